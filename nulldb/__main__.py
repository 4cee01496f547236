"""python -m nulldb (list | show | verify) DIR"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from nulldb._database import NullDB, load_named
from nulldb._errors import NullDBError
from nulldb._table import NullTable

__all__: list[str] = []


def _parser() -> argparse.ArgumentParser:
    # A command that hands over to this one leaves its own name, which is not a file's.
    name = "python -m nulldb" if sys.argv[0].endswith(".py") else sys.argv[0]
    parser = argparse.ArgumentParser(prog=name, description="Inspect null tables.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in (
        ("list", "one line for each table"),
        ("show", "each table's key, provenance and critical values"),
        ("verify", "read every file, and name the bad ones"),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.add_argument("directory", metavar="DIR", help="a database, or one of its files")
        command.add_argument("id", nargs="?", default="", help="only the tables whose id starts so")
    return parser


def _details(path: Path, table: NullTable) -> str:
    facts = {"file": path, "id": table.id, "key": table.key, "definition": table.key.version}
    facts |= {"n_resamples": table.n_resamples, "exact": table.exact, **table.provenance}
    if tail := table._curves.tail:
        facts["tail"] = (
            f"to {tail.min_pvalue:g} by {tail.method}: {tail.runs} runs,"
            f" {tail.evaluations:,} evaluations"
        )
    lines = [f"{name + ':':<13}{value}" for name, value in facts.items()]
    lines.append(f"{'m':>8}{'median':>14}{'95%':>14}{'99%':>14}")
    for size, row in zip(table.key.sizes, table.quantile([0.5, 0.95, 0.99]).T, strict=True):
        lines.append(f"{'x'.join(map(str, size)) or '-':>8}" + "".join(f"{v:14.6g}" for v in row))
    return "\n".join(lines) + "\n"


def _main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    target = Path(options.directory)
    try:
        files = [target] if target.is_file() else NullDB(options.directory)._files()
    except (NullDBError, ValueError) as error:
        print(f"nulldb: {error}", file=sys.stderr)
        return 2
    files = [path for path in files if path.name.rpartition("-")[2].startswith(options.id)]
    if options.id and not files:
        print(f"nulldb: no table in {target} has the id {options.id}", file=sys.stderr)
        return 2
    bad = 0
    for path in files:
        try:
            table = load_named(path, fresh=True)
        except (NullDBError, FileNotFoundError) as error:
            bad += 1
            print(error, file=sys.stdout if options.command == "verify" else sys.stderr)
            continue
        if options.command == "list":
            print(repr(table).removeprefix("<NullTable ").removesuffix(">"))
        elif options.command == "show":
            print(_details(path, table))
    if options.command == "verify":
        print(f"{len(files) - bad} sound, {bad} bad")
    return 1 if bad else 0


if __name__ == "__main__":
    try:
        sys.exit(_main())
    except BrokenPipeError:
        sys.stderr.close()

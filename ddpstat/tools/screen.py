"""Test every pair of a file's variables, or every variable against its groups."""

import argparse
import os
import sys
from collections.abc import Sequence

import numpy as np

from ddpstat import __version__, _io, screen_groups, screen_pairs
from ddpstat._screening.multiplicity import CORRECTIONS
from ddpstat.tools import _command

__all__: list[str] = []

_CHUNK_ROWS = 1 << 16


def _parser() -> _command.Parser:
    parser = _command.Parser("screen", __doc__)
    flag = parser.add_argument
    flag("file", metavar="FILE", help="CSV, TSV, either of them gzipped, or xlsx")
    flag("-o", "--output", metavar="OUT.csv", help="(standard output)")
    flag("--groups", metavar="COLUMN", help="test each variable against these labels")
    flag("--variables-in-rows", action="store_true", help="each row is a variable")
    flag("--exclude", nargs="+", action="extend", default=[], metavar="NAME", help="drop these")
    flag("--sheet", help="the sheet of a workbook")
    flag("--encoding", help="of a text file, such as cp1251")
    flag("--decimal", help="the decimal mark, where the file leaves it in doubt")
    flag("--correction", choices=CORRECTIONS, default="bh", help="of the q-values (bh)")
    flag("--max-qvalue", type=float, help="write only the discoveries at this level")
    flag("--nan-policy", choices=["omit", "raise", "propagate"], default="omit", help="(omit)")
    flag("--ties", choices=["random"], default="random", help="a screen breaks ties at random")
    flag("--seed", type=_command.seed, help="makes the breaking of ties repeatable")
    flag("--db", action="append", metavar="DIR", help="null tables to read (DDPSTAT_DB)")
    flag("--n-resamples", type=_command.count, help="the least size of a null table")
    flag("--build", action=argparse.BooleanOptionalAction, default=True, help="missing tables")
    parser.add_shared_flags()
    return parser


def _run(flags: argparse.Namespace) -> None:
    say = _parser().say
    _io.check_writable(flags.output)
    if flags.output and os.path.realpath(flags.output) == os.path.realpath(flags.file):
        raise ValueError(f"the output {flags.output} would replace the data")
    reading = ("groups", "variables_in_rows", "exclude", "sheet", "encoding", "decimal")
    data = _io.read_dataset(flags.file, **{name: getattr(flags, name) for name in reading})
    for note in data.notes:
        say(note)
    if flags.nan_policy == "raise" and (missing := np.isnan(data.values).any(0)).any():
        raise ValueError(f"{data.names[missing.argmax()]} has missing values; see --nan-policy")
    passed = ("correction", "max_qvalue", "nan_policy", "n_resamples", "min_pvalue", "build")
    options = {name: getattr(flags, name) for name in (*passed, "workers", "progress", "force")}
    options |= _command.statistic_options(flags)
    options |= {"rng": flags.seed, "db": flags.db and os.pathsep.join(flags.db)}
    with _command.executor(flags) as executor:
        if data.groups is None:
            result = screen_pairs(data.values, executor=executor, **options)
        else:
            for name, default in (("method", "adp"), ("rectangular", False), ("min_expected", 0)):
                if options.pop(name) != default:
                    raise ValueError(f"--{name.replace('_', '-')} does not go with --groups")
            result = screen_groups(data.values, data.groups, executor=executor, **options)
    names, columns = np.array(data.names, object), result._columns()
    order = np.argsort(result.pvalue, kind="stable")
    chunks = (
        [
            names[column[rows]] if name in result._names else column[rows]
            for name, column in columns.items()
        ]
        for rows in np.array_split(order, len(order) // _CHUNK_ROWS + 1)
    )
    _io.write_rows(flags.output, list(columns), chunks)
    ids = [str(table) for table in result.table_ids.values()]
    tables = f"null table {ids[0]}" if len(ids) == 1 else f"{len(ids)} null tables"
    shown = {name: value for name, value in result.options.items() if name != "m"}
    settings = ", ".join(f"{name}={value}" for name, value in shown.items())
    say(f"ddpstat {__version__}, {tables}; m up to {result.options['m'].max()}, {settings}")
    level = flags.max_qvalue or 0.05
    found = int((result.qvalue <= level).sum())
    say(f"{found:,} of {result.n_tests:,} tests have a q-value of at most {level:g}")


def _main(words: Sequence[str] | None = None) -> int:
    return _parser().run(_run, words)


if __name__ == "__main__":
    sys.exit(_main())

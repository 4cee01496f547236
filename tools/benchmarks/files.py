"""Reading files: beside pandas, as they grow, and past the limits."""

import gzip
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ddpstat._io import read_dataset
from tools.measure import in_a_process, print_table, run_parts

_CAPPED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000, 1_500_000_000))
runpy.run_module("ddpstat.tools.screen", run_name="__main__")
"""


def _named(values: Any) -> Any:
    frame = pd.DataFrame(values).add_prefix("v")
    return frame.set_axis([f"name{i}" for i in range(len(frame))]).rename_axis("id")


def _files() -> Iterator[tuple[str, str, Any, bool]]:
    """A description, a suffix, the table, and whether its variables are in rows."""
    rng = np.random.default_rng(0)
    rounded = rng.normal(size=(1000, 10_000)).round(4)
    yield "4 decimals, 1,000 x 10,000", ".csv", _named(rounded), False
    yield "The same, gzipped", ".csv.gz", _named(rounded), False
    rounded[rng.random(rounded.shape) < 0.3] = np.nan
    yield "The same, 30% NA", ".csv", _named(rounded), False
    yield "17 digits, 20,000 genes x 200", ".csv", _named(rng.normal(size=(20_000, 200))), True
    yield "Counts, 30,000 genes x 1,000", ".csv", _named(rng.poisson(2, (30_000, 1000))), True
    yield "4 decimals, 1,000,000 x 8", ".csv", _named(rng.normal(size=(10**6, 8)).round(4)), False


def _seconds(work: Callable[[], object]) -> float:
    """Processor time. Both readers use one thread, and the file is in the page cache."""
    start = time.process_time()
    work()
    return time.process_time() - start


def reading() -> None:
    """Large CSV files, beside pandas.read_csv. The best of three alternating runs."""

    def rows(folder: str) -> Iterator[list[str]]:
        for about, suffix, frame, in_rows in _files():
            path = Path(folder, "table" + suffix)
            packing = {"method": "gzip", "compresslevel": 1} if suffix.endswith("gz") else None
            frame.to_csv(path, na_rep="NA", compression=packing)
            readers = (
                partial(read_dataset, path, variables_in_rows=in_rows),
                partial(pd.read_csv, path, index_col=0),
            )
            ours, theirs = np.min([list(map(_seconds, readers)) for _ in range(3)], axis=0)
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            yield [about, size, f"{ours:.2g} s", f"{theirs:.2g} s", f"{ours / theirs:.2g}"]

    with tempfile.TemporaryDirectory() as folder:
        print_table(["File", "Size", "ddpstat", f"pandas {pd.__version__}", "Ratio"], rows(folder))


def scaling() -> None:
    """Ten times the rows, and ten times the columns. Memory is beyond that of the import."""
    values = np.random.default_rng(0).normal(size=(2000, 1000)).round(4)
    lines = [",".join(map(str, row)) for row in values.tolist()]
    _, idle = in_a_process("-c", "import ddpstat._io")

    def cost(folder: str, down: int, across: int) -> tuple[float, float]:
        path = Path(folder, "table.csv")
        header = ",".join(f"v{i}" for i in range(across * values.shape[1]))
        path.write_text("\n".join([header, *[",".join([line] * across) for line in lines] * down]))
        _, peak = in_a_process("-c", f"import ddpstat._io as io; io.read_dataset({str(path)!r})")
        return min(_seconds(partial(read_dataset, path)) for _ in range(3)), peak - idle

    with tempfile.TemporaryDirectory() as folder:
        base = cost(folder, 1, 1)
        grown = {"Rows": cost(folder, 10, 1), "Columns": cost(folder, 1, 10)}
    print_table(
        ["Ten times the", "Time", "Memory"],
        ([name, f"{s / base[0]:.2g}x", f"{gb / base[1]:.2g}x"] for name, (s, gb) in grown.items()),
    )


def _bombs(folder: Path) -> Iterator[tuple[str, Path]]:
    pieces = {
        "one line": b"1",
        "empty lines": b"\n",
        "short rows": b"1,2\n",
        "long rows": b"1," * 9999 + b"1\n",
    }
    for about, piece in pieces.items():
        # A gzip file may be several, one after another.
        member = gzip.compress(piece * (10**7 // len(piece)))
        (path := folder / "table.csv.gz").write_bytes(gzip.compress(b"a,b\n") + member * 1000)
        yield f"10 GB of {about}, gzipped", path
    with zipfile.ZipFile(path := folder / "table.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        with archive.open("xl/worksheets/sheet1.xml", "w") as part:
            for _ in range(100):
                part.write(b"<row><c><v>1</v></c></row>" * 200_000)
    yield "A workbook that unpacks to 520 MB", path


def refusals() -> None:
    """Oversized files through the command, with 1.5 GB of address space."""

    def rows(folder: str) -> Iterator[list[str]]:
        for about, path in _bombs(Path(folder)):
            start = time.perf_counter()
            run = subprocess.run([sys.executable, "-c", _CAPPED, path], capture_output=True)
            seconds = time.perf_counter() - start
            cause = run.stderr.decode().strip().rpartition(f"{path}: ")[2].partition(";")[0]
            yield [about, f"{seconds:.2g} s", cause]

    with tempfile.TemporaryDirectory() as folder:
        print_table(["File", "Refused after", "Message"], rows(folder))


if __name__ == "__main__":
    run_parts(__doc__, [reading, scaling, refusals])

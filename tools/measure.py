"""Timing, peak memory and printing, for the benchmark and the studies."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# A child's peak memory starts at its parent's, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], stdout=sys.stderr, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def typical_time(work: Callable[[], Any], budget: float = 1.0) -> float:
    """The median time of the repeats that fit in `budget` seconds."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_a_process(*words: Any) -> tuple[float, float]:
    """Run Python with these arguments. Returns its seconds and its peak memory in GB."""
    # As in an installed copy, modules load from their cached bytecode.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", LAUNCHER, *map(str, words)]
    seconds, peak = map(float, subprocess.check_output(command, env=environment).split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def rounded(number: float) -> str:
    """To two significant digits, which is all that a shared machine's timings hold."""
    text = f"{number:.1e}"
    return f"{float(text):,.{max(1 - int(text.partition('e')[2]), 0)}f}"


def in_units(seconds: float) -> str:
    for unit, least, length in (("min", 120, 60), ("s", 0.995, 1), ("ms", 0.995e-3, 1e-3)):
        if seconds >= least:
            return f"{rounded(seconds / length)} {unit}"
    return f"{rounded(seconds * 1e6)} µs"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, a row at a time."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def run_parts(about: str | None, parts: Sequence[Callable[[], None]], default: int = 0) -> None:
    """Run the parts named on the command line, or the first `default`, with an empty cache."""
    by_name = {part.__name__: part for part in parts}
    listed = "\n".join(f"  {name:<12} {part.__doc__}" for name, part in by_name.items())
    parser = argparse.ArgumentParser(
        description=about, epilog=listed, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(by_name)[: default or None])
    names = parser.parse_args().parts
    if unknown := set(names) - set(by_name):
        parser.error(f"no part is called {min(unknown)}")
    os.environ.pop("DDPSTAT_DB", None)
    for name in names:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["DDPSTAT_CACHE"] = cache
            print(f"\n## {name}: {by_name[name].__doc__}", flush=True)
            by_name[name]()

"""Whole jobs beside version 1.0.0, null table included.

Each run is a fresh process with an empty cache and one thread, and only the call is timed. The two
versions take turns. A screen must give the same p-values and use the same tables in both.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from tools.measure import SHARED_DATA, in_units, print_table

ROOT = Path(__file__).resolve().parents[2]
SPELLMAN = SHARED_DATA / "spellman_cdc15.csv"
THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS")
SCRIPT = """
import hashlib, json, time, warnings
import numpy as np
import ddpstat
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
{setup}
clock = time.{clock}
start = clock()
result = ddpstat.{call}, workers=1, rng=1)
seconds = clock() - start
found = None
if hasattr(result, "table_ids"):
    digest = hashlib.sha256(result.pvalue.tobytes() + result.statistic.tobytes()).hexdigest()
    found = [digest, *result.table_ids.values()]
print(json.dumps([seconds, found]))
"""


class Job(NamedTuple):
    title: str
    setup: str
    call: str  # without its closing bracket
    needs: Path | None = None


JOBS = {
    "ksample": Job(
        "`ksample_test`, 2 x 500,000 normal values, 2,000 resamples",
        "a, b = rng.normal(size=(2, 500_000))",
        "ksample_test(a, b, n_resamples=2000",
    ),
    "independence": Job(
        "`independence_test`, N = 1,000,000, 2,000 resamples",
        "x, y = rng.normal(size=(2, 1_000_000))",
        "independence_test(x, y, n_resamples=2000",
    ),
    "counts": Job(
        '`ksample_test`, 2 x 50,000 Poisson(0.3) counts, `ties="keep"`',
        "a, b = rng.poisson(0.3, size=(2, 50_000))",
        "ksample_test(a, b, ties='keep'",
    ),
    "groups": Job(
        "`screen_groups`, 1,000 rows by 20,000 variables, 10,000 resamples",
        "X, groups = rng.normal(size=(1000, 20_000)), np.arange(1000) % 2",
        "screen_groups(X, groups, n_resamples=10_000",
    ),
    "spellman": Job(
        "`screen_pairs`, 800 of Spellman's genes, 10,000 resamples",
        f"X = np.loadtxt({str(SPELLMAN)!r}, delimiter=',', skiprows=1, usecols=range(1, 801))",
        "screen_pairs(X, n_resamples=10_000",
        SPELLMAN,
    ),
    "pairs": Job(
        "`screen_pairs`, 300 rows by 150 variables, 2,000 resamples",
        "X = rng.normal(size=(300, 150))",
        "screen_pairs(X, n_resamples=2000",
    ),
    "pearson": Job(
        "`screen_pairs`, Pearson, 2,000 rows by 200 variables, 2,000 resamples",
        "X = rng.normal(size=(2000, 200))",
        "screen_pairs(X, score='pearson', n_resamples=2000",
    ),
}


def run(job: Job, python: str, source: Path | None, clock: str) -> tuple[float, Any]:
    """The seconds, and for a screen what it found. `source` comes before what is installed."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in THREAD_LIMITS}
        environment.pop("DDPSTAT_DB", None)
        environment["DDPSTAT_CACHE"] = str(Path(folder, "cache"))
        environment["PYTHONPATH"] = str(source or "")
        # As in an installed copy, modules load from their cached bytecode.
        environment["PYTHONDONTWRITEBYTECODE"] = ""
        script = SCRIPT.format(setup=job.setup, call=job.call, clock=clock)
        output = subprocess.check_output([python, "-c", script], env=environment, cwd=folder)
    seconds, found = json.loads(output)
    return seconds, found


def compare(job: Job, old_python: str, rounds: int, clock: str) -> list[str]:
    if job.needs and not job.needs.exists():
        return [job.title, f"{job.needs.name} is absent", "", "", ""]
    olds, news = [], []
    for _ in range(rounds):
        old, expected = run(job, old_python, None, clock)
        new, found = run(job, sys.executable, ROOT, clock)
        if found != expected:
            raise AssertionError(f"{job.title}: 1.0.0 finds {expected}, and this version {found}")
        olds.append(old)
        news.append(new)
    ratios = [old / new for old, new in zip(olds, news, strict=True)]
    times = [in_units(statistics.median(each)) for each in (olds, news)]
    spread = f"{_rounded(min(ratios))} to {_rounded(max(ratios))}"
    return [job.title, *times, f"{_rounded(statistics.median(ratios))}x", spread]


def _rounded(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}")
    parser.add_argument(
        "--old-python", required=True, help="an interpreter that has ddpstat 1.0.0 installed"
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="count processor time, not the clock's")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(JOBS):
        parser.error(f"no job is called {min(unknown)}")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    old_python = os.path.abspath(arguments.old_python)
    clock = "process_time" if arguments.cpu else "perf_counter"
    print_table(
        ["Job", "Version 1.0.0", "This version", "Faster by", "In single rounds"],
        (
            compare(JOBS[name], old_python, arguments.rounds, clock)
            for name in arguments.names or JOBS
        ),
    )


if __name__ == "__main__":
    main()

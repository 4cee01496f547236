"""Whole jobs beside version 1.0.0, null table included.

Each run is a fresh process with an empty cache and one core, and only the call is timed. The two
versions take turns. A screen must give the same p-values and use the same tables in both.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from tools.measure import SHARED_DATA, in_units, print_table, rounded

ROOT = Path(__file__).resolve().parents[2]
SPELLMAN = SHARED_DATA / "spellman_cdc15.csv"
ROUNDS = 3
THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS")
SCRIPT = """
import hashlib, json, os, time, warnings
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {{min(os.sched_getaffinity(0))}})
import numpy as np
import ddpstat
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
{setup}
start = time.perf_counter()
result = ddpstat.{call}, workers=1, rng=1)
seconds = time.perf_counter() - start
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


JOBS = [
    Job(
        "`ksample_test`, 2 x 500,000 normal values, 2,000 resamples",
        "a, b = rng.normal(size=(2, 500_000))",
        "ksample_test(a, b, n_resamples=2000",
    ),
    Job(
        "`independence_test`, N = 1,000,000, 2,000 resamples",
        "x, y = rng.normal(size=(2, 1_000_000))",
        "independence_test(x, y, n_resamples=2000",
    ),
    Job(
        '`ksample_test`, 2 x 50,000 Poisson(0.3) counts, `ties="keep"`',
        "a, b = rng.poisson(0.3, size=(2, 50_000))",
        "ksample_test(a, b, ties='keep'",
    ),
    Job(
        "`screen_groups`, 1,000 rows by 20,000 variables, 10,000 resamples",
        "X, groups = rng.normal(size=(1000, 20_000)), np.arange(1000) % 2",
        "screen_groups(X, groups, n_resamples=10_000",
    ),
    Job(
        "`screen_pairs`, 800 of Spellman's genes, 10,000 resamples",
        f"X = np.loadtxt({str(SPELLMAN)!r}, delimiter=',', skiprows=1, usecols=range(1, 801))",
        "screen_pairs(X, n_resamples=10_000",
        SPELLMAN,
    ),
    Job(
        "`screen_pairs`, 300 rows by 150 variables, 2,000 resamples",
        "X = rng.normal(size=(300, 150))",
        "screen_pairs(X, n_resamples=2000",
    ),
    Job(
        "`screen_pairs`, Pearson, 2,000 rows by 200 variables, 2,000 resamples",
        "X = rng.normal(size=(2000, 200))",
        "screen_pairs(X, score='pearson', n_resamples=2000",
    ),
]


def run(job: Job, python: str, source: Path | None) -> tuple[float, Any]:
    """The seconds, and for a screen what it found. `source` comes before what is installed."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in THREAD_LIMITS}
        environment.pop("DDPSTAT_DB", None)
        environment["DDPSTAT_CACHE"] = str(Path(folder, "cache"))
        environment["PYTHONPATH"] = str(source or "")
        # As in an installed copy, modules load from their cached bytecode.
        environment["PYTHONDONTWRITEBYTECODE"] = ""
        script = SCRIPT.format(setup=job.setup, call=job.call)
        output = subprocess.check_output([python, "-c", script], env=environment, cwd=folder)
    seconds, found = json.loads(output)
    return seconds, found


def compare(job: Job, old_python: str) -> list[str]:
    if job.needs and not job.needs.exists():
        return [job.title, f"{job.needs.name} is absent", "", "", ""]
    olds, news = [], []
    for _ in range(ROUNDS):
        old, expected = run(job, old_python, None)
        new, found = run(job, sys.executable, ROOT)
        if found != expected:
            raise AssertionError(f"{job.title}: 1.0.0 finds {expected}, and this version {found}")
        olds.append(old)
        news.append(new)
    ratios = [old / new for old, new in zip(olds, news, strict=True)]
    times = [in_units(statistics.median(each)) for each in (olds, news)]
    spread = f"{rounded(min(ratios))} to {rounded(max(ratios))}"
    return [job.title, *times, f"{rounded(statistics.median(ratios))}x", spread]


def jobs() -> None:
    """Whole jobs beside version 1.0.0, whose interpreter DDPSTAT_OLD_PYTHON names."""
    if not (old_python := os.environ.get("DDPSTAT_OLD_PYTHON")):
        print("Skipped: set DDPSTAT_OLD_PYTHON to an interpreter that has ddpstat 1.0.0 installed")
        return
    print_table(
        ["Job", "Version 1.0.0", "This version", "Faster by", "In single rounds"],
        (compare(job, os.path.abspath(old_python)) for job in JOBS),
    )

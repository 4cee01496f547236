"""Whole calls: their overheads, and what a second thread gains."""

import contextlib
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import ddpstat
from ddpstat.tools import buildnull
from tools.benchmarks import peer
from tools.measure import in_a_process, in_units, print_table, rounded, typical_time


def _row(title: str, ours: float, against: str, theirs: float) -> list[str]:
    return [title, in_units(ours), against, in_units(theirs), rounded(ours / theirs)]


def calls() -> None:
    """One test, the import, and a million look-ups."""
    rng, rows = np.random.default_rng(0), []
    x, groups = rng.normal(size=100), np.arange(100) % 2
    # The default sizes of R's table and of ours.
    for size in (1000, 10_000):
        test = partial(ddpstat.ksample_test, x, groups=groups, n_resamples=size)
        title, before = f"`ksample_test`, 50 + 50, table of {size:,} loaded", typical_time(test, 2)
        if not peer.available():
            rows.append([title, in_units(before), "", "", ""])
            continue
        setup = f"t <- hhg.univariate.ks.nulltable(c(50, 50), mmax = 17, nr.replicates = {size})"
        call = "hhg.univariate.ks.combined.test(x, y, NullTable = t)$MinP.pvalue"
        theirs = peer.timed(call, setup, x=x, y=groups)[0]
        rows.append(_row(title, (before + typical_time(test, 2)) / 2, "R HHG", theirs))

    ours, bare = (
        float(np.median([in_a_process("-c", f"import {names}")[0] for _ in range(11)]))
        for names in ("ddpstat", "numpy, h5py")
    )
    rows.append(_row("`import ddpstat`", ours, "`import numpy, h5py`", bare))

    table = ddpstat.null_table(group_sizes=(50, 50), n_resamples=100_000)
    statistics = table.quantile(rng.random(1_000_000))
    columns = list(zip(table._curves.quantiles, statistics.T, strict=False))
    bare = typical_time(lambda: [np.searchsorted(*column) for column in columns], 4)
    for name in ("pvalues", "combine"):
        ours = typical_time(partial(getattr(table, name), statistics), 4)
        rows.append(_row(f"`table.{name}`, a million rows of 16", ours, "`searchsorted`", bare))
    print_table(["Call", "Time", "Beside", "Its time", "Ratio"], rows)


def threads() -> None:
    """Two threads against one, as the mean of seven alternating rounds."""
    x, y = np.random.default_rng(0).normal(size=(2, 1000))

    def build(*words: str) -> Callable[[int], None]:
        def work(workers: int) -> None:
            with tempfile.TemporaryDirectory() as db, contextlib.redirect_stdout(None):
                buildnull._main(["--db", db, "--workers", str(workers), *words])

        return work

    works: dict[str, Callable[[int], Any]] = {
        "ADP table, N = 100, B = 10,000": build("--n", "100", "--n-resamples", "1e4"),
        "K-sample table, 250 + 250, B = 200,000": build(
            "--group-sizes", "250", "250", "--n-resamples", "2e5"
        ),
        "One exact ADP statistic, N = 1,000": lambda workers: ddpstat.independence_statistic(
            x, y, atoms=None, workers=workers
        ),
    }
    rows = []
    for title, work in works.items():
        rounds = [[typical_time(partial(work, workers), 2) for workers in (1, 2)] for _ in range(7)]
        (one, two), gains = np.mean(rounds, axis=0), [one / two for one, two in rounds]
        spread = f"{min(gains):.1f} to {max(gains):.1f}"
        rows.append([title, in_units(one), in_units(two), f"{one / two:.1f}x", spread])
    print_table(["Work", "One thread", "Two", "Gain", "In single rounds"], rows)

"""Kills builds and damages files, and counts what readers then get. Exits 1 on a bad read."""

import contextlib
import multiprocessing
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import ddpstat
from ddpstat._nulls import build
from ddpstat.tools import buildnull
from nulldb import DamagedTableError, NewerFormatError, NullDB, NullTable, TableNotFoundError
from tools.measure import print_table, run_parts


def answers(table: NullTable) -> list[Any]:
    """The table's p-values across its whole range."""
    values = np.vstack([table.quantile(np.linspace(0, 1, 400)), 2 * table.quantile(1)])
    combined = [table.combine(values, how) for how in ("minp", "fisher")]
    return [[each.pvalue.tolist(), each.pvalues.tolist()] for each in combined]


def _build_table(db: Path, number: int, ready: Any = None) -> None:
    build.UNSAVED_SECONDS = 0
    if ready:
        ready.set()
    with contextlib.redirect_stdout(None):
        flags = f"--group-sizes 20 {20 + number} --n-resamples 5000 --workers 1".split()
        raise SystemExit(buildnull._main(["--db", str(db), *flags]))


def _read_until(db: Path, expected: list[NullTable], building: Any, reads: Any) -> None:
    """Ask for the table that is being built. Anything but it, or its absence, ends the process."""
    while (number := building.value) >= 0:
        with contextlib.suppress(TableNotFoundError):
            if answers(NullDB(db).find(expected[number].key)) != answers(expected[number]):
                raise AssertionError("a reader got wrong p-values")
        with reads.get_lock():
            reads.value += 1
        time.sleep(0.001)


def kill_builds(db: Path, rounds: int, seed: int) -> Counter[str]:
    """Kill a build of each of `rounds` tables and then finish it, beside two readers."""
    rng, context = np.random.default_rng(seed), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([buildnull.__name__, "h5py"])
    expected = [
        ddpstat.null_table(group_sizes=(20, 20 + k), n_resamples=5000) for k in range(rounds)
    ]
    building, reads = context.Value("i", 0), context.Value("q", 0)
    readers = [
        context.Process(target=_read_until, args=(db, expected, building, reads), daemon=True)
        for _ in range(2)
    ]
    for reader in readers:
        reader.start()

    def started(number: int) -> Any:
        ready = context.Event()
        process = context.Process(target=_build_table, args=(db, number, ready))
        process.start()
        ready.wait(60)
        return process

    outcomes: Counter[str] = Counter()
    seconds = 0.1
    for number, table in enumerate(expected):
        building.value, before = number, set(db.glob(".tmp-*"))
        process = started(number)
        if number % 2:
            # Publishing is a small share of the time, so every other kill waits for it.
            while process.is_alive() and set(db.glob(".tmp-*")) <= before:
                pass
        time.sleep(rng.uniform(0, 0.004 if number % 2 else seconds))
        process.kill()
        process.join()
        stage = "during publication" if set(db.glob(".tmp-*")) - before else "before publication"
        published = any(db.glob(f"*{table.id}.h5"))
        outcomes["killed " + ("after publication" if published else stage)] += 1
        outcomes["bad files"] += len(NullDB(db).verify()) if number % 20 == 0 else 0
        process, start = started(number), time.perf_counter()
        process.join()
        seconds = max(0.9 * seconds, time.perf_counter() - start)
        outcomes["wrong tables"] += process.exitcode or NullDB(db).find(table.key).id != table.id
    building.value = -1
    for reader in readers:
        reader.join()
        outcomes["bad reads"] += reader.exitcode != 0
    outcomes["bad files"] += len(NullDB(db).verify())
    outcomes["reads"] = reads.value
    return outcomes


def damage_files(db: Path, rounds: int, seed: int) -> Counter[str]:
    """Change or cut a table's file in `rounds` ways, and read it each time."""
    rng, table = np.random.default_rng(seed), ddpstat.null_table(n=12, n_resamples=500)
    path, right = NullDB(db).add(table), answers(table)
    sound, outcomes = path.read_bytes(), Counter[str]()
    for number in range(rounds):
        data = bytearray(sound)
        # Half of the changes aim at HDF5's own structures, which come first in the file.
        place = int(rng.integers(2500 if number % 2 else len(data)))
        if number % 5 == 0:
            del data[place:]
        elif number % 5 == 1:
            data[place : place + 512] = bytes(len(data[place : place + 512]))
        else:
            data[place] ^= int(rng.integers(1, 256))
        path.unlink()
        path.write_bytes(data)
        try:
            same = answers(NullDB(db).find(table.key)) == right
            outcomes["right p-values" if same else "bad reads"] += 1
        except (DamagedTableError, NewerFormatError):
            outcomes["clear errors"] += 1
    return outcomes


def _report(outcomes: Counter[str]) -> None:
    print_table(["Outcome", "Count"], sorted(outcomes.items()))
    if outcomes["bad reads"] or outcomes["bad files"] or outcomes["wrong tables"]:
        raise SystemExit(1)


def kills() -> None:
    """200 kills of a build or its publication, beside running readers."""
    with tempfile.TemporaryDirectory() as db:
        _report(kill_builds(Path(db), 200, 0))


def damage() -> None:
    """1,000 changed bytes, zeroed blocks and truncations."""
    with tempfile.TemporaryDirectory() as db:
        _report(damage_files(Path(db), 1000, 0))


if __name__ == "__main__":
    run_parts(__doc__, [kills, damage])

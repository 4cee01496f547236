"""Work that one machine leaves in a folder, and another takes up.

python -m tests.other_machine write FOLDER
python -m tests.other_machine check FOLDER
"""

import json
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import ddpstat
import nulldb
from ddpstat.tools import buildnull

FEW = {"n_resamples": 2000}
SHARDED = ["--n", "25", "--n-resamples", "5000", "--workers", "1"]


def single_tests():
    """The id and the p-value from each kind of table."""
    # RandomState's stream is the one that NumPy has frozen.
    x, y = np.random.RandomState(0).randint(10**9, size=(2, 3000))
    k, i = ddpstat.ksample_test, ddpstat.independence_test
    arm, batch = np.arange(60) % 2, np.arange(60) // 20
    results = [
        *(k(x[:n], y[:28]) for n in range(20, 23)),
        k(x[:5], y[:6]),
        k(x, y, atoms=16, **FEW),
        k(x[:15], y[:15], m_max=3, min_pvalue=1e-6),
        k(x[:20], y[:20], aggregate="max", combine="ds", **FEW),
        *(k(x[:20], y[:20], combine=name, **FEW) for name in ("poisson", "binomial", "uniform")),
        k(x[:60], groups=arm, strata=batch, **FEW),
        i(x[:60], y[:60], strata=batch, atoms=8, **FEW),
        i(x, y, atoms=8, m_max=3, **FEW),
        *(
            i(x[:30], y[:30], score="pearson", atoms=atoms, m_max=4, n_resamples=100_000)
            for atoms in (12, 24)
        ),
        *(i(x[:20], y[:20], method, **FEW) for method in ("adp", "ddp", "hhg")),
    ]
    return [[each.table_id, each.pvalue] for each in results]


def screens(folder):
    """Each kind of screen, with its checkpoint in the folder."""
    draw, groups = np.random.RandomState(1), np.arange(120) % 3
    X = draw.randint(4, size=(120, 600)) + (groups[:, None] == np.arange(600))
    broken, few = {"rng": 1, **FEW}, X[:30, :150]
    calls = {
        "markers": (ddpstat.screen_markers, (X, groups), {}),
        "groups": (ddpstat.screen_groups, (np.tile(X, 8), groups), broken),
        "pairs": (ddpstat.screen_pairs, (few,), broken),
        "products": (ddpstat.screen_pairs, (few,), {"score": "pearson", **broken}),
        "tied pairs": (ddpstat.screen_pairs, (X[:, :30],), {"ties": "keep"}),
    }
    return {
        name: screen(*data, checkpoint=folder / name, **options)
        for name, (screen, data, options) in calls.items()
    }


def build(db, *words):
    assert buildnull._main([*SHARDED, "--db", str(db), *words]) == 0


def write(folder):
    os.environ["DDPSTAT_CACHE"] = str(folder / "tables")
    (folder / "tests.json").write_text(json.dumps(single_tests()))
    screens(folder / "checkpoints")
    build(folder / "shards", "--shard", "0/2")


def check(folder):
    with tempfile.TemporaryDirectory() as name:
        own, theirs = Path(name, "own"), Path(name, "theirs")
        shutil.copytree(folder, theirs)
        their_tests = json.loads((theirs / "tests.json").read_text())

        # The same seeds give the same tables here.
        os.environ["DDPSTAT_CACHE"] = str(own / "tables")
        assert single_tests() == their_tests
        own_screens = screens(own / "checkpoints")
        assert sorted(os.listdir(own / "tables")) == sorted(os.listdir(theirs / "tables"))

        # Their tables serve, and their screens go on from every other tile.
        os.environ.update(DDPSTAT_CACHE=str(own / "unused"), DDPSTAT_DB=str(theirs / "tables"))
        assert single_tests() == their_tests
        for checkpoint in (theirs / "checkpoints").iterdir():
            for tile in sorted(checkpoint.glob("*.rows"))[1::2]:
                tile.unlink()
        for name, resumed in screens(theirs / "checkpoints").items():
            assert_array_equal(resumed.n, own_screens[name].n)
            for column in ("pvalue", "qvalue", "statistic", "trend"):
                found, wanted = getattr(resumed, column), getattr(own_screens[name], column)
                assert_allclose(found, wanted, rtol=1e-9, atol=1e-12, err_msg=f"{name} {column}")
        assert not list((own / "unused").glob("*"))

        # Their shard and ours make the table that either would build alone.
        build(theirs / "shards", "--shard", "1/2")
        build(theirs / "shards", "--merge")
        build(own / "whole")
        (merged,), (whole,) = nulldb.NullDB(theirs / "shards"), nulldb.NullDB(own / "whole")
        assert merged.id == whole.id
    print(f"{len(their_tests)} tables, {len(own_screens)} checkpoints and a shard agree")


def main():
    os.environ.pop("DDPSTAT_DB", None)
    for kind in (ddpstat.TiesWarning, ddpstat.ResolutionWarning):
        warnings.simplefilter("ignore", kind)
    {"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]))


if __name__ == "__main__":
    main()

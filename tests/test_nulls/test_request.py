"""Where a test gets its table: the databases, the cache, or a build."""

import os
import shlex

import pytest

from ddpstat import Penalty, independence_test, null_table
from ddpstat.tools import buildnull
from nulldb import DamagedTableError, NullDB, NullDBError, TableNotFoundError
from tests import processes

X = range(12)


@pytest.fixture(autouse=True)
def _own(cache):
    pass


def build(db, *flags):
    assert buildnull._main(["--db", str(db), "--n", "12", *flags]) == 0


def test_the_first_call_builds_and_later_ones_look_up(cache):
    first = independence_test(X, X)
    assert first.n_resamples == 10_000 and len(os.listdir(cache)) == 1
    for options in ({}, {"m": 3}, {"combine": "fisher"}, {"n_resamples": 500}):
        assert independence_test(X, X, build=False, **options).table_id == first.table_id
    larger = independence_test(X, X, n_resamples=20_000)
    assert independence_test(X, X).table_id == larger.table_id != first.table_id


def test_named_databases_are_only_read(db, tmp_path, cache, monkeypatch):
    build(db, "--n-resamples", "99")
    (tmp_path / "empty").mkdir()
    monkeypatch.setenv("DDPSTAT_DB", os.pathsep.join([str(tmp_path / "empty"), str(db)]))
    for named in (None, db, str(db), [tmp_path / "empty", db], NullDB(db)):
        with pytest.warns(UserWarning, match="only 99 resamples"):
            assert independence_test(X, X, db=named).n_resamples == 99
    assert not cache.exists()
    null_table(n=5)
    assert len(os.listdir(db)) == len(os.listdir(cache)) == 1


def test_a_mistyped_database_is_an_error(db, monkeypatch):
    null_table(n=12)
    with pytest.raises(NullDBError, match="typo does not exist"):
        null_table(n=12, db=db / "typo")
    monkeypatch.setenv("DDPSTAT_DB", str(db / "typo"))
    with pytest.raises(NullDBError, match="typo does not exist"):
        null_table(n=13)


@pytest.mark.parametrize(
    "options",
    [
        {"n": 12},
        {"n": 12, "m": [2, 5], "score": "pearson", "atoms": 6},
        {"n": 12, "m": [(2, 3), (4, 2)], "rectangular": True},
        {"n": 12, "method": "hhg", "aggregate": "max", "min_expected": 1},
        {"n": 12, "method": "ddp", "combine": "poisson"},
        {"group_sizes": (9, 4, 5), "aggregate": "max", "combine": Penalty("ds", 0.7)},
    ],
)
def test_the_suggested_command_builds_the_missing_table(options, db):
    options = options | {"db": db, "build": False, "n_resamples": 200}
    with pytest.raises(TableNotFoundError) as caught:
        null_table(**options)
    command = str(caught.value).partition("python -m ddpstat.tools.buildnull")[2]
    assert buildnull._main(shlex.split(command)) == 0
    assert null_table(**options).n_resamples == 200


def test_damage_in_a_database_is_an_error(db, cache):
    build(db, "--n-resamples", "99")
    next(db.iterdir()).write_bytes(b"")
    with pytest.raises(DamagedTableError):
        null_table(n=12, db=db)
    assert not cache.exists()


def test_damage_in_the_cache_is_set_aside_and_rebuilt(cache):
    table, (path,) = null_table(n=12), cache.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.warns(UserWarning, match="truncated.*set aside"):
        assert null_table(n=12).id == table.id
    assert sorted(os.listdir(cache)) == [path.name, path.name + ".damaged"]


@pytest.mark.parametrize("seconds", [0, 10])
def test_a_cache_that_cannot_be_written_warns_once(seconds, cache, monkeypatch):
    monkeypatch.setattr("ddpstat._nulls.build.UNSAVED_SECONDS", seconds)
    cache.write_text("a file in the way")
    with pytest.warns(UserWarning, match="DDPSTAT_CACHE") as caught:
        tables = [null_table(n=n) for n in (12, 13)]
    assert len(caught) == 1
    assert null_table(n=12, build=False).id == tables[0].id


@pytest.mark.parametrize("seconds", [0, 10])
def test_processes_that_miss_together_all_succeed_and_leave_one_file(seconds, cache):
    code = (
        f"import ddpstat; ddpstat._nulls.build.UNSAVED_SECONDS = {seconds};"
        "print(flush=True); input(); print(ddpstat.null_table(n=20).id)"
    )
    running = [processes.start("-c", code, stdin=-1) for _ in range(4)]
    for process in running:
        process.stdout.readline()
    for process in running:
        print(file=process.stdin, flush=True)
    assert {process.communicate() for process in running} == {(null_table(n=20).id + "\n", "")}
    assert len(list(cache.glob("[!.]*"))) == 1

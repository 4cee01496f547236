"""One table, however it is built: on threads, in shards, across a kill, or on a cluster."""

import os
import shutil
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import ddpstat
from ddpstat._nulls import build
from ddpstat._nulls.recipe import Recipe
from ddpstat.tools import buildnull
from nulldb import NullDB
from tests import processes

TABLE = ["--n", "40", "--n-resamples", "12000"]


def run(db, *flags, table=TABLE):
    return buildnull._main(["--db", str(db), *table, *flags])


def only_id(db):
    (table,) = NullDB(db)
    return table.id


@pytest.fixture(scope="module")
def one_thread(tmp_path_factory):
    db = tmp_path_factory.mktemp("one")
    assert run(db, "--workers", "1") == 0
    return only_id(db)


def test_two_threads_with_a_bar_and_then_a_skip(db, one_thread, capsys):
    assert run(db, "--workers", "2", "--progress") == 0
    out, err = capsys.readouterr()
    assert out.endswith(f"built: {one_thread}\n") and "100%" in err
    assert run(db) == run(db, "--m-max", "3") == 0
    assert capsys.readouterr().out.count("skipped") == 2 and only_id(db) == one_thread


def test_several_sizes_and_a_seed(db):
    assert run(db, table=["--n", "5", "9", "--n-resamples", "200"]) == 0
    assert run(db, table=["--n", "9", "--n-resamples", "200", "--seed", "3"]) == 0
    found = sorted((table.key.sample, table.n_resamples) for table in NullDB(db))
    assert found == [((5,), 120), ((9,), 200), ((9,), 200)]
    assert 3 in [table.provenance["seed"] for table in NullDB(db)]


def test_three_shards(db, one_thread, capsys):
    assert run(db, "--merge") == 1
    assert "no shards" in capsys.readouterr().err
    assert run(db, "--shard", "2/3") == run(db, "--shard", "0/3") == 0
    assert run(db, "--shard", "1/3", "--seed", "5") == 0
    assert run(db, "--merge") == 1
    assert "shard 1 of 3 is missing" in (err := capsys.readouterr().err) and "different seed" in err
    assert list(NullDB(db)) == []
    assert run(db, "--shard", "1/3") == run(db, "--merge") == 0
    assert only_id(db) == one_thread


def test_tables_of_counts_shard_and_never_mix_with_shuffles(db, tmp_path, monkeypatch, capsys):
    table = [
        "--group-sizes",
        "1200",
        "1300",
        "--atoms",
        "8",
        "--m-max",
        "3",
        "--n-resamples",
        "3000",
    ]
    assert run(tmp_path / "whole", table=table) == run(db, "--shard", "0/2", table=table) == 0
    with monkeypatch.context() as patch:
        patch.setattr(Recipe, "by_counts", False)
        assert run(db, "--shard", "1/2", table=table) == run(tmp_path / "old", table=table) == 0
    assert run(db, "--merge", table=table) == 1
    assert "different way of drawing" in capsys.readouterr().err
    assert run(db, "--shard", "1/2", table=table) == run(db, "--merge", table=table) == 0
    assert only_id(db) == only_id(tmp_path / "whole") != only_id(tmp_path / "old")
    options = {"atoms": 8, "m_max": 3, "db": tmp_path / "old", "build": False}
    assert ddpstat.null_table(group_sizes=(1200, 1300), **options).id == only_id(tmp_path / "old")


def test_a_damaged_piece_is_not_merged(db, one_thread, capsys):
    assert run(db, "--shard", "0/1") == 0
    piece = next(db.glob(".build-*/rows-0"))
    piece.write_bytes(bytes(8) + piece.read_bytes()[8:])
    assert run(db, "--merge") == 1
    assert run(db) == 0 and only_id(db) == one_thread
    assert len(os.listdir(db)) == 1


def test_a_killed_build_resumes(db, one_thread, monkeypatch):
    code = """
import sys
from ddpstat._nulls import build, pieces
from ddpstat.tools import buildnull
build.UNSAVED_SECONDS, save = 0, pieces.PiecesOnDisk.save
def save_half(self, name, array):
    if name == "rows-6400":
        print(flush=True)
        input()
    save(self, name, array)
pieces.PiecesOnDisk.save = save_half
buildnull._main(sys.argv[1:])"""
    with processes.start("-c", code, "--db", db, *TABLE, stdin=-1) as process:
        process.stdout.readline()
        process.kill()
    assert list(NullDB(db)) == []
    starts, resamples = [], build.resamples
    monkeypatch.setattr(build, "UNSAVED_SECONDS", 0)
    monkeypatch.setattr(build, "resamples", lambda *a: starts.append(a[1][0]) or resamples(*a))
    assert run(db) == 0
    assert only_id(db) == one_thread and min(starts) == 6400


def test_abandoned_builds_are_removed_in_time(db):
    for name, days in ((".build-old", 31), (".build-new", 1)):
        (db / name).mkdir()
        os.utime(db / name, (time.time() - days * 86_400,) * 2)
    assert run(db, table=["--n", "5"]) == 0
    assert [path.name for path in db.glob(".*")] == [".build-new"]


def test_a_disk_too_small_is_refused_before_the_work(db, monkeypatch, capsys):
    usage = shutil.disk_usage(db)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert run(db, table=["--n", "100"]) == 1
    assert "the disk is too full" in capsys.readouterr().err and os.listdir(db) == []


def test_a_process_pool(one_thread, cache):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert ddpstat.null_table(n=40, n_resamples=12_000, executor=pool).id == one_thread


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker(db, one_thread, cache, rng, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        pids, save = set(client.run(os.getpid).values()), build.Pieces.save
        lost = threading.Event()

        def save_and_kill(self, name, array):
            save(self, name, array)
            if not lost.is_set():
                lost.set()
                os.kill(min(pids), 9)

        with monkeypatch.context() as patch:
            patch.setattr(build.Pieces, "save", save_and_kill)
            assert run(db, "--scheduler", cluster.scheduler_address) == 0
        assert lost.is_set() and only_id(db) == one_thread
        X = rng.normal(size=(40, 12))
        remote = ddpstat.screen_pairs(X, executor=client.get_executor(), n_resamples=12_000)
    assert remote.table_ids == {(40,): one_thread}
    assert (remote.pvalue == ddpstat.screen_pairs(X, n_resamples=12_000).pvalue).all()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--n 2", "too few points"),
        ("--n 30 --m-max 40", "out of range"),
        ("--n 30 --method ddp --atoms 5", "does not go with"),
        ("--n 30 --shard 3/3", "I from 0 to COUNT - 1"),
        ("--n 30 --seed -1", "must not be negative"),
        ("--n 3000 --atoms none", "--force"),
        ("--group-sizes 30", "too few groups"),
        ("--group-sizes 9 9 --rectangular", "does not go with"),
        ("--n 30 --m 2x3", "--rectangular"),
        ("--n 30 --db one:two", "one directory"),
        ("--n many", "invalid"),
    ],
)
def test_a_mistake_gets_one_line(flags, cause, db, capsys):
    try:
        status = run(db, table=flags.split())
    except SystemExit as stop:
        status = stop.code
    (line,) = capsys.readouterr().err.splitlines()
    assert status and cause in line and os.listdir(db) == []

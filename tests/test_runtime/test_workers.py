"""Work in other processes: who may do it, how much at once, and what if one is lost."""

import os
import re
import sys
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ddpstat
from ddpstat._runtime.parallel import Runner

X = np.random.default_rng(0).normal(size=(30, 40))
GROUPS = np.arange(30) % 2
VERSION = re.escape(ddpstat.__version__)
CALLS = {
    "table": lambda pool: ddpstat.null_table(n=30, executor=pool),
    "groups": lambda pool: ddpstat.screen_groups(X, GROUPS, executor=pool),
    "pairs": lambda pool: ddpstat.screen_pairs(X, executor=pool),
    "hhg": lambda pool: ddpstat.hhg_test(X[:, 0], X[:, 1], executor=pool),
}


def pool_after(code):
    return ProcessPoolExecutor(1, get_context("spawn"), exec, (code, {}))


@pytest.fixture(scope="module")
def other_statistics():
    code = "from ddpstat._statistics import Statistic; Statistic.version = 99"
    with pool_after(code) as pool:
        yield pool


@pytest.mark.parametrize("call", CALLS)
def test_a_worker_with_another_definition_is_refused(call, other_statistics, cache):
    cause = f"has ddpstat {VERSION} with version 99 of .* has ddpstat {VERSION} with version 1"
    with pytest.raises(ValueError, match=cause):
        CALLS[call](other_statistics)
    assert not list(cache.glob("*.h5"))


def test_a_screen_is_checked_though_its_table_is_built(other_statistics, cache):
    CALLS["groups"](None)
    with pytest.raises(ValueError, match="version 99 of the K-sample statistic"):
        CALLS["groups"](other_statistics)


@pytest.mark.parametrize(
    ("version", "found"),
    [("0.9", "ddpstat 0.9"), (ddpstat.__version__, "another build of"), (None, "no ddpstat")],
)
def test_a_worker_with_none_of_these_modules_names_its_version(version, found, tmp_path, cache):
    if version:
        (tmp_path / "ddpstat").mkdir()
        (tmp_path / "ddpstat" / "__init__.py").write_text(f"__version__ = {version!r}")
    code = f"""
import sys
for name in [name for name in sys.modules if name.startswith("ddpstat")]:
    del sys.modules[name]
sys.path.insert(0, {str(tmp_path)!r})
# An editable install's finder would lend the stand-in the real package's modules.
sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in each.__module__]
if {version is None}:
    sys.modules["ddpstat"] = None"""
    cause = f"has {found}.*, and this process has ddpstat {VERSION}"
    with pool_after(code) as pool, pytest.raises(ValueError, match=cause):
        CALLS["table"](pool)


class Opaque(Executor):
    """An executor that tells nothing of its size."""

    def __init__(self, pool):
        self.submit = pool.submit


def test_a_wide_executor_is_filled():
    with ThreadPoolExecutor(24) as pool, Runner(executor=Opaque(pool)) as runner:
        assert list(runner.map(wait_for_company, range(400), ahead=1)) == list(range(400))
        assert runner.capacity >= 24


_company = threading.Barrier(24)


def wait_for_company(item):
    """Waits until 24 tasks run at once, or briefly where fewer have been sent."""
    try:
        _company.wait(0.1)
    except threading.BrokenBarrierError:
        _company.reset()
    return item


def test_an_executor_is_measured_before_work_is_refused(monkeypatch):
    monkeypatch.setattr("ddpstat._runtime.parallel.usable_cores", lambda: 2)
    monkeypatch.setattr("ddpstat._runtime.parallel._PAUSE_SECONDS", 0.1)
    with ThreadPoolExecutor(20) as pool, Runner(executor=Opaque(pool)) as runner:
        assert runner.elapsed(100) == 50
        assert runner.elapsed(60_000) == 3000


def test_a_tasks_own_error_comes_back():
    with ThreadPoolExecutor(1) as pool, Runner(executor=Opaque(pool)) as runner:
        results = runner.map(int, ["1", "one"])
        assert next(results) == 1
        with pytest.raises(ValueError, match="'one'"):
            next(results)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.filterwarnings("ignore")
def test_a_screen_outlives_a_worker_and_stops_at_a_changed_one(cache, monkeypatch):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    wide = np.random.default_rng(0).normal(size=(30, 400))
    expected = ddpstat.screen_pairs(wide, n_resamples=2000)
    options = {"n_workers": 2, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with (
        # So that dask gives up on a task at its first lost worker.
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert Runner(1, client).capacity == 4
        pids, submit, sent = client.run(os.getpid).values(), client.submit, []

        def submit_and_kill(task, **options):
            sent.append(task)
            if len(sent) == 3:
                os.kill(min(pids), 9)
            return submit(task, **options)

        monkeypatch.setattr(client, "submit", submit_and_kill)
        assert_array_equal(
            ddpstat.screen_pairs(wide, n_resamples=2000, executor=client).pvalue, expected.pvalue
        )
        assert len(sent) > 3
        client.wait_for_workers(2)
        client.run(exec, "import ddpstat; ddpstat.__version__ = '0.9'", {})
        with pytest.raises(ValueError, match=f"has ddpstat 0.9, .* has ddpstat {VERSION}"):
            ddpstat.screen_pairs(wide, n_resamples=2000, executor=client)

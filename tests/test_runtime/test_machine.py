"""Limits on cores and memory, from copies of what Linux shows of cgroups."""

import os
import sys

import pytest

from ddpstat._runtime import machine
from tests import processes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")

V2 = "30 23 0:26 / {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """33 32 0:30 {root} {top}/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct
35 32 0:32 {root} {top}/cpuset rw - cgroup cgroup rw,cpuset
36 32 0:33 {root} {top}/memory rw - cgroup cgroup rw,memory"""
JOB = "slurm/uid_7/job_42"

LAYOUTS = {
    "v2 container": ("0::/", V2, "/", {"cpu.max": "250000 100000", "memory.max": "1000000"}),
    "v2 nested": (
        f"0::/{JOB}/step_0",
        V2,
        "/",
        {
            "slurm/memory.max": "9000000",
            f"{JOB}/cpu.max": "300000 100000",
            f"{JOB}/memory.max": "1000000",
            f"{JOB}/step_0/cpu.max": "max 100000",
            f"{JOB}/step_0/memory.max": "max",
            "slurm/uid_7/job_43/memory.max": "5",
        },
    ),
    "v1 nested": (
        f"4:memory:/{JOB}/step_0\n3:cpuset:/\n2:cpu,cpuacct:/{JOB}\n0::/",
        V1,
        "/",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            f"cpu,cpuacct/{JOB}/cpu.cfs_quota_us": "150000",
            f"cpu,cpuacct/{JOB}/cpu.cfs_period_us": "50000",
            f"memory/{JOB}/memory.limit_in_bytes": "1000000",
            f"memory/{JOB}/step_0/memory.limit_in_bytes": "9223372036854771712",
        },
    ),
    "v1 container": (
        "4:memory:/docker/abc/inner\n2:cpu,cpuacct:/docker/abc",
        V1,
        "/docker/abc",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "300000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/inner/memory.limit_in_bytes": "1000000",
        },
    ),
}


@pytest.fixture
def many_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(machine, "PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_cgroup_binds(layout, tmp_path, many_cores):
    groups, mounts, root, files = LAYOUTS[layout]
    top = tmp_path / "control groups"
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        mounts.format(top=str(top).replace(" ", r"\040"), root=root)
    )
    for name, text in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(text + "\n")
    assert (machine.usable_cores(), machine.usable_memory()) == (3, 800_000)


def test_without_cgroups_the_machine_binds(many_cores):
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert (machine.usable_cores(), machine.usable_memory()) == (64, 0.8 * memory)


def test_a_limit_on_addresses_refuses_work_and_spares_threads():
    code = """
import os, resource, ddpstat
from ddpstat._runtime import machine
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 500_000_000,) * 2)
os.sched_getaffinity = lambda _: range(64)
print(machine.usable_cores() <= 3, round(machine.usable_memory() / 1e8))
ddpstat.independence_statistic(range(20_000), range(20_000), "ddp", m=3)"""
    outcome = processes.run("-c", code)
    assert outcome.stdout == "True 4\n" and "GB of memory" in outcome.stderr

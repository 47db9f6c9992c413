"""The limits of batch jobs, containers and Windows, on copies of what each system shows a process."""

import ctypes
import os
import struct
import sys
from types import SimpleNamespace

import pytest
from commands import CONFIGS

from poisson_cli import CaseError, load_case, machine, solve

MB = 10**6
UNIFIED = "30 23 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
SEPARATE = (
    "22 1 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n"
    "33 25 0:29 {0} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n"
    "34 25 0:30 {0} /sys/fs/cgroup/cpuset rw shared:10 - cgroup cgroup rw,cpuset\n"
    "36 25 0:32 {0} /sys/fs/cgroup/memory rw shared:12 - cgroup cgroup rw,memory\n"
)
JOB_2 = "system.slice/slurmstepd.scope/job_7"
JOB_1 = "slurm/uid_1000/job_7"
NONE_1 = 9223372036854771712

# For each: /proc/self/cgroup, the mounts, the files under /sys/fs/cgroup, and the cores and bytes that they leave.
SYSTEMS = {
    "slurm, version 2": (
        f"0::/{JOB_2}/step_0/user/task_0\n",
        UNIFIED.format("/"),
        {
            f"{JOB_2}/memory.max": 300 * MB,
            f"{JOB_2}/memory.stat": f"anon {40 * MB}\nfile {200 * MB}\nshmem {10 * MB}\nanon_thp {30 * MB}",
            f"{JOB_2}/cpu.max": "250000 100000",
            f"{JOB_2}/step_0/user/task_0/memory.max": "max",
            f"{JOB_2}/step_0/user/task_0/cpu.max": "max 100000",
            "system.slice/slurmstepd.scope/job_8/memory.max": 1 * MB,
        },
        (3, 250 * MB),
    ),
    "slurm, version 1": (
        f"5:cpuset:/other\n4:memory:/{JOB_1}/step_0/task_0\n2:cpu,cpuacct:/{JOB_1}/step_0\n0::/\n",
        SEPARATE.format("/"),
        {
            "memory/memory.limit_in_bytes": NONE_1,
            f"memory/{JOB_1}/memory.limit_in_bytes": 300 * MB,
            f"memory/{JOB_1}/memory.stat": f"rss 0\ntotal_cache {200 * MB}\ntotal_rss {100 * MB}\ntotal_shmem 0",
            f"memory/{JOB_1}/step_0/task_0/memory.limit_in_bytes": NONE_1,
            f"cpu,cpuacct/{JOB_1}/cpu.cfs_quota_us": 200000,
            f"cpu,cpuacct/{JOB_1}/cpu.cfs_period_us": 50000,
            f"cpu,cpuacct/{JOB_1}/step_0/cpu.cfs_quota_us": -1,
            f"cpu,cpuacct/{JOB_1}/step_0/cpu.cfs_period_us": 100000,
        },
        (4, 200 * MB),
    ),
    "a container with a namespace": (
        "0::/\n",
        UNIFIED.format("/"),
        {"memory.max": 500 * MB, "memory.high": 400 * MB, "cpu.max": "50000 100000"},
        (1, 400 * MB),
    ),
    "a container that mounts its branch": (
        "4:memory:/pods/a b/inner\n2:cpu,cpuacct:/pods/a b\n",
        SEPARATE.format(r"/pods/a\040b"),
        {
            "memory/inner/memory.limit_in_bytes": NONE_1,
            "memory/inner/memory.stat": f"hierarchical_memory_limit {150 * MB}\ntotal_rss {50 * MB}",
            "cpu,cpuacct/cpu.cfs_quota_us": 600000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
        (6, 100 * MB),
    ),
    "no cgroups": ("", "", {}, (128, 1024 * MB)),
}


@pytest.fixture
def enter(tmp_path, monkeypatch):
    def enter(system):
        groups, mounts, files, left = SYSTEMS[system]
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        files |= {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, "proc/meminfo": f"MemAvailable: {MB} kB"}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))
        monkeypatch.setattr(machine, "FILESYSTEM_ROOT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128))
        return left

    return enter


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_limit_on_any_parent_counts(system, enter):
    left = enter(system)
    assert (machine.available_cores(), machine.available_bytes()) == left


def test_a_mesh_beyond_the_jobs_memory_is_refused(enter):
    enter("slurm, version 2")
    with pytest.raises(CaseError, match="250 MB is available"):
        solve(load_case(CONFIGS / "born_ion.yaml", {"mesh.cells": 300}))


@pytest.mark.parametrize(("physical", "commit"), [(5 * 2**30, 9 * 2**30), (9 * 2**30, 5 * 2**30)])
def test_windows_is_asked_for_its_free_memory(physical, commit, monkeypatch):
    def global_memory_status(pointer):
        if struct.unpack("=I", ctypes.string_at(pointer, 4)) != (64,):
            return 0
        ctypes.memmove(pointer, struct.pack("=2I7Q", 64, 50, 2**34, physical, 2**35, commit, 2**47, 2**47, 0), 64)
        return 1

    kernel = SimpleNamespace(GlobalMemoryStatusEx=global_memory_status)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert machine.available_bytes() == 5 * 2**30


@pytest.mark.parametrize(("platform", "counts"), [("linux", [128, 100, 8]), ("win32", [61, 61, 8])])
def test_windows_gets_no_more_jobs_than_it_can_wait_on(platform, counts, enter, monkeypatch):
    enter("no cgroups")
    monkeypatch.setattr(sys, "platform", platform)
    assert [machine.job_count(asked) for asked in (None, 100, 8)] == counts

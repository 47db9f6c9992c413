"""The cores and memory that this process may use, within the limits of its container or batch job.

On Linux those limits are set with control groups (cgroups), of version 1 or 2, and read from /proc and /sys.
"""

import ctypes
import math
import os
import re
import sys
from functools import cache
from pathlib import Path, PurePosixPath

FILESYSTEM_ROOT = Path("/")  # under which /proc and /sys are looked for
_MOST_JOBS_ON_WINDOWS = 61  # it waits on 64 handles at once, and Python keeps some for itself
_NO_LIMIT = 2.0**48  # bytes


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _number_in(path: Path, prefix: str = "", word: int = 0) -> float:
    """A word of the first line that starts with `prefix`. It is infinite if missing, or "max" or "unlimited"."""
    for line in _lines(path):
        if line.startswith(prefix):
            try:
                return float(line.removeprefix(prefix).split()[word])
            except (ValueError, IndexError):
                break
    return math.inf


def _unescaped(path: str) -> PurePosixPath:
    """A path of mountinfo, which writes spaces and the like in octal."""
    return PurePosixPath(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path))


def _own_groups(root: Path) -> dict[str, PurePosixPath]:
    """This process's cgroup for each controller. Version 2 has one for all, under the name ""."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        for controller in controllers.split(","):
            groups[controller] = PurePosixPath(path)
    return groups


@cache
def _control_groups(root: Path, controller: str) -> list[Path]:
    """The folders of this process's cgroups and of all their parents. A batch system sets its limits on a parent."""
    own_groups = _own_groups(root)
    folders = []
    # Each line is: id, parent, device, mounted branch, mount point, ... - type, source, options.
    for line in _lines(root / "proc/self/mountinfo"):
        before_dash, _, after_dash = line.partition(" - ")
        mount_fields = before_dash.split(" ")
        filesystem_fields = after_dash.split(" ")
        filesystem = filesystem_fields[0]
        is_version_1 = filesystem == "cgroup" and controller in filesystem_fields[-1].split(",")
        if not (is_version_1 or filesystem == "cgroup2"):
            continue
        mounted_branch = _unescaped(mount_fields[3])  # a container mounts only its own branch of the tree
        mount_point = root / _unescaped(mount_fields[4]).relative_to("/")
        group = own_groups.get(controller if is_version_1 else "", mounted_branch)
        below = group.relative_to(mounted_branch) if group.is_relative_to(mounted_branch) else PurePosixPath()
        folders += [mount_point / folder for folder in (below, *below.parents)]
    return folders


@cache
def _cpu_quota(root: Path) -> float:
    """In cores: the processor time allowed in each period, over that period."""
    cores = math.inf
    for group in _control_groups(root, "cpu"):
        version_2 = (_number_in(group / "cpu.max"), _number_in(group / "cpu.max", word=1))
        version_1 = (_number_in(group / "cpu.cfs_quota_us"), _number_in(group / "cpu.cfs_period_us"))
        for quota, period in (version_2, version_1):
            if quota > 0 and period < math.inf:  # version 1 writes -1 for no quota
                cores = min(cores, quota / period)
    return cores


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _cpu_quota(FILESYSTEM_ROOT)))


def job_count(asked: int | None) -> int:
    """How many worker processes to run: one a core, unless a number is asked for."""
    count = asked or available_cores()
    return min(count, _MOST_JOBS_ON_WINDOWS) if sys.platform == "win32" else count


@cache
def _memory_limits(root: Path) -> list[tuple[Path, float]]:
    """The cgroups that limit memory, each with its limit in bytes."""
    # Beyond memory.high a process is not killed, but it is slowed almost to a stop.
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = []
    for group in _control_groups(root, "memory"):
        inherited = _number_in(group / "memory.stat", "hierarchical_memory_limit ")  # also from parents out of sight
        limit = min(inherited, *(_number_in(group / name) for name in names))
        if limit < _NO_LIMIT:
            limits.append((group, limit))
    return limits


def _held_by(group: Path) -> float:
    """The bytes that a cgroup uses, without cached files, which the kernel drops on demand."""
    statistics = {}
    for line in _lines(group / "memory.stat"):
        name, _, value = line.partition(" ")
        statistics[name] = value
    names = ("total_rss", "total_shmem") if "total_rss" in statistics else ("anon", "shmem")  # version 1, or 2
    return sum(float(statistics.get(name, 0)) for name in names)


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("commit_limit", ctypes.c_uint64),
        ("free_to_commit", ctypes.c_uint64),
        ("address_space", ctypes.c_uint64 * 3),
    )


def available_bytes() -> float:
    """The memory that is still free for this process."""
    if sys.platform == "win32":
        status = _MemoryStatus(ctypes.sizeof(_MemoryStatus))
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
            return _NO_LIMIT
        return min(status.free_physical, status.free_to_commit)
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    free = 1024 * _number_in(FILESYSTEM_ROOT / "proc/meminfo", "MemAvailable:")
    address_space = _number_in(FILESYSTEM_ROOT / "proc/self/limits", "Max address space")  # as `ulimit -v` sets it
    left_in_groups = [max(limit - _held_by(group), 0.0) for group, limit in _memory_limits(FILESYSTEM_ROOT)]
    return min(installed, free, address_space, *left_in_groups)

"""The hardware and versions that the figures belong to."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks.bench import THREADS
from poisson_cli import __version__


def _processor() -> str:
    facts = {}
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        key, _, value = line.partition(":")
        facts[key.strip()] = value.strip()
    text = facts.get("model name", platform.machine())
    if "cpu family" in facts:
        text += f" (family {facts['cpu family']})"
    caches = sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index*/size"))
    if caches:
        kibibytes = int(caches[-1].read_text().strip().removesuffix("K"))
        text += f", {kibibytes / 1024:g} MiB last-level cache"
    return text


def describe_machine() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "h5py"))
    return (
        f"- Machine: {_processor()}, {THREADS} of {len(os.sched_getaffinity(0))} cores used, {memory / 2**30:.0f} GiB, "
        f"{platform.system()} {platform.machine()}, load {os.getloadavg()[0]:.1f} at the start\n"
        f"- Software: poisson {__version__}, Python {platform.python_version()}, {libraries}"
    )

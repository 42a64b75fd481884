"""How many cores there are to use."""

import math
import os
from contextlib import suppress
from pathlib import Path


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):  # cgroup 2, and 1
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(_cgroup_file(name) for name in names).split())
            if quota > 0 and period > 0:
                return min(cores, math.ceil(quota / period))
    return cores


def _cgroup_file(name: str) -> str:
    return Path("/sys/fs/cgroup", name).read_text()

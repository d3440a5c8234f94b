"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def all_cores() -> int:
    """Those that it may run on or, in a container with a CPU quota, as many as that pays for."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _quotas())])


def _quotas() -> list[float]:
    """In cores, the quota of each of Linux's control groups that the process is in or below."""
    try:
        lines = _MEMBERSHIP.read_text("utf-8", "replace").splitlines()
    except OSError:
        return []
    quotas = []
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 names no controllers. A container may see its own group as the root.
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        group = Path(name.lstrip("/"))
        for each in group, *group.parents:
            with suppress(OSError, ValueError):  # no such group, or the quota is "max"
                folder = _GROUPS / controllers / each
                quota, period = b" ".join((folder / file).read_bytes() for file in files).split()
                if int(quota) > 0:
                    quotas.append(int(quota) / int(period))
    return quotas

"""How many cores this process may really use: a container or a job scheduler often grants only a few."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([allowed, *map(math.ceil, cgroup_quotas(Path("/")))]))


def cgroup_quotas(root: Path) -> Iterator[float]:
    """The CPU quotas, in cores, of this process's control group and of the groups above it."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        own = PurePosixPath(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            version_2 = _text(folder / "cpu.max").split()
            pair = version_2 or [_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
            if len(pair) == 2 and all(word.isdigit() for word in pair):  # no limit is "max" or -1
                yield int(pair[0]) / int(pair[1])


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""

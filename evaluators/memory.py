"""How much memory this process can still take, so that no method starts work for which it would be killed."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_TRIFLE = 2e7  # bytes, not worth asking the system about

# For each kind of mount: the files of limits, the file of usage, and the prefix in memory.stat of totals with children.
_CGROUP_FILES = {
    "cgroup": (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ""),
}


def shortage(needed: float) -> str | None:
    """None if so many bytes are free. Otherwise words that can follow "it"."""
    if needed <= _TRIFLE or needed <= (free := free_memory()):
        return None
    return f"needs {needed / 1e9:.2f} GB, and {free / 1e9:.2f} GB is free"


def free_memory() -> float:
    """Bytes: the least that the machine, the control groups (containers, batch jobs) and `ulimit -v` leave."""
    import psutil

    free = min(psutil.virtual_memory().available, cgroup_room())
    if sys.platform != "win32":
        import resource

        if (space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            free = min(free, space - psutil.Process().memory_info().vms)
    return max(0.0, free)


def cgroup_room(root: Path = Path("/")) -> float:
    """The least room under the limit of any Linux control group that holds this process. Infinite without one."""
    return min((_room(folder, kind) for folder, kind in _cgroups(root)), default=math.inf)


def _cgroups(root: Path) -> Iterator[tuple[Path, str]]:
    """The folders of the process's own groups and of their ancestors. proc(5) and cgroups(7) give the formats."""
    own = {}
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(root / "proc/self/mountinfo").splitlines():
        mount, _, filesystem = line.partition(" - ")
        if (kind := filesystem.partition(" ")[0]) in own:
            # A container mounts only its own part of the tree.
            mounted, place = mount.split()[3:5]
            inner = own[kind].relative_to(mounted) if own[kind].is_relative_to(mounted) else PurePosixPath()
            for group in (inner, *inner.parents):
                yield root / place.lstrip("/") / group, kind


def _room(folder: Path, kind: str) -> float:
    limit_files, usage_file, total = _CGROUP_FILES[kind]
    stat = dict(line.partition(" ")[::2] for line in _text(folder / "memory.stat").splitlines())
    # Version 1 also tells the limit of ancestors that are not mounted.
    limits = [stat.get("hierarchical_memory_limit", ""), *(_text(folder / name) for name in limit_files)]
    # Usage includes cached files, which the kernel drops before it kills.
    cached = sum(_number(stat.get(f"{total}{state}_file", ""), 0) for state in ("active", "inactive"))
    return min(_number(limit, math.inf) for limit in limits) - max(0, _number(_text(folder / usage_file), 0) - cached)


def _number(text: str, default: float) -> float:
    return int(text) if text.strip().isdecimal() else default


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""

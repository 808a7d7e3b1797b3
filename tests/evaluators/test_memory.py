"""The free memory, from made-up trees of control groups, and the methods that must heed it."""

import math
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from flexdesign import MethodError, chain
from flexdesign.evaluators import memory
from flexdesign.evaluators.control.optimal import control_misfit
from flexdesign.evaluators.fcfs import evaluator as fcfs
from flexdesign.evaluators.heavy_traffic import evaluator as heavy_traffic
from flexdesign.evaluators.loss import evaluator as loss
from flexdesign.evaluators.ordered import evaluator as ordered
from flexdesign.evaluators.protocol import Settings
from tests.support import system

V2 = "30 23 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = "33 32 0:30 {0} /cg/cpu rw - cgroup cgroup rw,cpu\n36 32 0:33 {0} /cg/memory rw - cgroup cgroup rw,memory\n"
UNLIMITED = 9223372036854771712
TREES = {
    "no control groups": (None, None, {}, math.inf),
    "v2 without a limit": ("0::/a", V2, {"a/memory.max": "max", "a/memory.current": 5}, math.inf),
    "v2 container": ("0::/", V2, {"memory.max": 900, "memory.current": 100}, 800),
    "v2 throttled": ("0::/a", V2, {"a/memory.max": "max", "a/memory.high": 700}, 700),
    "v2 limit on an ancestor, not on a sibling": (
        "0::/slurm/job:1/step",
        V2,
        {"slurm/job:1/step/memory.max": "max", "slurm/job:1/memory.max": 500, "slurm/other/memory.max": 1},
        500,
    ),
    "v2 looser ancestor that others have filled": (
        "0::/a/b",
        V2,
        {"a/b/memory.max": 500, "a/b/memory.current": 100, "a/memory.max": 1000, "a/memory.current": 950},
        50,
    ),
    "v2 cached files give way, shared memory does not": (
        "0::/",
        V2,
        {"memory.max": 900, "memory.current": 890, "memory.stat": "file 700\nactive_file 200\ninactive_file 400"},
        610,
    ),
    "v1 nested, beside an empty v2": (
        "4:memory:/a/b\n1:cpu:/c\n0::/",
        V1.format("/") + V2,
        {
            "memory/a/b/memory.limit_in_bytes": UNLIMITED,
            "memory/a/memory.limit_in_bytes": 600,
            "memory/a/memory.usage_in_bytes": 300,
            "memory/a/memory.stat": "inactive_file 1\ntotal_inactive_file 100",
            "memory/c/memory.limit_in_bytes": 1,
        },
        400,
    ),
    "v1 container that mounts its own part": (
        "4:cpuset,memory:/docker/abc/job",
        V1.format("/docker/abc"),
        {"memory/memory.limit_in_bytes": 800, "memory/job/memory.limit_in_bytes": 300},
        300,
    ),
    "v1 limit on an ancestor that is not mounted": (
        "4:memory:/pod/abc",
        V1.format("/pod/abc"),
        {"memory/memory.limit_in_bytes": UNLIMITED, "memory/memory.stat": "hierarchical_memory_limit 250"},
        250,
    ),
}


@pytest.mark.parametrize(("groups", "mounts", "files", "room"), TREES.values(), ids=TREES)
def test_the_tightest_control_group_decides(tmp_path, groups, mounts, files, room):
    if any(":" in name for name in files) and sys.platform == "win32":
        pytest.skip("Windows has no colons in names")
    tree = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts} if groups else {}
    for name, text in (tree | {f"cg/{name}": text for name, text in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.cgroup_room(tmp_path) == room


@pytest.mark.parametrize("platform", [sys.platform, "win32"])
@pytest.mark.parametrize(("machine", "group", "free"), [(3e8, math.inf, 3e8), (3e8, 1e8, 1e8), (3e8, -5, 0)])
def test_the_machine_and_the_control_groups_both_count(monkeypatch, platform, machine, group, free):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=machine))
    monkeypatch.setattr(memory, "cgroup_room", lambda: group)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform=platform))
    assert memory.free_memory() == free


def test_a_limit_on_the_address_space_counts(monkeypatch):
    resource = pytest.importorskip("resource")
    limit = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    assert memory.free_memory() == pytest.approx(1e8, rel=0.1)


def two_chain(size, **keys):
    return system([0.8] * size, [1] * size, chain(size), **keys)


def one_stream(size):
    rates = 1 + np.sqrt(np.arange(2, size + 2) + 0.37) / 10
    links = [{"class": "C1", "server": f"S{j + 1}", "route_rank": j + 1} for j in range(size)]
    return system([size / 2], rates.tolist(), [[1] * size], links=links, policy={"route": "priority"})


@pytest.mark.parametrize(
    "misfit",
    [
        lambda: fcfs.EVALUATOR.misfit(two_chain(22)),
        lambda: loss.EVALUATOR.misfit(two_chain(23, waiting_rooms=0)),
        lambda: ordered.EVALUATOR.misfit(one_stream(24)),
        lambda: control_misfit(two_chain(8, waiting_rooms=2), math.inf),
    ],
    ids=["fcfs", "loss", "ordered", "control"],
)
def test_an_exact_method_is_refused_only_when_memory_is_short(monkeypatch, misfit):
    monkeypatch.setattr(memory, "free_memory", lambda: 1e10)
    assert misfit() is None
    monkeypatch.setattr(memory, "free_memory", lambda: 3e7)
    assert "GB, and 0.03 GB is free" in misfit()


def test_exact_flows_at_load_1_are_not_started_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 3e7)
    with pytest.raises(MethodError, match=r"0\.03 GB is free"):
        heavy_traffic.EVALUATOR.measure(two_chain(22), Settings())

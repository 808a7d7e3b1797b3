"""How large a system's Markov chain is, and where to cut its unlimited queues, found without building it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flexdesign.evaluators.ctmc_arrays import MAX_DIGITS, VECTORS
from flexdesign.model.arrays import Floats
from flexdesign.model.system import System

MAX_STATES = 30_000_000
MAX_ROOM = 1_000_000
# A queue is cut where the chance that it is so long is below this.
NEGLIGIBLE = 1e-12
# Counting under a capacity keeps one number per head count.
_MAX_TERMS = 3 * MAX_ROOM


@dataclass(frozen=True)
class Size:
    """The size of one connected chain. If it is not `counted`, it has at least these states and is out of reach."""

    states: float
    edges: float = 0.0
    patterns: float = 0.0
    pools: int = 0
    counted: bool = True

    @property
    def memory(self) -> float:
        """Bytes, as ctmc_arrays.Workspace takes them."""
        return (16 + 8 * VECTORS) * self.states + 20 * self.edges + 8 * (self.pools + 2) * self.patterns


def finite_rooms(system: System) -> Floats:
    """The longest that each queue can get, from its room, its balking and the capacity. May be infinite."""
    rooms = np.minimum(system.rooms, system.capacity) * 1.0
    for i, chances in enumerate(system.balking):
        if 1 in chances:
            rooms[i] = min(rooms[i], chances.index(1))
    return np.where(system.arrival_rates > 0, rooms, 0.0)


def first_cut(system: System) -> Floats:
    """Finite rooms to try first: where each impatient queue would end if it had its share of its pools' capacity."""
    rooms = finite_rooms(system)
    demand = system.links * system.arrival_rates[:, None]
    shares = (demand / np.maximum(demand.sum(axis=0), 1e-300)) @ (system.pool_rates * system.counts)
    for i, law in enumerate(system.patience):
        if law and rooms[i] > 0:
            rooms[i] = min(rooms[i], _tail_end(system.arrival_rates[i] * law.mean, shares[i] * law.mean))
    return rooms


def _tail_end(joining: float, served: float) -> float:
    """The length past which a queue with rates `joining` up and `served` + q down has a negligible chance."""
    mode = max(0.0, joining - served)

    def fall(steps: float) -> float:
        return math.lgamma(served + mode + steps + 1) - math.lgamma(served + mode + 1) - steps * math.log(joining)

    steps = 2
    while fall(steps) < -math.log(NEGLIGIBLE) and steps < MAX_ROOM:
        steps += 1 + steps // 16
    return math.ceil(mode + steps)


def size_of(system: System, rooms: Floats) -> Size:
    """The size of the one chain that holds this whole system."""
    links, capacity = system.links, system.capacity
    counts = np.where(links.any(axis=0), np.minimum(system.counts, capacity + 1), 0)
    rooms = np.clip(capacity - links @ counts, 0, rooms) * (links.any(axis=1) | system.abandons)
    patterns, codes = math.prod((counts + 1.0).tolist()), math.prod((rooms + 1.0).tolist())
    binds = capacity < counts.sum() + rooms.sum()
    digits = np.count_nonzero(counts) + np.count_nonzero(rooms)
    least = patterns if binds else max(patterns, codes)
    if least > 100 * MAX_STATES or patterns > MAX_STATES or rooms.max() > MAX_ROOM:
        return Size(max(least, rooms.max()), counted=False)
    if digits > MAX_DIGITS or codes >= 2.0**62 or (binds and capacity > _MAX_TERMS):
        return Size(patterns * codes, counted=False)
    states, edges = _count(system, counts, rooms, int(capacity) + 1 if binds else 1)
    return Size(states, edges, patterns, int(np.count_nonzero(counts)))


def _count(system: System, counts: Floats, rooms: Floats, terms: int) -> tuple[float, float]:
    """States and edges, by a sum over which pools are full, pool by pool.

    A partial sum is kept for each set of queues whose pools so far are all full. It has a row of states and a row of
    edges, by number of customers if `terms` is above 1. A queue is multiplied in once its last pool is decided.
    """
    queues = np.flatnonzero(rooms)
    links, bits = system.links[queues], 1 << np.arange(len(queues))
    sets, sums = np.array([bits.sum()]), np.zeros((1, 2, terms))
    sums[0, 0, 0] = 1
    pools = np.flatnonzero(counts)
    for done in range(len(pools) + 1):
        finished = ~links[:, pools[done:]].any(axis=1)
        for bit, room in zip(bits[finished], rooms[queues[finished]], strict=True):
            if (can_wait := sets & bit > 0).any():
                sums[can_wait] = _with_digit(sums[can_wait], 0, int(room), int(room))
                sets = sets & ~bit
        sets, group = np.unique(sets, return_inverse=True)
        sums, parts = np.zeros((len(sets), 2, terms)), sums
        np.add.at(sums, group, parts)
        if done < len(pools):
            count = int(counts[pools[done]])
            sets = np.concatenate([sets, sets & ~bits[links[:, pools[done]]].sum()])
            sums = np.concatenate([_with_digit(sums, count, count, count), _with_digit(sums, 0, count - 1, count)])
    states, edges = sums[0]
    return float(states.sum()), float(edges[: terms - 1 or 1].sum())


def _with_digit(sums: Floats, low: int, high: int, limit: int) -> Floats:
    """The sums with one more digit, which runs from `low` to `high` and has an edge up while it is below `limit`."""
    wider = _spread(sums, low, high)
    wider[:, 1] += _spread(sums[:, 0], low, min(high, limit - 1))
    return wider


def _spread(sums: Floats, low: int, high: int) -> Floats:
    """Multiply polynomials by x^low + … + x^high. With one term, x is 1."""
    terms = sums.shape[-1]
    if terms == 1:
        return sums * (high - low + 1)
    running, result = np.cumsum(sums, axis=-1), np.zeros_like(sums)
    result[..., low:] += running[..., : max(0, terms - low)]
    result[..., high + 1 :] -= running[..., : max(0, terms - high - 1)]
    return result


def free_memory() -> float:
    """The bytes that this process can still take, as far as the operating system tells."""
    limits = [math.inf]
    try:
        fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
        limits.append(1024.0 * int(fields["MemAvailable"].split()[0]))
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, KeyError, ValueError):
        pass  # not Linux, or no limit on the container
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        if (space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(space - _address_space())
    return min(limits)


def _address_space() -> float:
    try:
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0.0

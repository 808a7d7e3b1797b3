"""How large a system's Markov chain is, and where to cut its unlimited queues, found without building it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexdesign.evaluators.ctmc.arrays import MAX_CODES, MAX_DIGITS, VECTORS
from flexdesign.evaluators.memory import shortage
from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.system import System

MAX_STATES = 30_000_000
MAX_ROOM = 1_000_000
# A queue is cut where the chance that it is so long is below this.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Size:
    """The size of one connected chain."""

    states: float = math.inf
    edges: float = math.inf
    patterns: float = 0.0  # rows of busy counts
    pools: int = 0
    longest: float = 0.0  # the largest value of any digit
    second_longest: float = 0.0  # of the digits that move beside that one
    kinds: float = 0.0  # at most so many pairs of rates differ among the edges of the queues
    uncounted: str | None = None  # why the chain is too large even to count

    @property
    def memory(self) -> float:
        """Bytes, as arrays.Workspace takes them."""
        lists = 4 * max(0.0, self.edges - 10 * self.states)  # those of the builder that do not lie under the vectors
        rates = 16 * (self.pools + 1) * self.patterns + 24 * self.kinds
        return lists + rates + (12 + 8 * VECTORS) * self.states + 8 * self.edges

    @property
    def seconds(self) -> float:
        """A fit to measured times. The preconditioner deals with one long digit, and a second costs iterations."""
        return 4e-6 + self.edges * 8e-9 * (math.log(self.states) + self.second_longest)

    def refusal(self) -> str | None:
        """Why the chain is out of reach, and the way forward. None if it is within reach."""
        if self.uncounted:
            problem = self.uncounted
        elif self.states > MAX_STATES:
            problem = f"its chain has {self.states:,.0f} states, and the limit is {MAX_STATES:,}"
        elif needs := shortage(self.memory):
            problem = f"its chain of {self.states:,.0f} states {needs}"
        else:
            return None
        return f'{problem} (shorten the waiting rooms, merge like servers into pools, or use the method "simulation")'


def finite_rooms(system: System) -> Floats:
    """The longest that each queue can get, from its room, its balking and the capacity. May be infinite."""
    rooms = np.minimum(system.rooms, system.capacity) * 1.0
    for i, chances in enumerate(system.balking):
        if 1 in chances:
            rooms[i] = min(rooms[i], chances.index(1))
    return np.where(system.arrival_rates > 0, rooms, 0.0)


def first_cut(system: System) -> Floats:
    """Finite rooms to try first: where each impatient queue would end if it had its share of its pools' capacity."""
    demand = system.links * system.arrival_rates[:, None]
    return _cut(system, ratio(demand, demand.sum(axis=0), 0.0))


def next_cut(system: System, rooms: Floats) -> Floats:
    """Longer rooms, but none past where its queue would end with only the pools that serve no other class."""
    return np.minimum(np.ceil(1.5 * rooms), _cut(system, 1.0 * (system.links & (system.links.sum(axis=0) == 1))))


def _cut(system: System, shares: Floats) -> Floats:
    rooms, served = finite_rooms(system), (shares * (system.counts - system.reserves)) @ system.pool_rates
    for i, law in enumerate(system.patience):
        if law and rooms[i] > 0:
            rooms[i] = min(rooms[i], _tail_end(system.arrival_rates[i] * law.mean, served[i] * law.mean))
    return rooms


def _tail_end(joining: float, served: float) -> float:
    """The length past which a queue with rates `joining` up and `served` + q down has a negligible chance."""
    length, log_chance, step = max(0, math.ceil(joining - served)), 0.0, 1
    while log_chance > math.log(NEGLIGIBLE) and length <= MAX_ROOM:
        log_chance += step * math.log(joining / (served + length + 1))  # the ratios only fall, so this errs long
        length += step
        step = 1 + length // 256
    return length


def size_of(system: System, rooms: Floats) -> Size:
    """The size of the one chain that holds this whole system."""
    links, capacity = system.links, system.capacity
    counts = np.where(links.any(axis=0), np.minimum(system.counts, capacity + 1), 0)
    thresholds = links * np.minimum(system.counts - system.reserves, counts)
    rooms = np.clip(capacity - thresholds.sum(axis=1), 0, rooms) * (links.any(axis=1) | system.abandons)
    patterns, codes = math.prod((counts + 1.0).tolist()), math.prod((rooms + 1.0).tolist())
    binds = capacity < counts.sum() + rooms.sum()
    digits = np.count_nonzero(counts) + np.count_nonzero(rooms)
    if not binds and max(patterns, codes) > 100 * MAX_STATES:
        least = min(max(patterns, codes), 1e300)
        return Size(uncounted=f"its chain has at least {least:.2g} states, and the limit is {MAX_STATES:,}")
    if (longest := capacity if binds else rooms.max()) > MAX_ROOM:
        return Size(uncounted=f"its chain must count to {longest:,.0f} customers, and the limit is {MAX_ROOM:,}")
    if patterns > MAX_STATES or digits > MAX_DIGITS or patterns * codes >= MAX_CODES:
        rows = min(patterns * codes, 1e300)
        return Size(uncounted=f"its chain has {rows:.2g} combinations of busy servers and queues, too many to list")
    states, edges = _count(thresholds, counts, rooms, int(capacity) + 1 if binds else 1)
    second, first = np.sort(np.r_[counts, rooms])[-2:]
    beside, kinds = min(second, states / (first + 1)), min(edges, _queue_kinds(system, rooms))
    return Size(states, edges, patterns, int(np.count_nonzero(counts)), float(first), float(beside), kinds)


def _queue_kinds(system: System, rooms: Floats) -> float:
    """Beside its length, a queue's rates depend on how many queues share each of its pools with it, if it is picked at
    all. Without reserves, that is settled by whether each other queue is empty, or is shorter, as long or longer."""
    links = system.links[rooms > 0]
    shares = np.prod(1.0 + links * links.sum(axis=0), axis=1)
    if not system.holds_back:
        shares = np.minimum(shares, (3.0 if system.pick == "longest-queue" else 2.0) ** (len(links) - 1))
    return float(rooms[rooms > 0] @ shares)


def _count(thresholds: Floats, counts: Floats, rooms: Floats, terms: int) -> tuple[float, float]:
    """States and edges, by a sum over which of its links' thresholds each pool has reached, pool by pool.

    A partial sum is kept for each set of queues that no pool so far may take. It has a row of states and a row of
    edges, by number of customers if `terms` is above 1. A queue is multiplied in once its last pool is decided.
    """
    queues = np.flatnonzero(rooms)
    links, bits = thresholds[queues] > 0, 1 << np.arange(len(queues))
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
            count, own = int(counts[pools[done]]), thresholds[queues, pools[done]]
            bands = list(pairwise(sorted({0, *map(int, own), count + 1})))
            sets = np.concatenate([sets & ~bits[own > low].sum() for low, _ in bands])
            sums = np.concatenate([_with_digit(sums, low, end - 1, count) for low, end in bands])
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


def abandon_rates(system: System) -> Floats:
    return np.array([1 / law.mean if law else 0.0 for law in system.patience])

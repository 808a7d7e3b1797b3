"""The states of the decision process: a vector of queue lengths beside a vector of busy servers.

A slot is a pool at one of its service rates, so a pool with one rate is a single count. Moves are tabulated for each
of the two vectors apart, which takes far less memory than a table for their pairs.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.evaluators.control.kernels import Moves
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.system import System

_LONGEST_COUNTED = 4000


@dataclass(frozen=True, eq=False)
class StateSpace:
    system: System
    links: Bools

    @cached_property
    def rooms(self) -> Floats:
        """Nothing is gained by admitting a class that has no link."""
        return np.where(self.links.any(axis=1), np.minimum(self.system.rooms, self.system.capacity), 0.0)

    @cached_property
    def slots(self) -> list[tuple[int, float]]:
        """The pool and the rate of each slot."""
        return sorted({(j, self.system.rates[i, j]) for i, j in np.argwhere(self.links).tolist()})

    @cached_property
    def queue_groups(self) -> list[tuple[int, int]]:
        """A group is a number of counts and a limit on their sum."""
        return [(1, int(room)) for room in self.rooms]

    @cached_property
    def busy_groups(self) -> list[tuple[int, int]]:
        pools, widths = np.unique([j for j, _ in self.slots], return_counts=True)
        limits = np.minimum(self.system.counts[pools.astype(np.int64)], self.system.capacity)
        return [(int(width), int(limit)) for width, limit in zip(widths, limits, strict=True)]

    @cached_property
    def link_slots(self) -> Ints:
        """The slot of each link, and −1 off the links."""
        numbers, slots = {slot: k for k, slot in enumerate(self.slots)}, np.full(self.links.shape, -1)
        for i, j in np.argwhere(self.links).tolist():
            slots[i, j] = numbers[j, self.system.rates[i, j]]
        return slots

    @cached_property
    def most_customers(self) -> float:
        return min(sum(limit for _, limit in self.queue_groups + self.busy_groups), self.system.capacity)

    @cached_property
    def sizes(self) -> tuple[float, float, float]:
        """The numbers of states, of queue vectors and of busy vectors."""
        queues, busy, capacity = self.queue_groups, self.busy_groups, self.system.capacity
        return _count(queues + busy, capacity), _count(queues, capacity), _count(busy, capacity)

    def moves(self) -> Moves:
        system = self.system
        queues, busy = _vectors(self.queue_groups, system.capacity), _vectors(self.busy_groups, system.capacity)
        places = system.capacity - busy.sum(axis=1)
        waiting = queues.sum(axis=1)
        (longer, shorter), (busier, freer) = _neighbours(queues), _neighbours(busy)
        balks = [np.take(odds or (0.0,), row, mode="clip") for odds, row in zip(system.balking, queues.T, strict=True)]
        leaving = np.array([1 / law.mean if law else 0.0 for law in system.patience])
        return Moves(
            offsets=np.append(0, np.cumsum(np.searchsorted(waiting, places, side="right"))),
            below_capacity=np.searchsorted(waiting, places, side="left"),
            longer=longer.T.copy(),
            shorter=shorter.T.copy(),
            joining=system.arrival_rates[:, None] * (1 - np.array(balks)),
            abandoning=(queues * leaving).T.copy(),
            busier=busier,
            freer=freer,
            finishing=busy * np.array([rate for _, rate in self.slots]),
        )


def _count(groups: list[tuple[int, int]], capacity: float) -> float:
    """How many vectors `_vectors` would list. Past what is quick to count, an upper bound."""
    if capacity >= min(sum(limit for _, limit in groups), _LONGEST_COUNTED):
        return math.prod(float(min(math.comb(limit + width, width), 10**300)) for width, limit in groups)
    by_total = np.ones(1)
    for width, limit in groups:
        ways = np.ones(limit + 1)
        for _ in range(width - 1):
            ways = np.cumsum(ways)
        by_total = np.convolve(by_total, ways)[: int(capacity) + 1]
    return float(by_total.sum())


def _vectors(groups: list[tuple[int, int]], capacity: float) -> Ints:
    """All vectors of counts within their groups' limits and the capacity, sorted by their total."""
    vectors = np.zeros((1, 0), np.int64)
    for width, limit in groups:
        start = vectors.shape[1]
        for _ in range(width):
            most = np.minimum(limit - vectors[:, start:].sum(axis=1), capacity - vectors.sum(axis=1)).astype(np.int64)
            counts = np.arange((most + 1).sum()) - np.repeat(np.cumsum(most + 1) - most - 1, most + 1)
            vectors = np.column_stack([np.repeat(vectors, most + 1, axis=0), counts])
    return vectors[np.argsort(vectors.sum(axis=1), kind="stable")]


def _neighbours(vectors: Ints) -> tuple[Ints, Ints]:
    """For each vector and position, the vector with one more there and the one with one fewer."""
    strides = [1]
    for most in vectors.max(axis=0).tolist():
        strides.append(strides[-1] * (most + 1))
    # Many classes under a small capacity have few vectors, but codes past 64 bits.
    codes = vectors @ np.array(strides[:-1], dtype=np.int64 if strides[-1] < 2**63 else object)
    order = np.argsort(codes)
    more, fewer = np.full(vectors.shape, -1), np.full(vectors.shape, -1)
    for k, stride in enumerate(strides[:-1]):
        above = np.flatnonzero(vectors[:, k])
        below = order[np.searchsorted(codes, codes[above] - stride, sorter=order)]
        more[below, k], fewer[above, k] = above, below
    return more, fewer

"""The arrays that the Markov chain's kernels work on.

A state is a row of digits: the busy servers of each pool, then the length of each queue. Every transition moves one
digit by one, so the chain is stored as edges from each state to the states just below it, with a rate each way.
Few pairs of rates differ, so they are tabled, and an edge holds only the number of its pair.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexdesign.model.arrays import Bools, Floats, Ints

# The kernels mark the digits that can rise in one 64-bit word, and pack all digits' values into another.
MAX_DIGITS = 62
MAX_CODES = 2.0**61
NO_CAPACITY = 2**60
# The rows of a design's totals, which have one column per class: the mean queue, the flow from it into service, the
# chance that it is full, the mean number in it who will be served, and the flows of those who are served and of those
# who abandon within answer_within.
QUEUE, PICKED, FULL, QUEUE_SERVED, PICKED_IN_TIME, ABANDONED_EARLY = range(6)
TOTALS = 6
# A link's score in picking has its threshold above this many bits, and its priority or its queue's length in them.
THRESHOLD_SHIFT = 32
# The rows of Chain.vectors. The five from WORK on are the solvers' to use as they like.
WORK, SOLUTION, OUTFLOW, PIVOT, VECTORS = 0, 5, 6, 7, 8
ONE, HALF_WORD = np.uint64(1), np.uint64(32)
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for multiplicative hashing (Knuth, 1973)

DIGIT = np.dtype(
    [
        *((name, np.int64) for name in ("value", "limit", "stride", "best", "ties")),
        *((name, np.int64) for name in ("servers", "floor")),  # floor: the fewest busy, given who is waiting
        *((name, np.float64) for name in ("rate", "up", "down")),  # rate: of one service, or of one abandonment
        *((name, np.uint32) for name in ("place", "head", "tail", "first_link", "end_link")),  # place: in the system
        ("kind", np.uint32),  # of the edge down from a queue's present length
    ],
    align=True,
)
LINK = np.dtype(
    [
        *((name, np.float64) for name in ("route_rank", "pick_rank", "capacity", "weight", "flow")),
        *((name, np.int64) for name in ("route_priority", "pick_priority", "score")),
        ("threshold", np.int64),  # the pool takes the class while fewer are busy: its servers less the link's reserve
        *((name, np.uint32) for name in ("queue", "pool")),  # as digits
    ],
    align=True,
)
SIZES = np.dtype(
    [
        (name, np.int64)
        for name in ("pools", "digits", "rows", "links", "reserves", "patterns", "states", "kinds", "slots")
    ],
    align=True,
)

Indices = NDArray[np.uint32]


class Model(NamedTuple):
    """What all designs of a system share."""

    arrival_rates: Floats
    abandon_rates: Floats
    join_rates: Floats  # [i, q]: of arrivals that find no server and q waiting, and stay; the last holds on
    rooms: Ints
    counts: Ints
    thresholds: Ints  # [i, j]: the pool's servers less the link's reserve
    service_rates: Floats
    capacity: int
    longest_queue: bool


class Stack(NamedTuple):
    """Designs, in the one memory layout that the kernels are compiled for."""

    matrices: Bools
    route_ranks: Floats
    pick_ranks: Floats


class Layout(NamedTuple):
    """One connected part of one design. Its digits are the pools, then the classes that can wait, then the rest."""

    sizes: NDArray[Any]  # one record
    digits: NDArray[Any]
    links: NDArray[Any]  # in the order of their classes' digits
    parts: Ints  # the part of each class, and then of each pool

    @classmethod
    def empty(cls, classes: int, pools: int) -> "Layout":
        rows = classes + 1  # a class is written down before it is known to belong there
        digits, links = np.zeros(rows + pools, DIGIT), np.zeros(rows * pools, LINK)
        return cls(np.zeros(1, SIZES), digits, links, np.zeros(classes + pools, np.int64))


class Chain(NamedTuple):
    """A generator. The edges of state s are starts[s] to starts[s + 1], and each joins s to the state `below`.

    The nearest state comes last, so that a sweep has other work to do while that state's value is on its way.
    """

    starts: Indices
    below: Indices
    kinds: Indices
    up: Floats  # by kind: the rate from the state below to s
    down: Floats  # by kind: the rate from s to the state below
    vectors: Floats  # rows of one number per state

    def edges(self, size: int) -> tuple[Ints, Indices, Floats, Floats]:
        """The upper state, the lower state and the two rates of every edge among the first `size` states."""
        count = self.starts[size]
        above = np.repeat(np.arange(size), np.diff(self.starts[: size + 1]))
        return above, self.below[:count], self.up[self.kinds[:count]], self.down[self.kinds[:count]]


class States(NamedTuple):
    """What each state is. A pattern is a row of busy counts, and rows of digits are packed in mixed radix."""

    keys: Ints  # 2 × (queues × patterns + pattern), and 1 more at capacity
    unpaired: Indices  # while the chain is built: for each digit, the states in which it can rise
    pattern_rising: Ints  # for each pattern, the digits that can rise, as bits
    pattern_rewards: Floats  # for each pattern, the rate of reward from arrivals who are served at once
    known: Indices  # a hash table of the kinds of the queues' edges, each plus 1


class Workspace(NamedTuple):
    layout: Layout
    chain: Chain
    states: States

    @classmethod
    def empty(cls, shape: tuple[int, int], states: int, edges: int, patterns: int, queue_kinds: int) -> "Workspace":
        edges += MAX_DIGITS  # the builder makes sure of room for any state before it knows the state's edges
        # Building writes only the first vector, so its lists share the memory of the others.
        digits = min(sum(shape), MAX_DIGITS)
        shared = np.empty((max(VECTORS, WORK + 2 + digits // 2), states))
        vectors, unpaired = shared[:VECTORS], shared[WORK + 1 :].view(np.uint32).ravel()
        by_pattern = np.empty(patterns, np.int64), np.empty(patterns)
        queue_kinds += MAX_DIGITS
        up, down = np.empty((2, patterns * min(shape[1], MAX_DIGITS) + queue_kinds))
        below, kinds = np.empty((2, edges), np.uint32)
        return cls(
            Layout.empty(*shape),
            Chain(np.empty(states + 1, np.uint32), below, kinds, up, down, vectors),
            States(np.empty(states, np.int64), unpaired, *by_pattern, np.empty(2 * queue_kinds, np.uint32)),
        )

    @property
    def size(self) -> int:
        """The states of the last chain built. 0 if it did not fit."""
        return int(self.layout.sizes["states"][0])

    @property
    def elimination_work(self) -> float:
        """About what nested dissection takes: the cube of a cut across the longest digit, times the cuts needed."""
        second, first = np.sort(np.r_[0, 0, self.layout.digits["limit"][: self.layout.sizes["digits"][0]]])[-2:] + 1.0
        return float((self.size / first) ** 3 * first / second)

"""The max-flow condition for stability (Caldentey and Kaplan, 2007): λ(B) < μ(S(B)) for every set B of classes."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.errors import UnstableError
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show

# A load this close to 1 is 1: rates such as 0.1 + 0.2 and 0.3 differ only by rounding.
LOAD_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Cut:
    """Some classes, all their pools, and those pools' capacity over those classes' demand."""

    factor: float
    classes: Ints
    pools: Ints

    @property
    def overloaded(self) -> bool:
        return self.factor <= 1 + LOAD_ROUNDING


def most_overloaded(matrix: Bools, demand: list[int], capacity: list[int]) -> list[int]:
    """The smallest set B of classes that maximises demand(B) − capacity(S(B)), by one minimum cut.

    Rates are whole numbers because a minimum cut on floats can be wrong.
    """
    import networkx as nx

    n = len(demand)
    # Arcs run from the pools to the classes, because networkx returns the cut with the smallest sink side.
    graph = nx.DiGraph()
    graph.add_edges_from(("source", n + j, {"capacity": rate}) for j, rate in enumerate(capacity))
    graph.add_edges_from((n + j, i) for i, j in np.argwhere(matrix).tolist())
    graph.add_edges_from((i, "sink", {"capacity": rate}) for i, rate in enumerate(demand))
    _, (_, sink_side) = nx.minimum_cut(graph, "source", "sink")
    return [i for i in range(n) if i in sink_side]


def whole_rates(demand: Floats, capacity: Floats) -> tuple[list[int], list[int]]:
    """Both sets of rates times one power of 2 that makes them all whole numbers, without rounding."""
    exact = [Fraction(rate) for rate in (*demand.tolist(), *capacity.tolist())]
    scale = max(rate.denominator for rate in exact)
    whole = [int(rate * scale) for rate in exact]
    return whole[: len(demand)], whole[len(demand) :]


def tightest_cut(matrix: Bools, demand: Floats, capacity: Floats) -> Cut:
    """The classes whose pools have the least capacity for their demand, by Dinkelbach's (1967) method."""
    arrivals, supply = whole_rates(demand, capacity)
    classes = [i for i, rate in enumerate(arrivals) if rate]
    if not classes:
        return Cut(np.inf, np.zeros(0, np.int64), np.zeros(0, np.int64))
    while True:
        pools = np.flatnonzero(matrix[classes].any(axis=0) & (capacity > 0))
        brought, served = sum(arrivals[i] for i in classes), sum(supply[j] for j in pools)
        tighter = most_overloaded(matrix, [served * rate for rate in arrivals], [brought * rate for rate in supply])
        if not tighter:
            return Cut(served / brought, np.array(classes), pools)
        classes = tighter


def require_stable(system: System) -> None:
    """Raise an UnstableError, with the bottleneck and a remedy, if the classes with unbounded queues cannot fit."""
    capacity = system.pool_rates * system.counts
    cut = tightest_cut(system.links, system.persistent_rates, capacity)
    if cut.overloaded:
        names = listed(system.class_names[i] for i in cut.classes)
        brought, served = system.persistent_rates[cut.classes].sum(), capacity[cut.pools].sum()
        raise UnstableError(f"Unstable: {names} bring {show(brought)}, and their pools serve {show(served)}.")

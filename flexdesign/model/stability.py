"""The max-flow condition for stability (Caldentey and Kaplan, 2007): λ(B) < μ(S(B)) for every set B of classes.

Where a pool's rate depends on the class, a linear program takes the place of the flow. Equality is overload
too, since chance then drives a queue up without limit, unless nothing about those classes is left to chance.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.cycle import best_case
from flexdesign.model.errors import MethodError
from flexdesign.model.solver import Program
from flexdesign.model.system import System

# A load this close to 1 is 1: rates such as 0.1 + 0.2 and 0.3 differ only by rounding.
LOAD_ROUNDING = 1e-12
_BALANCING_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Cut:
    """Some classes, all their pools, and those pools' capacity over those classes' demand."""

    factor: float
    classes: Ints
    pools: Ints
    regular: bool = False  # the classes fill their pools exactly, with work that involves no chance

    @property
    def overloaded(self) -> bool:
        return self.factor <= 1 + LOAD_ROUNDING and not self.regular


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
    _, (_, sink_side) = nx.minimum_cut(graph, "source", "sink", flow_func=nx.flow.boykov_kolmogorov)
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


def load_limit(system: System, demand: Floats | None = None) -> Cut:
    """By what factor demand can grow before some classes fill their pools, and which classes those are.

    `demand` is that of the classes with unbounded queues, unless it is given. If there is none, the factor is infinite.
    On a day it is an upper limit; with a `demand`, it is that of the day's averages.
    """
    if demand is not None:
        return _limit(system.averaged() if system.day else system, demand)
    steady = best_case(system)
    cut = _limit(steady, steady.persistent_rates)
    if abs(cut.factor - 1) > LOAD_ROUNDING or not system.regular[cut.classes].all():
        return cut
    others = _limit(steady, steady.persistent_rates * ~system.regular)
    return others if others.overloaded else replace(cut, regular=True)


def _limit(system: System, demand: Floats) -> Cut:
    links = system.links & (demand > 0)[:, None]
    fastest = np.where(links, system.rates, 0).max(axis=0)
    cut = tightest_cut(links, demand, fastest * system.counts)
    if cut.factor == 0 or not (links & (system.rates < fastest)).any():
        return cut
    return _priced_cut(links, demand, system.rates * system.counts)


def _priced_cut(links: Bools, demand: Floats, capacity: Floats) -> Cut:
    """The limit where `capacity` depends on the pair, from the prices on pools' time that make the demand dearest.

    The factor is worked out from the prices, and any prices give an upper limit, so a verdict of overload is proven.
    Any split of the demand gives a lower limit. The two must meet, since rates far apart can mislead the solver.
    """
    busy = np.flatnonzero(demand)
    work = np.where(links, ratio(demand[:, None], capacity, 0.0), np.inf)[busy]
    work /= (unit := work.min(axis=1).max())
    finite = np.where(links[busy], work, 0)
    program = Program()
    costs, prices = program.add_variables(len(busy)), program.add_variables(links.shape[1])
    program.set_costs(costs, -1)
    program.add_row([(price, 1) for price in prices], least=1, most=1)
    # The solver refuses huge coefficients. A link this slow can carry next to nothing, and gets its price afterwards.
    stated = work < 1e9
    rows = [program.add_row([(costs[i], 1), (prices[j], -work[i, j])], most=0) for i, j in np.argwhere(stated)]
    strict: dict[str, float | str] = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for options in ({}, strict, {**strict, "presolve": "off"}):
        program.set_options(**options)
        solved = program.solve(afresh=True)
        if solved.values is None or solved.duals is None:
            continue
        # A price that is 0 only within the solver's tolerance would let a slow link carry its class for nothing.
        least = ratio(solved.values[costs, None] * (work > 1), work, 0.0).max(axis=0)
        price = np.maximum(solved.values[prices], least.clip(0))
        cost = np.where(links[busy], finite * price, np.inf).min(axis=1)
        split = np.zeros(work.shape)
        split[stated] = np.abs(solved.duals[rows])
        load = (ratio(split, split.sum(axis=1, keepdims=True), 1.0) * finite).sum(axis=0).max()
        if cost.sum() > (1 - 1e-6) * load * price.sum():
            classes = busy[cost > 0]
            return Cut(price.sum() / cost.sum() / unit, classes, np.flatnonzero(links[classes].any(axis=0)))
    raise MethodError("The service rates are too far apart to work out the load. Drop the links that are slowest.")


def balanced_loads(system: System, enough: float = 0.0) -> Floats:
    """Each pool's load when the classes with unbounded queues spread over their pools, shifting towards the idler
    ones for some rounds or until no load exceeds `enough`. Classes without a pool are left out."""
    work = ratio(system.persistent_rates[:, None], system.rates * system.counts, 0.0)
    shares = system.links * system.rates * system.counts
    for _ in range(_BALANCING_ROUNDS):
        shares = ratio(shares, shares.sum(axis=1, keepdims=True), 0.0)
        loads = (shares * work).sum(axis=0)
        if loads.max() <= enough:
            break
        shares = (shares + 1e-30 * system.links) / np.maximum(loads / loads.max(), 1e-6)
    return loads


def can_be_stable(system: System) -> bool:
    """Whether the condition holds. On a day, true means only that the day is not proven to be overloaded."""
    if has_slack(best_case(system)):
        return True
    return bool(system.regular.any()) and not load_limit(system).overloaded


def has_slack(system: System) -> bool:
    """Whether a steady state's load is below 1. A split of the demand usually shows it without a flow or a program."""
    unbounded, clear = system.persistent_rates > 0, 1 - 1e-9
    if not system.links[unbounded].any(axis=1).all():
        return False
    if not unbounded.any() or balanced_loads(system, clear).max() <= clear:
        return True
    return _limit(system, system.persistent_rates).factor > 1 + LOAD_ROUNDING


def unconnected_parts(system: System) -> list[tuple[Ints, Ints]]:
    """The classes and pools of each part. A class without links gets one pool, unlinked, so that no part is empty."""
    links, left, parts = system.links, np.ones(system.shape[0], dtype=bool), []
    while left.any():
        classes = np.arange(len(left)) == left.argmax()
        while ((wider := classes | links[:, links[classes].any(axis=0)].any(axis=1)) != classes).any():
            classes = wider
        pools = np.flatnonzero(links[classes].any(axis=0))
        parts.append((np.flatnonzero(classes), pools if len(pools) else np.zeros(1, np.int64)))
        left &= ~classes
    return parts


def sure_shares(system: System) -> Floats:
    """The share of each class that any stable policy serves: all who never balk, if its queue is unbounded."""
    unbounded = np.isinf(system.rooms) & np.isinf(system.capacity) & ~system.abandons
    return unbounded * np.array([1 - max(chances, default=0.0) for chances in system.balking])

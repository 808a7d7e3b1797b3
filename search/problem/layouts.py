"""The named families, laid out for one system's rates.

Classes and pools are first matched into groups, as in the dedicated design, and the groups are then set round a ring.
Each step keeps close to today's links and the best payoffs, unless that gives up too much room for demand.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.families import steps_ahead
from flexdesign.model.stability import tightest_cut
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem

CHAIN_NAMES = {2: "long chain", 3: "3-chain", 4: "4-chain"}
# What affinity weighs against balance when groups are formed: first it leads, and last it only breaks ties.
_AFFINITY_WEIGHTS = (1e3, 1.0, 1e-4)
_FORBIDDEN = -10.0
_MOST_CHAINS = 4
# Past this, forming groups takes longer than a search, which starts from the ring of arcs alone.
_MOST_PAIRS_TO_GROUP, _SECONDS_PER_PAIR = 20_000, 3e-4


def named_layouts(system: System, allowed: Bools | None = None) -> dict[str, Bools]:
    """Dedicated, short chains, the long chain, higher-order chains and pooled: those that differ at this size.

    Links outside `allowed` are avoided where the family leaves a choice. A class without demand and a pool without
    servers get no links.
    """
    plan = _Plan.of(system, allowed)
    layouts = {"dedicated": plan.dedicated()} if plan.groups else {}
    if plan.groups >= 4:
        layouts["short chains"] = plan.preferred([ring < 2 for ring in plan.rings(2, length=2)])
    for order, name in CHAIN_NAMES.items():
        if order < plan.groups:
            layouts[name] = plan.preferred(plan.chains(order * max(plan.rates.shape)))
    layouts["pooled"] = np.ones(plan.rates.shape, dtype=bool)
    return {name: plan.whole(matrix) for name, matrix in layouts.items()}


def first_designs(problem: Problem, from_relaxation: Bools, seconds: float = np.inf) -> Bools:
    """Today's matrix, the MILP's and, if they fit in the `seconds`, the named families', each kept to the rules."""
    system, families = problem.system, []
    if problem.free.any() and system.matrix.size > min(_MOST_PAIRS_TO_GROUP, seconds / _SECONDS_PER_PAIR):
        plan, links = _Plan.of(system, problem.allowed), min(problem.max_links, 4 * max(system.shape))
        families = [plan.whole(_lowest(plan.arcs(*map(np.arange, plan.rates.shape)), links))] if plan.groups else []
    elif problem.free.any():
        families = [*named_layouts(system, problem.allowed).values()]
        families += chains_with(system, problem.max_links, problem.allowed)[:_MOST_CHAINS]
    matrices = map(problem.repaired, [system.matrix, *from_relaxation, *families])
    found = np.array(list({matrix.tobytes(): matrix for matrix in matrices}.values()))
    return found[problem.admits(found)]


def chains_with(system: System, links: int, allowed: Bools | None = None) -> list[Bools]:
    """The chains with this many links. Between orders, the busiest classes gain first."""
    plan = _Plan.of(system, allowed)
    distinct = {matrix.tobytes(): matrix for matrix in plan.chains(links)} if plan.groups else {}
    return [plan.whole(matrix) for matrix in distinct.values()]


@dataclass(frozen=True, eq=False)
class _Plan:
    """The classes with demand and the pools with servers."""

    active: Bools  # their pairs, in the whole system
    demand: Floats
    rates: Floats  # of a whole pool, for every pair
    affinity: Floats  # about 1 for a link of today's, more for a good payoff or rate, far less if forbidden

    @classmethod
    def of(cls, system: System, allowed: Bools | None) -> "_Plan":
        classes, pools = system.arrival_rates > 0, system.counts > 0
        classes, pools = classes & pools.any(), pools & classes.any()
        grid = np.ix_(classes, pools)
        payoffs = (system.payoffs - system.payoffs.min()) / (np.ptp(system.payoffs) or 1.0)
        affinity = system.matrix + 0.5 * payoffs + system.rates / system.rates.max(axis=0)
        if allowed is not None:
            affinity = np.where(allowed, affinity, _FORBIDDEN)
        rates = system.rates * system.counts
        return cls(np.outer(classes, pools), system.arrival_rates[classes], rates[grid], affinity[grid])

    @property
    def groups(self) -> int:
        return min(self.rates.shape)

    def whole(self, matrix: Bools) -> Bools:
        full = np.zeros(self.active.shape, dtype=bool)
        full[self.active] = matrix.ravel()
        return full

    def capacity(self, matrix: Bools) -> Floats:
        """What each pool serves if its classes come in proportion to their demand."""
        mix = np.where(matrix | ~matrix.any(axis=0), self.demand[:, None], 0.0)
        return mix.sum(axis=0) / (mix / self.rates).sum(axis=0)

    def preferred(self, matrices: Sequence[Bools]) -> Bools:
        """Among layouts with half the spare capacity of the roomiest, or in overload nearly its capacity, the first
        with the fewest forbidden links."""
        distinct = {matrix.tobytes(): matrix for matrix in matrices}
        known = {key: tightest_cut(one, self.demand, self.capacity(one)).factor for key, one in distinct.items()}
        factors = np.array([known[matrix.tobytes()] for matrix in matrices])
        best = factors.max()
        roomy = np.flatnonzero(factors >= ((1 + best) / 2 if best > 1 else 0.95 * best))
        return min(
            (matrices[k] for k in roomy.tolist()), key=lambda matrix: (self.affinity[matrix] == _FORBIDDEN).sum()
        )

    @cached_property
    def groupings(self) -> list[tuple[Ints, Ints]]:
        """The group of each class and of each pool, for each weight of affinity."""
        load = self.demand.sum() / self.capacity(np.ones(self.rates.shape, dtype=bool)).sum()
        work, own = self.demand[:, None] / self.rates / load, np.arange(self.groups)
        if len(self.demand) == self.groups:
            return [
                (own, _assign(1 / work.T, weight * self.affinity.T, lambda cover: np.maximum(cover, 1e-30) ** -4.0))
                for weight in _AFFINITY_WEIGHTS
            ]
        return [(_assign(work, weight * self.affinity, lambda busy: busy**4), own) for weight in _AFFINITY_WEIGHTS]

    def dedicated(self) -> Bools:
        return self.preferred([classes[:, None] == pools for classes, pools in self.groupings])

    def places(self, reach: int = 1, length: int | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Each class's and pool's place on a ring of groups: by affinity, and with heavy and light interleaved.

        Groups then change places to keep forbidden links out of a chain of order `reach`.
        """
        ring = np.arange(self.groups)
        pattern = steps_ahead(ring, ring, length) < reach
        for classes, pools in self.groupings:
            own = classes[:, None] == pools
            between, forbidden = np.zeros((2, self.groups, self.groups))
            np.add.at(forbidden, (classes[:, None], pools), self.affinity == _FORBIDDEN)
            np.add.at(between, (classes[:, None], pools), self.affinity)
            between /= np.outer(np.bincount(classes), np.bincount(pools))
            demand, capacity = np.bincount(classes, self.demand), np.bincount(pools, self.capacity(own))
            for order in _by_affinity(between), _interleaved(demand / demand.sum() - capacity / capacity.sum()):
                place = np.argsort(_avoiding(forbidden, pattern, order))
                yield place[classes], place[pools]

    def rings(self, reach: int, length: int | None = None) -> list[Floats]:
        return [steps_ahead(classes, pools, length) for classes, pools in self.places(reach, length)]

    def chains(self, links: int) -> list[Bools]:
        """Rings of groups, and last a ring of arcs, which fits demand to capacity however uneven they are."""
        rankings = []
        for steps in self.rings(-(-links // max(self.rates.shape))):
            own = steps == 0
            load = (own @ (self.demand @ own)) / (own @ self.capacity(own))
            rankings.append(steps - 0.5 * (load / load.max())[:, None])
        rankings.append(self.arcs(*list(self.places())[-1]))
        return [_lowest(ranking, links) for ranking in rankings]

    def arcs(self, classes: Ints, pools: Ints) -> Floats:
        """A ranking of the pairs, for classes and pools at these places on the ring."""
        capacity = self.capacity(np.ones(self.rates.shape, dtype=bool))
        return _arc_gaps(_arcs(self.demand, classes), _arcs(capacity, pools))


def _assign(sizes: Floats, gains: Floats, strain: Callable[[Floats], Floats]) -> Ints:
    """A bin (column) for each item (row), none left empty, that locally minimises Σ strain(bin's size) − Σ gains."""
    from scipy.optimize import linear_sum_assignment

    items, bins = np.arange(len(sizes)), sizes.shape[1]
    home = gains.argmax(axis=1)
    first, their_bins = linear_sum_assignment(np.log1p(strain(sizes)) - gains)
    home[first] = their_bins
    for _ in range(20 * len(items)):
        size, gain = sizes[items, home], gains[items, home]
        totals = np.bincount(home, size, bins).astype(float)
        now, without = strain(totals), (totals[home] - size)[:, None]
        moves = strain(totals + sizes) - now + strain(without) - (now[home] - gain)[:, None] - gains
        moves[np.bincount(home)[home] == 1] = moves[items, home] = 0.0
        # half[a, b]: the change in a's bin when b takes a's place.
        half = strain(without + sizes[:, home].T) - (now[home] - gain)[:, None] - gains[:, home].T
        swaps = np.where(home[:, None] == home, 0.0, half + half.T)
        if min(moves.min(), swaps.min()) > -1e-9 * (1 + now.max()):
            break
        if moves.min() <= swaps.min():
            item, to = np.unravel_index(moves.argmin(), moves.shape)
            home[item] = to
        else:
            one, other = np.unravel_index(swaps.argmin(), swaps.shape)
            home[one], home[other] = home[other], home[one]
    return home


def _by_affinity(between: Floats) -> list[int]:
    """An order in which each group is followed by the one whose pools suit its classes best."""
    order, left = [0], list(range(1, len(between)))
    while left:
        order.append(left.pop(int(between[order[-1], left].round(9).argmax())))
    return order


def _interleaved(excess: Floats) -> list[int]:
    """An order, from the most overloaded group, that keeps the running excess of demand near 0."""
    order = [int(excess.round(12).argmax())]
    left = [group for group in range(len(excess)) if group != order[0]]
    while left:
        # After an even pair the heaviest goes next, so that the extremes are not left to meet at the end.
        miss = np.abs(excess[order].sum() + excess[left]) if len(order) % 2 else -excess[left]
        order.append(left.pop(int(miss.round(12).argmin())))
    return order


def _avoiding(forbidden: Floats, pattern: Bools, order: list[int]) -> list[int]:
    """The order after one round of swaps, each kept if it takes forbidden links out of the pattern."""

    def count(groups: list[int]) -> float:
        return forbidden[np.ix_(groups, groups)][pattern].sum()

    least = count(order)
    for one, other in combinations(range(len(order)), 2):
        if not least:
            break
        swapped = order.copy()
        swapped[one], swapped[other] = order[other], order[one]
        if count(swapped) < least:
            order, least = swapped, count(swapped)
    return order


def _arcs(sizes: Floats, places: Ints) -> tuple[Floats, Floats]:
    """The middles and lengths of arcs in proportion to `sizes`, on a circle of length 1 in the order of `places`."""
    order, lengths = np.argsort(places, kind="stable"), sizes / sizes.sum()
    return np.cumsum(lengths[order])[np.argsort(order)] - lengths / 2, lengths


def _arc_gaps(classes: tuple[Floats, Floats], pools: tuple[Floats, Floats]) -> Floats:
    """The gap between each class's arc and each pool's, negative where they overlap.

    The overlaps are a flow that loads every pool alike, on at most classes + pools links.
    """
    shift = min(classes[1].min(), pools[1].min()) / 2
    apart = np.abs((classes[0][:, None] + shift - pools[0] + 0.5) % 1 - 0.5)
    gaps = apart - (classes[1][:, None] + pools[1]) / 2
    # Where links are scarce, no class is left without one.
    gaps[np.arange(len(gaps)), gaps.argmin(axis=1)] -= 2
    return gaps


def _lowest(ranking: Floats, count: int) -> Bools:
    matrix = np.zeros(ranking.shape, dtype=bool)
    matrix.flat[np.argsort(ranking.round(12), axis=None, kind="stable")[: max(count, 0)]] = True
    return matrix

"""The compiled part of the screen: minimum cuts, tables over subsets, and a Lagrangian bound on the flow LP.

Every verdict rests on a real cut or on real prices, so rounding inside a flow or a poor step can only loosen a bound.
"""

from typing import NamedTuple

import numpy as np

from flexdesign.evaluators.jit.decorators import inner, kernel
from flexdesign.model.arrays import Bools, Floats, Ints

# The forms of an objective: no term in the flows, one weight for all flows, a weight per link, the mean wait.
NOTHING, EVEN, WEIGHTED, WAIT = range(4)
# Partitions of up to this many classes or pools are all tried.
MOST_PARTITIONED = 7


class Limits(NamedTuple):
    """What holds for every design of a problem. `table` and `allows` are empty when there are too many subsets."""

    form: int
    worst_case: bool
    live: Bools  # classes × pools: the links that can carry anyone
    rates: Floats
    counts: Floats
    case_weights: Floats
    demand: Floats  # cases × classes
    musts: Floats  # rows × classes: rates that the pools must be able to carry; row r belongs to case r % cases
    least: Floats  # cases × classes: served at least
    most: Floats  # cases × classes: served at most
    link_most: Floats  # cases × classes × pools
    weights: Floats  # cases × classes × pools: the score of a unit of flow
    table: Floats  # cases × sets of classes × sets of pools: the most served, or the most score under WAIT
    overall: Floats  # for each case, the same for all classes and all pools
    allows: Bools  # sets of classes × sets of pools: whether the classes can do with these pools alone


class Scratch(NamedTuple):
    """Work space. `numbers` and `marks` have rows as long as the classes and pools together."""

    links: Bools
    flows: Floats
    numbers: Floats
    marks: Ints
    unions: Ints  # 2 × subsets
    bests: Floats  # 2 × subsets


_SUPPLY, _SPARE, _PRICE, _EXCESS, _GAIN, _FASTEST = range(6)
_MASK, _FROM, _QUEUE = range(3)
_UNSEEN, _CUT = -1, -2


def scratch_for(limits: Limits) -> Scratch:
    n, m = limits.live.shape
    subsets = max(limits.allows.shape[1], 2**MOST_PARTITIONED)
    return Scratch(
        np.zeros((n, m), dtype=bool),
        np.zeros((n, m)),
        np.zeros((6, n + m)),
        np.zeros((3, n + m), dtype=np.int64),
        np.zeros((2, subsets), dtype=np.int64),
        np.zeros((2, subsets)),
    )


@inner
def _augment(links: Bools, flows: Floats, numbers: Floats, marks: Ints, start: int, wanted: float) -> float:
    """Send up to `wanted` from a class along a shortest path to a pool with room. If there is none, what it reached
    joins the cut. Nodes are the classes, then the pools."""
    n, m = links.shape
    marks[_QUEUE, 0], marks[_FROM, start] = start, start
    head, size, end = 0, 1, -1
    while head < size and end < 0:
        node = marks[_QUEUE, head]
        head += 1
        for other in range(n if node < n else 0, n + m if node < n else n):
            if (links[node, other - n] if node < n else flows[other, node - n] > 0) and marks[_FROM, other] == _UNSEEN:
                marks[_FROM, other], marks[_QUEUE, size] = node, other
                size += 1
                if other >= n and numbers[_SPARE, other - n] > 0:
                    end = other
                    break
    sent = 0.0
    if end >= 0:
        sent, i = min(wanted, numbers[_SPARE, end - n]), marks[_FROM, end]
        while i != start:
            sent = min(sent, flows[i, marks[_FROM, i] - n])
            i = marks[_FROM, marks[_FROM, i]]
        numbers[_SPARE, end - n] -= sent
        i = marks[_FROM, end]
        flows[i, end - n] += sent
        while i != start:
            pool = marks[_FROM, i]
            flows[i, pool - n] -= sent
            i = marks[_FROM, pool]
            flows[i, pool - n] += sent
    for k in range(size):
        marks[_FROM, marks[_QUEUE, k]] = _UNSEEN if end >= 0 else _CUT
    return sent


@inner
def _minimum_cut(work: Scratch, demand: Floats, row: int, factor: float) -> tuple[float, float]:
    """The demand of the classes that overload their pools most at `factor` times their demand, and those pools'
    supply. Augmenting paths after Edmonds and Karp (1972): about classes × pools steps for each class."""
    links, flows, numbers, marks = work.links, work.flows, work.numbers, work.marks
    n, m = links.shape
    for node in range(n + m):
        marks[_FROM, node] = _UNSEEN
    for j in range(m):
        numbers[_SPARE, j] = numbers[_SUPPLY, j]
        for i in range(n):
            flows[i, j] = 0.0
    for i in range(n):
        wanted = demand[row, i] * factor
        while wanted > 0 and marks[_FROM, i] != _CUT:
            wanted -= _augment(links, flows, numbers, marks, i, wanted)
    brought, supplied = 0.0, 0.0
    for node in range(n + m):
        if marks[_FROM, node] == _CUT:
            if node < n:
                brought += demand[row, node]
            else:
                supplied += numbers[_SUPPLY, node - n]
    return brought, supplied


@inner
def _set_supply(limits: Limits, work: Scratch, case: int) -> None:
    """Each pool's rate on its fastest class with demand in this case."""
    n, m = work.links.shape
    for j in range(m):
        fastest = 0.0
        for i in range(n):
            if work.links[i, j] and limits.demand[case, i] > 0:
                fastest = max(fastest, limits.rates[i, j])
        work.numbers[_FASTEST, j], work.numbers[_SUPPLY, j] = fastest, fastest * limits.counts[j]


@inner
def _load_factor(limits: Limits, work: Scratch, start: float) -> float:
    """The least ratio of a cut's supply to what it must carry, if that is below `start` (Dinkelbach, 1967)."""
    factor = start
    for row in range(len(limits.musts)):
        _set_supply(limits, work, row % len(limits.demand))
        while factor > 0:
            brought, supplied = _minimum_cut(work, limits.musts, row, factor)
            if not supplied / brought < factor:
                break
            factor = supplied / brought
    return factor


@inner
def _subsets_allow(limits: Limits, work: Scratch) -> bool:
    """Whether, for every set of pools, the classes that have no other pools can do with them: 2^pools look-ups."""
    n, m = work.links.shape
    marks, unions = work.marks, work.unions
    every_class, every_pool = (1 << n) - 1, (1 << m) - 1
    for i in range(n):
        marks[_MASK, i] = 0
    for j in range(m):
        column = 0
        for i in range(n):
            column |= int(work.links[i, j]) << i
            marks[_MASK, i] |= int(work.links[i, j]) << j
        marks[_MASK, n + j] = column
        for others in range(1 << j):
            unions[1, others | 1 << j] = unions[1, others] | column
    for outside in range(1 << m):  # noqa: SIM110 (numba has no generator expressions)
        if not limits.allows[every_class ^ unions[1, outside], every_pool ^ outside]:
            return False
    return True


@inner
def _best_partitions(table: Floats, work: Scratch, case: int, of_pools: int) -> None:
    """For each set of classes (or of pools), the least sum of the table over its partitions: 3^size / 2 steps."""
    n, m = work.links.shape
    unions, bests = work.unions, work.bests
    for k in range(m if of_pools else n):
        for others in range(1 << k):
            own = others | 1 << k
            unions[of_pools, own] = reach = unions[of_pools, others] | work.marks[_MASK, k + n * of_pools]
            best, part = table[case, reach, own] if of_pools else table[case, own, reach], others
            while part:
                best = min(best, bests[of_pools, part] + bests[of_pools, own ^ part])
                part = (part - 1) & others
            bests[of_pools, own] = best


@inner
def _covering_bound(limits: Limits, work: Scratch, case: int) -> float:
    """A bound on the throughput, or under WAIT on the score, from blocks of classes and pools that cover the links."""
    n, m = work.links.shape
    every_class, every_pool, tabled = (1 << n) - 1, (1 << m) - 1, len(limits.table) > 0
    best = 0.0
    if tabled and max(n, m) <= MOST_PARTITIONED:
        for of_pools in range(1 if limits.form == WAIT else 2):
            _best_partitions(limits.table, work, case, of_pools)
        best = work.bests[0, every_class]
        for pools in range(0 if limits.form == WAIT else 1 << m):
            best = min(best, work.bests[1, pools] + work.bests[0, work.unions[1, every_pool ^ pools]])
    elif limits.form != WAIT:
        _set_supply(limits, work, case)
        brought, best = _minimum_cut(work, limits.most, case, 1.0)
        for i in range(n):
            best += limits.most[case, i]
        best -= brought
    elif tabled:
        for i in range(n):
            best += limits.table[case, 1 << i, work.marks[_MASK, i]]
        for outside in range(1 << m):
            best = min(best, limits.table[case, every_class ^ work.unions[1, outside], every_pool ^ outside])
    return min(best, limits.overall[case])


@inner
def _best_response(limits: Limits, work: Scratch, case: int, i: int) -> float:
    """The most that one class earns at the present prices: it fills its best pools first. Adds its use to _EXCESS."""
    m, numbers = work.links.shape[1], work.numbers
    for j in range(m):
        price = numbers[_PRICE, j] * numbers[_FASTEST, j] / limits.rates[i, j] + numbers[_PRICE, m]
        numbers[_GAIN, j] = limits.weights[case, i, j] - price if work.links[i, j] else -np.inf
    earned, served, reach, used = 0.0, 0.0, 0.0, 0
    while served < limits.most[case, i]:
        best = 0
        for j in range(1, m):
            if numbers[_GAIN, j] > numbers[_GAIN, best]:
                best = j
        gain = numbers[_GAIN, best]
        if gain == -np.inf or (gain <= 0 and served >= limits.least[case, i]):
            break
        if len(limits.table):
            used |= 1 << best
            reach = limits.table[case, 1 << i, used]
        else:
            reach += limits.link_most[case, i, best]
        flow = max(min(reach, limits.most[case, i] if gain > 0 else limits.least[case, i]) - served, 0.0)
        earned += gain * flow
        served += flow
        numbers[_EXCESS, best] += flow * numbers[_FASTEST, best] / limits.rates[i, best]
        numbers[_GAIN, best] = -np.inf
    numbers[_EXCESS, m] += served
    return earned


@inner
def _priced_bound(limits: Limits, work: Scratch, case: int, total: float, floor: float, rounds: int) -> float:
    """A bound on Σ weights · flows, with a price on each pool's time and one on the `total` flow.

    Any prices give a bound. Each round moves them by a subgradient step (Polyak, 1969), at a cost of classes × pools.
    """
    n, m = work.links.shape
    numbers = work.numbers
    _set_supply(limits, work, case)
    for j in range(m if len(limits.table) else 0):
        slowest = np.inf
        for i in range(n):
            if work.links[i, j]:
                slowest = min(slowest, limits.rates[i, j])
        busiest = limits.table[case, work.marks[_MASK, n + j], 1 << j] * numbers[_FASTEST, j] / slowest
        numbers[_SUPPLY, j] = min(numbers[_SUPPLY, j], busiest)
    numbers[_SUPPLY, m] = total
    for j in range(m + 1):
        numbers[_PRICE, j] = 0.0
    best = np.inf
    for step in range(rounds):
        bound, length = 0.0, 0.0
        for j in range(m + 1):
            bound += numbers[_PRICE, j] * numbers[_SUPPLY, j]
            numbers[_EXCESS, j] = -numbers[_SUPPLY, j]
        for i in range(n):
            bound += _best_response(limits, work, case, i)
        best = min(best, bound)
        for j in range(m + 1):
            if numbers[_EXCESS, j] > 1e-6 * numbers[_SUPPLY, j] or (numbers[_EXCESS, j] < 0 < numbers[_PRICE, j]):
                length += numbers[_EXCESS, j] * numbers[_EXCESS, j]
        if best <= floor or length <= 1e-12 * total * total:
            break
        aim = max(floor - 0.03 * abs(floor), best - 0.3 * abs(best) / (step + 1))
        for j in range(m + 1):
            numbers[_PRICE, j] = max(numbers[_PRICE, j] + (bound - aim) / length * numbers[_EXCESS, j], 0.0)
    return best


@inner
def _ceiling(limits: Limits, work: Scratch, floor: float, rounds: int) -> float:
    """The bound on one design, over the demand cases."""
    cases = len(limits.demand)
    ceiling = np.inf if limits.worst_case else 0.0
    for case in range(cases):
        may_lose = limits.form == WAIT
        for i in range(len(work.links)):
            may_lose |= limits.least[case, i] < limits.demand[case, i]
        # Where everyone must be served, the total flow is known and no covering can lower it.
        bound = _covering_bound(limits, work, case) if may_lose else limits.overall[case]
        if limits.form == EVEN:
            bound *= limits.weights[case, 0, 0]
        elif limits.form == WEIGHTED:
            own_floor = floor if limits.worst_case or cases == 1 else -np.inf
            bound = _priced_bound(limits, work, case, bound, own_floor, rounds)
        ceiling = min(ceiling, bound) if limits.worst_case else ceiling + limits.case_weights[case] * bound
    return ceiling


@kernel
def screen(
    limits: Limits, work: Scratch, matrices: Bools, start: float, floors: Floats, rounds: int, out: Floats
) -> None:
    """Each design's load factor (`start` at most) and the bound on its score before the cost of links, in two rows.

    A design with a load factor below `start` gets no bound, and a bound is refined only until it is below its floor.
    """
    n, m = limits.live.shape
    for k in range(len(matrices)):
        for i in range(n):
            for j in range(m):
                work.links[i, j] = matrices[k, i, j] & limits.live[i, j]
        out[0, k], out[1, k] = 0.0, -np.inf
        if len(limits.allows) == 0 or _subsets_allow(limits, work):
            out[0, k] = _load_factor(limits, work, start)
            if out[0, k] >= start:
                out[1, k] = 0.0 if limits.form == NOTHING else _ceiling(limits, work, floors[k], rounds)

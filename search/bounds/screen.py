"""Cheap verdicts on many designs at once, valid under every policy: is it stable, and what can it score at most?"""

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.stability import LOAD_ROUNDING
from flexdesign.search.bounds import screen_kernels as kernels
from flexdesign.search.bounds.pooled_queues import MOST_STEPS, PooledQueues
from flexdesign.search.bounds.pooled_queues_kernels import DEEPEST_QUEUE
from flexdesign.search.problem.problem import Problem

# Bounds are raised by this share of their size, for their own rounding and that of the evaluators.
ROUNDING = 1e-9
# The pooled queues of all pairs of subsets are tabled up to this many pools and entries.
_MOST_POOLS, _MOST_ENTRIES = 10, 2**20
# Steps on the prices. More repay their cost only towards a floor, and where a leaf needs a Markov chain.
_FEW_ROUNDS, _MANY_ROUNDS = 2, 10
_ENDLESS = 1e200


class Screen:
    """Each method takes designs × classes × pools within `problem.allowed`. Threads may share one Screen."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.queues = queues = PooledQueues(problem)
        self._flow_only, self.limits = _limits(problem, queues)
        size = np.abs(self.limits.weights * queues.live).max(axis=2) * queues.demand
        self.size = float(size.sum(axis=1).max())

    def bounds(self, matrices: Bools, floor: float = -np.inf) -> Floats:
        """An upper bound on each score: −inf for a design that is unstable or certainly misses a target.

        With a `floor`, more effort goes into bringing each bound down to it, and none into going further.
        """
        costs = np.zeros(len(matrices))
        if (link_weights := self.problem.objective.link_weights).any():
            costs = matrices.reshape(len(matrices), link_weights.size) @ link_weights.ravel()
        return self.ceilings(matrices, floor + costs) - costs

    def ceilings(self, matrices: Bools, floors: Floats) -> Floats:
        """Bounds before the cost of links. Each holds for its matrix and for every design within that matrix."""
        limits = self.limits
        rounds = _MANY_ROUNDS if self.queues.may_lose and len(floors) and floors[0] > -np.inf else _FEW_ROUNDS
        found = _run(limits, matrices, 1 + LOAD_ROUNDING, floors, rounds)[1]
        if limits.form == kernels.WAIT:
            linked = ((matrices & limits.live).sum(axis=2) >= self.queues.present).all(axis=1)
            return np.where(linked, found * (1 - ROUNDING), -np.inf)
        return found + ROUNDING * self.size

    def stable(self, matrices: Bools) -> Bools:
        """Whether the max-flow condition holds in every case."""
        return _run(self._flow_only, matrices, 1 + LOAD_ROUNDING, np.zeros(len(matrices)), 0)[1] == 0

    def load_factors(self, matrices: Bools) -> Floats:
        """The factor by which the demand of the classes with unbounded queues could grow, in the tightest case."""
        factors = _run(self._flow_only, matrices, _ENDLESS, np.zeros(len(matrices)), 0)[0]
        return np.where(factors < _ENDLESS, factors, np.inf)


def _run(limits: kernels.Limits, matrices: Bools, start: float, floors: Floats, rounds: int) -> Floats:
    out = np.empty((2, len(matrices)))
    matrices = np.require(matrices, bool, ("C", "W"))
    kernels.screen(limits, kernels.scratch_for(limits), matrices, start, floors, rounds, out)
    return out


def subsets(size: int) -> Bools:
    """Every subset of `size` things: row k holds the bits of k."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


def flow_weights(problem: Problem) -> Floats:
    """The score of a unit of flow in each case, before the cases' weights: cases × classes × pools."""
    demands = (case.arrival_rates if problem.worst_case else problem.mean_demand for case in problem.cases)
    return np.array([problem.objective.flow_weights(demand) for demand in demands], dtype=float)


def _limits(problem: Problem, queues: PooledQueues) -> tuple[kernels.Limits, kernels.Limits]:
    """The kernels' data for the max-flow condition alone, and for bounds."""
    n, m = problem.system.shape
    weights, (most, link_most) = flow_weights(problem), queues.served_alone()
    flow_only = kernels.Limits(
        form=kernels.NOTHING,
        worst_case=problem.worst_case,
        live=queues.live,
        rates=np.array(problem.system.rates, dtype=float, order="C"),
        counts=problem.system.counts.astype(float),
        case_weights=queues.weights,
        demand=queues.demand,
        musts=queues.persistent if queues.persistent.any() else np.zeros((0, n)),
        least=queues.sure,
        most=most,
        link_most=link_most,
        weights=weights,
        table=np.zeros((0, 0, 0)),
        overall=np.zeros(0),
        allows=np.zeros((0, 0), dtype=bool),
    )
    form = _form(problem, weights)
    overall = _table(problem, queues, form, np.ones((1, n), dtype=bool), np.ones((1, m), dtype=bool))
    plain = flow_only._replace(form=form, overall=overall.ravel())
    # Under expected demand a target binds the cases together, and none of them alone.
    each_case = problem.worst_case or len(problem.cases) == 1
    least = np.maximum(queues.sure, queues.demand * queues.needed_shares * each_case)
    if not _can_table(problem):
        musts = np.vstack([queues.persistent, least / (1 + 2 * LOAD_ROUNDING)])
        return flow_only, plain._replace(least=least, musts=musts if (least > queues.sure).any() else plain.musts)
    classes, pools = subsets(n), subsets(m)
    fits = _for_all_subsets(queues.fits(classes, pools))
    meets = fits & _for_all_subsets(~np.logical_or.reduce(queues.misses(classes, pools)))
    plain = plain._replace(table=_table(problem, queues, form, classes, pools))
    if not (queues.live & (queues.rates < queues.rates.max(axis=0))).any():
        # With one rate per pool, the table is the max-flow condition.
        plain = plain._replace(musts=np.zeros((0, n)))
    return flow_only, plain._replace(least=least, allows=meets)


def _form(problem: Problem, weights: Floats) -> int:
    if problem.objective.name == "wait":
        return kernels.WAIT
    if not weights.any():
        return kernels.NOTHING
    return kernels.EVEN if weights.min() == weights.max() > 0 else kernels.WEIGHTED


def _can_table(problem: Problem) -> bool:
    system = problem.system
    n, m = system.shape
    if m > _MOST_POOLS or (entries := len(problem.cases) * 2 ** (n + m)) > _MOST_ENTRIES:
        return False
    endless = system.abandons.any() or np.isfinite(system.capacity)
    places = min(np.where(np.isinf(system.rooms), 40 * endless, system.rooms).sum(), 2 * DEEPEST_QUEUE)
    return bool(entries * (m + (system.counts.sum() + places) / 2) <= MOST_STEPS)


def _table(problem: Problem, queues: PooledQueues, form: int, classes: Bools, pools: Bools) -> Floats:
    if form == kernels.NOTHING:
        return np.zeros((0, 0, 0))
    if form != kernels.WAIT:
        return queues.served(classes, pools).copy()
    # The mean wait is the mean queue over the rate of those admitted, which is at most the demand.
    demand = queues.demand.sum(axis=1) if problem.worst_case else problem.mean_demand.sum(keepdims=True)
    return np.ascontiguousarray(-ratio(queues.queue(classes, pools), demand[:, None, None], 0.0))


def _for_all_subsets(holds: Bools) -> Bools:
    """Where `holds` is true of a set of classes (a row) and of all its subsets."""
    closed = holds.copy()
    for bit in range(len(holds).bit_length() - 1):
        halves = closed.reshape(-1, 2, 2**bit, holds.shape[1])
        halves[:, 1] &= halves[:, 0]
    return closed

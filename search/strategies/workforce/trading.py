"""Trading one pool's servers for another's, by sequential linear programs on measured slopes.

Cezik and L'Ecuyer (2008) use cutting planes to the same end. Each round here moves to the cheapest counts that a linear
model of the targets allows, within a limit on each pool's move. The limit grows while a pool keeps its direction, and
shrinks when it turns.
"""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.system import System
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.slopes import measured_slopes

_ROUNDS = 12  # that the budget is shared among; more follow if they are cheap
_MEMORY = 0.3  # the weight that the last round's slopes keep, against noise
_TRIES, _MOST_CORRECTIONS = 3, 20
_NEAR, _FAR = 0.2, 0.8  # in excess
_LONGER, _SHORTER = 1.4, 0.6
_PROGRAM_SECONDS = 0.01  # and as much again for every ten pools
_LEAST_SOLVING = 0.3  # seconds by the clock that a time limit leaves a program


def trade_pools(search: Search, budget: Budget) -> None:
    """From `search.near`, or else the best counts so far. It leaves the counts where it ends in `search.near`."""
    if not (here := search.near or search.best) or len(counts := here.plan.counts) == 1:
        return
    capacity, last = Capacity(search.problem, here.plan.matrix), 0 * counts
    limits = np.maximum(2.0, np.minimum(0.3 * counts, 2 * np.sqrt(counts)))
    work, search.slopes, idle = budget.work_left / _ROUNDS, None, 0
    while limits.max() >= 1 and idle < 2 and not budget.spent:
        slopes = measured_slopes(search, here, work, budget)
        remembers = search.slopes is not None and not here.exact
        search.slopes = _MEMORY * search.slopes + (1 - _MEMORY) * slopes if remembers else slopes  # type: ignore[operator]
        if not (found := _better(search, capacity, here, limits, budget)):
            limits, idle = limits * _SHORTER**2, idle + 1
            continue
        move = found.plan.counts - here.plan.counts
        limits *= np.where(move * last < 0, _SHORTER, np.where(np.abs(move) >= limits.round(), _LONGER, 0.9))
        search.near, here, last, idle = found, found, move, 0


def _better(search: Search, capacity: Capacity, here: Candidate, limits: Floats, budget: Budget) -> Candidate | None:
    """The model's best counts, if they are better. Each that is not corrects the model, as in Broyden's method."""
    price = 1.5 * np.sqrt(here.plan.counts.sum() + 1)  # in servers, of a unit of excess
    slopes, excess = np.array(search.slopes), _expected_excess(search, here, -0.5)

    def merit(one: Candidate) -> float:
        worst = _expected_excess(search, one, -0.5).max()
        # Far out, a service level of 0 no longer shows how many servers are lacking.
        lack = np.inf if worst > max(_FAR, excess.max()) else max(price * worst, 0.1 * worst)
        return float(capacity.payroll.cost(one.plan.counts) / capacity.unit + lack)

    for tries in range(_TRIES):
        counts = _proposed(capacity, here, limits * _SHORTER**tries, slopes, excess, price, budget)
        if counts is None or not (move := counts - here.plan.counts).any():
            return None
        found = list(_rescaled(search, capacity, here.plan.with_counts(counts), slopes, budget))
        if merit(best := min(found, key=merit)) < merit(here) - 0.02:
            return best
        if np.isfinite(found[0].excess).all():
            surprise = _expected_excess(search, found[0], -0.5) - excess - slopes @ move
            slopes = slopes + np.outer(surprise.clip(0), move / (move @ move))
    return None


def _rescaled(search: Search, capacity: Capacity, plan: System, slopes: Floats, budget: Budget) -> Iterator[Candidate]:
    """The plan, and then its shape at sizes that come nearer to the targets. A large system goes from ample to
    hopeless within a few per cent of its size, so a good shape is seldom proposed at the right one."""
    shape, low, high, total = plan.counts, 0.0, np.inf, float(plan.counts.sum())
    for _ in range(_TRIES + 1):
        yield (found := search.try_plan(plan, budget, GROWTH * search.scorer.usual))
        excess = _expected_excess(search, found, -0.5)
        if not (np.isfinite(excess).all() and shape.any()) or abs(excess.max()) < _NEAR:
            return
        low, high = (total, high) if excess.max() > 0 else (low, total)
        fall = max(-slopes[excess.argmax()] @ shape / shape.sum(), 0.5 / np.sqrt(total))
        total += excess.max() * (1 + (excess.max() > _FAR)) / fall
        total = total if low < total < high else (low + high) / 2
        if np.array_equal(counts := capacity.payroll.like(shape, total), plan.counts):
            return
        plan = plan.with_counts(counts)


def settle_counts(search: Search, budget: Budget) -> None:
    """Small corrections to `search.near`, each on a run long enough to tell, until they meet the targets."""
    if not (near := search.near):
        return
    capacity, here = Capacity(search.problem, near.plan.matrix), search.try_plan(near.plan, budget)
    search.near, seen, tries = None, {near.plan.counts.tobytes()}, _TRIES
    while tries and len(seen) < _MOST_CORRECTIONS and np.isfinite(here.excess).all():
        if search.best and budget.spent:
            return
        if search.slopes is None:
            search.slopes = measured_slopes(search, here, budget.work_left / _ROUNDS, budget)
        # Aiming exactly at the margin would fail half the time, and a run of this length is dear.
        excess = _expected_excess(search, here, 0.0 if here.met else 0.5)
        limits = np.maximum(np.sqrt(here.plan.counts) // 3, 1)
        # A trade brings errors of its own, so counts that fall short first try to get there by adding alone.
        counts = None if here.met else _proposed(capacity, here, limits, search.slopes, excess, 1e4, budget, True)
        if counts is None or -search.problem.cost(here.plan.with_counts(counts)) <= search.incumbents.floor:
            counts = _proposed(capacity, here, limits, search.slopes, excess, 1e4, budget)
        if counts is None or counts.tobytes() in seen:
            return
        seen.add(counts.tobytes())
        floor, here = search.incumbents.floor, search.try_plan(here.plan.with_counts(counts), budget)
        # Until there is an answer near by, the tries are not counted.
        tries = _TRIES if search.incumbents.floor > floor else tries - (search.incumbents.floor >= 1.01 * here.score)


def _expected_excess(search: Search, found: Candidate, more_margins: float) -> Floats:
    """With the margin that a run of full length will need, and so many of this run's own half-widths more."""
    if found.samples is None or not found.measures:
        return found.excess
    shrink = min(1.0, np.sqrt(found.measures.customers / search.scorer.long))
    return found.with_margins(shrink * search.scorer.caution + more_margins).excess


def _proposed(
    capacity: Capacity,
    here: Candidate,
    limits: Floats,
    slopes: Floats,
    excess: Floats,
    price: float,
    budget: Budget,
    adding: bool = False,
) -> Ints | None:
    budget.charge(0, _PROGRAM_SECONDS * (1 + len(limits) ** 2 / 100))
    whole = np.maximum(limits.round(), 1).astype(np.int64)
    seconds = max((budget.deadline - budget.meter.seconds) / 3, _LEAST_SOLVING)
    return capacity.best_by_model(
        here.plan.counts, whole * (not adding), whole, slopes, np.minimum(excess, 10), price, seconds
    )

"""The cheapest head counts for the links in hand. More servers need not help every class, so each step is evaluated.

These strategies find a start, trim it, and prove it the cheapest. Those that trade pools are in trading.py.
"""

from collections.abc import Callable, Iterator

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.payroll import NO_LIMIT
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.people import Split, retrained, teams_of
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.trading import settle_counts

_SAFETIES = (0.5, 1.0, 2.0, 4.0, 8.0, 32.0)
_LEAST_SAFETY = -1.0
_LOYALTY = 0.1
_TRIMMING_SECONDS = 10.0  # estimated, if the user set no limit
# A neighbour is worth evaluating if a linear model puts it this close to the targets, in log(reached / allowed).
_NEAR_MISS = 0.3
_PROGRAM_SECONDS = 0.01

_Family = Callable[[float], System]  # counts for each safety


def first_counts(search: Search, budget: Budget) -> None:
    """Counts that meet the targets, whatever the budget has left. Raises an InfeasibleError if none are found.

    `search.near` gets the cheapest that come close: today's in proportion, or those of square-root staffing.
    """
    problem = search.problem
    plan = search.starts[-1] if search.starts else problem.system.with_matrix(problem.required)
    capacity = Capacity(problem, plan.matrix)
    least, most = capacity.payroll.least, capacity.payroll.most
    if search.starts and plan.counts.any():
        search.near = search.scorer.decide(plan.with_counts(np.clip(plan.counts, least, most)), budget)
        settle_counts(search, budget)
        if search.best:
            return

    def with_safety(safety: float) -> System:
        budget.charge(0, _PROGRAM_SECONDS)
        return plan.with_counts(capacity.with_safety(safety))

    def like_today(safety: float) -> System:
        return plan.with_counts(capacity.payroll.like(problem.system.counts, with_safety(safety).counts.sum()))

    families: list[_Family] = [like_today] * bool(problem.system.counts.max() > 1 and len(least) > 1)
    found: list[tuple[Candidate, _Family, float]] = []
    for family in [*families, with_safety]:
        if not (found and budget.late):
            found += [(near, family, safety) for near, safety in _closest(search, family, budget)]
    # Today's shape goes first, unless it is clearly dearer.
    for near, family, safety in sorted(found, key=lambda one: -one[0].score * (1 + _LOYALTY * (one[1] is with_safety))):
        search.near = search.near or near
        for more in (0.0, *_SAFETIES):
            if search.try_plan(family(safety + more), budget, GROWTH * search.scorer.usual).met:
                return
    _last_resort(search, capacity, with_safety(_SAFETIES[-1]), budget)


def _closest(search: Search, family: _Family, budget: Budget) -> Iterator[tuple[Candidate, float]]:
    """By bisection, the least safety at which a short run does not find the targets missed, if there is one."""
    low, best = _LEAST_SAFETY, None
    for high in _SAFETIES:
        if _comes_close(best := search.scorer.decide(family(high), budget, search.scorer.usual)):
            break
        low = high
    else:
        return
    for _ in range(3):
        if budget.late and not best.exact:
            break
        found = search.scorer.decide(family(middle := (low + high) / 2), budget, search.scorer.usual)
        low, high, best = (low, middle, found) if _comes_close(found) else (middle, high, best)
    yield best, high


def _comes_close(found: Candidate) -> bool:
    return found.with_margins(-1.0).met


def _last_resort(search: Search, capacity: Capacity, generous: System, budget: Budget) -> None:
    """Fill every pool. If that fails, a pool may be doing harm, as a slow one does, so try with fewer."""
    least, most = capacity.payroll.least, capacity.payroll.most
    full = generous.with_counts(np.clip(generous.counts.sum(), least, most))
    emptied = (moved(full, j, least[j] - full.counts[j]) for j in range(len(least)))
    if any(search.try_plan(plan, budget).met for plan in (generous, full, *emptied)):
        return
    complete = bool((full.counts == most).all()) and try_all_below(search, capacity, np.inf, full, budget)
    if search.best:
        return
    pools = zip(full.pool_names, full.counts, most, capacity.links.sum(axis=0), strict=True)
    sizes = listed(
        f"{n:,} in {name}" + " (its max_count)" * int(n == top < NO_LIMIT) for name, n, top, on in pools if on
    )
    opening = "No head count meets the targets" if complete else "No head count was found that meets the targets"
    found = search.scorer.decide(full, budget)
    noise = "" if found.missed else " That is too close for the simulation to call; a smaller precision may tell."
    raise InfeasibleError(f"{opening}{f'. Even with {sizes},' if sizes else ':'} {found.reasons[0].keyed}.{noise}")


def moved(plan: System, pool: int, servers: int) -> System:
    plan = plan.with_counts(plan.counts + servers * (np.arange(len(plan.counts)) == pool))
    return retrained(plan, []) if isinstance(plan, Split) else plan


def trim(search: Search, budget: Budget) -> None:
    """Remove servers, the dearest first, until a whole round finds that no pool can spare one."""
    problem, before, budget = search.problem, None, budget.or_work(_TRIMMING_SECONDS)
    while problem.payroll and (here := search.best) and here is not before:
        before = here
        for j in np.argsort(-problem.payroll.rates[teams_of(here.plan)], kind="stable").tolist():
            step = 1
            # The budget cuts this check short only where it takes simulations.
            while here.plan.shape == before.plan.shape and (here.exact or not budget.spent):
                if not (step := min(step, problem.spare(here.plan)[j])):
                    break
                fewer = search.scorer.decide(moved(here.plan, j, -step), budget)
                here, step = (fewer, 2 * step) if fewer.met else (here, step // 2)
                if fewer.met:
                    search.incumbents.promote(fewer)


def prove_counts(search: Search, budget: Budget) -> None:
    if (best := search.best) and best.exact:
        capacity = Capacity(search.problem, best.plan.matrix)
        if try_all_below(search, capacity, float(capacity.payroll.cost(best.plan.counts)), best.plan, budget):
            search.proof = "counts"


def try_all_below(search: Search, capacity: Capacity, ceiling: float, typical: System, budget: Budget) -> bool:
    """Whether the cheapest counts under `ceiling` that meet the targets, if there are any, are sure to be found."""
    counts = capacity.cheaper_than(ceiling)
    if seconds_for(search, counts, typical) > budget.left:
        return False
    for found in (search.try_plan(typical.with_counts(one), budget) for one in ([] if counts is None else counts)):
        if found.met or not found.exact or budget.spent:
            return found.met and found.exact
    return True


def seconds_for(search: Search, counts: Ints | None, typical: System) -> float:
    """The estimated work of scoring all these counts, which are about as large as those of `typical`."""
    return (
        np.inf if counts is None else len(counts) and len(counts) * search.scorer.seconds(typical, search.scorer.usual)
    )


def try_cheaper_neighbours(search: Search, budget: Budget) -> None:
    """Try the cheaper counts nearby that the linear model likes best: it misjudges small pools."""
    while (
        (here := search.best) and len(counts := here.plan.counts) > 1 and search.slopes is not None and not budget.spent
    ):
        capacity = Capacity(search.problem, here.plan.matrix)
        listings = (capacity.cheaper_than(float(capacity.payroll.cost(counts)), (counts, radius)) for radius in (2, 1))
        if (nearby := next((one for one in listings if one is not None), None)) is None:
            return
        excess = (here.excess + (nearby - counts) @ search.slopes.T).max(axis=1, initial=-np.inf)
        likely = (nearby[k] for k in np.argsort(excess, kind="stable")[: 3 * len(counts)] if excess[k] < _NEAR_MISS)
        if not any(not budget.spent and search.try_plan(here.plan.with_counts(one), budget).met for one in likely):
            return
        trim(search, budget)

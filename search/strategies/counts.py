"""The cheapest head counts for the links in hand. More servers need not help every class, so each step is evaluated.

Square-root staffing gives a start, a linear model of the targets trades pools, and enumeration proves.
"""

import numpy as np

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.payroll import NO_LIMIT, ROUNDING
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.strategy import Search

_SAFETIES = (0.5, 1.0, 2.0, 4.0, 8.0, 32.0)
_LEAST_SAFETY = -1.0
_CORRECTIONS = 3
# A neighbour is worth evaluating if a linear model puts it this close to the targets, in log(reached / allowed).
_NEAR_MISS = 0.3
_PROGRAM_SECONDS = 0.01


def first_counts(search: Search, budget: Budget) -> None:
    """Counts that meet the targets, whatever the budget has left. Raises an InfeasibleError if none are found."""
    problem, scorer = search.problem, search.scorer
    plan = search.starts[-1] if search.starts else problem.system.with_matrix(problem.required)
    capacity = Capacity(problem, plan.matrix)
    if search.starts and plan.counts.any() and _repaired(search, capacity, plan, budget):
        return

    def suffices(safety: float) -> bool:
        budget.charge(0, _PROGRAM_SECONDS)
        found = scorer.decide(plan.with_counts(capacity.with_safety(safety)), budget, scorer.usual)
        return found.met and search.try_plan(found.plan, budget).met

    low = _LEAST_SAFETY
    for high in _SAFETIES:
        if suffices(high):
            break
        low = high
    else:
        return _last_resort(search, capacity, plan.with_counts(capacity.with_safety(high)), budget)
    for _ in range(2):
        low, high = (low, middle) if suffices(middle := (low + high) / 2) else (middle, high)


def _repaired(search: Search, capacity: Capacity, start: System, budget: Budget) -> bool:
    """Add servers to counts that nearly do, each where it buys the most."""
    payroll, slopes = capacity.payroll, None
    plan = start.with_counts(np.clip(start.counts, payroll.least, payroll.most))
    for _ in range(len(plan.counts) + 2):
        if (found := search.try_plan(plan, budget)).met:
            return True
        excess, room = found.excess[:, None], plan.counts < payroll.most
        if not (np.isfinite(excess).all() and room.any()):
            break
        slopes = _slopes(search, plan, budget) if slopes is None else slopes
        gains = (np.maximum(excess, 0) - np.maximum(excess + slopes, 0)).sum(axis=0)
        plan = moved(plan, int(np.where(room, gains / (payroll.rates + ROUNDING), -np.inf).argmax()), 1)
    return False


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
    raise InfeasibleError(f"{opening}{f'. Even with {sizes},' if sizes else ':'} {found.reasons[0]}.{noise}")


def moved(plan: System, pool: int, servers: int) -> System:
    return plan.with_counts(plan.counts + servers * (np.arange(len(plan.counts)) == pool))


def _slopes(search: Search, plan: System, budget: Budget) -> Floats:
    """The change in each target's excess for one more server in each pool: targets × pools."""
    steps = np.maximum(np.sqrt(plan.counts) // 4, 1).astype(np.int64)
    plans = [plan, *(moved(plan, j, step) for j, step in enumerate(steps))]
    base, *others = search.scorer.score(plans, search.scorer.usual, budget.unlimited())
    slopes = np.array([one.excess - base.excess for one in others]).T / steps
    return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def trade_pools(search: Search, budget: Budget) -> None:
    """Integer programs on finite differences, each within a region where the last one could be trusted."""
    if not (here := search.best) or len(here.plan.counts) == 1:
        return
    capacity, radius = Capacity(search.problem, here.plan.matrix), max(2, int(np.sqrt(here.plan.counts.max())))
    while radius and not budget.spent:
        better = _trade(search, capacity, here, radius, budget)
        here, radius = (better, radius) if better else (here, radius // 2)


def _trade(search: Search, capacity: Capacity, here: Candidate, radius: int, budget: Budget) -> Candidate | None:
    """Counts that are cheaper, or as cheap and safer. A proposal that misses corrects the model's offsets."""
    counts, slopes, anchor = here.plan.counts, _slopes(search, here.plan, budget), here
    for _ in range(_CORRECTIONS):
        offsets = anchor.excess - slopes @ anchor.plan.counts
        if not np.isfinite(offsets).all():
            break
        budget.charge(0, _PROGRAM_SECONDS)
        proposal = capacity.best_by_model(counts, radius, slopes, offsets)
        if proposal is None or capacity.payroll.cost(proposal) > capacity.payroll.cost(counts) * (1 + ROUNDING):
            break
        if (anchor := search.try_plan(here.plan.with_counts(proposal), budget)).met:
            ranks = [(one.standing(search.problem)[1], one.excess.max().round(2)) for one in (anchor, here)]
            return anchor if ranks[0] < ranks[1] else None
    return None


def trim(search: Search, budget: Budget) -> None:
    """Remove servers, the dearest first, until a whole round finds that no pool can spare one."""
    payroll, before = search.problem.payroll, None
    while payroll and (here := search.best) and here is not before:
        before = here
        for j in np.argsort(-payroll.rates, kind="stable").tolist():
            step = 1
            # Only the clock and Ctrl-C cut this check short, and only where it takes simulations.
            while (step := min(step, here.plan.counts[j] - payroll.least[j])) and (here.exact or not budget.late):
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
    while (here := search.best) and len(counts := here.plan.counts) > 1 and not budget.spent:
        capacity = Capacity(search.problem, here.plan.matrix)
        listings = (capacity.cheaper_than(float(capacity.payroll.cost(counts)), (counts, radius)) for radius in (2, 1))
        if (nearby := next((one for one in listings if one is not None), None)) is None:
            return
        excess = (here.excess + (nearby - counts) @ _slopes(search, here.plan, budget).T).max(axis=1, initial=-np.inf)
        likely = (nearby[k] for k in np.argsort(excess, kind="stable")[: 3 * len(counts)] if excess[k] < _NEAR_MISS)
        if not any(not budget.spent and search.try_plan(here.plan.with_counts(one), budget).met for one in likely):
            return
        trim(search, budget)

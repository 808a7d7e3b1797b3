"""The cheapest counts for each period of a day. One run tells of every period, so all of them move at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.system import System
from flexdesign.model.targets import OCCUPANCY
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH, Scorer
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.period_slopes import PeriodSlopes, day_of, excess_in, reach, whole_counts

# The shares of the search's work for one run that judges a plan, and for one set of slopes.
_VERDICT_SHARE, _SLOPES_SHARE = 0.02, 0.08
_ROUGH_SHARE = 0.6
_LONGEST = 32  # times the usual run
_GAINS = (0.7, 0.7, 0.5, 0.3)  # of safety for a unit of excess, in each round
_FALSE_PASSES = 0.2
_FREE_ROUNDS, _ROUNDS, _LIFTS, _STALLS = 2, 5, 12, 2
_PROGRAM_SECONDS = 0.003


def verdict_length(scorer: Scorer) -> int:
    """The customers of a run that judges a day's counts."""
    care = (0.01 / scorer.settings.precision) ** 2
    affordable = scorer.customers_in(scorer.typical, care * _VERDICT_SHARE * scorer.work)
    return max(min(affordable, _LONGEST * scorer.usual), scorer.short)


def first_roster(search: Search, budget: Budget) -> None:
    """Counts that meet the targets, whatever the budget has left. Raises an InfeasibleError if none are found.

    Each period gets its offered load and a safety margin, which one run after another corrects for all periods at
    once: the iterative staffing of Feldman, Mandelbaum, Massey and Whitt (2008). `search.near` gets the last of these.
    """
    from scipy.special import ndtri

    problem, scorer = search.problem, search.scorer
    # Of hundreds of targets, some pass by luck. They would fail afresh, so the margin grows with their number.
    scorer.caution = max(scorer.caution, float(ndtri(1 - _FALSE_PASSES / len(problem.targets.kinds)) / ndtri(0.975)))
    ends = []
    customers = verdict_length(scorer) if search.starts else min(scorer.usual, verdict_length(scorer))
    for near in _starts(search, customers, budget):
        ends.append(last := _lifted(search, near, customers, budget.unlimited()))
        if search.best and search.best.plan is last.plan:
            search.near = near
    if not search.best:
        raise InfeasibleError(_why_none(problem, min(ends, key=lambda one: one.miss)))
    assert problem.payroll
    today = whole_counts(problem.system)
    allowed = (today == today.clip(problem.payroll.least, problem.payroll.most)).all()
    if allowed and not budget.spent and not _tried(search, problem.system, customers, budget).missed:
        _tried(search, problem.system, verdict_length(scorer), budget)


def _starts(search: Search, customers: int, budget: Budget) -> Iterator[Candidate]:
    if search.starts:
        _tried(search, search.starts[-1], customers // GROWTH, budget)  # the length at which it may have been found
        yield _tried(search, search.starts[-1], customers, budget)
        return
    problem, periods = search.problem, _lagged_periods(search.problem)
    for family in (_on_the_cheapest, _shared_out)[: 1 + bool((problem.required.sum(axis=1) > 1).any())]:
        if search.best and budget.spent:
            return
        safety = np.full(len(periods), 0.7)
        for gain in _GAINS:
            budget.charge(0, _PROGRAM_SECONDS * len(periods))
            counts = [family(one, z) for one, z in zip(periods, safety, strict=True)]
            near = _tried(search, problem.system.with_counts(np.array(counts)), customers, budget)
            safety += gain * excess_in(problem, near, 0.0).max(axis=1).clip(max=1.5)
            if budget.spent:
                break
        yield near


def repair_roster(search: Search, budget: Budget) -> None:
    """Add to a plan that failed afresh."""
    customers = verdict_length(search.scorer)
    _lifted(search, _tried(search, search.starts[-1], customers, budget), customers, budget.unlimited())


def trade_periods(search: Search, budget: Budget) -> None:
    """Measure the slopes, go to the counts that they favour, and settle there; until that stops saving anything.

    Shorter runs judge the plans on the way. Longer ones need less margin, and have the last word.
    """
    scorer, here, stream = search.scorer, search.near, 0
    assert search.best
    here, customers = here if here and here.attainment else search.best, verdict_length(scorer)
    runs = 2 * reach(here.plan) * here.plan.shape[1] + 1
    brief = min(scorer.customers_in(here.plan, _SLOPES_SHARE * scorer.work / runs), customers // GROWTH**2)
    slopes, rough = None, budget.share(_ROUGH_SHARE)
    for length, part in ((customers // GROWTH, rough), (customers, budget)):
        stalls = 0
        while stalls < _STALLS and part.work_left > _ROUNDS * scorer.seconds(here.plan, length, paired=True):
            stream, before = stream + 1, search.incumbents.floor
            if part is rough or stalls or not slopes:
                fresh = PeriodSlopes.around(scorer, here.plan, brief, stream, budget)
                slopes = fresh.blended(slopes) if fresh and slopes else fresh or slopes
            if not slopes:
                return
            here = _settle(search, slopes, _tried(search, here.plan, length, budget), length, budget)
            here, stalls = here if here.met else search.best, 0 if search.incumbents.floor > before else stalls + 1


def _settle(search: Search, slopes: PeriodSlopes, here: Candidate, customers: int, budget: Budget) -> Candidate:
    """The model is set right by a run at each plan that it proposes. What had to be put back then stays."""
    payroll, radius = search.problem.payroll, np.maximum(2 * slopes.steps[:, None], slopes.base // 4)
    assert payroll
    least, most = np.maximum(slopes.base - radius, payroll.least), np.minimum(slopes.base + 2 * radius, payroll.most)
    for turn in range(_ROUNDS):
        counts = whole_counts(here.plan)
        if budget.late or not here.attainment or (turn > _FREE_ROUNDS and here.met):
            break
        proposed = slopes.cheapest(here, counts if turn > _FREE_ROUNDS else least, most, budget, afresh=not turn)
        if (proposed == counts).all():
            break
        least = np.where(proposed > counts, proposed, least) if turn else least
        here = _tried(search, here.plan.with_counts(proposed), customers, budget)
    return _lifted(search, here, customers, budget)


def _tried(search: Search, plan: System, customers: int, budget: Budget) -> Candidate:
    (found,) = search.scorer.score([plan], customers, budget.unlimited())
    if found.met:
        search.incumbents.admit([found])
    search.report()
    return found


def _lifted(search: Search, here: Candidate, customers: int, budget: Budget) -> Candidate:
    """Add servers where targets are not met, more boldly each time. A target that is mostly noise gets a longer run."""
    problem, payroll = search.problem, search.problem.payroll
    assert payroll
    targets, matrix = problem.targets, here.plan.matrix & (payroll.most > 0)
    helps = targets.bearing(matrix) @ matrix
    helps[targets.kinds == OCCUPANCY] = targets.owners[targets.kinds == OCCUPANCY, None] == np.arange(matrix.shape[1])
    # Boldness is each period's own: where a count falls steeply, those still busy fill the next period's count.
    lifts = np.zeros((len(day_of(here.plan).names), 1))
    longest = GROWTH**2 * max(verdict_length(search.scorer), search.scorer.usual)
    while not (here.met or budget.late) and lifts.max() < _LIFTS:
        counts, excess = whole_counts(here.plan), excess_in(problem, here, here.margins)
        wanted = np.broadcast_to(excess > 0, (len(counts), excess.shape[1]))
        stubborn = wanted & (lifts > 3)  # the cause may be a queue that is inherited, or one that is handed on
        wanted = wanted | np.roll(stubborn, 1, axis=0) | np.roll(stubborn, -1, axis=0)
        able = wanted[..., None] & helps[: wanted.shape[1]] & (counts < payroll.most)[:, None]
        # At first only the pool that has most at work, and of those the cheapest.
        merit = np.where(able, (counts + 1 / (2 + payroll.rates))[:, None], 0)
        able &= (np.arange(counts.shape[1]) == merit.argmax(axis=2)[..., None]) | (lifts > 3)[..., None]
        steps = np.ceil(np.sqrt(counts + 1) * 2.0 ** (lifts - 4)).astype(np.int64)
        more = np.minimum(counts + steps * able.any(axis=1), payroll.most)
        if (_drowned(here) or (not able.any() and not here.missed)) and customers < longest:
            customers, more = GROWTH * customers, counts
        elif able.any() or (lifts[wanted.any(axis=1)] <= 4).any():
            lifts += wanted.any(axis=1, keepdims=True)
        else:
            break
        here = _tried(search, here.plan.with_counts(more), customers, budget)
    return here


def _drowned(found: Candidate) -> bool:
    """Whether some target was never seen, or fails only by a margin that is most of what it allows."""
    if not (seen := found.attainment):
        return False
    allowed = seen.targets.allowed
    noisy = (seen.used < allowed / 3) & (seen.used + found.margins * seen.noise > allowed)
    return bool((noisy | np.isnan(seen.used)).any())


def _why_none(problem: Problem, last: Candidate) -> str:
    assert problem.payroll
    counts, advice = whole_counts(last.plan), ""
    capped = " and pools at their max_count" * bool((counts == problem.payroll.most).any())
    if _drowned(last) or not last.missed:
        advice = " That is too close or too rare for the simulation to call; a smaller precision may tell."
    if not problem.targets.daily.all():
        advice += ' With targets_hold = "day" under [design] or for a class, targets need only hold over the whole day.'
    staff = f"up to {counts.sum(axis=1).max():,} at work{capped}"
    return f"No counts were found that meet the targets. Even with {staff}, {last.reasons[0]}.{advice}"


def _lagged_periods(problem: Problem) -> list[Problem]:
    """Each period as a steady state, with the demand that would keep as many of unlimited servers busy at its busier
    half. That load follows the arrivals with a lag (Eick, Massey and Whitt, 1993), here for exponential services."""
    system, day = problem.system, day_of(problem.system)
    speeds = np.where(system.matrix, day.rates, 0).max(axis=2) + ~system.matrix.any(axis=1)
    busy, profile = np.zeros(system.shape[0]), np.zeros_like(day.profile)
    for p in list(range(len(profile))) * (1 + 2 * day.repeat):
        settled, fading = day.profile[p] / speeds[p], np.exp(-speeds[p] * day.durations[p] / 2)
        middle = settled + (busy - settled) * fading
        busy = settled + (middle - settled) * fading
        profile[p] = np.maximum(middle, busy) * speeds[p]
    return [
        replace(problem, system=replace(system, rates=rates)).with_cases(
            tuple(replace(case, arrival_rates=case.arrival_rates * row) for case in problem.cases)
        )
        for rates, row in zip(day.rates, profile, strict=True)
    ]


def _on_the_cheapest(period: Problem, safety: float) -> Ints:
    """Square-root staffing for each class. A shared spread adds to the variance of the load."""
    system = period.system
    load: Floats = period.peak_demand / system.rates.max(axis=1)
    return Capacity(period, system.matrix).with_safety(safety * np.sqrt(1 + day_of(system).spread ** 2 * load.mean()))


def _shared_out(period: Problem, safety: float) -> Ints:
    """Square-root staffing for all classes together, each of which is shared among its pools so that they back each
    other up. A pool's part grows with its skills."""
    system, payroll = period.system, period.payroll
    assert payroll
    parts = system.matrix * system.matrix.sum(axis=0) * system.rates * (payroll.most > 0)
    loads = period.peak_demand @ (ratio(parts, parts.sum(axis=1, keepdims=True), 0.0) / system.rates)
    total = loads.sum()
    wanted = total + safety * np.sqrt(total + (day_of(system).spread * total) ** 2)
    return payroll.like(loads + 1e-300, np.ceil(max(wanted, 0.1 * total)))

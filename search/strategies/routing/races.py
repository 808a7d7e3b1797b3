"""Choosing among plans under noise, by successive halving (Jamieson and Talwalkar, 2016).

All runs of one length share their random numbers. Only a plan that has run at the top length, and leads there, takes
the incumbent's place.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.model.system import System
from flexdesign.search.problem.moves import together
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.problem.routers import PLAIN, policy_complexity
from flexdesign.search.problem.slack import Slack
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search

TOP = 2  # the longest runs are GROWTH to this power times the shortest
# Half-widths, of a run at the top length, that a plan must leave between its measures and the targets.
_MARGINS = 1.25
# The share of a 95% half-width by which a challenger must lead: about one standard error.
_LEAD = 0.5
_PER_CHANGE = 1.03
_SLACK_FOR_RANKS = 0.03  # the least gain in slack that is worth more ranks than a plain rule has
_BRIEF_SHARE, _FEWEST = 1.5e-4, 10_000  # of the search's work, and the customers, for one of the first runs

# Lower is better. It is given a candidate, and the leader's run of the same length.
Ranking = Callable[[Candidate, Candidate], Any]


def leader_of(search: Search) -> Candidate | None:
    return search.best if search.best and search.best.samples is not None else None


def race(search: Search, plans: Sequence[System], budget: Budget, ranking: Ranking | None = None) -> bool:
    """Race those of these plans that are new against the leader, and say whether the lead changed.

    Under a `ranking`, only the first by it may take the lead. Otherwise the moves that lead after the first runs also
    go on together, as one plan. A race that has begun is finished, as far as the whole search's budget goes.
    """
    problem, incumbents, before = search.problem, search.incumbents, leader_of(search)
    field, longer = fresh(search, plans), budget if budget.spent or search.budget.left < budget.left else search.budget

    def ranked(field: list[System], level: int) -> tuple[list[Candidate], int]:
        """The stable ones, the best first, and how many of them are ahead of the leader."""
        yardstick = [before.plan] if before and field and (ranking or not level) else []
        customers = search.race_length * GROWTH**level
        found = search.scorer.score(yardstick + field, customers, longer if level else budget, paired=True)
        found = [one.with_margins(_MARGINS * GROWTH ** ((level - TOP) / 2)) for one in found]
        stable = [one for one in found[len(yardstick) :] if np.isfinite(one.score)]
        search.report()
        if ranking and before:
            return sorted(stable, key=lambda one: ranking(one, found[0]))[: 1 if level == TOP else None], 0
        ahead = sum(_standing(problem, one) < _standing(problem, found[0]) for one in stable) if yardstick else 0
        return sorted(stable, key=lambda one: _standing(problem, one)), ahead

    search.tried.update(map(identity, field))
    if budget.pace == "evaluations":
        field = field[: max(1, int(0.7 * budget.left) - TOP)]
    for level in range(TOP if len(field) > 1 else 0):
        found, ahead = ranked(field, level)
        if longer.spent and found and not before:
            incumbents.promote(found[0])
        field = [candidate.plan for candidate in found[: -(-len(field) // GROWTH)]]
        if before and ahead > 1:
            field += fresh(search, together(problem, before.plan, [one.plan for one in found[:ahead]]))
    for candidate in ranked(field, TOP)[0]:
        incumbents.reserve.append(candidate)
        if not (leader := leader_of(search)) or _beats(search, candidate, leader):
            incumbents.promote(candidate)
    return leader_of(search) is not before


def start_briefly(search: Search) -> None:
    """The first moves gain so much that very short runs can tell, and a small budget has room for few races."""
    scorer = search.scorer
    suited = max(scorer.customers_in(scorer.typical, _BRIEF_SHARE * scorer.work), _FEWEST)
    # Brief runs are lengthened sooner, which is a loss unless they save at least half.
    if not leader_of(search) and not search.problem.targets.needs and 2 * suited < scorer.short:
        search.stretch = max(suited / scorer.short, 1 / GROWTH)


def lengthen_races(search: Search, budget: Budget) -> None:
    """Once races stall, what is left to gain is smaller than their noise. The finalists meet again on longer runs."""
    incumbents, scorer = search.incumbents, search.scorer
    assert search.best
    runs = scorer.score([search.best.plan], 2 * search.race_length * GROWTH**TOP, budget, paired=True)
    if runs:
        finalists, incumbents.elite = [one.plan for one in incumbents.elite[1:4]], []
        search.stretch, search.tried = 2 * search.stretch, {identity(runs[0].plan)}
        incumbents.promote(runs[0].with_margins(_MARGINS))
        race(search, finalists, budget)


def _standing(problem: Problem, candidate: Candidate) -> tuple[Any, ...]:
    """Where scores tie, as counts of links do, noise in the waits must not decide for more changes."""
    return replace(
        candidate, wait=candidate.wait * _PER_CHANGE ** min(problem.changes(candidate.plan)[0], 1000)
    ).standing(problem)


def _beats(search: Search, candidate: Candidate, leader: Candidate) -> bool:
    problem = search.problem
    ours, theirs = _standing(problem, candidate), _standing(problem, leader)
    if ours[0] != theirs[0] or ours[1] == theirs[1]:
        return ours < theirs
    lead, width = candidate.lead(leader)
    # Noise alone must not add to the changes that the user is asked to make, nor a trifle to what they cost.
    mine, its = ((problem.changes(one.plan), policy_complexity(one.plan)) for one in (candidate, leader))
    dearer = problem.cost(candidate.plan) > problem.cost(leader.plan)
    for_slack = isinstance(problem.objective, Slack)
    if mine[1] > max(its[1], PLAIN):
        return lead > max(width, _SLACK_FOR_RANKS if for_slack else problem.unnoticed(leader.score))
    needed = width * (_LEAD if mine[1] <= its[1] else 1.0)
    if mine < its or (dearer and for_slack):  # a search for slack is there to spend, and saves later
        needed = 0.0
    return lead > max(needed, problem.unnoticed(leader.score) if dearer else 0.0)


def fresh(search: Search, plans: Sequence[System]) -> list[System]:
    """Those that are admissible, have not raced, and are not known to lack the capacity."""
    problem = search.problem
    found = {key: plan for plan in plans if (key := identity(plan)) not in search.tried}
    new = [plan for plan in found.values() if problem.admits_plan(plan)]
    if not new or problem.payroll:
        return new
    stable = search.scorer.screen.stable(np.array([problem.by_teams(plan).matrix for plan in new]))
    return [plan for plan, ok in zip(new, stable, strict=True) if ok]

"""Choosing among plans under noise, by successive halving (Jamieson and Talwalkar, 2016).

All runs of one length share their random numbers. Only a plan that has run at the top length, and leads there, takes
the incumbent's place.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.problem.routers import PLAIN, policy_complexity
from flexdesign.search.problem.slack import Slack
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.routing.params import RACES
from flexdesign.search.strategies.strategy import Search


def leader_of(search: Search) -> Candidate | None:
    return search.best if search.best and search.best.samples is not None else None


def race(search: Search, plans: Sequence[System], budget: Budget) -> bool:
    """Race those of these plans that are new against the leader, and say whether the lead changed.

    A race that has begun is finished, as far as the whole search's budget goes.
    """
    incumbents, before, field = search.incumbents, leader_of(search), fresh(search, plans)
    to_finish = budget if budget.spent or search.budget.left < budget.left else search.budget

    def ranked(field: list[System], level: int) -> list[Candidate]:
        """The stable ones, the best first."""
        customers = search.race_length * GROWTH**level
        runs = search.scorer.score(field, customers, to_finish if level else budget, paired=True)
        search.report()
        margins = RACES.margins * GROWTH ** ((level - RACES.top) / 2)
        stable = [run.with_margins(margins) for run in runs if np.isfinite(run.score)]
        return sorted(stable, key=lambda run: _standing(search.problem, run))

    search.tried.update(map(identity, field))
    if budget.pace == "evaluations":
        field = field[: max(1, int(0.7 * budget.left) - RACES.top)]
    for level in range(RACES.top if len(field) > 1 else 0):
        found = ranked(field, level)
        if to_finish.spent and found and not before:
            incumbents.promote(found[0])
        field = [candidate.plan for candidate in found[: math.ceil(len(field) / GROWTH)]]
    for candidate in ranked(field, RACES.top):
        incumbents.reserve.append(candidate)
        if not (leader := leader_of(search)) or _beats(search.problem, candidate, leader):
            incumbents.promote(candidate)
    return leader_of(search) is not before


def start_briefly(search: Search) -> None:
    """The first moves gain so much that very short runs can tell, and a small budget has room for few races."""
    scorer = search.scorer
    suited = max(scorer.customers_in(scorer.typical, RACES.first_share * scorer.work), RACES.first_customers)
    # Brief runs are lengthened sooner, which is a loss unless they save at least half.
    if not leader_of(search) and not search.problem.targets.needs and 2 * suited < scorer.short:
        search.stretch = max(suited / scorer.short, 1 / GROWTH)


def lengthen_races(search: Search, leader: Candidate, budget: Budget) -> bool:
    """Once races stall, what is left to gain is smaller than their noise. The finalists meet again on longer runs.

    Says whether they did, which needs the work for several more races.
    """
    incumbents, scorer, doubled = search.incumbents, search.scorer, 2 * search.race_length
    work = RACES.races_left * RACES.runs * 2 * scorer.seconds(leader.plan, search.race_length, paired=True)
    if search.stretch >= RACES.most_stretch or work >= budget.work_left:
        return False
    for run in scorer.score([leader.plan], doubled * GROWTH**RACES.top, budget, paired=True):
        finalists, incumbents.elite = [one.plan for one in incumbents.elite[1:4]], []
        search.stretch, search.tried = 2 * search.stretch, {identity(run.plan)}
        incumbents.promote(run.with_margins(RACES.margins))
        race(search, finalists, budget)
    return True


def _standing(problem: Problem, candidate: Candidate) -> tuple[Any, ...]:
    """Where scores tie, as counts of links do, noise in the waits must not decide for more changes."""
    changes = min(problem.changes(candidate.plan)[0], 1000)
    return replace(candidate, wait=candidate.wait * RACES.wait_per_change**changes).standing(problem)


def _beats(problem: Problem, candidate: Candidate, leader: Candidate) -> bool:
    """Noise alone must not add to the changes that the user is asked to make, nor a trifle to their cost or ranks."""
    ours, theirs = _standing(problem, candidate), _standing(problem, leader)
    if ours[0] != theirs[0] or ours[1] == theirs[1]:
        return ours < theirs
    lead, width = candidate.lead(leader)
    complexity, leaders_complexity = policy_complexity(candidate.plan), policy_complexity(leader.plan)
    trifle = RACES.slack_for_ranks if isinstance(problem.objective, Slack) else problem.unnoticed(leader.score)
    if complexity > max(leaders_complexity, PLAIN):
        return lead > max(width, trifle)
    if problem.cost(candidate.plan) > problem.cost(leader.plan) and lead <= trifle:
        return False
    if (problem.changes(candidate.plan), complexity) < (problem.changes(leader.plan), leaders_complexity):
        return lead > 0
    return lead > (width if complexity > leaders_complexity else RACES.lead * width)


def fresh(search: Search, plans: Sequence[System]) -> list[System]:
    """Those that are admissible, have not raced, and are not known to lack the capacity."""
    problem = search.problem
    found = {key: plan for plan in plans if (key := identity(plan)) not in search.tried}
    new = [plan for plan in found.values() if problem.admits_plan(plan)]
    if not new or problem.payroll:
        return new
    stable = search.scorer.screen.stable(np.array([problem.by_teams(plan).matrix for plan in new]))
    return [plan for plan, ok in zip(new, stable, strict=True) if ok]

"""The last step where any of the policy is open: back to the plainest rules and the mildest settings that will do."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.arrays import Bools
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.problem.routers import (
    SETTINGS,
    delay_scales,
    plain_picks,
    plain_routes,
    policy_complexity,
    setting_groups,
    shared_settings,
    with_setting,
    with_todays_rules,
)
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.reduction import Reduction, reduce_while_it_holds
from flexdesign.search.strategies.routing.params import PLAINNESS
from flexdesign.search.strategies.strategy import Search


def simplify_policy(search: Search, budget: Budget) -> None:
    """Ranks and settings stay only where the score or the targets show a need for them."""
    problem, best = search.problem, search.best
    if not (best and problem.tunes and np.isfinite(best.score)):
        return
    if best.samples is None and not _costs_only(problem):
        return  # without noise, every gain shows
    kept, judge = best, _Judge(search, best)

    def reduced(reductions: list[Reduction]) -> Candidate:
        own = budget.for_extra(PLAINNESS.least_work, PLAINNESS.work_share)
        return reduce_while_it_holds(kept, reductions, partial(judge.accept, own), own)

    if problem.optimize_policy:
        plainer = [partial(_plainer, problem, rules) for rules in (plain_routes, plain_picks)]
        kept = reduced([partial(_todays, problem), *plainer])
    if problem.levers:
        groups = [best.plan.matrix, *setting_groups(problem, best.plan)]
        milder = [partial(_milder, problem, lever, where) for where in groups for lever in sorted(problem.levers)]
        kept = reduced([*milder, judge.sturdier])
    if kept is not best:
        search.incumbents.promote(kept)


def _costs_only(problem: Problem) -> bool:
    """Whether the policy has no part in the score, so that only the targets can need it."""
    return problem.objective.name in ("cost", "links")


def _todays(problem: Problem, plan: System) -> list[System]:
    """No change is plainest of all."""
    todays = with_todays_rules(problem, plan)
    return [] if identity(todays) == identity(plan) else [todays]


def _plainer(problem: Problem, rules: Callable[[Problem, System], list[System]], plan: System) -> list[System]:
    if not _todays(problem, plan):
        return []
    complexity = policy_complexity(plan)
    return [other for other in rules(problem, plan) if policy_complexity(other) < complexity]


def _milder(problem: Problem, lever: str, where: Bools, plan: System) -> Iterator[System]:
    """The plan with one setting of these links off; and if it costs the same, at lower values, the lowest first."""
    key, off = SETTINGS[lever]
    present = getattr(plan, key)
    values = [off]
    if _costs_only(problem) and lever == "reserves":
        values += [np.minimum(present, most) for most in range(1, present[where].max(initial=0))]
    elif _costs_only(problem) and lever == "delays":
        values += [share * present for share in PLAINNESS.shorter_delays]
    for value in values:
        milder = with_setting(plan, lever, where, value)
        if (getattr(milder, key) != present)[where].any():
            yield milder


class _Judge:
    """Holds each plainer plan to the `best` that the search found, so that small losses do not add up."""

    def __init__(self, search: Search, best: Candidate) -> None:
        self.search, self.best = search, best
        self._fragile: dict[bytes, bool] = {}

    def accept(self, budget: Budget, plan: System, kept: Candidate) -> Candidate | None:
        problem, scorer, best = self.search.problem, self.search.scorer, self.best
        if best.samples is None and scorer.simulates(plan):
            return None  # an exact answer is not given up for a simulated one
        found = None
        if not (_costs_only(problem) and best.met) and not (found := self._no_worse(plan, budget)):
            return None
        if best.met and (problem.targets.needs or not found):
            if not (verdict := scorer.decide(plan, budget)).met:
                return None
            found = found or verdict
        return None if self._is_fragile(plan) and not self._is_fragile(kept.plan) else found

    def _no_worse(self, plan: System, budget: Budget) -> Candidate | None:
        search, best = self.search, self.best
        if not (runs := search.scorer.compare(plan, best.plan, search.race_length, budget)):
            return None
        ours, theirs = (run.with_margins(0) for run in runs)
        loss, width = theirs.lead(ours)
        if not loss <= max(PLAINNESS.noise * width, search.problem.unnoticed(best.score)):
            return None
        return replace(ours, violation=best.violation) if best.met or ours.violation <= theirs.violation else None

    def sturdier(self, plan: System) -> Iterator[System]:
        """If its settings make the plan fragile, the plan with others in their place that do not."""
        problem, bare = self.search.problem, plan
        for lever in problem.levers:
            bare = with_setting(bare, lever, plan.matrix, SETTINGS[lever][1])
        if plan.holds_back and self._is_fragile(plan) and not self._is_fragile(bare):
            others = shared_settings(problem, bare, problem.levers, delay_scales(problem))
            yield from (other for other in others if not self._is_fragile(other))

    def _is_fragile(self, plan: System) -> bool:
        if (key := identity(plan)) not in self._fragile:
            busier = (plan.with_demand(PLAINNESS.growth * case.arrival_rates) for case in self.search.problem.cases)
            self._fragile[key] = not all(stability(system).stable for system in busier)
        return self._fragile[key]

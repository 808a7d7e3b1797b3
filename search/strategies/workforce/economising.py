"""Least cost under noise. Cost alone cannot steer a search, since most moves leave it as it is.

So these strategies run their `steps` on a side search, whose objective is the slack to the targets, under a ceiling on
the cost. What comes out with slack is then held to the targets.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.system import System
from flexdesign.search.problem.objectives import for_slack
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.strategies.routing.races import race
from flexdesign.search.strategies.strategy import Search, Step
from flexdesign.search.strategies.workforce.counts import moved, trim
from flexdesign.search.strategies.workforce.training import one_lesson_fewer, train_generously

_GOAL, _VERDICTS = 0.02, 4  # the headroom at which a side search first stops for a verdict, and how many it gets
_HOPELESS = -0.05
_MOST_STARTS = 32


def reach_targets(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """A first plan that meets the targets, at whatever cost."""
    side = _side_search(search, search.problem.system, np.inf)
    side.starts = search.starts
    resort = [Step("training", train_generously), *steps]
    if not any(_reaches(search, side, one, budget) for one in (steps, steps, resort)) and side.best:
        search.incumbents.admit([search.scorer.decide(side.best.plan, budget)])


def gain_slack(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """Improve the best plan's policy at its present cost, for later steps to cash in."""
    if not (best := search.best):
        return
    side = _side_search(search, best.plan, search.problem.cost(best.plan))
    race(side, [best.plan], budget.unlimited())
    side.run(steps, budget)
    if side.best and (found := search.scorer.decide(side.best.plan, budget)).met:
        search.incumbents.promote(found)


def economise(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """Take a step down in cost, and win the targets back. Steps double while that is easy, and halve when it fails."""
    size, failures = 1, 0
    while (best := search.best) and best.met and not budget.spent and failures < (2 if budget.is_default else np.inf):
        if not (cheaper := _cheaper(search, best.plan, size)):
            return
        side = _side_search(search, best.plan, search.problem.cost(best.plan) * (1 - 1e-9))
        race(side, [cheaper[k] for k in search.generator.permutation(len(cheaper))[:_MOST_STARTS]], budget)
        start = side.best
        if start and _reaches(search, side, steps if size == 1 else (), budget):
            size, failures = 2 * size if side.best is start else 1, 0
            trim(search, budget)
        else:
            size, failures = max(size // 2, 1), failures + (size == 1)


def _side_search(search: Search, typical: System, ceiling: float) -> Search:
    """On random numbers of its own, so that a second try does not repeat the first."""
    means = search.scorer.means
    means = replace(means, settings=replace(means.settings, seed=int(search.generator.integers(2**31))))
    scorer = Scorer(for_slack(search.problem, ceiling), means, typical=typical)
    scorer.work = search.scorer.work
    return Search(scorer, search.budget, quiet=True, parent=search)


def _reaches(search: Search, side: Search, steps: Sequence[Step], budget: Budget) -> bool:
    side.goal = _GOAL if side.goal == np.inf else side.goal
    for _ in range(_VERDICTS):
        side.run(steps, budget.share(0.7))
        if not side.best or side.best.headroom < _HOPELESS:
            return False
        if (verdict := search.try_plan(side.best.plan, budget)).met:
            return True
        # The side search's runs flatter the plan that they chose, and its goal must allow for that.
        satisfied, side.goal = side.satisfied, side.best.headroom + float(np.clip(verdict.excess.max(), _GOAL, 1))
        if not (satisfied and steps):
            return False
    return False


def _cheaper(search: Search, plan: System, size: int) -> list[System]:
    """With so many servers or lessons fewer, or without one link that costs money."""
    problem, found = search.problem, []
    if problem.payroll:
        found += [moved(plan, j, -size) for j in np.flatnonzero(problem.spare(plan) >= size).tolist()]
    if problem.by_person or (size == 1 and not problem.payroll):
        found += one_lesson_fewer(search, plan, size)
    return [one for one in found if problem.cost(one) < problem.cost(plan)] or (
        _cheaper(search, plan, 1) if size > 1 else []
    )

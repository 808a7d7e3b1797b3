"""Training by the person, in an order to carry out, with what has been gained after each step."""

from collections.abc import Sequence

import numpy as np

from flexdesign.model.results.result import known
from flexdesign.model.system import System
from flexdesign.planning.design.result import TrainingStep
from flexdesign.planning.design.worth import worth_measure
from flexdesign.search.problem.people import by_team, teams_of
from flexdesign.search.problem.saving import proposal_of
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.strategy import Search
from flexdesign.verification.proposal import Change, Question, changes_in

# Estimated seconds that the steps may take: this many, or this share of the search's work if that is more.
_LEAST_WORK, _SHARE = 3.0, 0.1


def training_steps(search: Search, best: Candidate) -> tuple[TrainingStep, ...]:
    """The order is chosen on one set of random numbers and measured on another, so that luck does not flatter it."""
    problem, scorer, plan = search.problem, search.scorer, best.plan
    changes = changes_in(Question(problem.scenario, frozenset(), by_person=True), proposal_of(plan))
    lessons = [change for change in changes if change.action == "add"]
    if not lessons:
        return ()
    budget = search.budget.apart(max(_LEAST_WORK, _SHARE * search.budget.meter.work))
    order = _in_order(search, plan, lessons, budget.share(0.5))
    plans = [problem.system, *(_after(search, plan, order[: k + 1]) for k in range(len(order)))]
    found = scorer.score_within(plans, budget.left, budget, stream=2, levels=4)
    in_wait, steps = worth_measure(problem) == "wait", []
    shortfall = found[0].with_margins(0).violation if found else 0.0
    for change, one in zip(order, found[1:], strict=False):
        gain, width = one.lead(found[0], in_wait)
        # The whole plan has had its verdict from a longer run.
        left = (best if change is order[-1] else one).with_margins(0).violation
        steps.append(
            TrainingStep(
                changes=(change,),
                value=known(one.wait if in_wait else one.score),
                gain=known(gain),
                half_width=width if np.isfinite(gain) else None,
                progress=known(1 - left / shortfall) if 0 < shortfall < np.inf else None,
            )
        )
    return (*steps, *(TrainingStep((change,)) for change in order[len(steps) :]))


def _in_order(search: Search, plan: System, lessons: list[Change], budget: Budget) -> list[Change]:
    """Next comes what gains most for each person, while the work lasts. The rest go by the work that they take on."""
    problem, scorer = search.problem, search.scorer
    whole = scorer.score([plan], scorer.short, budget, paired=True, stream=1) if len(lessons) > 1 else []
    if not (whole and whole[0].measures):
        return lessons
    flows, in_wait = by_team(plan, whole[0].measures.flows), worth_measure(problem) == "wait"
    left = sorted(lessons, key=lambda change: -flows[_cell(search, change)] / (change.people or 1))
    order: list[Change] = []
    while len(left) > 1 and (len(left) + 1) * scorer.seconds(plan, scorer.short, True) <= budget.left:
        plans = [_after(search, plan, order), *(_after(search, plan, [*order, change]) for change in left)]
        found = [one.with_margins(0) for one in scorer.score(plans, scorer.short, budget, paired=True, stream=1)]
        if len(found) < len(plans):
            break
        gains = np.array([[found[0].violation - one.violation, one.lead(found[0], in_wait)[0]] for one in found[1:]])
        gains = np.where(np.isnan(gains), 0.0, gains) / [[change.people or 1] for change in left]
        first, *left = (left[k] for k in np.lexsort(-gains.T[::-1]))
        order.append(first)
    return order + left


def _cell(search: Search, change: Change) -> tuple[int, int]:
    today = search.problem.system
    return today.class_names.index(change.customer_class), today.pool_names.index(change.server)


def _after(search: Search, plan: System, lessons: Sequence[Change]) -> System:
    """The plan with only these lessons given. Its pools stay apart, which keeps the runs paired.

    Those who give up a skill keep it until they have learned all that they will.
    """
    today = search.problem.system.matrix
    known_skills = today.copy()
    for change in lessons:
        known_skills[_cell(search, change)] = True
    so_far = plan.matrix & known_skills[:, teams_of(plan)]
    still_learning = (so_far != plan.matrix).any(axis=0)
    return plan.with_matrix(so_far | (today[:, teams_of(plan)] & still_learning))

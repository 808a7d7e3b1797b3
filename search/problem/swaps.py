"""Training by the person under `max_skills`: someone who has as many skills as that allows swaps one to learn."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.system import System
from flexdesign.search.problem.people import regrouped, retrained, teams_of
from flexdesign.search.problem.problem import Problem

_MOST_STEPS = 50


def may_give_up(problem: Problem, plan: System) -> Bools:
    """Classes × the plan's pools: the skills of today that its people still have, and are not bound to keep."""
    return plan.matrix & (problem.system.matrix & ~problem.required)[:, teams_of(plan)]


def may_learn(problem: Problem, plan: System) -> Bools:
    """Classes × the plan's pools: the skills that its people could add, if need be in place of one of today's."""
    has_room = plan.matrix.sum(axis=0) < problem.most_skills
    if problem.by_person:
        has_room |= may_give_up(problem, plan).any(axis=0)
    return problem.allowed[:, teams_of(plan)] & ~plan.matrix & (plan.counts > 0) & has_room


def within_skill_limit(problem: Problem, plan: System) -> System:
    """Each person with too many skills gives up those of today whose classes have the most cover.

    Where skills are given up only for the limit's sake, anyone with room takes back those with the least.
    """
    teams, most = teams_of(plan), problem.most_skills
    today, required = (problem.system.matrix & problem.allowed)[:, teams], problem.required[:, teams]
    sizes = plan.matrix.sum(axis=0)
    unfit = (sizes > most) | (problem.keeps_skills & (sizes < most) & (today & ~plan.matrix).any(axis=0))
    if not unfit.any():
        return plan
    supply = _supply(plan)
    groups = [(j, plan.matrix[:, j], plan.counts[j]) for j in np.flatnonzero(~unfit)]
    for j in np.flatnonzero(unfit):
        for _ in range(max(plan.counts[j], 1)):
            skills, cover = plan.matrix[:, j].copy(), ratio(supply, problem.mean_demand, np.inf)
            while skills.sum() > most and (spare := np.flatnonzero(skills & ~required[:, j])).size:
                skills[max(spare, key=lambda i: (today[i, j], cover[i]))] = False
            while problem.keeps_skills and skills.sum() < most and (lost := np.flatnonzero(today[:, j] & ~skills)).size:
                skills[lost[cover[lost].argmin()]] = True
            supply += plan.rates[:, j] * (_shares(skills) - _shares(plan.matrix[:, j]))
            groups.append((j, skills, min(plan.counts[j], 1)))
    pools, columns, counts = map(np.array, zip(*groups, strict=True))
    return regrouped(plan, pools, columns.T, counts)


def towards_even_cover(problem: Problem, plan: System) -> Iterator[System]:
    """Plans in which ever more people learn the class with the least cover, for as long as that evens it out.

    Teams that merely exchange people gain nothing, so under a tight limit the usual chains make no start.
    """

    def evenness(one: System) -> list[float]:
        return sorted(ratio(_supply(one), problem.mean_demand, np.inf).tolist())

    people = max(1, int(plan.counts.sum()) // (2 * _MOST_STEPS))
    for _ in range(_MOST_STEPS):
        neediest = int(ratio(_supply(plan), problem.mean_demand, np.inf).argmin())
        lessons = ((neediest, j, people) for j in np.flatnonzero(may_learn(problem, plan)[neediest]).tolist())
        options = [within_skill_limit(problem, retrained(plan, [lesson])) for lesson in lessons]
        if (best := max([plan, *filter(problem.admits_plan, options)], key=evenness)) is plan:
            return
        yield (plan := best)


def _supply(plan: System) -> Floats:
    """The services that each class would get if everyone shared their time evenly among their skills."""
    return (plan.rates * _shares(plan.matrix)) @ plan.counts


def _shares(skills: Bools) -> Floats:
    return skills / np.maximum(skills.sum(axis=0), 1)

"""Many lessons at once, by square-root staffing: a race can try only a few dozen plans, and a centre may need as many
lessons."""

import numpy as np

from flexdesign.model.arrays import Bools, ratio
from flexdesign.model.attainment import excess_of
from flexdesign.search.problem.people import folded, teams_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate

# A class with a load of a needs about √a more people for each unit of excess. A step goes this share of the way.
_STEP = 0.7
_LENT = 0.6  # of a person's time, that a lesson takes from the team
_CHOOSINESS = 4.0


def relieving_lessons(
    problem: Problem, leader: Candidate, cells: Bools, goal: float, generator: np.random.Generator
) -> list[list[int]]:
    """Some of the `cells`, each for one person: classes with less headroom than `goal` get people from the teams that
    have most to spare, and that are quick and cheap at them."""
    assert leader.measures
    teams, pools = problem.by_teams(leader.plan), teams_of(leader.plan)
    measures, targets = folded(leader.plan, leader.measures), problem.goals
    excess, bearing = (
        (excess_of(targets, targets.used(measures, teams)) + goal).clip(0, 2),
        targets.bearing(teams.matrix),
    )
    # A target that concerns several classes is laid at the door of those that fare worst.
    trouble = np.nan_to_num(measures.delay_probability + measures.loss_probability, nan=1.0) * bearing + 1e-9 * bearing
    need = (excess[:, None] * ratio(trouble, trouble.max(axis=1, keepdims=True), 0.0) ** 2).max(axis=0, initial=0.0)
    fastest = np.where(problem.allowed, teams.rates, 1e-300).max(axis=1)
    people = np.ceil(_STEP * need * np.sqrt(measures.arrival_rates / fastest) - generator.random(len(need)) * 0.9)
    people[need.argmax()] = max(people[need.argmax()], need.any())
    idle = teams.counts - (np.nan_to_num(measures.flows) / teams.rates).sum(axis=0)
    costs = problem.objective.link_costs
    merit = np.log(teams.rates / fastest[:, None]) - np.log(costs + 0.05 * costs.mean() + 1e-300)
    lessons = []
    for i in generator.permutation(np.repeat(np.arange(len(need)), people.clip(0).astype(np.int64))).tolist():
        if cells[i].any():
            odds = _CHOOSINESS * (merit[i] + idle / np.sqrt(np.maximum(teams.counts, 1)))[pools]
            j = int(np.where(cells[i], odds + generator.gumbel(size=len(pools)), -np.inf).argmax())
            idle[pools[j]] -= _LENT
            lessons.append([i, j])
    return lessons

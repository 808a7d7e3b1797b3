"""One bounded step: the best numbers by the linear model, centred on a plan that has been run."""

import numpy as np
from scipy import sparse

from flexdesign.model.system import System
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.workforce.excess import excess_by_target
from flexdesign.search.strategies.workforce.judging import Judge
from flexdesign.search.strategies.workforce.params import PROGRAM, STEPS
from flexdesign.search.strategies.workforce.program import PeopleProgram
from flexdesign.search.strategies.workforce.slopes import Slopes


def propose_step(
    judge: Judge, slopes: Slopes, here: Candidate, turn: int, radius: float, ceiling: float, budget: Budget
) -> System | None:
    """Each later `turn` fines a shortfall more and undoes less, and the last ones only add servers."""
    problem, groups, prices = judge.search.problem, slopes.groups, judge.prices
    numbers = groups.numbers_of(here.plan)
    program, cells = PeopleProgram(groups, prices, numbers), groups.cells(numbers)
    damping = STEPS.damping[min(turn, len(STEPS.damping) - 1)] if prices.by_cost else 0.0
    reach = np.maximum(radius * np.maximum(2, np.minimum(0.3 * cells, 2 * np.sqrt(cells.clip(0)))), 1) + 1e-6
    reach = np.where(groups.is_lead | problem.by_person, reach, np.inf).ravel()
    up, down = slopes.at(cells)
    is_team = np.tile(groups.is_lead, len(cells))
    # Where limits stop additions, a server must still be free to move, so the last removals are dear and not barred.
    removal = 3.0 if turn >= len(STEPS.damping) else damping
    own_prices = prices.server * np.outer([damping, removal], is_team) + sparse.vstack([up[[-1]], down[[-1]]]).toarray()
    more, fewer = program.distance((program.cells, sparse.eye_array(cells.size)), cells.ravel(), own_prices, reach)

    others = np.flatnonzero(~groups.is_lead)
    each = sparse.eye_array(len(others))
    learners = program.distance((program.people[others], each), numbers.people[others], damping * prices.lesson)
    most_changes = max(radius * (problem.changed_skills(here.plan) / 2 + problem.system.shape[0]), 2)
    program.require((np.concatenate(learners), np.ones((1, 2 * len(others)))), most=most_changes)

    if (excess := excess_by_target(problem, here, judge.margins(here))).size:
        if here.samples is not None:  # aiming exactly at a target that is missed would fail half the time
            excess = excess + STEPS.aim * turn * (excess > 0)
        # A trade rests on two slopes, and on noise if they nearly cancel. So gains count less, and harms more.
        doubt = STEPS.doubt[min(turn, len(STEPS.doubt) - 1)] + min(STEPS.base_doubt / radius, STEPS.most_base_doubt)
        doubt = doubt if here.samples is not None else 0.0
        up, down = (side[:-1] + doubt * abs(side[:-1]) for side in (up, down))
        room = program.variables(1, -PROGRAM.tie_break * prices.server, most=PROGRAM.most_room)
        terms = (more, -up), (fewer, -down), (room, -np.ones((excess.size, 1)))
        fines = np.tile(STEPS.fines[turn] * judge.fine_factor * prices.fines(here.plan), len(excess))
        program.shortfall(*terms, wanted=excess.ravel(), price=fines)
    if ceiling < np.inf:
        program.limit_cost(ceiling)
    proposed = program.solve(budget)
    return plan if proposed and problem.admits_plan(plan := groups.plan(proposed)) else None

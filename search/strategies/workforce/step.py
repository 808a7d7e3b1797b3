"""One bounded step: the best numbers by the linear model, centred on a plan that has been run."""

from typing import Any

import numpy as np
from scipy import sparse

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.system import System
from flexdesign.model.targets import OCCUPANCY
from flexdesign.search.problem.groups import Groups
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.workforce.blocks import Term
from flexdesign.search.strategies.workforce.excess import Scale, excess_by_period, period_weights
from flexdesign.search.strategies.workforce.judging import Judge
from flexdesign.search.strategies.workforce.params import PROGRAM, ROUGH_TURNS, STEPS, Turn, turn_number
from flexdesign.search.strategies.workforce.program import PeopleProgram
from flexdesign.search.strategies.workforce.slopes import Slopes


def propose_step(
    judge: Judge, slopes: Slopes, here: Candidate, turn: int, radius: float, ceiling: float, budget: Budget
) -> System | None:
    """Each later `turn` fines a shortfall more, trusts the slopes less, and is slower to undo anything."""
    problem, groups, prices = judge.search.problem, slopes.groups, judge.prices
    numbers, stage = groups.numbers_of(here.plan), turn_number(turn)
    program, cells = PeopleProgram(groups, prices, numbers), groups.cells(numbers)
    up, down = slopes.at(cells)
    rows = np.arange(up.shape[0]).reshape(len(cells), -1)
    if stage.direct and problem.payroll and problem.targets.needs and here.samples is not None:
        up = _direct_help(groups, up, cells)

    reach = np.maximum(radius * np.maximum(2, np.minimum(STEPS.reach * cells, 2 * np.sqrt(cells.clip(0)))), 1) + 1e-6
    reach = np.where(groups.is_lead | problem.by_person, reach, np.inf).ravel()
    may_remove = stage.removing < np.inf
    damping = np.array([stage.adding, stage.removing if may_remove else 0.0]) * prices.by_cost
    losses = [side[rows[:, -1]].sum(axis=0) for side in (up, down)]
    # Without a price on every move, a correction would shuffle learners between shifts for gains that are noise.
    damped = groups.is_lead | (groups.own_shifts & (len(cells) > 1) & (turn >= ROUGH_TURNS))
    own_prices = prices.server * np.outer(damping, np.tile(damped, len(cells))) + losses
    more, fewer = program.distance((program.cells, sparse.eye_array(cells.size)), cells.ravel(), own_prices, reach)

    if not may_remove and problem.payroll:
        program.limit_sum(fewer, 0, stage.fine * prices.server)

    others = np.flatnonzero(~groups.is_lead)
    each = sparse.eye_array(len(others))
    learners = program.distance((program.people[others], each), numbers.people[others], damping[0] * prices.lesson)
    most_changes = max(radius * (problem.changed_skills(here.plan) / 2 + problem.system.shape[0]), 2)
    program.limit_sum(np.concatenate(learners), most_changes, prices.lesson)

    if problem.targets.needs:
        # A trade rests on two slopes, and on noise if they nearly cancel. So gains count for less, and harms for more.
        # A steady state's head counts have sharp slopes, and there this would only bar trades between like wages.
        is_noisy = here.samples is not None and bool(here.plan.day or not problem.payroll)
        doubt = stage.doubt + min(STEPS.doubt / radius, STEPS.most_doubt) if is_noisy else 0.0
        terms = [(own, side + doubt * abs(side)) for own, side in ((more, up), (fewer, down))]
        _fine_shortfalls(judge, program, here, terms, rows[:, :-1], stage)
    if ceiling < np.inf:
        program.limit_cost(ceiling)
    proposed = program.solve(budget)
    return plan if proposed and problem.admits_plan(plan := groups.plan(proposed)) else None


def _direct_help(groups: Groups, up: Any, cells: Floats) -> Any:
    """The slopes, in which a team's server helps just the targets of its own classes in its own period, and surely.

    Any other gain may be noise, and corrections that count on it would never end.
    """
    targets, (periods, size) = groups.problem.targets, cells.shape
    limits, skills = targets.grid[0], groups.system.matrix & groups.is_lead
    is_occupancy = (targets.kinds[limits] == OCCUPANCY)[:, None]
    serves = targets.bearing(skills[:, groups.leads])[limits] @ skills
    serves = np.where(is_occupancy, groups.is_lead & (targets.owners[limits, None] == groups.teams), serves)
    servers = (cells @ serves.T + 1)[..., None]
    least = serves * STEPS.least_help / np.where(is_occupancy, servers, np.sqrt(servers))
    cases = (up.shape[0] // periods - 1) // len(limits)
    least = sparse.block_diag([sparse.csr_array(np.vstack([*[one] * cases, np.zeros(size)])) for one in least], "csr")
    gains = up.minimum(0) @ sparse.diags_array(1.0 * np.tile(groups.is_lead, periods))
    return up - gains + gains.multiply(least > 0).minimum(-least)


def _fine_shortfalls(
    judge: Judge, program: PeopleProgram, here: Candidate, changes: list[Term], rows: Ints, stage: Turn
) -> None:
    """`rows` are those of `changes` for each period, judged case and limit."""
    problem, prices = program.problem, judge.prices
    targets, rows = problem.targets, rows.reshape(len(rows), -1, len(problem.targets.daily))
    excess = judge.excess(here)
    if here.samples is not None:  # aiming exactly at a target that is missed would fail half the time
        excess = excess + stage.overshoot * (excess > 0)
    fines = stage.fine * judge.fine_factor * prices.fines(here.plan)
    room = program.variables(1, -PROGRAM.tie_break * prices.server, most=PROGRAM.most_room)
    summed = targets.daily & (len(rows) > 1)
    grid = np.broadcast_to(targets.grid, (len(rows), len(summed)))
    for case, wanted in enumerate(excess):
        parts = [(grid[:, ~summed].ravel(), [(own, -table[rows[:, case, ~summed].ravel()]) for own, table in changes])]
        if summed.any():
            in_periods = [(own, table[rows[:, case, summed].ravel()]) for own, table in changes]
            parts.append(
                (grid[0, summed], [_gains_over_the_day(program, here, case, in_periods, wanted[grid[0, summed]])])
            )
        for own, terms in parts:
            program.shortfall(*terms, (room, -np.ones((len(own), 1))), wanted=wanted[own], price=fines[own])


def _gains_over_the_day(
    program: PeopleProgram, here: Candidate, case: int, changes: list[Term], excess: Floats
) -> Term:
    """By how much the excess of each limit over the day falls.

    A period's measure is convex in its excess, so a server matters most where service is worst. That curve is drawn in
    straight pieces, which a program fills in their order.
    """
    problem = program.problem
    daily = problem.targets.daily
    scale = Scale(problem.targets, problem.targets.grid[0, daily])
    now = np.nan_to_num(excess_by_period(problem, here)[case][:, daily])
    ends = np.array(STEPS.pieces)
    steepness = np.diff(scale.used(now + ends[:, None, None]), axis=0) / np.diff(ends)[:, None, None]
    worse, better = steepness[ends[:-1] >= 0], steepness[ends[:-1] < 0]
    worse = np.maximum.accumulate(np.maximum(worse, better[-1]), axis=0)
    better = np.minimum.accumulate(better[::-1], axis=0)[::-1]
    widths = np.append(np.diff(ends)[:-1], np.inf)
    is_better = ends[:-1] < 0
    least, most = (
        np.repeat(bound, now.size) for bound in (np.where(is_better, -widths, 0), np.where(is_better, 0, widths))
    )
    pieces = program.variables(len(least), least=least, most=most)
    program.require(*changes, (pieces, -sparse.hstack([sparse.eye_array(now.size)] * len(widths))), most=0)
    # The chord from the day's measure to its target turns a change in that measure into one in its excess.
    excess = np.where(np.abs(excess) < 1e-3, 1e-3, excess)
    chord = excess / (scale.used(excess) - scale.allowed)
    gains = -np.concatenate([better, worse]) * period_weights(problem, here)[:, daily] * chord
    limits = np.broadcast_to(np.arange(len(excess)), gains.shape)
    return pieces, sparse.coo_array((gains.ravel(), (limits.ravel(), np.arange(gains.size))))

"""First plans, from the load alone, within the limits on people.

Each period's safety is corrected by one run after another, as by Feldman, Mandelbaum, Massey and Whitt (2008).
"""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.system import System
from flexdesign.search.problem.groups import Groups, skill_changes
from flexdesign.search.problem.layouts import named_layouts
from flexdesign.search.problem.people import counts_of
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.excess import excess_by_target
from flexdesign.search.strategies.workforce.judging import Judge
from flexdesign.search.strategies.workforce.params import START
from flexdesign.search.strategies.workforce.prices import Prices
from flexdesign.search.strategies.workforce.program import PeopleProgram
from flexdesign.search.strategies.workforce.square_root import Requirement, carry_each_load, carry_in_proportion

_LAYOUTS = ("long chain", "pooled", "3-chain", "short chains", "dedicated")


def first_plans(judge: Judge, budget: Budget) -> list[Candidate]:
    """The best of each way to start. Whatever the budget has left, one meets the targets unless limits stop it."""
    search, problem = judge.search, judge.search.problem
    known = [*search.starts[-3:], *(one.plan for one in search.incumbents.elite[:1])]
    if problem.admits_staff(problem.system):
        today = Groups.of(problem, problem.system)
        known.append(today.plan(today.numbers))
    found = [judge(plan, judge.quick, budget) for plan in known if problem.admits_plan(plan)]
    if search.starts and search.best:
        return found
    ends: list[tuple[Candidate, Floats, Requirement]] = []
    own = budget if budget.pace == "evaluations" else budget.share(START.share)
    for plan, requirement in _families(search):
        has_stable = any(one.measures for one in found)
        if (budget.spent and search.best) or (budget.out_of_evaluations and has_stable):
            break
        if own.spent and ends and has_stable and not problem.free.any():
            break
        if end := _balanced(judge, plan, requirement, own):
            found.append(end[0])
            ends.append((*end, requirement))
    for near, safety, requirement in sorted(ends, key=lambda end: judge.merit(end[0], end[0].plan)):
        found += _made_safe(judge, near, safety, requirement, budget)
    return found


def _made_safe(
    judge: Judge, near: Candidate, safety: Floats, requirement: Requirement, budget: Budget
) -> Iterator[Candidate]:
    """Ever more safety where targets are not met, until some plan meets them."""
    search, more = judge.search, START.more_safety
    while not search.best and more < START.most_safety and not budget.out_of_evaluations:
        if judge.quick < judge.rough and near.with_margins(0).met:  # the run was too short to leave a margin
            yield (near := judge(near.plan, judge.rough, budget))
        short = _worst_excess(search.problem, near, near.margins) > 0
        safety, more = safety + more * (short | ~short.any()), 2 * more
        safer = None if search.best else _staffed(search, near.plan, requirement, safety, budget)
        if safer and identity(safer) != identity(near.plan):
            yield (near := judge(safer, judge.quick, budget))


def _families(search: Search) -> Iterator[tuple[System, Requirement]]:
    """Skills to start from, each with a way to staff them. Whole teams also try the named layouts."""
    problem, today = search.problem, search.problem.system
    matrices = [problem.untrained_skills]
    if problem.free.any() and not problem.by_person:
        staffed = today.averaged().with_counts(np.maximum(today.counts, problem.allowed.any(axis=0)))
        layouts = named_layouts(staffed, problem.allowed)
        named = (layouts[name] | kept for name in _LAYOUTS if name in layouts for kept in (today.matrix, False))
        matrices += map(problem.repaired_for_teams, named)
    for k, matrix in enumerate({matrix.tobytes(): matrix for matrix in matrices}.values()):
        if k >= START.layouts and search.best:
            return
        if problem.payroll and (matrix.sum(axis=1) > 1).any():
            yield today.with_matrix(matrix), carry_in_proportion
        yield today.with_matrix(matrix), carry_each_load


def _balanced(judge: Judge, plan: System, requirement: Requirement, budget: Budget) -> tuple[Candidate, Floats] | None:
    """The best plan of a few rounds that seek the safety at which the targets are just met, and that safety."""
    search, problem, periods = judge.search, judge.search.problem, len(counts_of(plan))
    safety, gain, last = np.full(periods, START.safety), np.full(periods, START.gain), np.zeros(periods)
    found = []
    for _ in range(START.rounds if problem.targets.needs else 2):
        if not (staffed := _staffed(search, plan, requirement, safety, budget)):
            break
        found.append((near := judge(plan := staffed, judge.quick, budget), safety))
        if budget.spent or not (problem.payroll or problem.by_person):
            break
        excess = _worst_excess(problem, near, 0.0).clip(-START.most_excess, START.most_excess)
        if np.abs(excess).mean() < START.near:
            break
        gain, last = np.where(excess * last < 0, gain / 2, gain), excess
        safety = safety + gain * excess
    return min(found, key=lambda one: judge.merit(one[0], found[0][0].plan), default=None)


def _worst_excess(problem: Problem, found: Candidate, margins: float) -> Floats:
    """In each period. Without targets, only an unstable plan has any."""
    periods = len(counts_of(found.plan))
    if not problem.targets.needs:
        return np.full(periods, 0.0 if np.isfinite(found.score) else 1.0)
    excess = excess_by_target(problem, found, margins).max(axis=0)
    return excess[problem.targets.grid].max(axis=1) + np.zeros(periods)


def _staffed(search: Search, plan: System, requirement: Requirement, safety: Floats, budget: Budget) -> System | None:
    problem = search.problem
    offers = list(skill_changes(problem, plan)) if problem.by_person else []
    if len(offers) > (most := START.most_cells // len(safety)):
        offers = [offers[k] for k in search.generator.permutation(len(offers))[:most]]
    groups = Groups.of(problem, plan, offers)
    program = PeopleProgram(groups, Prices(problem, plan, 1.0), groups.numbers)
    requirement(program, safety)
    numbers = program.solve(budget, roughly=True)
    return staffed if numbers and problem.admits_plan(staffed := groups.plan(numbers)) else None

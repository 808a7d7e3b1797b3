"""Local search under noise: first plans race, and then the leader's neighbours, in every part that is free."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.policies import FEWEST_SKILLS
from flexdesign.model.system import System
from flexdesign.search.problem.moves import policy_variants, rank_neighbours, trades, with_free_ranks
from flexdesign.search.problem.routers import (
    delay_scales,
    overflow_links,
    plain_picks,
    plain_policies,
    plain_routes,
    quickest_links,
    sensible_policies,
    with_setting,
)
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.routing.guided_moves import GuidedMoves
from flexdesign.search.strategies.routing.races import fresh, leader_of, lengthen_races, race, start_briefly
from flexdesign.search.strategies.routing.tuning import setting_neighbours
from flexdesign.search.strategies.strategy import Search

_FIELD = 24
_ATTEMPTS = 30
# After this many proposals in a row that are old or not admissible, the neighbourhood is taken as used up.
_BARREN = 96
_PATIENCE = 10
# A race costs about this many short runs. Runs are lengthened only if there is work left for so many races.
_RACE, _RACES_LEFT, _MOST_STRETCH = 80, 8, 16
_MOST_PAIRS_TO_TRADE = 400
_MOST_PAIRS_TO_BOUND = 2000
_MOST_PAIRS = 100_000


def race_first_designs(search: Search, budget: Budget) -> None:
    """A link that hurts under one policy can help under another, so where the policy is open they start in pairs."""
    problem = search.problem
    known = [*search.starts[-3:], *search.proposals, *(one.plan for one in search.incumbents.elite[:3])]
    plans = list(map(problem.system.with_matrix, search.first_matrices))
    quick = list(
        map(problem.system.with_matrix, quickest_links(problem) if problem.allowed.size <= _MOST_PAIRS else ())
    )
    start_briefly(search)
    race(search, known + quick + plans, budget)
    if problem.tunes:
        bases = [problem.system.with_matrix(problem.allowed), *quick, *plans[1:2]]
        bases += [one.plan for one in search.incumbents.elite[:1]]
        _race_policies(search, [plan for plan in bases if problem.admits(plan.matrix)], budget)


def race_policies(search: Search, budget: Budget) -> None:
    if search.problem.tunes and (leader := leader_of(search)):
        _race_policies(search, [leader.plan], budget, named=True)


def _race_policies(search: Search, plans: list[System], budget: Budget, named: bool = False) -> bool:
    """Plain rules race first, so that ranks take the lead only with a gain that shows. Says whether it changed."""
    problem, before = search.problem, leader_of(search)
    if problem.optimize_policy:
        race(search, [plain for plan in plans for plain in plain_policies(problem, plan)], budget.share(0.5))
    race(search, [ranked for plan in plans for ranked in _policies(search, plan, named)], budget)
    return leader_of(search) is not before


def _policies(search: Search, plan: System, named: bool = False) -> list[System]:
    """Sensible policies, and if delays may be set, the first and last of them with second choices behind a delay."""
    problem, found = search.problem, [plan]
    if problem.optimize_policy:
        solved = (
            not problem.payroll and problem.allowed.size <= _MOST_PAIRS_TO_BOUND and len(search.relaxation.matrices)
        )
        found = sensible_policies(problem, plan, search.relaxation.matrices[0] if solved else None)
    for one in (found[0], found[-1]) if "delays" in problem.levers else ():
        delays = 0.5 * delay_scales(problem)[:, None]
        found += [with_setting(one, "delays", where, delays) for where in overflow_links(problem, one)[:1]]
    # H1 to H3 rank by the head counts and the pools, so they would not stay what they were tried as.
    named &= problem.optimize_policy and not (problem.payroll or problem.by_person)
    return found + (policy_variants(problem, plan) if named else [])


def race_neighbours(search: Search, budget: Budget) -> None:
    stalled, policies_tried = 0, None
    while (leader := leader_of(search)) and not (budget.spent or search.satisfied):
        if search.problem.optimize_policy and policies_tried is not leader and (stalled or not policies_tried):
            field, policies_tried = [leader.plan], leader
            gained = _race_policies(search, field, budget, named=True)
        else:
            field = _challengers(search, leader, stalled)
            gained = race(search, field, budget)
        stalled = 0 if gained else stalled + 1
        if (stalled >= _PATIENCE and (budget.is_default or search.parent)) or (stalled >= 3 * _PATIENCE and not field):
            return
        next_race = 2 * _RACE * search.scorer.seconds(leader.plan, search.race_length, paired=True)
        if (
            stalled >= (_PATIENCE // 3 if search.stretch >= 1 else 2)
            and _RACES_LEFT * next_race < budget.work_left
            and search.stretch < _MOST_STRETCH
        ):
            lengthen_races(search, budget)
            stalled = 1


def _reranked(plan: System, generator: np.random.Generator, most: int) -> list[System]:
    """The plan with one of up to `most` links ranked anew. Routes by skills go on following the links if they stay."""
    free, found = with_free_ranks(plan), []
    for other in free.each(rank_neighbours(plan, generator, most)):
        by_skills = plan.named_policy == FEWEST_SKILLS and np.array_equal(other.route_ranks, free.route_ranks)
        found.append(replace(plan, pick_ranks=other.pick_ranks) if by_skills else other)
    return found


def _challengers(search: Search, leader: Candidate, stalled: int) -> list[System]:
    problem, plan, generator = search.problem, leader.plan, search.generator
    relinks = problem.free.any() and not problem.plans_people

    def some(plans: Sequence[System], most: int) -> list[System]:
        return fresh(search, [plans[k] for k in generator.permutation(len(plans))[: 4 * most]])[:most]

    share = _FIELD // (4 if relinks else max(1, problem.optimize_policy + bool(problem.levers)))
    field = some(list(setting_neighbours(search, leader)), share)
    if problem.optimize_policy:
        plain = some(plain_routes(problem, plan) + plain_picks(problem, plan), share // 3)
        field += plain + some(_reranked(plan, generator, 4 * share), share - len(plain))
    if relinks:
        moves = GuidedMoves(problem, leader, search.relaxation.prices)
        if stalled and plan.matrix.size <= _MOST_PAIRS_TO_TRADE:
            traded = generator.permutation(trades(plan.matrix))
            field += map(plan.with_matrix, traded[problem.admits(traded)][: _FIELD // 4])
        most, barren = max(1, plan.matrix.sum() // 12) + stalled // 4, 0
        for _ in range(_ATTEMPTS):
            if len(field) >= _FIELD or barren >= _BARREN:
                break
            sizes = np.exp(generator.uniform(0, np.log(most + 1), _FIELD - len(field))).astype(int)
            if not len(matrices := np.array([moves.propose(n, generator) for n in sizes if not search.budget.late])):
                break
            new = fresh(search, [plan.with_matrix(matrix) for matrix in matrices[problem.admits(matrices)]])
            field, barren = field + new, 0 if new else barren + len(sizes)
    return fresh(search, field)

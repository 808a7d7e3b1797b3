"""Local search under noise: first plans race, and then the leader's neighbours, in every part that is free."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.policies import FEWEST_SKILLS
from flexdesign.model.system import System
from flexdesign.search.problem.moves import rank_neighbours, trades, with_free_ranks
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
from flexdesign.search.strategies.routing.params import NEIGHBOURS
from flexdesign.search.strategies.routing.races import fresh, leader_of, lengthen_races, race, start_briefly
from flexdesign.search.strategies.routing.tuning import setting_neighbours
from flexdesign.search.strategies.strategy import Search


def race_first_designs(search: Search, budget: Budget) -> None:
    """A link that hurts under one policy can help under another, so where the policy is open they start in pairs."""
    problem, plan_with = search.problem, search.problem.system.with_matrix
    known = [*search.starts[-3:], *search.proposals, *(one.plan for one in search.incumbents.elite[:3])]
    plans = list(map(plan_with, search.first_matrices))
    quick = (
        list(map(plan_with, quickest_links(problem))) if problem.allowed.size <= NEIGHBOURS.most_pairs_to_rank else []
    )
    start_briefly(search)
    race(search, known + quick + plans, budget)
    bases = [plan_with(problem.allowed), *quick, *plans[1:2], *(one.plan for one in search.incumbents.elite[:1])]
    _race_policies(search, [plan for plan in bases if problem.admits(plan.matrix)], budget)


def race_policies(search: Search, budget: Budget) -> None:
    if leader := leader_of(search):
        _race_policies(search, [leader.plan], budget)


def _race_policies(search: Search, plans: list[System], budget: Budget) -> None:
    """Plain rules race first, so that ranks take the lead only with a gain that shows."""
    problem = search.problem
    if problem.optimize_policy:
        race(search, [plain for plan in plans for plain in plain_policies(problem, plan)], budget.share(0.5))
    if problem.tunes:
        race(search, [ranked for plan in plans for ranked in _ranked_policies(search, plan)], budget)


def _ranked_policies(search: Search, plan: System) -> list[System]:
    """Sensible policies, and if delays may be set, the first and last of them with second choices behind a delay."""
    problem, found = search.problem, [plan]
    if problem.optimize_policy:
        bounded = not problem.payroll and problem.allowed.size <= NEIGHBOURS.most_pairs_to_bound
        found = sensible_policies(problem, plan, next(iter(search.relaxation.matrices), None) if bounded else None)
    for one in (found[0], found[-1]) if "delays" in problem.levers else ():
        delays = 0.5 * delay_scales(problem)[:, None]
        found += [with_setting(one, "delays", where, delays) for where in overflow_links(problem, one)[:1]]
    return found


def race_neighbours(search: Search, budget: Budget) -> None:
    """Whole policies are tried on the first leader, and on each later one that a race has failed to beat."""
    stalled, policies_tried, patience = 0, None, NEIGHBOURS.patience
    while (leader := leader_of(search)) and not budget.spent:
        field = []
        if search.problem.optimize_policy and policies_tried is not leader and (stalled or not policies_tried):
            race_policies(search, budget)
            policies_tried = leader
        else:
            race(search, field := _challengers(search, leader, stalled), budget)
        stalled = stalled + 1 if leader_of(search) is leader else 0
        if (stalled >= patience and search.stops_at_a_stall) or (stalled >= 3 * patience and not field):
            return
        if stalled >= (3 if search.stretch >= 1 else 2) and lengthen_races(search, leader, budget):
            stalled = 1


def _challengers(search: Search, leader: Candidate, stalled: int) -> list[System]:
    """A field of new neighbours. Moves in the links, if those are free, fill what the policy's leave of it."""
    problem, plan, generator = search.problem, leader.plan, search.generator
    relinks = problem.free.any() and not problem.plans_people

    def some(plans: Sequence[System], most: int) -> list[System]:
        return fresh(search, [plans[k] for k in generator.permutation(len(plans))[: 4 * most]])[:most]

    share = NEIGHBOURS.field // (4 if relinks else max(1, problem.optimize_policy + bool(problem.levers)))
    field = some(list(setting_neighbours(problem, leader)), share)
    if problem.optimize_policy:
        plain = some(plain_routes(problem, plan) + plain_picks(problem, plan), share // 3)
        field += plain + some(_reranked(plan, generator, 4 * share), share - len(plain))
    if relinks and stalled and plan.matrix.size <= NEIGHBOURS.most_pairs_to_trade:
        traded = generator.permutation(trades(plan.matrix))
        field += map(plan.with_matrix, traded[problem.admits(traded)][:share])
    if relinks:
        field += _relinked(search, leader, NEIGHBOURS.field - len(field), stalled)
    return fresh(search, field)


def _reranked(plan: System, generator: np.random.Generator, most: int) -> list[System]:
    """The plan with one of up to `most` links ranked anew. Routes by skills go on following the links if they stay."""
    free, found = with_free_ranks(plan), []
    for other in free.each(rank_neighbours(plan, generator, most)):
        by_skills = plan.named_policy == FEWEST_SKILLS and np.array_equal(other.route_ranks, free.route_ranks)
        found.append(replace(plan, pick_ranks=other.pick_ranks) if by_skills else other)
    return found


def _relinked(search: Search, leader: Candidate, wanted: int, stalled: int) -> list[System]:
    """New plans, each some guided moves from the leader: more moves in a larger design, and after stalls."""
    moves, generator = GuidedMoves(search.problem, leader, search.relaxation.prices), search.generator
    most, barren = max(1, leader.plan.matrix.sum() // 12) + stalled // 4, 0
    found: list[System] = []
    for _ in range(NEIGHBOURS.rounds):
        if len(found) >= wanted or barren >= NEIGHBOURS.barren:
            break
        sizes = np.exp(generator.uniform(0, np.log(most + 1), wanted - len(found))).astype(int)
        matrices = (moves.propose(size, generator) for size in sizes if not search.budget.late)
        new = fresh(search, [leader.plan.with_matrix(matrix) for matrix in matrices if search.problem.admits(matrix)])
        found, barren = found + new, 0 if new else barren + len(sizes)
    return found

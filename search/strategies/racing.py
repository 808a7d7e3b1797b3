"""Local search under noise: neighbours race by successive halving (Jamieson and Talwalkar, 2016).

All runs of one length share their random numbers. Only a design that has run at the top length, and leads there, takes
the incumbent's place.
"""

from collections.abc import Sequence

import numpy as np

from flexdesign.model.system import System
from flexdesign.search.problem.moves import policy_variants, rank_neighbours, trades, with_free_ranks
from flexdesign.search.problem.problem import identity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.guided_moves import GuidedMoves
from flexdesign.search.strategies.strategy import Search

TOP = 2  # the longest runs are GROWTH to this power times the shortest
# Half-widths, of a run at the top length, that a design must leave between its measures and the targets.
_MARGINS = 1.25
_FIELD = 24
_ATTEMPTS = 30
# After this many proposals in a row that are old or not admissible, the neighbourhood is taken as used up.
_BARREN = 96
_PATIENCE = 10
_MOST_PAIRS_TO_TRADE = 400
# The share of a 95% half-width by which a challenger must lead: about one standard error.
_LEAD = 0.5


def race_first_designs(search: Search, budget: Budget) -> None:
    problem = search.problem
    known = [plan for plan in search.starts[-3:] if problem.admits(plan.matrix)] + search.proposals
    known += [candidate.plan for candidate in search.incumbents.elite[:3]]
    race(search, [*known, *map(problem.system.with_matrix, search.first_matrices)], budget)


def race_neighbours(search: Search, budget: Budget) -> None:
    stalled, policies_tried = 0, None
    while (leader := _leader(search)) and not budget.spent and (stalled < _PATIENCE or not budget.is_default):
        if search.problem.optimize_policy and policies_tried is not leader and (stalled or not policies_tried):
            field, policies_tried = policy_variants(search.problem, leader.plan), leader
        elif not (field := _challengers(search, leader, stalled)) and stalled > 3 * _PATIENCE:
            return
        stalled = 0 if race(search, field, budget) else stalled + 1


def _leader(search: Search) -> Candidate | None:
    return search.best if search.best and search.best.samples is not None else None


def race(search: Search, plans: Sequence[System], budget: Budget) -> bool:
    """Race those of these plans that are new against the leader, and say whether the lead changed."""
    scorer, incumbents, before = search.scorer, search.incumbents, _leader(search)

    def ranked(field: list[System], level: int) -> list[Candidate]:
        found = scorer.score(field, scorer.short * GROWTH**level, budget, paired=True)
        margins = _MARGINS * GROWTH ** ((level - TOP) / 2)
        stable = (one.with_margins(margins) for one in found if np.isfinite(one.score))
        search.report()
        return sorted(stable, key=lambda one: one.standing(search.problem))

    field = _fresh(search, plans)
    search.tried.update(map(identity, field))
    if budget.pace == "evaluations":
        field = field[: max(1, int(0.7 * budget.left) - TOP)]
    for level in range(TOP if len(field) > 1 else 0):
        found = ranked(field, level)
        if budget.spent and found and not before:
            incumbents.promote(found[0])
        field = [candidate.plan for candidate in found[: -(-len(field) // GROWTH)]]
    for candidate in ranked(field, TOP):
        incumbents.reserve.append(candidate)
        if not (leader := _leader(search)) or _beats(search, candidate, leader):
            incumbents.promote(candidate)
    return _leader(search) is not before


def _beats(search: Search, candidate: Candidate, leader: Candidate) -> bool:
    problem = search.problem
    ours, theirs = candidate.standing(problem), leader.standing(problem)
    if ours[0] != theirs[0] or ours[1] == theirs[1]:
        return ours < theirs
    lead, width = candidate.lead(leader)
    # Noise alone must not add to the changes that the user is asked to make.
    return lead > (0 if problem.changes(candidate.plan) < problem.changes(leader.plan) else _LEAD * width)


def _fresh(search: Search, plans: Sequence[System]) -> list[System]:
    """Those that have not raced, and that have capacity enough."""
    found = list({key: plan for plan in plans if (key := identity(plan)) not in search.tried}.values())
    if not found:
        return []
    stable = search.scorer.screen.stable(np.array([plan.matrix for plan in found]))
    return [plan for plan, ok in zip(found, stable, strict=True) if ok]


def _challengers(search: Search, leader: Candidate, stalled: int) -> list[System]:
    problem, plan, generator = search.problem, leader.plan, search.generator
    field: list[System] = []
    if problem.optimize_policy and len(reranked := rank_neighbours(plan)):
        share = _FIELD // 4 if problem.free.any() else _FIELD
        field += with_free_ranks(plan).each(reranked[generator.permutation(len(reranked))[:share]])
    if problem.free.any():
        moves = GuidedMoves(problem, leader, search.relaxation.prices)
        if stalled and plan.matrix.size <= _MOST_PAIRS_TO_TRADE:
            traded = generator.permutation(trades(plan.matrix))
            field += map(plan.with_matrix, traded[problem.admits(traded)][: _FIELD // 4])
        most, barren = max(1, plan.matrix.sum() // 12) + stalled // 4, 0
        for _ in range(_ATTEMPTS):
            if len(field) >= _FIELD or barren >= _BARREN:
                break
            sizes = np.exp(generator.uniform(0, np.log(most + 1), _FIELD - len(field))).astype(int)
            matrices = np.array([moves.propose(size, generator) for size in sizes])
            fresh = _fresh(search, [plan.with_matrix(matrix) for matrix in matrices[problem.admits(matrices)]])
            field, barren = field + fresh, 0 if fresh else barren + len(sizes)
    return _fresh(search, field)

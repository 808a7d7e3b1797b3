"""Local search: take the best single move until none helps."""

import numpy as np

from flexdesign.search.problem.moves import link_neighbours, policy_variants, rank_neighbours, with_free_ranks
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Judge

# Moves are tried in groups of about this share of the budget, so that a costly evaluator still takes many steps.
_GROUP_SHARE = 0.02


def descend(judge: Judge, budget: Budget, generator: np.random.Generator) -> None:
    """Improve the board's best design by moves in its links and, if the problem asks, its policy."""
    board, problem = judge.board, judge.problem
    while (start := board.best) and not budget.spent:
        system = start.system
        if problem.optimize_policy:
            try_policies(judge, budget)
            judge.verdicts(with_free_ranks(system), rank_neighbours(system), budget)
        neighbours = generator.permutation(link_neighbours(problem, system.matrix))
        size = int(np.clip(_GROUP_SHARE * budget.evaluations_left(judge.model(system).seconds), 8, 128))
        for first in range(0, len(neighbours), size):
            if board.best is not start or budget.spent:
                break
            judge.consider(system, neighbours[first : first + size], budget, board.floor)
        if board.best is start:
            return


def try_policies(judge: Judge, budget: Budget, designs: int = 1) -> None:
    """Judge the best few matrices under the named and the common policies."""
    for candidate in judge.board.elite[:designs]:
        for variant in policy_variants(judge.problem, candidate.system):
            if judge.priced(variant):
                judge.consider(variant, variant.matrix[None], budget)

"""Local search under a noiseless model: the first designs, and then the best single move until none helps."""

import numpy as np

from flexdesign.search.problem.moves import link_neighbours, policy_variants, rank_neighbours, with_free_ranks
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.strategy import Search

# Moves are tried in groups of about this share of the budget, so that a costly evaluator still takes many steps.
_GROUP_SHARE = 0.02


def try_first_designs(search: Search, budget: Budget) -> None:
    for plan in reversed(search.starts):
        if search.scorer.batch_model(plan) and search.problem.admits(plan.matrix):
            search.try_matrices(plan, plan.matrix[None], budget)
    for policy in search.base_policies:
        search.try_matrices(policy, search.first_matrices, budget)


def descend(search: Search, budget: Budget) -> None:
    """Improve the best design by moves in its links and, if the problem asks, its policy."""
    while (start := search.best) and not budget.spent:
        plan = start.plan
        if search.problem.optimize_policy:
            try_policies(search, budget)
            search.try_designs(with_free_ranks(plan), rank_neighbours(plan), budget)
        neighbours = search.generator.permutation(link_neighbours(search.problem, plan.matrix))
        size = int(np.clip(_GROUP_SHARE * budget.evaluations_left(search.scorer.model(plan).seconds), 8, 128))
        for first in range(0, len(neighbours), size):
            if search.best is not start or budget.spent:
                break
            search.try_matrices(plan, neighbours[first : first + size], budget, search.incumbents.floor)
        if search.best is start:
            return


def try_policies(search: Search, budget: Budget, designs: int = 1) -> None:
    """Score the best few matrices under the named and the common policies."""
    for candidate in search.incumbents.elite[:designs]:
        for variant in policy_variants(search.problem, candidate.plan):
            if search.scorer.batch_model(variant):
                search.try_matrices(variant, variant.matrix[None], budget)


def settle(search: Search, budget: Budget) -> None:
    """A last descent, with enough kept back to try the named policies on the links that it ends with."""
    descend(search, budget.share(0.8))
    try_policies(search, budget)

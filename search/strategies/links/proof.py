"""Proofs of optimality: every design that a bound does not rule out is put to the evaluator."""

from dataclasses import replace

import numpy as np

from flexdesign.evaluators.protocol import BoundingEvaluator
from flexdesign.model.arrays import Bools
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.model.restate import scenario_of
from flexdesign.model.system import Designs, System
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import SCORE
from flexdesign.search.strategies.links.branch_and_bound import Tree
from flexdesign.search.strategies.links.descent import settle
from flexdesign.search.strategies.links.enumeration import Enumeration, ranking_count, rankings
from flexdesign.search.strategies.links.params import PROOFS
from flexdesign.search.strategies.strategy import Search


def prove_links(search: Search, budget: Budget) -> None:
    _prove(search, search.base_policies[0], budget.for_proof(1.0 if budget.is_default else 0.95))


def prove_priorities(search: Search, budget: Budget) -> None:
    """Every ranking of every matrix, if that fits; or else a short try at the best links under each policy."""
    if _try_all_rankings(search, budget.for_proof(0.3)):
        search.proof = "priorities"
        return
    for policy in search.base_policies:
        LinkProof(search, policy).attempt(budget.for_proof(0.03))


def prove_links_under_ranks(search: Search, budget: Budget) -> None:
    if best := search.best:
        _prove(
            search, replace(System.of(scenario_of(best.plan)), source=search.problem.scenario), budget.for_proof(0.2)
        )
        if search.best is not best:
            # The new links have ranks of their own to try, after which the proof no longer covers them.
            settle(search, budget.for_proof(0.5))
            search.proof = None


def _prove(search: Search, policy: System, budget: Budget) -> None:
    if LinkProof(search, policy).attempt(budget):
        best = search.best.plan if search.best else policy
        search.proof = "links" if best.rules == policy.rules else None


class LinkProof:
    """Goes through every admissible matrix under one system's policy."""

    def __init__(self, search: Search, system: System) -> None:
        self.search, self.system, self.model = search, system, search.scorer.model(system)
        problem = search.problem
        self.tree = Tree(replace(problem, system=system)) if self.model.obeys_bounds else Enumeration(problem)
        evaluator = self.model.evaluator
        linear = problem.objective.name in LINEAR_OBJECTIVES
        self.bounder = (
            evaluator if isinstance(evaluator, BoundingEvaluator) and linear and len(problem.cases) == 1 else None
        )
        self._unscored = system.designs(np.zeros((0, *system.shape), dtype=bool))
        self.leaf_seconds = self.model.seconds * (PROOFS.ceiling_share if self.bounder else 1)

    def attempt(self, budget: Budget) -> bool:
        """Whether every design was dealt with, so that none beats the best under this policy.

        A proof that cannot be expected to end within the budget is not begun, or is given up after a trial stretch.
        """
        each = self.model.seconds
        room, needed = each * budget.evaluations_left(each), self._seconds_needed()
        if budget.is_default:
            return needed <= room and self._run(replace(budget, limit=budget.limit + budget.left))
        if budget.pace == "evaluations":
            return needed <= room and self._run(budget)
        if needed > PROOFS.doubt * room:
            return False
        # Under a time limit the clock can correct the estimate.
        meter = budget.meter
        seconds, work = meter.seconds, meter.work
        if self._run(budget.share(PROOFS.trial_share)):
            return True
        pace = (meter.seconds - seconds) / max(meter.work - work, 1e-9)
        return pace * self._seconds_needed() <= PROOFS.hope * budget.left and self._run(budget)

    def _seconds_needed(self) -> float:
        leaves, nodes = self.tree.estimate(self.search.incumbents.floor, 0)
        return leaves * self.leaf_seconds + nodes * PROOFS.node_work

    def _run(self, budget: Budget) -> bool:
        incumbents, screened = self.search.incumbents, isinstance(self.tree, Tree)
        most = int(min(PROOFS.leaves, max(16, 0.2 / self.leaf_seconds)))
        while self._unscored or not self.tree.done:
            if budget.spent:
                return False
            if not self._unscored:
                before = self.tree.nodes
                self._unscored = self._survivors(self.tree.leaves(incumbents.floor, most), budget)
                budget.charge(0, (self.tree.nodes - before) * PROOFS.node_work)
            found = self.search.try_designs(self.system, self._unscored, budget, None if screened else -np.inf)
            self._unscored = self._unscored[np.isnan(found[:, SCORE])]
        return True

    def _survivors(self, matrices: Bools, budget: Budget) -> Designs:
        problem, floor, bounder = self.search.problem, self.search.incumbents.floor, self.bounder
        designs = self.system.designs(matrices)
        if not bounder or not len(designs) or floor == -np.inf:
            return designs
        demand = problem.cases[0].arrival_rates
        (widest,) = self.model.widest
        weights = problem.objective.flow_weights(demand)
        floors = floor + (matrices * problem.objective.link_weights).sum(axis=(1, 2))
        chunks = [
            (designs[part], floors[part])
            for part in self.search.scorer.options.workers.slices(len(designs), self.leaf_seconds)
        ]
        ceilings = self.search.scorer.options.workers.run(
            lambda chunk: bounder.ceilings(widest, chunk[0], weights, chunk[1]), chunks
        )
        budget.charge(0, len(designs) * self.leaf_seconds)
        return designs[~(np.concatenate(ceilings) < floors)]


def _try_all_rankings(search: Search, budget: Budget) -> bool:
    """Try every ranking of every admissible matrix, and longest-queue picking, if that fits the budget."""
    problem = search.problem
    listing = Enumeration(problem)
    rules = [
        replace(problem.system, route="priority", pick=pick, route_ties="random", pick_ties="random", named_policy=None)
        for pick in ("priority", "longest-queue")
    ]
    if listing.count > PROOFS.most_matrices_to_rank or not all(map(search.scorer.batch_model, rules)):
        return False
    systems = [rule.with_matrix(matrix) for matrix in listing.leaves(-np.inf, listing.count) for rule in rules]
    if sum(map(ranking_count, systems)) > budget.evaluations_left(search.scorer.model(rules[0]).seconds):
        return False
    for system in systems:
        if np.isnan(search.try_designs(system, rankings(system), budget, search.incumbents.floor)).any():
            return False
    return True

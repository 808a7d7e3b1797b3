"""Proofs of optimality: every design that a bound does not rule out is put to the evaluator."""

from dataclasses import replace

import numpy as np

from flexdesign.evaluators.protocol import BoundingEvaluator
from flexdesign.model.arrays import Bools
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.model.system import Designs, System
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import SCORE
from flexdesign.search.scoring.scorer import Judge
from flexdesign.search.strategies.branch_and_bound import Tree
from flexdesign.search.strategies.enumeration import Listing, ranking_count, rankings

_LEAVES = 4096
# Estimates for planning: the seconds of one node, and the cost of a ceiling as a share of an evaluation.
_NODE = 1e-6
_CEILING = 0.25
# Under a time limit: a proof estimated at up to _DOUBT times the time left gets a trial of this share of it, and goes
# on if it then looks to need at most _HOPE times what is left.
_DOUBT, _TRIAL_SHARE, _HOPE = 4.0, 0.04, 1.3
_MOST_MATRICES_TO_RANK = 1000


class LinkProof:
    """Goes through every admissible matrix under one system's policy."""

    def __init__(self, judge: Judge, system: System) -> None:
        self.judge, self.system = judge, system
        problem = judge.problem
        self.tree = (
            Tree(replace(problem, system=system), any_policy=False) if judge.obeys_bounds(system) else Listing(problem)
        )
        evaluator = judge.model(system).evaluator
        linear = problem.objective.name in LINEAR_OBJECTIVES
        self.bounder = (
            evaluator if isinstance(evaluator, BoundingEvaluator) and linear and len(problem.cases) == 1 else None
        )
        self._unjudged = system.designs(np.zeros((0, *system.shape), dtype=bool))
        self.leaf_seconds = judge.model(system).seconds * (_CEILING if self.bounder else 1)

    def attempt(self, budget: Budget) -> bool:
        """Whether every design was dealt with, so that none beats the board's best under this policy.

        A proof that cannot be expected to end within the budget is not begun, or is given up after a trial stretch.
        """
        each = self.judge.model(self.system).seconds
        room, needed = each * budget.evaluations_left(each), self._seconds_needed()
        if budget.is_default:
            return needed <= room and self._run(replace(budget, limit=budget.limit + budget.left))
        if budget.pace == "evaluations":
            return needed <= room and self._run(budget)
        if needed > _DOUBT * room:
            return False
        # Under a time limit the clock can correct the estimate.
        meter = budget.meter
        seconds, work = meter.seconds, meter.work
        if self._run(budget.share(_TRIAL_SHARE)):
            return True
        pace = (meter.seconds - seconds) / max(meter.work - work, 1e-9)
        return pace * self._seconds_needed() <= _HOPE * budget.left and self._run(budget)

    def _seconds_needed(self) -> float:
        leaves, nodes = self.tree.estimate(self.judge.board.floor, 0)
        return leaves * self.leaf_seconds + nodes * _NODE

    def _run(self, budget: Budget) -> bool:
        board, screened = self.judge.board, isinstance(self.tree, Tree)
        most = int(min(_LEAVES, max(16, 0.2 / self.leaf_seconds)))
        while self._unjudged or not self.tree.done:
            if budget.spent:
                return False
            if not self._unjudged:
                before = self.tree.nodes
                self._unjudged = self._survivors(self.tree.leaves(board.floor, most), budget)
                budget.charge(0, (self.tree.nodes - before) * _NODE)
            found = self.judge.verdicts(self.system, self._unjudged, budget, None if screened else -np.inf)
            self._unjudged = self._unjudged[np.isnan(found[:, SCORE])]
            board.report()
        return True

    def _survivors(self, matrices: Bools, budget: Budget) -> Designs:
        problem, floor, bounder = self.judge.problem, self.judge.board.floor, self.bounder
        designs = self.system.designs(matrices)
        if not bounder or not len(designs) or floor == -np.inf:
            return designs
        demand = problem.cases[0].arrival_rates
        (widest,) = self.judge.model(self.system).widest
        weights = problem.objective.flow_weights(demand)
        floors = floor + (matrices * problem.objective.link_weights).sum(axis=(1, 2))
        chunks = [(designs[part], floors[part]) for part in self.judge.crew.slices(len(designs), self.leaf_seconds)]
        ceilings = self.judge.crew.run(lambda chunk: bounder.ceilings(widest, chunk[0], weights, chunk[1]), chunks)
        budget.charge(0, len(designs) * self.leaf_seconds)
        return designs[~(np.concatenate(ceilings) < floors)]


def prove_priorities(judge: Judge, budget: Budget) -> bool:
    """Try every ranking of every admissible matrix, and longest-queue picking, if that fits the budget."""
    problem = judge.problem
    listing = Listing(problem)
    rules = [
        replace(problem.system, route="priority", pick=pick, named_policy=None)
        for pick in ("priority", "longest-queue")
    ]
    if listing.count > _MOST_MATRICES_TO_RANK or not all(map(judge.priced, rules)):
        return False
    systems = [rule.with_matrix(matrix) for matrix in listing.leaves(-np.inf, listing.count) for rule in rules]
    if sum(map(ranking_count, systems)) > budget.evaluations_left(judge.model(rules[0]).seconds):
        return False
    for system in systems:
        if np.isnan(judge.verdicts(system, rankings(system), budget, judge.board.floor)).any():
            return False
    return True

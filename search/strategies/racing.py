"""Local search under noise: neighbours race by successive halving (Jamieson and Talwalkar, 2016).

All runs of one length share their random numbers. Only a design that has run at the top length, and leads there, takes
the incumbent's place.
"""

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.demand import expected
from flexdesign.model.system import System
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.moves import policy_variants, rank_neighbours, trades, with_free_ranks
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.incumbents import Board
from flexdesign.search.strategies.guided_moves import Hints
from flexdesign.search.trials import GROWTH, TOP, Trial, Trials, identity

_FIELD = 24
_ATTEMPTS = 30
# After this many proposals in a row that are old or not admissible, the neighbourhood is taken as used up.
_BARREN = 96
_PATIENCE = 10
_MOST_PAIRS_TO_TRADE = 400
# The share of a 95% half-width by which a challenger must lead: about one standard error.
_LEAD = 0.5
_CAUTIOUS_MARGINS = 3.0


class Race:
    def __init__(self, trials: Trials, board: Board, screen: Screen, prices: Floats, generator: np.random.Generator):
        self.trials, self.board, self.screen, self.prices, self.generator = trials, board, screen, prices, generator
        self.problem = trials.problem
        self.leader: Trial | None = None
        self._seen: set[bytes] = set()
        self._cautious: list[Candidate] = []
        self._policies_tried: Trial | None = None

    def enter(self, systems: list[System], budget: Budget) -> bool:
        """Race these designs against the leader, and say whether the lead changed."""
        before, field = self.leader, self._fresh(systems)
        if budget.pace == "evaluations":
            field = field[: max(1, int(0.7 * budget.left) - TOP)]
        for level in range(TOP if len(field) > 1 else 0):
            ranked = sorted(self.trials.run(field, level, budget), key=self._standing)
            stable = [trial.candidate for trial in ranked if trial.parts]
            if budget.spent and not self.leader:
                self.board.admit(stable)
            field = [candidate.system for candidate in stable[: -(-len(field) // GROWTH)]]
            self.board.report()
        for trial in sorted(self.trials.run(field, TOP, budget), key=self._standing):
            if trial.parts:
                self._cautious.append(self.trials.with_margins(trial, _CAUTIOUS_MARGINS))
                if not self.leader or self._beats(trial, self.leader):
                    self.leader = trial
                    self.board.promote(trial.candidate)
        return self.leader is not before

    def improve(self, budget: Budget) -> None:
        stalled = 0
        while self.leader and not budget.spent and (stalled < _PATIENCE or not budget.is_default):
            field = self._challengers(self.leader, stalled)
            if not field and stalled > 3 * _PATIENCE:
                return
            stalled = 0 if self.enter(field, budget) else stalled + 1

    def finalists(self) -> list[Candidate]:
        """The leader, then designs with more room to their targets, in case a fresh run finds it short."""
        cautious = sorted(self._cautious, key=lambda candidate: candidate.standing(self.problem.system))
        return list({identity(one.system): one for one in [*self.board.elite[:2], *cautious[:2]]}.values())

    def _standing(self, trial: Trial) -> tuple[float, ...]:
        return trial.candidate.standing(self.problem.system)

    def _beats(self, trial: Trial, leader: Trial) -> bool:
        ours, theirs = self._standing(trial), self._standing(leader)
        if ours[0] != theirs[0] or ours[1] == theirs[1]:
            return ours < theirs
        lead, width = self.trials.lead(trial, leader)
        # Noise alone must not add to the changes that the user is asked to make.
        return lead > (0 if ours[-1] < theirs[-1] else _LEAD * width)

    def _fresh(self, systems: list[System]) -> list[System]:
        fresh = {key: system for system in systems if (key := identity(system)) not in self._seen}
        self._seen.update(fresh)
        found = list(fresh.values())
        if not found:
            return []
        stable = self.screen.stable(np.array([system.matrix for system in found]))
        return [system for system, ok in zip(found, stable, strict=True) if ok]

    def _challengers(self, leader: Trial, stalled: int) -> list[System]:
        problem, system, generator = self.problem, leader.candidate.system, self.generator
        field: list[System] = []
        if problem.optimize_policy and self._policies_tried is not leader and (stalled or not self._policies_tried):
            self._policies_tried = leader
            return policy_variants(problem, system)
        if problem.optimize_policy and len(reranked := rank_neighbours(system)):
            share = _FIELD // 4 if problem.free.any() else _FIELD
            field += with_free_ranks(system).each(reranked[generator.permutation(len(reranked))[:share]])
        if problem.free.any():
            measures = expected(leader.parts, [case.weight for case in problem.cases])
            hints = Hints(problem, system, measures, self.prices)
            if stalled and system.matrix.size <= _MOST_PAIRS_TO_TRADE:
                traded = generator.permutation(trades(system.matrix))
                field += map(system.with_matrix, traded[problem.admits(traded)][: _FIELD // 4])
            most, barren = max(1, system.matrix.sum() // 12) + stalled // 4, 0
            for _ in range(_ATTEMPTS):
                if len(field) >= _FIELD or barren >= _BARREN:
                    break
                sizes = np.exp(generator.uniform(0, np.log(most + 1), _FIELD - len(field))).astype(int)
                matrices = np.array([hints.propose(size, generator) for size in sizes])
                matrices = matrices[problem.admits(matrices)]
                tried = [system.with_matrix(matrix) for matrix in matrices[self.screen.stable(matrices)]]
                fresh = [one for one in tried if identity(one) not in self._seen]
                field, barren = field + fresh, 0 if fresh else barren + len(sizes)
        return [one for one in field if identity(one) not in self._seen]

"""Population annealing (Hukushima and Iba, 2003) over links and ranks.

Walkers move in compiled code through designs that are already known. Each stops at an unknown one, so every batch
that reaches the evaluator is full.
"""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.moves import link_neighbours, with_free_ranks
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import MISS, SCORE, guide
from flexdesign.search.scoring.memo import Memo, flat, keys_of
from flexdesign.search.scoring.scorer import Judge
from flexdesign.search.strategies.annealing_kernels import walk

_LEVELS = 24
# Temperatures, as shares of the typical change that one move makes to the guide.
_HOT, _COLD = 0.16, 0.005
_FEASIBLE_SHARE = 0.4
_UNREACHABLE = -1e18
_RANK_SHARE = 0.4
# The estimated seconds of one round of walking and bookkeeping.
_ROUND = 3e-4
_STEP, _FEWEST_STEPS = 5e-7, 12


@dataclass
class _Walkers:
    here: Designs
    worth: Floats  # guide and miss

    def __getitem__(self, which: np.ndarray) -> "_Walkers":
        return _Walkers(self.here[which], self.worth[which])


class Annealer:
    """Anneals under one system's route and pick. With `free_ranks` it moves the ranks as well as the links."""

    def __init__(
        self, judge: Judge, system: System, prices: Floats, generator: np.random.Generator, free_ranks: bool = False
    ) -> None:
        self.judge, self.generator = judge, generator
        self.system = with_free_ranks(system) if free_ranks else system
        self.ranked = (
            np.array([system.route == "priority", system.pick == "priority" and system.rooms.any()]) & free_ranks
        )
        self.known = Memo(2)
        self.random = generator.integers(2**63, size=1, dtype=np.uint64)
        # Steps over known designs are worth about as much time as one evaluation takes.
        self.steps = int(np.clip(judge.model(system).seconds / _STEP, _FEWEST_STEPS, 200))
        self.scale = 0.0
        self.penalty = 0.0
        problem = judge.problem
        rank_share = (_RANK_SHARE if problem.free.any() else 1.0) if self.ranked.any() else 0.0
        self.space = (
            system.shape[1],
            (problem.required.astype(np.int64) - ~problem.allowed).ravel(),
            problem.objective.link_costs.ravel(),
            np.array([problem.max_links, problem.max_skills, problem.budget], dtype=float),
            (problem.free * _attraction(prices)).ravel(),
            problem.free.ravel().astype(float),
            self.ranked,
            rank_share,
        )

    def cycle(self, starts: Bools, walkers: int, rounds: int, budget: Budget, heat: float = 1.0) -> None:
        """Cool once, from the given matrices, in about `walkers` · `rounds` evaluations."""
        here = self.system.designs(starts[np.arange(walkers) % len(starts)])
        crowd = _Walkers(here, self._learn(here, keys_of(here, self.ranked), budget, -np.inf))
        if not self.scale:
            self._calibrate(starts[0], budget)
        temperatures = self.scale * np.geomspace(_HOT * heat, _COLD, _LEVELS)
        for level, temperature in enumerate(temperatures):
            if level:
                crowd = self._resample(crowd, 1 / temperature - 1 / temperatures[level - 1])
            self._walk(crowd, temperature, max(1, rounds // _LEVELS), budget)
            if budget.spent:
                return

    def _walk(self, crowd: _Walkers, temperature: float, rounds: int, budget: Budget) -> None:
        trial = crowd.here[np.arange(len(crowd.here))]
        waiting, keys = np.zeros(len(trial), dtype=bool), np.zeros((len(trial), 2), dtype=np.uint64)
        for round_ in range(rounds + 1):
            table = self.known.table, self.known.values
            here = flat(crowd.here)
            walk(
                here,
                flat(trial),
                crowd.worth,
                waiting,
                keys,
                table,
                self.space,
                self.steps,
                temperature,
                self.penalty,
                self.random,
            )
            budget.charge(0, _ROUND)
            if round_ == rounds or budget.spent or not waiting.any():
                return
            self._learn(trial[waiting], keys[waiting], budget, self._floor(temperature))
            feasible = np.count_nonzero(crowd.worth[:, 1] == 0) / len(trial)
            self.penalty *= np.exp((_FEASIBLE_SHARE - feasible) * min(0.5, 4 / rounds))
            self.penalty = min(max(self.penalty, 0.01 * self.scale), 1000 * self.scale)

    def _learn(self, designs: Designs, keys: np.ndarray, budget: Budget, floor: float) -> Floats:
        judge = self.judge
        ranked = designs if self.ranked.any() or not self.system.named_policy else self.system.designs(designs.matrices)
        found = judge.verdicts(self.system, ranked, budget, floor)
        alive = np.isfinite(found[:, SCORE])
        worth = np.zeros((len(found), 2))
        worth[:, 0] = np.where(alive, guide(judge.problem, found), _UNREACHABLE)
        worth[alive, 1] = found[alive, MISS]
        if not judge.board.elite and judge.knows_stability(self.system):
            # Until a stable design is known, the way out is towards a higher load factor.
            worth[~alive, 0] *= 1 - 0.5 * np.minimum(judge.screen.load_factors(designs.matrices[~alive]), 1)
        reached = ~np.isnan(found[:, SCORE])
        self.known.store(keys[reached], worth[reached])
        return worth

    def _floor(self, temperature: float) -> float:
        """Designs that cannot win still serve as stepping stones, unless they are out of the walkers' reach."""
        floor = self.judge.board.floor
        if self.judge.problem.objective.name == "wait":
            return 3 * floor
        return floor - 20 * _HOT * self.scale

    def _calibrate(self, matrix: Bools, budget: Budget) -> None:
        problem = self.judge.problem
        sample = self.generator.permutation(link_neighbours(problem, matrix))[:32]
        found = self.judge.consider(self.system, np.concatenate([matrix[None], sample]), budget)
        values = guide(problem, found[np.isfinite(found[:, SCORE])])
        changes = np.abs(values[1:] - values[:1])
        changes = changes[changes > 1e-9 * np.abs(values[:1])]
        typical = np.median(changes) if len(changes) else 0.01 * np.abs(values[:1]).sum()
        self.scale = 1.5 if problem.objective.name == "links" else float(typical) or 1.0
        self.penalty = 3 * self.scale

    def _resample(self, crowd: _Walkers, cooling: float) -> _Walkers:
        """Systematic resampling by the Boltzmann weights of the step down in temperature."""
        energy = crowd.worth[:, 0] - self.penalty * crowd.worth[:, 1]
        totals = np.cumsum(np.exp((energy - energy.max()) * cooling))
        points = (self.generator.random() + np.arange(len(energy))) / len(energy) * totals[-1]
        return crowd[np.searchsorted(totals, points)]


def _attraction(prices: Floats) -> Floats:
    """Odds of proposing each link: higher where the LP would gain from it, and never 0."""
    spread = prices.std()
    return 0.15 + 0.85 * np.exp(np.minimum(prices, 0) / spread) if spread > 0 else np.ones_like(prices)

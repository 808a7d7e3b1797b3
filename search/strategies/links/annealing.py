"""Population annealing (Hukushima and Iba, 2003) over links and ranks.

Walkers move in compiled code through designs that are already known. Each stops at an unknown one, so every batch
that reaches the evaluator is full.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.moves import link_neighbours, named_policies, with_free_ranks
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import SCORE, VIOLATION, WAIT
from flexdesign.search.scoring.memo import Memo, flat, keys_of
from flexdesign.search.strategies.links.annealing_kernels import walk
from flexdesign.search.strategies.links.params import ANNEALING
from flexdesign.search.strategies.strategy import Search

_UNREACHABLE = -1e18


def anneal_briefly(search: Search, budget: Budget) -> None:
    """One short cycle under each policy."""
    for done, policy in enumerate(search.base_policies if search.problem.free.any() else ()):
        share, annealer = budget.share(1 / (len(search.base_policies) - done)), Annealer(search, policy)
        size = min(max(1, share.evaluations_left(annealer.seconds)), 100 * search.problem.free.sum())
        annealer.cycle(_elite(search), size, share)


def anneal_links(search: Search, budget: Budget) -> None:
    """From the first designs and from the best ones in turn."""
    annealer = Annealer(search, search.best.plan if search.best else search.base_policies[0])
    for cycle, size in _cycles(search, annealer.system, budget) if search.problem.free.any() else ():
        annealer.cycle(_elite(search) if cycle % 2 else search.first_matrices, size, budget, 0.5 if cycle % 2 else 1)


def anneal_ranks(search: Search, budget: Budget) -> None:
    """Links and ranks together. Every third cycle tries the other way of picking."""
    for cycle, size in _cycles(search, search.best.plan if search.best else search.base_policies[0], budget):
        plan = search.best.plan if search.best else search.base_policies[0]
        if search.best and (cycle % 3 == 2 or plan.route != "priority"):
            plan = replace(named_policies(plan)[1], pick="longest-queue" if plan.pick == "priority" else "priority")
        Annealer(search, plan, free_ranks=bool(search.best)).cycle(_elite(search), size, budget, 0.5)


def _cycles(search: Search, policy: System, budget: Budget) -> Iterator[tuple[int, int]]:
    """Each cycle's number and growing length in evaluations, until they stop paying."""
    longest, stalled = max(1, budget.evaluations_left(search.scorer.model(policy).seconds) // ANNEALING.cycles), 0
    patience = {"work": ANNEALING.patience, "evaluations": ANNEALING.counted_patience, "seconds": np.inf}[budget.pace]
    for cycle in count():
        if budget.spent or stalled >= patience or search.at_bound:
            return
        evaluations, leader = budget.meter.evaluations, search.best
        yield cycle, min(longest, 200 * int(search.problem.allowed.sum()) * 2**cycle)
        stalled = 0 if search.best is not leader else stalled + 1
        if budget.meter.evaluations == evaluations and stalled > 3:
            return


def _elite(search: Search) -> Bools:
    return np.array([one.plan.matrix for one in search.incumbents.elite]) if search.best else search.first_matrices


@dataclass
class _Walkers:
    here: Designs
    worth: Floats  # guide and violation

    def __getitem__(self, which: np.ndarray) -> "_Walkers":
        return _Walkers(self.here[which], self.worth[which])


class Annealer:
    """Anneals under one system's route and pick. With `free_ranks` it moves the ranks as well as the links."""

    def __init__(self, search: Search, system: System, free_ranks: bool = False) -> None:
        self.search, self.generator, self.model = search, search.generator, search.scorer.model(system)
        self.seconds = self.model.seconds
        self.system = with_free_ranks(system) if free_ranks else system
        self.ranked = (
            np.array([system.route == "priority", system.pick == "priority" and system.rooms.any()]) & free_ranks
        )
        self.known = Memo(2)
        self.random = self.generator.integers(2**63, size=1, dtype=np.uint64)
        # Steps over known designs are worth about as much time as one evaluation takes.
        self.steps = int(np.clip(self.seconds / ANNEALING.step_work, ANNEALING.fewest_steps, 200))
        self.scale = 0.0
        self.penalty = 0.0
        problem = search.problem
        rank_share = (ANNEALING.rank_share if problem.free.any() else 1.0) if self.ranked.any() else 0.0
        self.space = (
            system.shape[1],
            (problem.required.astype(np.int64) - ~problem.allowed).ravel(),
            problem.objective.link_costs.ravel(),
            np.array([problem.max_links, problem.max_skills, problem.budget], dtype=float),
            (problem.free * _attraction(search.relaxation.prices)).ravel(),
            problem.free.ravel().astype(float),
            self.ranked,
            rank_share,
        )

    def cycle(self, starts: Bools, evaluations: int, budget: Budget, heat: float = 1.0) -> None:
        """Cool once, from the given matrices, with enough walkers to fill a batch and few enough to walk far."""
        walkers = int(np.clip(1.5 * np.sqrt(evaluations) * min(1, ANNEALING.expensive / self.seconds) ** 0.25, 2, 512))
        rounds = int(evaluations // walkers)
        here = self.system.designs(starts[np.arange(walkers) % len(starts)])
        crowd = _Walkers(here, self._learn(here, keys_of(here, self.ranked), budget, -np.inf))
        if not self.scale:
            self._calibrate(starts[0], budget)
        temperatures = self.scale * np.geomspace(ANNEALING.hot * heat, ANNEALING.cold, ANNEALING.levels)
        for level, temperature in enumerate(temperatures):
            if level:
                crowd = self._resample(crowd, 1 / temperature - 1 / temperatures[level - 1])
            self._walk(crowd, temperature, max(1, rounds // ANNEALING.levels), budget)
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
            budget.charge(0, ANNEALING.round_work)
            if round_ == rounds or budget.spent or not waiting.any():
                return
            self._learn(trial[waiting], keys[waiting], budget, self._floor(temperature))
            feasible = np.count_nonzero(crowd.worth[:, 1] == 0) / len(trial)
            self.penalty *= np.exp((ANNEALING.feasible_share - feasible) * min(0.5, 4 / rounds))
            self.penalty = min(max(self.penalty, 0.01 * self.scale), 1000 * self.scale)

    def _learn(self, designs: Designs, keys: np.ndarray, budget: Budget, floor: float) -> Floats:
        search = self.search
        ranked = designs if self.ranked.any() or not self.system.named_policy else self.system.designs(designs.matrices)
        found = search.try_designs(self.system, ranked, budget, floor)
        alive = np.isfinite(found[:, SCORE])
        worth = np.zeros((len(found), 2))
        worth[:, 0] = np.where(alive, _guide(search.problem, found), _UNREACHABLE)
        worth[alive, 1] = found[alive, VIOLATION]
        if not search.best and self.model.knows_stability:
            # Until a stable design is known, the way out is towards a higher load factor.
            worth[~alive, 0] *= 1 - 0.5 * np.minimum(search.scorer.screen.load_factors(designs.matrices[~alive]), 1)
        reached = ~np.isnan(found[:, SCORE])
        self.known.store(keys[reached], worth[reached])
        return worth

    def _floor(self, temperature: float) -> float:
        """Designs that cannot win still serve as stepping stones, unless they are out of the walkers' reach."""
        floor = self.search.incumbents.floor
        if self.search.problem.objective.name == "wait":
            return 3 * floor
        return floor - 20 * ANNEALING.hot * self.scale

    def _calibrate(self, matrix: Bools, budget: Budget) -> None:
        problem = self.search.problem
        sample = self.generator.permutation(link_neighbours(problem, matrix))[:32]
        found = self.search.try_matrices(self.system, np.concatenate([matrix[None], sample]), budget)
        values = _guide(problem, found[np.isfinite(found[:, SCORE])])
        changes = np.abs(values[1:] - values[:1])
        changes = changes[changes > 1e-9 * np.abs(values[:1])]
        typical = np.median(changes) if len(changes) else 0.01 * np.abs(values[:1]).sum()
        counted = problem.objective.name in ("links", "cost")
        self.scale = 1.5 * _link_price(problem) if counted else float(typical) or 1.0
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


def _link_price(problem: Problem) -> float:
    prices = problem.objective.link_weights
    return float(prices.sum() / np.count_nonzero(prices)) if prices.any() else 1.0


def _guide(problem: Problem, found: Floats) -> Floats:
    """The score on a scale that suits annealing: waits differ by factors, and link counts tie too often."""
    score, wait = found[..., SCORE], found[..., WAIT]
    if problem.objective.name == "wait":
        return -np.log(wait + 1e-300)
    if problem.objective.name in ("links", "cost"):
        return score - 0.1 * _link_price(problem) * np.log(np.clip(wait * problem.system.rates.mean(), 1e-3, 1e3))
    return score

"""The stages of a design search, in order. docs/search.md tells what each is for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Literal

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.arrays import Bools
from flexdesign.model.parts import Policy
from flexdesign.model.restate import scenario_of
from flexdesign.model.system import System
from flexdesign.search.bounds.relaxation import Relaxation, relax
from flexdesign.search.breeding import breed
from flexdesign.search.problem.moves import named_policies
from flexdesign.search.problem.objectives import boundable
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget, Meter
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.incumbents import Board
from flexdesign.search.scoring.scorer import Judge
from flexdesign.search.scoring.workers import Crew
from flexdesign.search.starts import first_designs
from flexdesign.search.strategies.annealing import Annealer
from flexdesign.search.strategies.descent import descend, try_policies
from flexdesign.search.strategies.proof import LinkProof, prove_priorities
from flexdesign.search.strategies.racing import Race
from flexdesign.search.strategies.surrogates import twins
from flexdesign.search.trials import Trials

Proof = Literal["links", "priorities", "all"]

# Cycles without an improvement after which a search with no time limit stops.
_PATIENCE = {"work": 6, "evaluations": 20, "seconds": np.inf}
_CYCLES = 6
# Below this many seconds a design, Optuna's own time would buy thousands of annealing steps.
_WORTH_OPTUNA = 1e-3
# Estimated seconds for screening: a share of the search's, or so many for each simulation allowed; and the most.
_SCREENING_SHARE, _SCREENING_PER_RUN, _MOST_SCREENING = 0.2, 0.002, 10.0
# Past this many seconds a design, a batch fills with fewer walkers.
_DEAR = 2e-5


@dataclass(eq=False)
class Search:
    problem: Problem
    method: auto.Method
    budget: Budget
    crew: Crew
    seed: int
    starts: Sequence[System] = ()
    on_improvement: Callable[[Candidate], None] | None = None
    skip: frozenset[str] = frozenset()  # stages to leave out, to measure what they contribute

    proof: Proof | None = field(default=None, init=False)
    race: Race | None = field(default=None, init=False)
    unthinned: Candidate | None = field(default=None, init=False)  # the best design, before trifling links went

    def __post_init__(self) -> None:
        self.generator = np.random.default_rng([self.seed, len(self.starts)])
        self.board = Board(self.problem, self.budget.meter, self.on_improvement)
        self.judge = Judge(self.problem, self.method, self.board, self.crew)

    @cached_property
    def relaxation(self) -> Relaxation:
        seconds = 0.15 * self.budget.limit if self.budget.pace == "seconds" else None
        return relax(boundable(self.problem), seconds=seconds)

    @cached_property
    def homes(self) -> list[System]:
        """The policies that a noiseless evaluator can search under: today's, or if the policy is open, others."""
        today = self.problem.system
        policies = [today]
        if self.problem.optimize_policy:
            named = named_policies(today)
            longest_queue = replace(named[1], pick="longest-queue", named_policy=None)
            policies += [named[1], named[0], *named[2:], longest_queue, today.with_policy(Policy())]
        distinct = {(one.route, one.pick, one.named_policy): one for one in reversed(policies)}
        return [
            one for one in policies if distinct[one.route, one.pick, one.named_policy] is one and self.judge.priced(one)
        ]

    @cached_property
    def first(self) -> Bools:
        return first_designs(self.problem, self.relaxation.matrices[: 0 if "milp" in self.skip else None])

    @property
    def at_bound(self) -> bool:
        best, bound = self.board.best, self.relaxation.bound
        if not best or not self.homes or not self.judge.obeys_bounds(best.system):
            return False
        return self.board.floor >= bound - 1e-9 * abs(bound)

    def run(self) -> None:
        """Search until the budget ends or the best design is proven. What is found so far is always on the board."""
        simulates_policies = self.problem.optimize_policy and self.method == "auto" and not self._can_rank()
        if self.homes:
            self._search_exactly(self.budget.share(0.3) if simulates_policies else self.budget)
        if not self.homes or (simulates_policies and self.proof != "all"):
            self._search_by_simulation(self.budget.share(0.8))

    def _can_rank(self) -> bool:
        return any(home.named_policy for home in self.homes)

    def _search_exactly(self, budget: Budget) -> None:
        board, judge, problem = self.board, self.judge, self.problem
        with board.stage("first designs"):
            for system in reversed(self.starts):
                if judge.priced(system) and problem.admits(system.matrix):
                    judge.consider(system, system.matrix[None], budget)
            for home in self.homes:
                judge.consider(home, self.first, budget)
        stages: list[tuple[str, Callable[[], object]]] = [
            ("descent", lambda: descend(judge, budget.share(0.3), self.generator)),
            ("annealing", lambda: self._anneal_briefly(budget.share(0.25))),
            ("proof", lambda: self._prove_first(budget)),
            ("annealing", lambda: self._anneal(budget.share(0.8 if problem.optimize_policy else 0.96))),
            ("optuna", lambda: breed(judge, budget.share(0.3), self.generator)),
            ("descent", lambda: self._settle(budget)),
            ("proof", lambda: self._prove_last(budget)),
        ]
        dear = judge.model(self.homes[0]).seconds >= _WORTH_OPTUNA
        skip = self.skip if dear or problem.optimize_policy else self.skip | {"optuna"}
        for name, stage in stages:
            if self.at_bound and name != "descent":
                self.proof = "all"
            if name not in skip and (not self.proof or name == "descent"):
                with board.stage(name):
                    stage()
        if self.at_bound:
            self.proof = "all"

    def _settle(self, budget: Budget) -> None:
        """A last descent, with enough kept back to try the named policies on the links that it ends with."""
        descend(self.judge, budget.share(0.8 if self.problem.optimize_policy else 1.0), self.generator)
        if self.problem.optimize_policy:
            try_policies(self.judge, budget)

    def _anneal_briefly(self, budget: Budget) -> None:
        """One short cycle under each policy."""
        for left, home in zip(range(len(self.homes), 0, -1), self.homes, strict=True):
            if self.problem.free.any():
                annealer = Annealer(self.judge, home, self.relaxation.prices, self.generator)
                share = budget.share(1 / left)
                size = min(self._cycle_size(home, share, 1), 100 * self.problem.free.sum())
                annealer.cycle(self._elite(), *self._crowd(home, size), share)
        if self.problem.optimize_policy:
            try_policies(self.judge, budget, designs=4)

    def _anneal(self, budget: Budget) -> None:
        """Cycles of growing length, from the first designs and from the best ones in turn."""
        board, ranks = self.board, self.problem.optimize_policy and self._can_rank()
        system = board.best.system if board.best else self.homes[0]
        longest = self._cycle_size(system, budget, _CYCLES)
        annealer = Annealer(self.judge, system, self.relaxation.prices, self.generator)
        stalled = 0
        for cycle in count():
            if (
                budget.spent
                or stalled >= _PATIENCE[budget.pace]
                or self.at_bound
                or not (ranks or self.problem.free.any())
            ):
                return
            if ranks and board.best:
                system = board.best.system
                if cycle % 3 == 2 or system.route != "priority":
                    pick = "longest-queue" if system.pick == "priority" else "priority"
                    system = replace(named_policies(system)[1], pick=pick)  # type: ignore[arg-type]
                annealer = Annealer(self.judge, system, self.relaxation.prices, self.generator, free_ranks=True)
            evaluations, leader = board.meter.evaluations, board.best
            size = min(longest, 200 * self.problem.allowed.sum() * 2**cycle)
            afresh = cycle % 2 == 0 and not ranks
            annealer.cycle(
                self.first if afresh else self._elite(), *self._crowd(system, size), budget, 1 if afresh else 0.5
            )
            stalled = 0 if board.best is not leader else stalled + 1
            if board.meter.evaluations == evaluations and stalled > 3:
                return

    def _cycle_size(self, system: System, budget: Budget, cycles: int) -> int:
        return max(1, budget.evaluations_left(self.judge.model(system).seconds) // cycles)

    def _crowd(self, system: System, evaluations: int) -> tuple[int, int]:
        """Walkers and rounds for a cycle: enough walkers to fill a batch, and few enough to walk far."""
        walkers = int(
            np.clip(1.5 * np.sqrt(evaluations) * min(1, _DEAR / self.judge.model(system).seconds) ** 0.25, 2, 512)
        )
        return walkers, int(evaluations // walkers)

    def _elite(self) -> Bools:
        return np.array([one.system.matrix for one in self.board.elite]) if self.board.elite else self.first

    def _prove_first(self, budget: Budget) -> None:
        if not self.problem.optimize_policy or not self._can_rank():
            self._prove_links(self.homes[0], budget.for_proof(1.0 if budget.is_default else 0.95))
        elif prove_priorities(self.judge, budget.for_proof(0.3)):
            self.proof = "priorities"
        else:
            for home in self.homes:
                LinkProof(self.judge, home).attempt(budget.for_proof(0.03))

    def _prove_last(self, budget: Budget) -> None:
        if self.problem.optimize_policy and self._can_rank() and self.board.best:
            stated = System.of(scenario_of(self.board.best.system))
            best = self.board.best
            self._prove_links(replace(stated, source=self.problem.scenario), budget.for_proof(0.2))
            if self.board.best is not best:
                # The new links have ranks of their own to try, after which the proof no longer covers them.
                self._settle(budget.for_proof(0.5))
                self.proof = None

    def _prove_links(self, system: System, budget: Budget) -> None:
        if LinkProof(self.judge, system).attempt(budget):
            best = self.board.best.system if self.board.best else system
            self.proof = "links" if (best.route, best.pick) == (system.route, system.pick) else None

    def _search_by_simulation(self, budget: Budget) -> None:
        problem = self.problem
        known = [candidate.system for candidate in self.board.elite[:3]]
        board = Board(problem, budget.meter, self.on_improvement)
        board.stages, board.quiet = self.board.stages, self.board.quiet
        self.race = Race(
            Trials(problem, self.crew, self.seed), board, self.judge.screen, self.relaxation.prices, self.generator
        )
        if not known and "screening" not in self.skip:
            with board.stage("screening"):
                known = [problem.system.with_matrix(matrix) for matrix in self._from_twin(budget)]
        with board.stage("first designs"):
            resumed = [system for system in self.starts[-3:] if problem.admits(system.matrix)]
            self.race.enter([*resumed, *known, *map(problem.system.with_matrix, self.first)], budget)
        if "racing" not in self.skip:
            with board.stage("racing"):
                self.race.improve(budget)

    def _from_twin(self, whole: Budget) -> list[Bools]:
        """A simpler model's evaluations cost next to nothing beside simulations, so they have a meter of their own."""
        work = _SCREENING_SHARE * whole.left if whole.pace != "evaluations" else whole.left * _SCREENING_PER_RUN
        budget = Budget(Meter(), "work", min(work, _MOST_SCREENING), _SCREENING_SHARE * whole.deadline)
        for twin, method in twins(self.problem) if self.problem.free.any() else ():
            search = Search(twin, method, budget, self.crew, self.seed, skip=frozenset({"proof", "optuna"}))
            if search.homes:
                search.relaxation, search.first = replace(self.relaxation, bound=np.inf), self.first
                search.board.quiet = True
                search.run()
                return [candidate.system.matrix for candidate in search.board.elite[:8]]
        return []

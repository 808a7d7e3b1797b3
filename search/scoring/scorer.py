"""Verdicts on designs from a noiseless evaluator: screened first, remembered after, and never worked out twice."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.own import OwnEvaluator
from flexdesign.evaluators.protocol import ALL_MEASURES, BatchEvaluator, Evaluator, Settings, measure_many
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.errors import MethodError
from flexdesign.model.system import Designs, System
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.objectives import OwnObjective, boundable
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import REJECTED, verdicts
from flexdesign.search.scoring.incumbents import Board
from flexdesign.search.scoring.memo import Memo, keys_of
from flexdesign.search.scoring.workers import Crew

# Past this many seconds a design, a search gets further by simulating.
_AFFORDABLE = 0.2
# What the search itself spends on a design, in seconds.
_HANDLING, _OWN_OBJECTIVE = 2e-6, 5e-4
# A design that takes less than this to evaluate is not bounded first.
_WORTH_BOUNDING = 1.5e-5


@dataclass(frozen=True)
class Priced:
    evaluator: Evaluator
    seconds: float  # for one design, over all demand cases
    widest: list[System]  # with every allowed link, in each demand case


def runs_own_code(problem: Problem, method: auto.Method) -> bool:
    return isinstance(problem.objective, OwnObjective) or not isinstance(method, str | Evaluator)


def needs_of(problem: Problem) -> frozenset[str]:
    """The measures without which a design cannot be judged."""
    for_objective = {"mean_wait", "loss_probability"} if problem.objective.name == "wait" else set()
    return problem.targets.needs | for_objective


def settings_for(problem: Problem) -> Settings:
    return Settings(needs=ALL_MEASURES if isinstance(problem.objective, OwnObjective) else needs_of(problem))


class Judge:
    def __init__(self, problem: Problem, method: auto.Method, board: Board, crew: Crew) -> None:
        self.problem, self.method, self.board, self.crew = problem, method, board, crew
        self.exact = True  # until an evaluation is not
        self.warnings: dict[str, None] = {}
        self._priced: dict[tuple[str, str], Priced | None] = {}
        self._memos: dict[tuple[str, str], Memo] = defaultdict(lambda: Memo(3))
        self._settings = settings_for(problem)
        # What a user's function costs is unknown, so it is timed. The first batch is as small as can be.
        self._timed = float(runs_own_code(problem, method))

    @cached_property
    def screen(self) -> Screen:
        return Screen(boundable(self.problem))

    def priced(self, system: System) -> Priced | None:
        """The noiseless evaluator for every allowed design under this system's policy, if there is one."""
        rules = system.route, system.pick
        if rules not in self._priced:
            self._priced[rules] = self._choose(replace(system, named_policy=None).with_matrix(self.problem.allowed))
        return self._priced[rules]

    def model(self, system: System) -> Priced:
        priced = self.priced(system)
        if not priced:
            raise MethodError("No noiseless method fits this policy.")
        return priced

    def knows_stability(self, system: System) -> bool:
        evaluator = self.model(system).evaluator
        return evaluator.name not in auto.SCALING_METHODS and not isinstance(evaluator, OwnEvaluator)

    def obeys_bounds(self, system: System) -> bool:
        """Bounds hold for the true system at its real load, and a stated objective. Anything else may pass them."""
        own = isinstance(self.problem.objective, OwnObjective)
        return self.model(system).evaluator.exact and self.knows_stability(system) and not own

    def verdicts(self, system: System, designs: Designs, budget: Budget, floor: float | None = -np.inf) -> Floats:
        """A verdict for each design; NaN for those that the budget did not reach.

        A design is rejected unevaluated if it cannot be stable, or cannot score `floor` and meet the targets. With
        no floor at all, the caller has screened the designs.
        """
        found = np.tile(REJECTED, (len(designs), 1))
        live = np.flatnonzero(self._passes(system, designs.matrices, floor))
        if not len(live):
            return found
        designs = designs if len(live) == len(designs) else designs[live]
        memo = self._memos[system.route, system.pick]
        slots = memo.slots(keys_of(designs, self._ranked(system)))
        unknown = np.flatnonzero(np.isnan(memo.values[slots, 0]))
        fresh = unknown[np.sort(np.unique(slots[unknown], return_index=True)[1])]
        model = self.model(system)
        while len(fresh) and not budget.spent:
            size, start = budget.batch(self._timed or model.seconds, self.crew.size), budget.meter.seconds
            now, fresh = fresh[:size], fresh[size:]
            batch = designs if len(now) == len(designs) else designs[now]
            memo.values[slots[now]] = judged = self.evaluate(system, batch)
            if self._timed:
                self._timed = max((budget.meter.seconds - start) * self.crew.size / len(now), _HANDLING)
                if budget.pace == "seconds":
                    self._priced[system.route, system.pick] = replace(model, seconds=self._timed / self.crew.size)
            budget.charge(len(now), len(now) * model.seconds)
            self.board.offer(system, batch, judged)
        found[live] = memo.values[slots]
        return found

    def consider(self, system: System, matrices: Bools, budget: Budget, floor: float | None = -np.inf) -> Floats:
        """Verdicts on these matrices under the system's policy."""
        return self.verdicts(system, system.designs(matrices), budget, floor)

    def recall(self, system: System, designs: Designs) -> Floats:
        """Verdicts for a report, also on designs that break the limits. They are not entered or counted."""
        memo = self._memos[system.route, system.pick]
        slots = memo.slots(keys_of(designs, self._ranked(system)))
        found = memo.values[slots]
        found[~self._passes(system, designs.matrices, -np.inf)] = REJECTED
        if (unknown := np.isnan(found[:, 0])).any():
            found[unknown] = self.evaluate(system, designs[unknown])
        return found

    def evaluate(self, system: System, designs: Designs) -> Floats:
        model = self.model(system)
        task = partial(_evaluate, self.problem, model.evaluator, model.widest, self._settings)
        results = self.crew.run(task, [designs[part] for part in self.crew.slices(len(designs), model.seconds)])
        for _, exact, warnings in results:
            self.exact &= exact
            self.warnings |= dict.fromkeys(warnings)
        return np.concatenate([found for found, _, _ in results])

    def _ranked(self, system: System) -> Bools:
        return np.array([system.route == "priority", system.pick == "priority"]) & self.problem.optimize_policy

    def _passes(self, system: System, matrices: Bools, floor: float | None) -> Bools:
        if floor is None or not self.knows_stability(system):
            return np.ones(len(matrices), dtype=bool)
        if floor == -np.inf or not self.obeys_bounds(system) or self.model(system).seconds < _WORTH_BOUNDING:
            return self.screen.stable(matrices)
        return self.screen.bounds(matrices, floor=floor) >= floor - 1e-9 * abs(floor)

    def _choose(self, widest: System) -> Priced | None:
        systems = [widest.with_demand(case.arrival_rates) for case in self.problem.cases]
        needs = needs_of(self.problem)
        methods: list[Evaluator]
        if self.method == "auto":
            # Only a method built for batches is sure to fit every sub-design of a system that it fits.
            methods = [one for one in map(auto.evaluator_named, auto.EXACT_METHODS) if isinstance(one, BatchEvaluator)]
            methods += [auto.evaluator_named("ordered")] * (widest.shape[0] == 1 and not self.problem.optimize_policy)
        else:
            try:
                methods = [auto.choose(systems[0], self.method, needs)]
            except MethodError:
                return None
        handling = _OWN_OBJECTIVE if isinstance(self.problem.objective, OwnObjective) else _HANDLING
        offers = [
            Priced(
                evaluator,
                handling + sum(_seconds(evaluator, system, self._settings.needs) for system in systems),
                systems,
            )
            for evaluator in methods
            if evaluator.name != "simulation"
            and all(not evaluator.misfit(system) and needs <= evaluator.gives(system) for system in systems)
        ]
        best = min(offers, key=lambda offer: offer.seconds, default=None)
        limit = _AFFORDABLE * len(systems) if self.method == "auto" else np.finfo(float).max
        return best if best and best.seconds <= limit else None


def _seconds(evaluator: Evaluator, system: System, needs: frozenset[str]) -> float:
    if "service_level" not in needs:
        system = replace(system, answer_within=np.full(system.shape[0], np.nan))
    cost = evaluator.batch_cost(system) if isinstance(evaluator, BatchEvaluator) else evaluator.cost(system)
    return cost.seconds if cost else np.inf


def _evaluate(
    problem: Problem, evaluator: Evaluator, systems: list[System], settings: Settings, designs: Designs
) -> tuple[Floats, bool, tuple[str, ...]]:
    parts = [measure_many(evaluator, system, designs, settings) for system in systems]
    warnings = tuple(warning for part in parts for warning in part.warnings)
    return verdicts(problem, parts, designs.matrices), all(part.exact for part in parts), warnings

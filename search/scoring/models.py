"""Which noiseless evaluator can score every allowed design under one policy, and at what cost."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.allocation.evaluator import EVALUATOR as ALLOCATION
from flexdesign.evaluators.allocation.evaluator import searching_draws, seconds_each
from flexdesign.evaluators.assumptions import fit_depends_on_ranks
from flexdesign.evaluators.own import OwnEvaluator
from flexdesign.evaluators.protocol import (
    ALL_MEASURES,
    WITHOUT_STABILITY,
    BatchEvaluator,
    Evaluator,
    Settings,
    measure_many,
)
from flexdesign.model.arrays import Floats
from flexdesign.model.demand import is_sampled
from flexdesign.model.errors import MethodError
from flexdesign.model.notes import Note
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.objectives import OwnObjective, needs_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import batch_scores

# Past this many seconds a design, a search gets further by simulating.
_AFFORDABLE = 0.2
# What the search itself spends on a design, in seconds.
HANDLING, _OWN_OBJECTIVE = 2e-6, 5e-4


@dataclass(frozen=True, eq=False)
class BatchModel:
    problem: Problem
    evaluator: Evaluator
    seconds: float  # for one design, over all demand cases
    widest: list[System]  # with every allowed link, in each demand case
    settings: Settings
    demands: Floats | None = None  # equally likely draws that stand in for the cases, where demand is sampled

    @property
    def knows_stability(self) -> bool:
        return self.evaluator.name not in WITHOUT_STABILITY and not isinstance(self.evaluator, OwnEvaluator)

    @property
    def obeys_bounds(self) -> bool:
        """Bounds hold for the true system at its real load, and a stated objective. Anything else may pass them."""
        return self.evaluator.exact and self.knows_stability and not isinstance(self.problem.objective, OwnObjective)

    def scores(self, designs: Designs) -> tuple[Floats, bool, list[Note]]:
        """A row for each design, whether all are exact, and the evaluator's warnings."""
        if self.demands is None:
            parts = [measure_many(self.evaluator, system, designs, self.settings) for system in self.widest]
        else:
            shares = np.full(len(self.demands), 1 / len(self.demands))
            parts = [ALLOCATION.measure_over(self.widest[0], designs.matrices, self.demands, shares)]
        notes = [note for part in parts for note in part.warnings]
        return (
            batch_scores(self.problem, self.widest[0], parts, designs.matrices),
            all(part.exact for part in parts),
            notes,
        )


def batch_model(problem: Problem, method: auto.Method, policy: System) -> BatchModel | None:
    systems = problem.in_each_case(replace(policy, named_policy=None).with_matrix(problem.allowed))
    needs, own = needs_of(problem), isinstance(problem.objective, OwnObjective)
    settings = Settings(needs=ALL_MEASURES if own else needs)
    methods: list[Evaluator]
    if method == "auto":
        if (problem.optimize_policy or policy.named_policy) and any(map(fit_depends_on_ranks, systems)):
            return None
        # Only a method built for batches is sure to fit every sub-design of a system that it fits.
        methods = [one for one in map(auto.evaluator_named, auto.EXACT_METHODS) if isinstance(one, BatchEvaluator)]
        if policy.shape[0] == 1 and not problem.optimize_policy:
            methods.append(auto.evaluator_named("ordered"))
    else:
        try:
            methods = [auto.choose(systems[0], method, needs)]
        except MethodError:
            return None
    offers = [
        (sum(_seconds(evaluator, system, settings.needs) for system in systems), evaluator)
        for evaluator in methods
        if evaluator.name != "simulation"
        and all(not evaluator.misfit(system) and needs <= evaluator.gives(system) for system in systems)
    ]
    seconds, best = min(offers, key=lambda offer: offer[0], default=(np.inf, None))
    if not best or seconds > (_AFFORDABLE * len(systems) if method == "auto" else np.finfo(float).max):
        return None
    if is_sampled(problem.scenario):
        draws = searching_draws(problem.system)
        seconds = len(draws) * seconds_each(policy.shape) + _OWN_OBJECTIVE * own
        return BatchModel(problem, best, seconds, systems[:1], settings, draws)
    return BatchModel(problem, best, seconds + (_OWN_OBJECTIVE if own else HANDLING), systems, settings)


def _seconds(evaluator: Evaluator, system: System, needs: frozenset[str]) -> float:
    if "service_level" not in needs:
        system = replace(system, answer_within=np.full(system.shape[0], np.nan))
    cost = evaluator.batch_cost(system) if isinstance(evaluator, BatchEvaluator) else evaluator.cost(system)
    return cost.seconds if cost else np.inf

"""The objective that the search steers by, where it is not simply the one in the scenario."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model import limits
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.errors import InputError
from flexdesign.model.goals import LINEAR_OBJECTIVES, Objective
from flexdesign.model.measures import Measures
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.slack import Slack

OwnScore = Callable[[Evaluation], float]


@dataclass(frozen=True, eq=False)
class OwnObjective(Objective):
    """A user's function of an evaluation, to be maximised. No bound is known for it."""

    function: OwnScore
    system: System

    def value(self, measures: Measures, matrices: Bools) -> Floats:
        values = np.full(measures.flows.shape[:-2], np.nan)
        matrices = np.broadcast_to(matrices, measures.flows.shape)
        for at in np.ndindex(values.shape):
            if not np.isnan(measures.flows[at]).any():
                one = measures[at] if at else measures
                answer = self.function(Evaluation.of(self.system.source.with_matrix(matrices[at]), self.system, one))
                try:
                    values[at] = float(answer)
                except (TypeError, ValueError):
                    raise InputError(f"The objective must return a number, and returned {answer!r}.") from None
        return values


def with_own_objective(problem: Problem, function: OwnScore) -> Problem:
    stated = problem.objective
    own = OwnObjective("own objective", stated.payoffs, stated.link_costs, stated.horizon, function, problem.system)
    return replace(problem, objective=own)


def with_objective(problem: Problem, name: str) -> Problem:
    stated = problem.objective
    return replace(problem, objective=Objective(name, stated.payoffs, stated.link_costs, stated.horizon))


def for_slack(problem: Problem) -> Problem:
    """The most slack to the targets."""
    stated, targets = problem.objective, problem.targets
    slack = Slack("slack", stated.payoffs, stated.link_costs, stated.horizon, targets)
    return replace(problem, objective=slack, targets=targets.dropped())


def boundable(problem: Problem) -> Problem:
    """The problem for the screen and the MILP. Of a user's objective, or of slack, they tell only what is feasible."""
    if not problem.system.steady:
        # Their bounds assume a steady state. This stand-in rules nothing out, and its bound is not to be used.
        system = problem.system.averaged()
        system = replace(system, capacity=float(limits.WHOLE))
        return with_objective(replace(problem, system=system, targets=problem.targets.dropped()), "throughput")
    return with_objective(problem, "throughput") if isinstance(problem.objective, OwnObjective | Slack) else problem


def is_flat(problem: Problem) -> bool:
    """Whether every stable design has the same value: nobody is ever lost, and it pays the same whoever serves."""
    objective, system = problem.objective, problem.system
    if objective.name not in LINEAR_OBJECTIVES or problem.scenario.allocates:
        return False
    unit = system.with_demand((problem.mean_demand > 0).astype(float))
    if (unit.persistent_rates < unit.arrival_rates).any() or any(system.balking):
        return False
    weights = np.where(problem.allowed, objective.flow_weights(problem.mean_demand), np.nan)[
        problem.allowed.any(axis=1)
    ]
    return not objective.link_weights[problem.free].any() and bool(
        (np.nanmin(weights, axis=1) == np.nanmax(weights, axis=1)).all()
    )


def needs_of(problem: Problem) -> frozenset[str]:
    """The measures without which a plan cannot be scored."""
    return problem.goals.needs | ({"mean_wait", "loss_probability"} if problem.objective.name == "wait" else set())

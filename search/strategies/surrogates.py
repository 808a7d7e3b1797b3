"""Simpler problems with cheap noiseless models, whose best designs give a simulated search its start."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexdesign.model.distributions import Law
from flexdesign.model.parts import Policy
from flexdesign.search.problem.objectives import OwnObjective, is_flat, with_objective
from flexdesign.search.problem.problem import Problem

_EXPONENTIAL = Law("exponential", 1.0)


def twins(problem: Problem) -> Iterator[tuple[Problem, str]]:
    """Problems like this one, each with the method to try on it, the most faithful first."""
    if isinstance(problem.objective, OwnObjective):
        return
    system = problem.system
    n, m = system.shape
    base = replace(problem, optimize_policy=False)
    markov = replace(
        system,
        arrival_laws=(_EXPONENTIAL,) * n,
        service_laws=((_EXPONENTIAL,) * m,) * n,
        patience=tuple(law and Law("exponential", law.mean) for law in system.patience),
        rates=np.tile(system.pool_rates, (n, 1)),
    )
    yield replace(base, system=markov), "auto"
    yield replace(base, system=markov.with_policy(Policy(route="random", pick="longest-queue"))), "auto"
    plain = replace(markov.with_policy(Policy()), rooms=np.full(n, np.inf), capacity=np.inf, balking=((),) * n)
    if max(case.arrival_rates.sum() for case in problem.cases) >= (system.pool_rates * system.counts).sum():
        yield replace(base, system=replace(plain, patience=system.patience)), "fluid"
    else:
        patient = replace(base, system=replace(plain, patience=(None,) * n, eligibility=(None,) * n))
        yield with_objective(patient, "wait") if is_flat(patient) else patient, "auto"

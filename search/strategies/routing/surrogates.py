"""Simpler problems with cheap noiseless models, whose best designs give a simulated search its start."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.distributions import Law
from flexdesign.model.parts import Policy
from flexdesign.search.problem.objectives import OwnObjective, is_flat, with_objective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.strategies.routing.params import NEIGHBOURS
from flexdesign.search.strategies.strategy import Search, Step

_EXPONENTIAL = Law("exponential", 1.0)


def start_from_surrogate(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """Run `steps` on the first surrogate that has a model. Beside simulations its evaluations do not count."""
    work = budget.left * (NEIGHBOURS.screening_per_run if budget.pace == "evaluations" else NEIGHBOURS.screening_share)
    # The simpler models have one rate for each pool, so they know little of a system that has more.
    trust = 0.25 if search.problem.system.with_matrix(search.problem.allowed).rates_depend_on_pair else 1.0
    own = budget.apart(
        trust * min(work, NEIGHBOURS.most_screening), trust * NEIGHBOURS.screening_share * budget.deadline
    )
    for problem, method in _surrogates(search.problem) if search.problem.free.any() else ():
        simpler = Search(Scorer(problem, replace(search.scorer.options, method=method)), own, quiet=True)
        if simpler.base_policies:
            simpler.relaxation, simpler.first_matrices = replace(search.relaxation, bound=np.inf), search.first_matrices
            simpler.run(steps, own)
            found = [search.problem.system.with_matrix(one.plan.matrix) for one in simpler.incumbents.elite[:8]]
            search.proposals += found
            return


def _surrogates(problem: Problem) -> Iterator[tuple[Problem, str]]:
    """Problems like this one, each with the method to try on it, the most faithful first."""
    if isinstance(problem.objective, OwnObjective):
        return
    system = problem.system.averaged()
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

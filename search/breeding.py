"""Optuna's NSGA-II over the links and ranks on which the best designs so far differ."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.restate import link_ranks
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.moves import with_free_ranks
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import MISS, SCORE
from flexdesign.search.scoring.scorer import Judge

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

_POPULATION = 16
_GENERATIONS = 8
_TRIAL_SECONDS = 0.003
_WORST = 1e30
_LAYERS = ("link", "route", "pick")


@contextmanager
def quiet_optuna() -> Iterator[None]:
    import optuna

    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


def breed(judge: Judge, budget: Budget, generator: np.random.Generator) -> None:
    """Cross the board's best designs. Their common links and ranks stay."""
    board, problem = judge.board, judge.problem
    if len(board.elite) < 2 or budget.spent:
        return
    import optuna

    leader = board.elite[0].system
    system = with_free_ranks(leader) if problem.optimize_policy else leader
    parents = np.array([_genes(candidate.system) for candidate in board.elite])
    varies = np.ptp(parents, axis=0) > 0
    varies[1:] &= (
        np.array([system.route == "priority", system.pick == "priority"])[:, None, None] & problem.optimize_policy
    )
    names = [f"{_LAYERS[layer]} {i} {j}" for layer, i, j in np.argwhere(varies)]
    space: dict[str, BaseDistribution] = {
        name: optuna.distributions.IntDistribution(0, int(top))
        for name, top in zip(names, parents.max(axis=0)[varies], strict=True)
    }
    with quiet_optuna():
        sampler = optuna.samplers.NSGAIISampler(population_size=_POPULATION, seed=int(generator.integers(2**31)))
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for genes in parents:
            study.enqueue_trial(dict(zip(names, map(int, genes[varies]), strict=True)))
        for _ in range(_GENERATIONS if names else 0):
            trials = [study.ask(space) for _ in range(_POPULATION)]
            children = np.repeat(parents[:1], len(trials), axis=0)
            children[:, varies] = [[trial.params[name] for name in names] for trial in trials]
            for trial, verdict in zip(trials, _judge(judge, system, children, budget), strict=True):
                trial.set_constraint("miss", verdict[MISS])
                study.tell(trial, verdict[SCORE])
            budget.charge(0, len(trials) * _TRIAL_SECONDS)
            if budget.spent:
                return


def _genes(system: System) -> Floats:
    return np.array([system.matrix, *link_ranks(system)], dtype=float)


def _judge(judge: Judge, system: System, children: Floats, budget: Budget) -> Floats:
    matrices = children[:, 0] > 0
    admitted = judge.problem.admits(matrices)
    if judge.problem.optimize_policy:
        designs = Designs(matrices, children[:, 1].copy(), children[:, 2].copy())
    else:
        designs = system.designs(matrices)
    found = np.full((len(children), 3), np.nan)
    found[admitted] = judge.verdicts(system, designs[admitted], budget, judge.board.floor)
    found[~np.isfinite(found[:, SCORE])] = -_WORST, _WORST, _WORST
    return found

"""What one would do without this search: plain Optuna, the LP's design, or the best chain. Each returns a score."""

import time
from collections.abc import Callable

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.search.bounds.relaxation import relax
from flexdesign.search.problem.layouts import chains_with, named_layouts
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import SCORE, VIOLATION
from flexdesign.search.scoring.models import batch_model
from flexdesign.search.scoring.optuna_logs import quiet_optuna


def _scoring(problem: Problem) -> Callable[[Bools], Floats]:
    """The compiled evaluator alone, without the search's screen or memory."""
    model = batch_model(problem, "auto", problem.system)
    return lambda matrices: model.scores(problem.system.designs(matrices))[0]


def _best(problem: Problem, matrices: Bools) -> float:
    matrices = matrices[problem.admits(matrices)]
    found = _scoring(problem)(matrices) if len(matrices) else np.zeros((0, 3))
    return found[found[:, VIOLATION] == 0, SCORE].max(initial=-np.inf)


def lp_design(problem: Problem) -> float:
    return _best(problem, relax(problem).matrices[:1])


def best_chain(problem: Problem) -> float:
    """The best of the named families and of the chains with any number of links."""
    system = problem.system
    chains = [chain for links in range(1, problem.max_links + 1) for chain in chains_with(system, links)]
    return _best(problem, np.array([*named_layouts(system).values(), *chains]))


def plain_optuna(problem: Problem, seconds: float, seed: int) -> float:
    """NSGA-II on one bit per link, with the limits and targets as constraints, on the same compiled evaluator."""
    import optuna

    scores, shape, best = _scoring(problem), problem.system.shape, -np.inf
    scores(problem.allowed[None])
    bits = {str(k): optuna.distributions.CategoricalDistribution([False, True]) for k in range(np.prod(shape))}
    with quiet_optuna():
        study = optuna.create_study(direction="maximize", sampler=optuna.samplers.NSGAIISampler(seed=seed))
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            trial = study.ask(bits)
            matrix = np.array([trial.params[name] for name in bits]).reshape(shape)
            excess = max(matrix.sum() - problem.max_links, 0) + np.maximum(matrix.sum(0) - problem.max_skills, 0).sum()
            score, violation, _ = scores(matrix[None])[0]
            trial.set_constraint("limits", float(excess))
            trial.set_constraint("targets", min(violation, 100.0))
            study.tell(trial, max(score, -1e9))
            best = max(best, score) if not excess and not violation else best
    return best

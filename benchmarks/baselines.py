"""What one would do without this search: plain Optuna, the LP's design, or the best chain. Each returns a score."""

import time

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.search.bounds.relaxation import relax
from flexdesign.search.breeding import quiet_optuna
from flexdesign.search.problem.layouts import chains_with, named_layouts
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Meter
from flexdesign.search.scoring.candidate import MISS, SCORE
from flexdesign.search.scoring.incumbents import Board
from flexdesign.search.scoring.scorer import Judge
from flexdesign.search.scoring.workers import Crew


def _judge(problem: Problem) -> Judge:
    return Judge(problem, "auto", Board(problem, Meter()), Crew())


def _verdicts(judge: Judge, matrices: Bools) -> Floats:
    return judge.evaluate(judge.problem.system, judge.problem.system.designs(matrices))


def _best(problem: Problem, matrices: Bools) -> float:
    matrices = matrices[problem.admits(matrices)]
    found = _verdicts(_judge(problem), matrices) if len(matrices) else np.zeros((0, 3))
    return found[found[:, MISS] == 0, SCORE].max(initial=-np.inf)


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

    judge, shape, best = _judge(problem), problem.system.shape, -np.inf
    _verdicts(judge, problem.allowed[None])
    bits = {str(k): optuna.distributions.CategoricalDistribution([False, True]) for k in range(np.prod(shape))}
    with quiet_optuna():
        study = optuna.create_study(direction="maximize", sampler=optuna.samplers.NSGAIISampler(seed=seed))
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            trial = study.ask(bits)
            matrix = np.array([trial.params[name] for name in bits]).reshape(shape)
            excess = max(matrix.sum() - problem.max_links, 0) + np.maximum(matrix.sum(0) - problem.max_skills, 0).sum()
            score, miss, _ = _verdicts(judge, matrix[None])[0]
            trial.set_constraint("limits", float(excess))
            trial.set_constraint("targets", min(miss, 100.0))
            study.tell(trial, max(score, -1e9))
            best = max(best, score) if not excess and not miss else best
    return best

"""`design`: the best matrix and policy for a scenario."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import checked_settings
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.errors import InfeasibleError, MethodError, NoAnswerError
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.planning.design.findings import findings
from flexdesign.planning.design.result import Design
from flexdesign.search.bounds.relaxation import why_infeasible
from flexdesign.search.confirmation import Confirmer, choose_winner
from flexdesign.search.pipeline import Search
from flexdesign.search.problem.objectives import OwnScore, boundable, is_flat, with_objective, with_own_objective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import needs_of, runs_own_code
from flexdesign.search.scoring.workers import Crew, hire
from flexdesign.search.strategies.thrift import drop_trifling_links
from flexdesign.search.study import Study

log = logging.getLogger(__name__)

# Estimated seconds for a search with no limit set: a floor, a rate for each pair of class and pool, and a ceiling.
_LEAST_WORK, _WORK_PER_PAIR, _MOST_WORK = 12.0, 0.1, 120.0


def design(
    scenario: Scenario,
    *,
    objective: str | OwnScore | None = None,
    method: auto.Method = "auto",
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    seed: int = 0,
    precision: float = 0.01,
    workers: int = 1,
    cluster: Any = None,
    study: Any = None,
    **limits: Any,
) -> Design:
    """The links and policy that best meet the scenario's [design] table.

    `objective` and `limits` override that table: `max_links=12`, `max_mean_wait=0.5` and so on. An objective may be a
    function of an Evaluation, to maximise. `cluster` is a Dask client or address, and `study` a file, database URL or
    Optuna storage from which a killed search resumes. The same seed gives the same answer unless `time_limit` ends the
    search. Ctrl-C returns the best so far. Raises InfeasibleError if no design is found that meets the targets.
    """
    problem = problem_of(scenario, objective, limits)
    budget = Budget.of(time_limit, max_evaluations, default_work(problem))
    with setup(problem, method, seed, precision, workers, cluster) as means:
        record = Study(study, problem) if study is not None else None
        return solve(problem, means, budget, record.designs() if record else (), record)


@dataclass(frozen=True)
class Means:
    method: auto.Method
    settings: Settings
    crew: Crew


def problem_of(scenario: Scenario, objective: str | OwnScore | None, limits: dict[str, Any]) -> Problem:
    overrides = {**limits, "objective": objective} if isinstance(objective, str) else limits
    if overrides:
        scenario = scenario.replace(design={**dict(scenario.design), **overrides})
    problem = Problem.of(scenario)
    return with_own_objective(problem, objective) if callable(objective) else problem


def default_work(problem: Problem) -> float:
    return min(max(_LEAST_WORK, _WORK_PER_PAIR * problem.allowed.size), _MOST_WORK)


@contextmanager
def setup(
    problem: Problem, method: auto.Method, seed: int, precision: float, workers: int, cluster: Any
) -> Iterator[Means]:
    settings = checked_settings(seed, precision, workers)
    with hire(workers, cluster, compiled=not runs_own_code(problem, method)) as crew:
        yield Means(method, settings, crew)


def solve(
    problem: Problem,
    means: Means,
    budget: Budget,
    starts: Sequence[System] = (),
    study: Study | None = None,
    *,
    explain: bool = True,
    skip: frozenset[str] = frozenset(),
) -> Design:
    """Search, confirm and report. Without `explain` it is one of many, and shows no progress and weighs no links."""
    steered = with_objective(problem, "wait") if is_flat(problem) else problem
    search = Search(
        steered, means.method, budget, means.crew, means.settings.seed, starts, study.record if study else None, skip
    )
    search.board.quiet = not explain
    interrupted = False
    try:
        _require_a_chance(search)
        search.run()
        drop_trifling_links(search)
    except KeyboardInterrupt:
        if not search.board.elite and not (search.race and search.race.board.elite):
            raise NoAnswerError("Interrupted before any design was evaluated.") from None
        interrupted = True
    log.info("Confirming the best design")
    confirm = Confirmer(steered, means.method, means.settings)
    return findings(problem, search, confirm, choose_winner(search, confirm), interrupted, explain and not interrupted)


def _require_a_chance(search: Search) -> None:
    problem = search.problem
    if not search.homes and search.method not in ("auto", "simulation"):
        name = auto.choose(problem.system.with_matrix(problem.allowed), search.method, needs_of(problem)).name
        raise MethodError(f'The method "{name}" does not fit every design that may be tried. The method "auto" does.')
    log.info("Bounding the designs")
    if all(map(search.judge.knows_stability, search.homes)) and not search.relaxation.feasible:
        raise InfeasibleError(why_infeasible(boundable(problem)))

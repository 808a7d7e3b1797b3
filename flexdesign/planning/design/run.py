"""`design`: the best matrix and policy for a scenario."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from flexdesign.evaluators import auto
from flexdesign.model.errors import InfeasibleError, InputError, MethodError, NoAnswerError
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.planning.cautions import require_trainable
from flexdesign.planning.design.findings import findings
from flexdesign.planning.design.grouping import Grouping
from flexdesign.planning.design.result import Design
from flexdesign.planning.limits import budget_for
from flexdesign.planning.remedy import out_of_reach
from flexdesign.search.bounds.infeasibility import why_infeasible
from flexdesign.search.confirmation import Asked, Confirmed, Confirmer
from flexdesign.search.problem.objectives import (
    OwnScore,
    boundable,
    is_flat,
    needs_of,
    with_objective,
    with_own_objective,
)
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import ExecutionOptions, execution_options
from flexdesign.search.solving import OutOfReach, solve
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.study import Study
from flexdesign.verification.proposal import Question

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
    search. Ctrl-C returns the best so far. If no design is found that meets the targets, the InfeasibleError
    has the `closest` one, which says what would close the gap.
    """
    scenario, method = auto.settled(scenario, method)
    problem = problem_of(scenario, objective, limits)
    budget = budget_for(problem, time_limit, max_evaluations, default_work(problem))
    with (
        execution_options(problem, method, seed, precision, workers, cluster) as options,
        budget.meter.ctrl_c.deferred(),
    ):
        record = Study(study, problem) if study is not None else None
        return best_design(problem, options, budget, record.plans() if record else (), record, closest=True)


def design_to_compare(
    scenario: Scenario,
    method: auto.Method,
    seed: int,
    workers: int,
    time_limit: float | None,
    max_evaluations: int | None = None,
    precision: float = 0.01,
) -> Design:
    """As `design`, but with no work spent on a closest plan."""
    problem = problem_of(scenario, None, {})
    budget = budget_for(problem, time_limit, max_evaluations, default_work(problem))
    with execution_options(problem, method, seed, precision, workers, None) as options, budget.meter.ctrl_c.deferred():
        return best_design(problem, options, budget)


def problem_of(scenario: Scenario, objective: str | OwnScore | None, limits: dict[str, Any]) -> Problem:
    overrides = {**limits, "objective": objective} if isinstance(objective, str) else limits
    if overrides:
        scenario = scenario.replace(design={**dict(scenario.design), **overrides})
    problem = Problem.of(scenario)
    if scenario.allocates:  # which has no policy
        problem = replace(problem, optimize_policy=False)
    return with_own_objective(problem, objective) if callable(objective) else problem


def default_work(problem: Problem) -> float:
    least = _LEAST_WORK * (1 + bool(problem.levers) + (problem.by_person or problem.objective.name == "cost"))
    return min(max(least, _WORK_PER_PAIR * problem.allowed.size), _MOST_WORK)


def best_design(
    problem: Problem,
    options: ExecutionOptions,
    budget: Budget,
    starts: Sequence[System] = (),
    study: Study | None = None,
    explain: bool = True,
    closest: bool = False,
) -> Design:
    """Search, confirm and report. Without `explain` it is one of many, and shows no progress and weighs no links.

    With `closest`, an InfeasibleError has the closest design, if any is stable.
    """
    require_trainable(problem, options.method)
    question = replace(Question.of(problem.scenario, problem.scenario.levers), max_lessons=problem.max_lessons)
    stated, asked = problem, Asked(question, _steered(problem).objective)
    record: Callable[[Candidate], None] | None = study.record if study else None
    if grouping := Grouping.of(problem, options):
        problem, starts = grouping.problem, list(map(grouping.merged, starts))
        asked = Asked(replace(question, by_person=True), asked.objective, grouping.apart)
        record = (lambda found: study.record(replace(found, plan=grouping.apart(found.plan)))) if study else None
    search = Search(Scorer(_steered(problem), options), budget, starts, record, quiet=not explain)
    _require_searchable(search)
    confirm = Confirmer(search.scorer, options.settings, budget, asked)

    def reported(plan: Confirmed, meets_targets: bool) -> Design:
        found = findings(stated, problem, search, confirm, plan, explain, meets_targets)
        return grouping.by_name(found) if grouping else found

    if ruled_out := _ruled_out(search):
        nearest = _closest_despite_bounds(search, confirm) if closest else None
        raise out_of_reach(ruled_out, reported(nearest, False)) if nearest else InfeasibleError(ruled_out)
    try:
        winner = solve(search, confirm, [problem.system])
    except OutOfReach as error:
        why = str(error)
        raise out_of_reach(why, reported(error.found, False)) if closest else InfeasibleError(why) from None
    return reported(winner, True)


def _steered(problem: Problem) -> Problem:
    """Where every stable design has the same value, the search goes by waiting."""
    return with_objective(problem, "wait") if is_flat(problem) else problem


def _require_searchable(search: Search) -> None:
    problem, method = search.problem, search.scorer.options.method
    if problem.objective.name == "cost" and not problem.targets.needs:
        raise InputError(
            'The objective "cost" is the least training that meets the targets, and there are none. '
            "Add one to [design], such as min_service_level = 0.8 with each class's answer_within."
        )
    if not search.base_policies and method not in ("auto", "simulation"):
        name = auto.choose(problem.system.with_matrix(problem.allowed), method, needs_of(problem)).name
        raise MethodError(f'The method "{name}" does not fit every design that may be tried. The method "auto" does.')


def _ruled_out(search: Search) -> str | None:
    """Why no design can be stable and meet the targets, if the bounds prove it."""
    log.info("Bounding the designs")
    if all(search.scorer.model(one).knows_stability for one in search.base_policies) and not search.relaxation.feasible:
        return why_infeasible(boundable(search.problem))
    return None


def _closest_despite_bounds(search: Search, confirm: Confirmer) -> Confirmed | None:
    """The search ranks designs by their violation of the targets. First designs must come from bounds without them."""
    problem = search.problem
    untargeted = Scorer(replace(problem, targets=problem.targets.dropped()), search.scorer.options)
    search.relaxation = Search(untargeted, search.budget).relaxation
    if search.relaxation.feasible:
        try:
            solve(search, confirm, [problem.system])
        except OutOfReach as error:
            return error.found
        except NoAnswerError:
            pass
    return None

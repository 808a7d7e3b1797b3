"""`staff`: the cheapest head counts that meet the service targets, for today's links or together with new ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import require_real_load
from flexdesign.model.errors import InfeasibleError, InputError, MethodError
from flexdesign.model.payroll import Payroll
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.model.targets import TARGETS
from flexdesign.planning.cautions import require_trainable
from flexdesign.planning.limits import budget_for
from flexdesign.planning.remedy import out_of_reach
from flexdesign.planning.staff.allocation import require_plant_targets
from flexdesign.planning.staff.findings import Answer, cases_to_staff, findings
from flexdesign.planning.staff.result import Staffing
from flexdesign.planning.staff.roster import Roster, cheapest_roster, confirmer
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.confirmation import Asked, Confirmed, Confirmer
from flexdesign.search.problem.objectives import is_flat, with_objective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import AFFORDABLE, Scorer
from flexdesign.search.scoring.workers import ExecutionOptions, execution_options
from flexdesign.search.solving import OutOfReach
from flexdesign.search.study import Study
from flexdesign.verification.proposal import Question

# Estimated seconds for looking beyond a first answer: at counts, and on top of that at shifts, links and the policy.
COUNT_WORK, SHIFT_WORK, LINK_WORK, POLICY_WORK = 12.0, 10.0, 14.0, 24.0
_USUAL_CELLS = 200  # periods × pools, past which the work grows as their root


def staff(
    scenario: Scenario,
    *,
    redesign: bool = False,
    tune: bool = False,
    method: auto.Method = "auto",
    seed: int = 0,
    precision: float = 0.01,
    workers: int = 1,
    time_limit: float | None = None,
    cluster: Any = None,
    study: Any = None,
) -> Staffing:
    """The cheapest servers per pool that meet the scenario's targets, and those that each demand case needs.

    Where pools have `people`, the result says how many to hire and who is spare. On a day of periods, the counts are
    periods × pools and the result has `paid_hours`; with shifts it has a `roster`. With `max_people` and no targets,
    the people are shared out to the best `objective`.

    With `redesign`, links may change within the limits in [design], and their cost is weighed against hiring, and the
    servers' cost times `horizon`. With `tune`, the policy may change as far as `optimize` allows.
    `time_limit` and Ctrl-C end the hunt for something cheaper; the confirming run warns if the limit cut it short.
    `cluster` and `study` are as for `design`. If nothing is found that meets the targets, the InfeasibleError has the
    `closest` plan, which says what would close the gap.
    """
    if scenario.periods and method not in ("auto", "simulation"):
        raise MethodError('Staffing a day of periods needs the method "auto" or "simulation".')
    scenario, method = auto.settled(scenario, method)
    tuned = tuple(lever for lever in scenario.design.optimize or ("policy",) if tune and lever != "links")
    free = ("links", *tuned) if redesign else tuned
    question, problem = Question.of(scenario, ("counts", *free)), Problem.of(scenario, free, Payroll.of(scenario))
    require_trainable(problem, method)
    require_real_load(method, "staffing")
    if scenario.allocates:
        require_plant_targets(problem, redesign, tune)
    _require_an_aim(question)
    if not scenario.allocates:
        _require_a_chance(problem, redesign)
    if question.shares_out and is_flat(problem):
        problem = with_objective(problem, "wait")
    budget = budget_for(problem, time_limit, None, _default_work(problem, redesign))
    with (
        budget.meter.ctrl_c.deferred(),
        execution_options(problem, method, seed, precision, workers, cluster) as options,
    ):
        record = Study(study, problem) if study is not None else None
        starts = record.plans() if record else []
        share = budget.whole_share(_share_of_time(problem) if time_limit else 1.0)
        answer = _answer(question, problem, options, share, starts[-1:], record)
        result = findings(problem, answer, options, budget, tune, resumed=len(starts))
    if answer.why_missed:
        raise out_of_reach(answer.why_missed, result)
    return result


def _default_work(problem: Problem, redesign: bool) -> float:
    work = COUNT_WORK
    if problem.scenario.shifts:
        work += SHIFT_WORK
    if redesign:
        work += LINK_WORK
    if problem.tunes:
        work += POLICY_WORK
    cells = len(problem.scenario.periods) * len(problem.scenario.servers)
    return work * max(cells / _USUAL_CELLS, 1) ** 0.5


def _share_of_time(problem: Problem) -> float:
    """That of the search. The rest is for the demand cases, or for a remedy if a cap puts the targets out of reach."""
    if cases_to_staff(problem):
        return 0.5
    scenario = problem.scenario
    caps = [scenario.design.max_people, *(shift.max_people for shift in scenario.shifts)]
    caps += [cap for pool in scenario.servers for cap in (pool.max_count, pool.max_hires)]
    return 0.75 if problem.targets.needs and any(cap is not None for cap in caps) else 1.0


def _answer(
    question: Question,
    problem: Problem,
    options: ExecutionOptions,
    budget: Budget,
    starts: list[System],
    study: Study | None,
) -> Answer:
    """Today's counts are the answer if they pass the check, and the search finds nothing as good."""
    roster, failure = None, None
    try:
        roster = cheapest_roster(question, problem, options, budget, starts, study.record if study else None)
    except InfeasibleError as error:
        failure = error
    scorer, asked = Scorer(problem, options), Asked(question, problem.objective)
    brief = replace(options.settings, customers=scorer.usual, affordable=AFFORDABLE)
    today = Confirmer(scorer, brief, budget, asked).glance(problem.system)
    if today and not (today.breaches or today.candidate.missed) and (not roster or _beats(today, roster.winner)):
        confirmed = confirmer(scorer, budget, asked)(problem.system)
        if confirmed and confirmed.candidate.with_margins(1.0).met:
            roster = Roster(confirmed, False, {}, roster.notes if roster else ())
    todays = today.verified if today else None
    if roster:
        return Answer(roster, todays)
    if isinstance(failure, OutOfReach) and failure.found.assessment:
        return Answer(Roster(failure.found, False, {}), todays, str(failure))
    raise InfeasibleError(str(failure))


def _beats(today: Confirmed, found: Confirmed) -> bool:
    """By fewer hires without a price, and then by cost; or where people are shared out, by more than noise."""
    ours, theirs = today.verified, found.verified
    if not ours.question.shares_out and ours.unpriced_hires != theirs.unpriced_hires:
        return ours.unpriced_hires < theirs.unpriced_hires
    doubt = today.candidate.half_width + found.candidate.half_width + 1e-9 * abs(found.candidate.score)
    return today.candidate.score > found.candidate.score + doubt


def _require_an_aim(question: Question) -> None:
    brief = question.scenario.design
    if not question.shares_out:
        return
    if brief.max_people is None:
        raise InputError(
            f"staff needs a target. Add {listed(TARGETS, last='or')} to [design] or to a class, "
            "such as min_service_level = 0.8 with each class's answer_within. "
            "Or add overall_service_level or max_occupancy to [design]. To share out a fixed staff, set max_people."
        )
    if brief.objective in ("links", "cost"):
        raise InputError(
            f'With no target, staff shares out max_people to the best objective, and "{brief.objective}" does not '
            'depend on who works where. Add a target, or set another objective, such as "wait".'
        )


def _require_a_chance(problem: Problem, redesign: bool) -> None:
    capacity = Capacity(problem, problem.allowed)
    capacity.require_attainable()
    if names := listed(np.array(problem.system.class_names)[capacity.stranded]):
        advice = "Teach it to a pool, or let staff redesign the links."
        if redesign:
            advice = "The rules on links forbid teaching it."
        raise InfeasibleError(f"No pool that may have servers has the skill for {names}. {advice}")

"""`staff`: the cheapest head counts that meet the service targets, for today's links or together with new ones."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import require_real_load
from flexdesign.model.arrays import frozen
from flexdesign.model.attainment import Attainment
from flexdesign.model.demand import Demand
from flexdesign.model.errors import InfeasibleError, InputError, MethodError, NoAnswerError
from flexdesign.model.notes import Note, one_of_each_kind
from flexdesign.model.payroll import Payroll
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.model.targets import TARGETS, ServiceTargets
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.cautions import require_trainable, search_cautions, untimed_caution
from flexdesign.planning.fresh import fresh_cautions, on_fresh_draws
from flexdesign.planning.limits import budget_for
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.remedy import out_of_reach, shortfall
from flexdesign.planning.staff.allocation import require_plant_targets
from flexdesign.planning.staff.day_result import DayStaffing
from flexdesign.planning.staff.result import CaseStaffing, OneFewer, Staffing
from flexdesign.planning.staff.roster import Roster, cheapest_roster, confirmer
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.bounds.day_cost import least_day_cost
from flexdesign.search.confirmation import Asked, Confirmer
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import AFFORDABLE, Scorer
from flexdesign.search.scoring.workers import Means, means_for
from flexdesign.search.solving import OutOfReach
from flexdesign.search.study import Study
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.proposal import Proposal, Question

# Estimated seconds for looking beyond a first minimal answer: at counts, links and policy, and in all demand cases.
COUNT_WORK, LINK_WORK, POLICY_WORK, CASE_WORK = 12.0, 18.0, 24.0, 15.0
DAY_WORK = 50.0

log = logging.getLogger(__name__)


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

    With `redesign`, links may change within the limits in [design], and their cost is weighed against the servers'
    cost times `horizon`. With `tune`, the policy may change as far as `optimize` allows.
    On a day of periods, the counts are periods × pools, and the result has `paid_hours`.
    `time_limit` and Ctrl-C end the hunt for something cheaper; the confirming run warns if the limit cut it short.
    `cluster` and `study` are as for `design`. If nothing is found that meets the targets, the InfeasibleError has the
    `closest` plan, which says what would close the gap.
    """
    if scenario.periods:
        _require_counts_alone(redesign, tune, method)
    scenario, method = auto.settled(scenario, method)
    tuned = tuple(lever for lever in scenario.design.optimize or ("policy",) if tune and lever != "links")
    free = ("links", *tuned) if redesign else tuned
    question, problem = Question.of(scenario, ("counts", *free)), Problem.of(scenario, free, Payroll.of(scenario))
    require_trainable(problem, method)
    require_real_load(method, "staffing")
    if scenario.allocates:
        require_plant_targets(problem, redesign, tune)
    else:
        _require_a_chance(problem, redesign)
    day = problem.system.day
    work = DAY_WORK if day else COUNT_WORK + LINK_WORK * redesign + POLICY_WORK * problem.tunes
    budget = budget_for(problem, time_limit, None, work)
    # Nobody knows a drawn day, or a plant's drawn demand, beforehand, so it gets no plan of its own.
    cases = problem.cases if (scenario.cases if day or scenario.allocates else problem.cases[0].name) else ()
    ctrl_c, fresh = budget.meter.ctrl_c, None
    with ctrl_c.deferred():
        with means_for(problem, method, seed, precision, workers, cluster) as means:
            record = Study(study, problem) if study is not None else None
            starts = record.plans() if record else []
            share = budget.whole_share(0.5 if cases and time_limit else 1.0)
            roster, today, failure = _best_and_today(question, problem, means, share, starts[-1:], record)
            best, missed = roster.winner.verified, {}
            if failure:
                missed, cases = shortfall(best, means, budget), ()
            each = tuple(_each_case(best, cases, means, budget.or_work(CASE_WORK)))
            if not (failure or budget.meter.interrupted):
                with ctrl_c.interruptible():
                    fresh = on_fresh_draws(problem, best, means, budget)
        evaluation, missing = _evaluation(best)
        figures, pools = _figures(roster, evaluation), best.scenario.server_names
        if failure:
            figures |= {"minimal": False, "bound": None, "gap": None}
        else:
            figures |= _bound(problem, roster, redesign)
        notes = [
            *roster.notes,
            *key_notes(scenario, "staff", free),
            *search_cautions(budget, len(starts), roster.winner, not failure),
            *_evaluation_cautions(problem, evaluation, each),
            *(() if failure else _cautions(problem, evaluation, missing, each, figures["minimal"], budget.late)),
            *(() if failure else fresh_cautions(problem, fresh)),
            *(untimed_caution(scenario) if redesign else ()),
        ]
        if tune and not tuned:
            notes.append(Note("nothing-to-tune", "The policy was not tuned, because optimize names only links."))
        result = (DayStaffing if day else Staffing)(
            **figures,
            **missed,
            **_todays_figures(best),
            scenario=best.scenario,
            matrix=frozen(best.proposal.matrix),
            teams=best.teams,
            policy=DesignPolicy.of(best.run.system),
            setbacks=setbacks(today.evaluation, evaluation) if today else None,
            redesign=redesign,
            tune=tune,
            changes=best.changes,
            training_cost=best.training_cost,
            total_cost=best.total_cost,
            one_fewer=tuple(OneFewer(pools[j], why) for j, why in sorted(roster.one_fewer.items())),
            cases=each,
            flexible_cost=sum(case.weight * case.cost for case in each) if each and len(each) == len(cases) else None,
            fresh=fresh,
            seed=seed,
            evaluations=budget.meter.evaluations,
            interrupted=budget.meter.interrupted,
            warnings=tuple(dict.fromkeys(notes)),
        )
    if failure:
        raise out_of_reach(failure, result)
    return result


def _bound(problem: Problem, roster: Roster, redesign: bool) -> dict[str, float]:
    best = roster.winner.verified
    value = best.total_cost if redesign else best.staff_cost
    bound = least_day_cost(problem) if problem.system.day else Capacity(problem, problem.allowed).least_cost()
    bound *= problem.scenario.design.horizon if redesign else 1
    bound = value if roster.proven else min(bound, value)
    return {"bound": bound, "gap": value - bound}


def _best_and_today(
    question: Question, problem: Problem, means: Means, budget: Budget, starts: list[System], study: Study | None
) -> tuple[Roster, Assessment | None, str]:
    """The plan, today's figures, and if the plan is only the closest to the targets, why.

    Today's counts are the answer if they pass the check, and the search finds nothing as cheap.
    """
    roster, failure = None, None
    try:
        roster = cheapest_roster(question, problem, means, budget, starts, study.record if study else None)
    except InfeasibleError as error:
        failure = error
    scorer, asked = Scorer(problem, means), Asked(question, problem.objective)
    brief = replace(means.settings, customers=scorer.usual, affordable=AFFORDABLE)
    today = Confirmer(scorer, brief, budget, asked).glance(problem.system)
    hopeful = today and not (today.breaches or today.candidate.missed)
    if today and hopeful and (not roster or today.verified.total_cost < roster.winner.verified.total_cost * (1 - 1e-9)):
        confirmed = confirmer(scorer, budget, asked)(problem.system)
        if confirmed and confirmed.candidate.with_margins(1.0).met:
            roster = Roster(confirmed, False, {}, roster.notes if roster else ())
    todays = today.verified if today else None
    if roster:
        return roster, todays, ""
    if not (isinstance(failure, OutOfReach) and failure.found.assessment):
        raise InfeasibleError(str(failure))
    return Roster(failure.found, False, {}), todays, str(failure)


def _todays_figures(best: Assessment) -> dict[str, Any]:
    scenario, teams = best.question.scenario, best.proposal.teams
    payroll, counts = Payroll.of(scenario), Proposal.of_whole_teams(scenario).counts
    beside_first_pool = counts[..., teams] * (np.diff(teams, prepend=-1) > 0)
    figures = {"current_counts": frozen(beside_first_pool), "current_cost": float(payroll.cost(counts))}
    if not scenario.periods:
        return figures
    return figures | {
        "today": scenario,
        "periods": tuple(period.name for period in scenario.periods),
        "paid_hours": float(payroll.paid(best.proposal.counts).sum()),
        "current_paid_hours": float(payroll.paid(counts).sum()),
    }


def _require_counts_alone(redesign: bool, tune: bool, method: auto.Method) -> None:
    if redesign or tune:
        raise InputError(
            f"On a day of periods, staff sets only the counts, so it cannot {'redesign' if redesign else 'tune'}. "
            "Run design and save its skills and policy, and then run staff on the saved scenario."
        )
    if method not in ("auto", "simulation"):
        raise MethodError('Staffing a day of periods needs the method "auto" or "simulation".')


def _require_a_chance(problem: Problem, redesign: bool) -> None:
    if not problem.targets.needs:
        raise InputError(
            f"staff needs a target. Add {listed(TARGETS, last='or')} to [design] or to a class, "
            "such as min_service_level = 0.8 with each class's answer_within. "
            "Or add overall_service_level or max_occupancy to [design]."
        )
    capacity = Capacity(problem, problem.allowed)
    capacity.require_attainable()
    if names := listed(np.array(problem.system.class_names)[capacity.stranded]):
        advice = (
            "The rules on links forbid teaching it."
            if redesign
            else "Teach it to a pool."
            if problem.system.day
            else "Teach it to a pool, or let staff redesign the links."
        )
        raise InfeasibleError(f"No pool that may have servers has the skill for {names}. {advice}")


def _evaluation(best: Assessment) -> tuple[Evaluation, list[str]]:
    """The plan's evaluation, and the demand cases that miss a target. The worst case is the nearest to missing one."""
    evaluation, run, targets = best.evaluation, best.run, best.attainment.targets
    if not evaluation.cases:
        return evaluation, []
    each = Attainment.of(targets, run.cases, run.parts, run.system)
    if evaluation.worst_case:
        worst = evaluation.cases[int(each.excess(1.0).max(axis=1).argmax())]
        evaluation = replace(worst.evaluation, cases=evaluation.cases, worst_case=worst.name)
    missed = targets.misses(each.used - each.noise).sum(axis=1)
    return evaluation, [case.name for case, misses in zip(run.cases, missed, strict=True) if misses]


def _each_case(best: Assessment, cases: tuple[Demand, ...], means: Means, budget: Budget) -> Iterator[CaseStaffing]:
    """The counts of each case that can be staffed. One can fail where the targets hold only on average."""
    if not cases:
        return
    scenario = _with_learners_capped(best)
    problem = Problem.of(scenario, (), Payroll.of(scenario))
    solved: dict[bytes, Roster] = {}
    for done, case in enumerate(cases):
        if budget.meter.interrupted or budget.meter.seconds > budget.end:
            return
        log.info("Staffing demand case %d of %d: %s", done + 1, len(cases), case.name)
        if (key := case.arrival_rates.tobytes()) not in solved:
            alone, share = Demand("", 1.0, case.arrival_rates), budget.whole_share(1 / (len(cases) - done))
            question = Question(scenario, frozenset({"counts"}), case=alone)
            try:
                solved[key] = cheapest_roster(question, problem.with_cases((alone,)), means, share, quiet=True)
            except NoAnswerError:
                continue
        roster = solved[key]
        yield CaseStaffing(**_figures(roster, roster.winner.run.evaluation), name=case.name, weight=case.weight)


def _with_learners_capped(best: Assessment) -> Scenario:
    """Where people learn one by one, no demand case can call on more of them than have learned."""
    if not best.question.by_person:
        return best.scenario
    pools = zip(best.scenario.servers, best.learning, strict=True)
    capped = (pool.model_copy(update={"max_count": pool.count}) if learns else pool for pool, learns in pools)
    return best.scenario.model_copy(update={"servers": tuple(capped)})


def _figures(roster: Roster, evaluation: Evaluation) -> dict[str, Any]:
    plan = roster.winner.verified
    payroll, counts, proposal = Payroll.of(plan.scenario), plan.proposal.counts, plan.proposal
    above_minimum = proposal.by_team(counts) > Payroll.of(plan.question.scenario).least
    could_spare = np.flatnonzero(above_minimum[..., proposal.teams] & (counts > 0))
    return {
        "counts": frozen(counts),
        "unrounded_head_counts": frozen(payroll.unrounded(counts)),
        "head_counts": frozen(payroll.heads(counts)),
        "cost": plan.staff_cost,
        "proven_optimal": roster.proven,
        "minimal": not plan.scenario.periods and set(could_spare.tolist()) <= roster.one_fewer.keys(),
        "evaluation": evaluation,
    }


def _evaluation_cautions(problem: Problem, evaluation: Evaluation, each: tuple[CaseStaffing, ...]) -> Iterator[Note]:
    sources = [("", evaluation), *((case.name, case.evaluation) for case in each)]
    yield from one_of_each_kind((name, note) for name, source in sources for note in source.warnings)
    unguarded = ~ServiceTargets.of(evaluation.scenario).bearing(evaluation.scenario.matrix).any(axis=0) & (
        problem.peak_demand > 0
    )
    if names := listed(np.array(problem.system.class_names)[unguarded]):
        yield Note("no-target", f"No target covers {names}, so the counts may serve them poorly.")


def _cautions(
    problem: Problem,
    evaluation: Evaluation,
    missing: list[str],
    each: tuple[CaseStaffing, ...],
    minimal: bool,
    late: bool,
) -> Iterator[Note]:
    """For a plan that meets the targets."""
    if missing:
        yield Note(
            "on-average",
            f"These counts meet the targets on average, but not in {listed(missing)}. "
            'Set take = "worst" under [uncertainty] to meet them in every case.',
        )
    staffed, hurried = {case.name for case in each}, " before the search had to end" * late
    scenario = problem.scenario
    wanted = evaluation.cases if scenario.cases or not (scenario.periods or scenario.allocates) else ()
    if failed := listed(case.name for case in wanted if case.name not in staffed):
        yield Note("case-unstaffed", f"No head count was found that meets the targets in {failed} alone{hurried}.")
    if not (problem.system.day or (minimal and all(case.minimal for case in each))):
        yield Note("not-minimal", "The check for spare servers was cut short, so some may be left.")

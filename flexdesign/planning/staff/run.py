"""`staff`: the cheapest head counts that meet the service targets, for today's links or together with new ones."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import evaluation_of, require_real_load
from flexdesign.model.arrays import frozen
from flexdesign.model.attainment import Attainment
from flexdesign.model.demand import Demand
from flexdesign.model.errors import InfeasibleError, InputError, MethodError, NoAnswerError
from flexdesign.model.notes import Note, one_of_each_kind
from flexdesign.model.payroll import Payroll
from flexdesign.model.restate import scenario_of
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.model.targets import TARGETS, ServiceTargets
from flexdesign.planning.cautions import require_trainable, search_cautions, untimed_caution
from flexdesign.planning.changes import changes_in
from flexdesign.planning.fresh import fresh_cautions, on_fresh_draws
from flexdesign.planning.limits import budget_for
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.staff.day_result import DayStaffing
from flexdesign.planning.staff.result import CaseStaffing, OneFewer, Staffing
from flexdesign.planning.staff.roster import Roster, cheapest_roster
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.bounds.day_cost import least_day_cost
from flexdesign.search.confirmation import Confirmer
from flexdesign.search.problem.people import teams_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import AFFORDABLE, Scorer
from flexdesign.search.scoring.workers import Means, means_for
from flexdesign.search.study import Study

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
    `cluster` and `study` are as for `design`. Raises an InfeasibleError, with the reason, if nothing is found.
    """
    if scenario.periods:
        _require_counts_alone(redesign, tune, method)
    scenario, method = auto.settled(scenario, method)
    payroll = Payroll.of(scenario)
    tuned = tuple(lever for lever in scenario.design.optimize or ("policy",) if tune and lever != "links")
    problem = Problem.of(scenario, ("links",) * redesign + tuned, payroll)
    require_trainable(problem, method)
    require_real_load(method, "staffing")
    _require_a_chance(problem, redesign)
    day = problem.system.day
    work = DAY_WORK if day else COUNT_WORK + LINK_WORK * redesign + POLICY_WORK * problem.tunes
    budget = budget_for(problem, time_limit, None, work)
    # Nobody knows a drawn day beforehand, so it gets no plan of its own.
    cases = problem.cases if (scenario.cases if day else problem.cases[0].name) else ()
    with means_for(problem, method, seed, precision, workers, cluster) as means:
        record = Study(study, problem) if study is not None else None
        starts = record.plans() if record else []
        share = budget.whole_share(0.5 if cases and time_limit else 1.0)
        roster = cheapest_roster(problem, means, share, starts[-1:], record.record if record else None)
        plan = roster.candidate.plan
        settled = Problem.of(scenario_of(plan), (), _payroll_after(problem, plan))
        each = tuple(_each_case(settled, cases, means, budget.or_work(CASE_WORK)))
        current = _today(problem, means, budget)
        fresh = None if budget.meter.interrupted else on_fresh_draws(problem, plan, means, budget)
    evaluation, missing = _evaluation(settled, roster)
    figures, teams = _figures(problem, roster, evaluation), teams_of(plan)
    value = problem.cost(plan) if redesign else figures["cost"]
    bound = least_day_cost(problem) if day else Capacity(problem, problem.allowed).least_cost()
    bound *= scenario.design.horizon if redesign else 1
    bound = value if roster.proven else min(bound, value)
    notes = [
        *search_cautions(budget, len(starts), roster.candidate, evaluation),
        *_cautions(problem, evaluation, missing, each, figures["minimal"], budget.late),
        *[Note("nothing-to-tune", "The policy was not tuned, because optimize names only links.")]
        * (tune and not tuned),
        *fresh_cautions(problem, fresh),
        *(untimed_caution(scenario) if redesign else ()),
    ]
    today = day.counts if day else problem.system.counts[teams] * (np.diff(teams, prepend=-1) > 0)
    if day:
        figures |= {"today": scenario, "periods": day.names, "paid_hours": float(payroll.paid(figures["counts"]).sum())}
        figures["current_paid_hours"] = float(payroll.paid(today).sum())
    return (DayStaffing if day else Staffing)(
        **figures,
        scenario=evaluation.scenario,
        matrix=frozen(plan.matrix),
        teams=tuple(problem.system.pool_names[j] for j in teams),
        policy=DesignPolicy.of(plan),
        current_counts=frozen(today),
        current_cost=float(payroll.cost((day or problem.system).counts)),
        setbacks=setbacks(current, evaluation) if current else None,
        redesign=redesign,
        tune=tune,
        changes=changes_in(problem, plan),
        training_cost=problem.training(plan),
        total_cost=problem.cost(plan),
        bound=bound,
        gap=value - bound,
        one_fewer=tuple(OneFewer(plan.pool_names[j], roster.one_fewer[j]) for j in sorted(roster.one_fewer)),
        cases=each,
        flexible_cost=sum(case.weight * case.cost for case in each) if each and len(each) == len(cases) else None,
        fresh=fresh,
        seed=seed,
        evaluations=budget.meter.evaluations,
        interrupted=budget.meter.interrupted,
        warnings=tuple(dict.fromkeys(notes)),
    )


def _require_counts_alone(redesign: bool, tune: bool, method: auto.Method) -> None:
    if redesign or tune:
        raise InputError(
            f"On a day of periods, staff sets only the counts, so it cannot {'redesign' if redesign else 'tune'}. "
            "Run design and save its skills and policy, and then run staff on the saved scenario."
        )
    if method not in ("auto", "simulation"):
        raise MethodError('Staffing a day of periods needs the method "auto" or "simulation".')


def _payroll_after(problem: Problem, plan: System) -> Payroll:
    """Where people learn one by one, no demand case can call on more of them than have learned."""
    payroll = Payroll.of(scenario_of(plan))
    learned = (plan.matrix & ~problem.system.matrix[:, teams_of(plan)]).any(axis=0) & problem.by_person
    return replace(payroll, most=np.where(learned, plan.counts, payroll.most))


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


def _today(problem: Problem, means: Means, budget: Budget) -> Evaluation | None:
    scorer = Scorer(problem, means)
    today = Confirmer(scorer, replace(means.settings, customers=scorer.usual, affordable=AFFORDABLE), budget)(
        problem.system, True
    )
    return evaluation_of(problem.scenario, problem.system, today.parts) if today else None


def _evaluation(problem: Problem, roster: Roster) -> tuple[Evaluation, list[str]]:
    """The plan's evaluation, and the demand cases that miss a target. The worst case is the nearest to missing one."""
    plan = roster.candidate.plan
    evaluation = evaluation_of(scenario_of(plan), plan, roster.parts)
    if not evaluation.cases:
        return evaluation, []
    each = Attainment.of(problem.targets, problem.cases, roster.parts, plan)
    if problem.worst_case:
        worst = evaluation.cases[int(each.excess(1.0).max(axis=1).argmax())]
        evaluation = replace(worst.evaluation, cases=evaluation.cases, worst_case=worst.name)
    missed = problem.targets.misses(each.used - each.noise).sum(axis=1)
    return evaluation, [case.name for case, misses in zip(problem.cases, missed, strict=True) if misses]


def _each_case(problem: Problem, cases: tuple[Demand, ...], means: Means, budget: Budget) -> Iterator[CaseStaffing]:
    """The counts of each case that can be staffed. One can fail where the targets hold only on average."""
    solved: dict[bytes, Roster] = {}
    for done, case in enumerate(cases):
        if budget.meter.interrupted or budget.meter.seconds > budget.end:
            return
        log.info("Staffing demand case %d of %d: %s", done + 1, len(cases), case.name)
        if (key := case.arrival_rates.tobytes()) not in solved:
            alone = problem.with_cases((Demand("", 1.0, case.arrival_rates),))
            try:
                solved[key] = cheapest_roster(alone, means, budget.whole_share(1 / (len(cases) - done)), quiet=True)
            except NoAnswerError:
                continue
        plan = solved[key].candidate.plan
        evaluation = Evaluation.of(scenario_of(plan), plan, solved[key].parts[0])
        yield CaseStaffing(**_figures(problem, solved[key], evaluation), name=case.name, weight=case.weight)


def _figures(problem: Problem, roster: Roster, evaluation: Evaluation) -> dict[str, Any]:
    assert problem.payroll
    plan = roster.candidate.plan
    payroll, counts = problem.payroll[teams_of(plan)], (plan.day or plan).counts
    return {
        "counts": frozen(counts),
        "unrounded_head_counts": frozen(payroll.unrounded(counts)),
        "head_counts": frozen(payroll.heads(counts)),
        "cost": float(payroll.cost(counts)),
        "proven_optimal": roster.proven,
        "minimal": not plan.day and bool(len(roster.one_fewer) == (problem.spare(plan) > 0).sum()),
        "evaluation": evaluation,
    }


def _cautions(
    problem: Problem,
    evaluation: Evaluation,
    missing: list[str],
    each: tuple[CaseStaffing, ...],
    minimal: bool,
    late: bool,
) -> Iterator[Note]:
    sources = [("", evaluation), *((case.name, case.evaluation) for case in each)]
    yield from one_of_each_kind((name, note) for name, source in sources for note in source.warnings)
    unguarded = ~ServiceTargets.of(evaluation.scenario).bearing(evaluation.scenario.matrix).any(axis=0) & (
        problem.peak_demand > 0
    )
    if names := listed(np.array(problem.system.class_names)[unguarded]):
        yield Note("no-target", f"No target covers {names}, so the counts may serve them poorly.")
    if missing:
        yield Note(
            "on-average",
            f"These counts meet the targets on average, but not in {listed(missing)}. "
            'Set take = "worst" under [uncertainty] to meet them in every case.',
        )
    staffed, hurried = {case.name for case in each}, " before the search had to end" * late
    wanted = evaluation.cases if problem.scenario.cases or not problem.system.day else ()
    if failed := listed(case.name for case in wanted if case.name not in staffed):
        yield Note("case-unstaffed", f"No head count was found that meets the targets in {failed} alone{hurried}.")
    if not (problem.system.day or (minimal and all(case.minimal for case in each))):
        yield Note("not-minimal", "The check for spare servers was cut short, so some may be left.")

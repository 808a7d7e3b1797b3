"""`staff`: the cheapest head counts that meet the service targets, for today's links or together with new ones."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import checked_settings, evaluation_of, measure_cases
from flexdesign.evaluators.protocol import ALL_MEASURES
from flexdesign.model.arrays import frozen
from flexdesign.model.demand import Demand, demands
from flexdesign.model.errors import InfeasibleError, InputError
from flexdesign.model.goals import TARGETS, ServiceTargets
from flexdesign.model.measures import Measures
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import sure_shares
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.planning.changes import changes_from
from flexdesign.planning.staff.result import CaseStaffing, OneFewer, Staffing
from flexdesign.search.bounds.capacity import Payroll, Workload
from flexdesign.search.problem.problem import Problem
from flexdesign.search.referee import (
    RUN_LENGTHS,
    Referee,
    attributed,
    by_kind,
    offered_servers,
    require_real_load,
    study_settings,
    verdict_of,
)
from flexdesign.search.scoring.budget import require_time_limit
from flexdesign.search.staff_roster import cheapest_counts
from flexdesign.search.strategies.counts import Allowance, Roster
from flexdesign.search.strategies.relinking import LinkSearch

# Estimated seconds for looking beyond a first minimal answer: at the counts, at the links, and in all demand cases.
COUNT_WORK, LINK_WORK, CASE_WORK = 10.0, 15.0, 15.0
_UNCHECKED = "The time limit ended the check for spare servers, so some may be left."

log = logging.getLogger(__name__)


def staff(
    scenario: Scenario,
    *,
    redesign: bool = False,
    method: auto.Method = "auto",
    seed: int = 0,
    precision: float = 0.01,
    workers: int = 1,
    time_limit: float | None = None,
) -> Staffing:
    """The cheapest servers per pool that meet the scenario's targets, and those that each demand case needs.

    With `redesign`, links may change within the limits in [design], and their cost is weighed against the servers'
    cost times `horizon`. `time_limit` ends the hunt for something cheaper; an answer is always confirmed.
    Raises an InfeasibleError, with the reason, if nothing is found that meets the targets.
    """
    workload = _workload(scenario, method, seed, precision, workers)
    require_time_limit(time_limit)
    referee = workload.referee
    cases = referee.cases if referee.cases[0].name else ()
    overall = Allowance.of(referee.meter, time_limit, COUNT_WORK + LINK_WORK * redesign)
    workload, roster = _solved(scenario, workload, overall.share(0.5) if cases and time_limit else overall, redesign)
    planned = scenario.with_matrix(workload.system.matrix).with_counts(roster.counts)
    evaluation, missing = _evaluation(planned, workload, roster)
    each = _each_case(planned, workload, cases, overall if time_limit else Allowance.of(referee.meter, None, CASE_WORK))
    changes = changes_from(scenario, workload.system.matrix)
    figures = _figures(workload.offered, roster, evaluation)
    current, training = System.of(scenario).counts, sum(change.cost for change in changes)
    minimal = figures["minimal"] and all(case.minimal for case in each)
    return Staffing(
        **figures,
        scenario=planned,
        matrix=frozen(workload.system.matrix),
        current_counts=frozen(current),
        current_cost=float(workload.offered.cost(current)),
        redesign=redesign,
        changes=changes,
        training_cost=float(training),
        total_cost=figures["cost"] * scenario.design.horizon + training,
        one_fewer=tuple(
            OneFewer(pool, roster.one_fewer[pool]) for pool in planned.server_names if pool in roster.one_fewer
        ),
        cases=each,
        flexible_cost=sum(case.weight * case.cost for case in each) if each and len(each) == len(cases) else None,
        seed=seed,
        evaluations=referee.meter.evaluations,
        warnings=_warnings(workload, evaluation, missing, each) + (_UNCHECKED,) * (not minimal),
    )


def _workload(scenario: Scenario, method: auto.Method, seed: int, precision: float, workers: int) -> Workload:
    settings, targets = checked_settings(seed, precision, workers), ServiceTargets.of(scenario)
    require_real_load(method, "staffing")
    if not targets.needs:
        raise InputError(
            f"staff needs a target. Add {listed(TARGETS, last='or')} to [design] or to a class, "
            "such as min_service_level = 0.8 with each class's answer_within."
        )
    system, cases = System.of(scenario), demands(scenario)
    busy = max(offered_servers(system, case.arrival_rates) for case in cases)
    settings = replace(study_settings(settings, busy), needs=targets.needs)
    referee = Referee(targets, cases, scenario.uncertainty.take == "worst", method, settings)
    workload = Workload(system, referee, Payroll.of(scenario))
    _require_attainable(workload)
    return workload


def _require_attainable(workload: Workload) -> None:
    """Poisson arrivals now and then fill any number of servers, so a target of "never" cannot be bought."""
    system, (wait, level, loss) = workload.system, workload.referee.targets.limits
    random = np.array([law.exponential for law in system.arrival_laws]) & (workload.peak > 0)
    stays = sure_shares(system) == 1
    queues = (system.rooms > 0) & [chances[:1] != (1,) for chances in system.balking]
    never = ((wait == 0) & queues & np.isinf(system.capacity), level == 1, (loss == 0) & ~stays)
    for k, i in np.argwhere(np.array(never) & random):
        raise InfeasibleError(
            f"No head count gives {system.class_names[i]} {TARGETS[k]} = {int(k == 1)}: random arrivals now and then "
            "fill any number of servers. Allow a little."
        )


def _require_links(workload: Workload, advice: str) -> None:
    limits_wait = ~np.isnan(workload.referee.targets.limits[0]) & (workload.peak > 0)
    stranded = (limits_wait | workload.musts.any(axis=0)) & ~workload.links.any(axis=1)
    if stranded.any():
        names = listed(np.array(workload.system.class_names)[stranded])
        raise InfeasibleError(f"No pool that may have servers has the skill for {names}. {advice}")


def _link_problem(scenario: Scenario) -> Problem:
    """The rules on links, which hold for a pool that is empty today too."""
    counts = [0 if pool.max_count == 0 else max(pool.count, 1) for pool in scenario.servers]
    brief = scenario.design.model_copy(update={"optimize": ("links",)})
    return Problem.of(scenario.with_counts(counts).model_copy(update={"design": brief}))


def _solved(scenario: Scenario, workload: Workload, allowance: Allowance, redesign: bool) -> tuple[Workload, Roster]:
    """The workload with the matrix to use, and its counts."""
    if not redesign:
        _require_links(workload, "Teach it to a pool, or let staff redesign the links.")
        return workload, cheapest_counts(workload, allowance)
    problem = _link_problem(scenario)
    _require_links(workload.with_matrix(problem.allowed), "The rules on links forbid teaching it.")
    plan, proven = LinkSearch(problem, workload, allowance.share(0.8)).run()
    workload = workload.with_matrix(plan.matrix)
    roster = cheapest_counts(workload, allowance, plan.counts)
    return workload, replace(roster, proven=proven and roster.proven)


def _measured(workload: Workload, roster: Roster) -> list[Measures]:
    """Every measure of the final counts, in each case. A simulation is the long one that confirmed them."""
    referee = workload.referee
    settings = replace(referee.settings, needs=ALL_MEASURES, seed=roster.fresh_seed or referee.settings.seed + 1)
    settings = replace(settings, customers=RUN_LENGTHS[-1] * (settings.customers or 1))
    return measure_cases(workload.system.with_counts(roster.counts), referee.cases, referee.method, settings)


def _evaluation(planned: Scenario, workload: Workload, roster: Roster) -> tuple[Evaluation, list[str]]:
    """The plan's evaluation, and the demand cases that miss a target. The worst case is the nearest to missing one."""
    referee, parts = workload.referee, _measured(workload, roster)
    evaluation = evaluation_of(planned, System.of(planned), parts)
    if not evaluation.cases:
        return evaluation, []
    alone = [
        verdict_of(referee.targets, [case], True, [part], np.inf)
        for case, part in zip(referee.cases, parts, strict=True)
    ]
    if referee.worst_case:
        worst = evaluation.cases[int(np.argmax([verdict.excess.max() for verdict in alone]))]
        evaluation = replace(worst.evaluation, cases=evaluation.cases, worst_case=worst.name)
    return evaluation, [case.name for case, verdict in zip(referee.cases, alone, strict=True) if verdict.missed]


def _each_case(
    scenario: Scenario, workload: Workload, cases: tuple[Demand, ...], allowance: Allowance
) -> tuple[CaseStaffing, ...]:
    """The counts of each case that can be staffed. One can fail where the targets hold only on average."""
    found, solved = [], {}
    for done, case in enumerate(cases):
        log.info("Staffing demand case %d of %d: %s", done + 1, len(cases), case.name)
        if (key := case.arrival_rates.tobytes()) not in solved:
            alone = replace(workload, referee=replace(workload.referee, cases=(Demand("", 1.0, case.arrival_rates),)))
            try:
                roster = cheapest_counts(alone, allowance.share(1 / (len(cases) - done)))
            except InfeasibleError:
                continue
            solved[key] = roster, _measured(alone, roster)[0]
        roster, measures = solved[key]
        own = scenario.with_counts(roster.counts)
        evaluation = Evaluation.of(own, workload.system.with_counts(roster.counts), measures)
        found.append(CaseStaffing(**_figures(workload.offered, roster, evaluation), name=case.name, weight=case.weight))
    return tuple(found)


def _figures(payroll: Payroll, roster: Roster, evaluation: Evaluation) -> dict[str, Any]:
    return {
        "counts": frozen(roster.counts),
        "unrounded_head_counts": frozen(payroll.unrounded(roster.counts)),
        "head_counts": frozen(payroll.heads(roster.counts)),
        "cost": float(payroll.cost(roster.counts)),
        "proven_optimal": roster.proven,
        "minimal": bool(len(roster.one_fewer) == (roster.counts > payroll.least).sum()),
        "evaluation": evaluation,
    }


def _warnings(
    workload: Workload, evaluation: Evaluation, missing: list[str], each: tuple[CaseStaffing, ...]
) -> tuple[str, ...]:
    found = [("", note) for note in evaluation.warnings]
    found += [(case.name, note) for case in each for note in case.evaluation.warnings]
    notes = [attributed(names, note) if names[0] else note for names, note in by_kind(found)]
    if not evaluation.exact and not evaluation.half_widths:
        notes.append(f'The targets were judged by "{evaluation.method}", an approximation. Check them by simulation.')
    unguarded = np.isnan(workload.referee.targets.limits).all(axis=0) & (workload.peak > 0)
    if unguarded.any():
        names = listed(np.array(workload.system.class_names)[unguarded])
        notes.append(f"No target covers {names}, so the counts may serve them poorly.")
    if (unserved := (workload.peak > 0) & ~System.of(evaluation.scenario).links.any(axis=1)).any():
        names = listed(np.array(workload.system.class_names)[unserved])
        notes.append(f"These counts serve none of {names}. Set max_loss to rule that out.")
    if missing:
        notes.append(
            f"These counts meet the targets on average, but not in {listed(missing)}. "
            'Set take = "worst" under [uncertainty] to meet them in every case.'
        )
    staffed = {case.name for case in each}
    if failed := [case.name for case in evaluation.cases if case.name not in staffed]:
        notes.append(f"No head count within the pools' bounds was found to meet the targets in {listed(failed)} alone.")
    return tuple(dict.fromkeys(notes))

"""All that is said about a staffing plan: its figures beside today's, its bound, and what to beware of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import frozen
from flexdesign.model.attainment import Attainment
from flexdesign.model.demand import Demand
from flexdesign.model.notes import Note, one_of_each_kind
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import known
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.tables import listed
from flexdesign.model.targets import ServiceTargets
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.cautions import search_cautions, untimed_caution
from flexdesign.planning.fresh import fresh_cautions, on_fresh_draws
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.remedy import shortfall
from flexdesign.planning.staff.cases import each_case, head_counts
from flexdesign.planning.staff.day_result import DayStaffing
from flexdesign.planning.staff.result import CaseStaffing, OneFewer, Staffing
from flexdesign.planning.staff.roster import Roster
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.bounds.day_cost import least_day_cost
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.people import TeamStaff
from flexdesign.verification.proposal import Proposal

CASE_WORK = 15.0  # estimated seconds, for all demand cases together


@dataclass(frozen=True, eq=False)
class Answer:
    roster: Roster
    today: Assessment | None  # None if today's counts have no figures
    why_missed: str = ""  # if the plan is only the closest to the targets


def cases_to_staff(problem: Problem) -> tuple[Demand, ...]:
    """Nobody knows a drawn day, or a plant's drawn demand, beforehand, so it gets no plan of its own."""
    scenario = problem.scenario
    known_beforehand = scenario.cases if scenario.periods or scenario.allocates else problem.cases[0].name
    return problem.cases if known_beforehand and problem.targets.needs else ()


def findings(
    problem: Problem, answer: Answer, options: ExecutionOptions, budget: Budget, tune: bool, resumed: int
) -> Staffing:
    """`resumed` is the number of plans that a study held."""
    scenario, roster, today, best = problem.scenario, answer.roster, answer.today, answer.roster.winner.verified
    free = best.question.free - {"counts"}
    evaluation, missing = _evaluation(best)
    figures, fresh = head_counts(roster, evaluation), None
    cautions: list[Note] = []
    cases = () if answer.why_missed else cases_to_staff(problem)
    each = tuple(each_case(best, cases, options, budget.or_work(CASE_WORK)))
    if answer.why_missed:
        figures |= shortfall(best, options, budget) | {"minimal": False}
    else:
        if not budget.meter.interrupted:
            with budget.meter.ctrl_c.interruptible():
                fresh = on_fresh_draws(problem, best, options, budget)
        cautions += fresh_cautions(problem, fresh)
        if best.question.shares_out:
            figures |= _objective(problem, best, today)
        else:
            figures |= _bound(problem, roster)
            cautions += _target_cautions(problem, best, missing, each, figures["minimal"], budget.late)
    sources = [("", evaluation), *((case.name, case.evaluation) for case in each)]
    notes = [
        *roster.notes,
        *key_notes(scenario, "staff", free),
        *search_cautions(budget, resumed, roster.winner, not answer.why_missed),
        *one_of_each_kind((name, note) for name, source in sources for note in source.warnings),
        *cautions,
        *_unpaid_training(best),
        *(untimed_caution(scenario) if "links" in free else ()),
    ]
    if tune and not free - {"links"}:
        notes.append(Note("nothing-to-tune", "The policy was not tuned, because optimize names only links."))
    return (DayStaffing if scenario.periods else Staffing)(
        **figures,
        **_todays_figures(best),
        scenario=best.scenario,
        today=scenario,
        matrix=frozen(best.proposal.matrix),
        teams=best.teams,
        policy=DesignPolicy.of(best.run.system),
        current_service_level=today.evaluation.service_level if today else None,
        setbacks=setbacks(today.evaluation, evaluation) if today else None,
        redesign="links" in free,
        tune=tune,
        changes=best.changes,
        people_trained=best.people_trained if best.question.by_person else None,
        spare=frozen(best.proposal.beside_first_pools(best.staff.spare)),
        shifts=tuple(shift.name for shift in scenario.shifts),
        training_cost=best.training_cost,
        hiring_cost=best.hiring_cost,
        total_cost=best.total_cost,
        one_fewer=tuple(OneFewer(best.scenario.server_names[j], why) for j, why in sorted(roster.one_fewer.items())),
        cases=each,
        flexible_cost=sum(case.weight * case.cost for case in each) if each and len(each) == len(cases) else None,
        fresh=fresh,
        seed=options.settings.seed,
        evaluations=budget.meter.evaluations,
        interrupted=budget.meter.interrupted,
        warnings=tuple(dict.fromkeys(notes)),
    )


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


def _todays_staff(best: Assessment) -> TeamStaff:
    return TeamStaff(best.question, Proposal.of_whole_teams(best.question.scenario))


def _todays_figures(best: Assessment) -> dict[str, Any]:
    today = _todays_staff(best)
    figures = {"current_counts": frozen(best.proposal.beside_first_pools(today.counts)), "current_cost": today.cost}
    if not best.scenario.periods:
        return figures
    return figures | {
        "periods": tuple(period.name for period in best.scenario.periods),
        "paid_hours": float(best.staff.paid.sum()),
        "current_paid_hours": float(today.paid.sum()),
    }


def _objective(problem: Problem, best: Assessment, today: Assessment | None) -> dict[str, Any]:
    objective = problem.objective
    score = best.score(objective)
    return {
        "objective_name": objective.name,
        "objective": known(objective.sign * score.value),
        "objective_half_width": score.half_width or None,
        "current_objective": known(objective.sign * today.score(objective).value) if today else None,
    }


def _bound(problem: Problem, roster: Roster) -> dict[str, float]:
    best = roster.winner.verified
    bound = least_day_cost(problem) if problem.system.day else Capacity(problem, problem.allowed).least_cost()
    value = best.staff.cost
    if "links" in best.question.free:
        bound, value = bound * problem.scenario.design.horizon, best.total_cost
    # Where hiring counts too, the best plan need not be the one that costs least by this measure.
    on_a_payroll = any(pool.on_payroll is not None for pool in problem.scenario.servers)
    bound = value if roster.proven and not on_a_payroll else min(bound, value)
    return {"bound": bound, "gap": value - bound}


def _target_cautions(
    problem: Problem, best: Assessment, missing: list[str], each: tuple[CaseStaffing, ...], minimal: bool, late: bool
) -> Iterator[Note]:
    guarded = ServiceTargets.of(best.scenario).bearing(best.proposal.matrix).any(axis=0)
    if names := listed(np.array(problem.system.class_names)[~guarded & (problem.peak_demand > 0)]):
        yield Note("no-target", f"No target covers {names}, so the counts may serve them poorly.")
    if missing:
        yield Note(
            "on-average",
            f"These counts meet the targets on average, but not in {listed(missing)}. "
            'Set take = "worst" under [uncertainty] to meet them in every case.',
        )
    staffed, hurried = {case.name for case in each}, " before the search had to end" if late else ""
    if failed := listed(case.name for case in cases_to_staff(problem) if case.name not in staffed):
        yield Note("case-unstaffed", f"No head count was found that meets the targets in {failed} alone{hurried}.")
    if not (problem.system.day or (minimal and all(case.minimal for case in each))):
        yield Note("not-minimal", "The check for spare servers was cut short, so some may be left.")


def _unpaid_training(best: Assessment) -> Iterator[Note]:
    """Without `people`, nothing keeps a plan from replacing a team by one that has its skills and more."""
    today = best.question.scenario
    if today.allocates:
        return
    growth, skills = best.staff.paid - _todays_staff(best).paid, today.matrix
    unstated = np.isnan(best.staff.payroll.people)
    growing, moves = np.flatnonzero(unstated & (growth > 1e-6)), []
    for j in np.flatnonzero(unstated & (growth < -1e-6)):
        own = skills[:, j]
        wider = [k for k in growing if (skills[:, k] & own).any() and skills[:, k].sum() > own.sum()]
        if wider:
            k = max(wider, key=lambda k: growth[k])
            new = listed(np.array(today.class_names)[skills[:, k] & ~own], 3)
            moves.append(f"from {today.server_names[j]} to {today.server_names[k]}, which also serves {new}")
    if moves:
        yield Note(
            "amounts-to-training",
            f"This plan moves staff {'; and '.join(moves[:3])}. That amounts to training, and its cost is not counted. "
            "Give each pool its people to plan for those who are there.",
        )

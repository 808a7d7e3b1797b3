"""All that is said about the winning design: its gain, how far from optimal it can be, and what to beware of."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.evaluators.protocol import SCALING_METHODS
from flexdesign.model.arrays import frozen
from flexdesign.model.demand import is_sampled
from flexdesign.model.goals import Objective
from flexdesign.model.notes import Note
from flexdesign.model.results.result import known
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.stability import can_be_stable
from flexdesign.model.system import System
from flexdesign.model.tables import show, show_time
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.cautions import search_cautions, untimed_caution
from flexdesign.planning.design.hints import unnamed_settings
from flexdesign.planning.design.result import Design, TrainingStep, measure_name
from flexdesign.planning.design.steps import training_steps
from flexdesign.planning.design.worth import Worths, weigh_links, worth_measure
from flexdesign.planning.fresh import fresh_cautions, on_fresh_draws
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.remedy import shortfall
from flexdesign.search.bounds.control import control_bound
from flexdesign.search.confirmation import Confirmed, Confirmer
from flexdesign.search.problem.objectives import OwnObjective
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search
from flexdesign.verification.assessment import Assessment, Score
from flexdesign.verification.proposal import Proposal, Question
from flexdesign.verification.rules import breaches

log = logging.getLogger(__name__)

# Estimated seconds for optimal control: of all allowed links with no time limit, otherwise, and for one design of many.
_UNHURRIED_SECONDS, _CONTROL_SECONDS, _QUICK_SECONDS = 10.0, 2.0, 0.1
_AGREEMENT = 1e-7
# A mean wait of this many service times is worth a word when nothing limits waiting.
_LONG_WAIT = 10
_UNPROVEN: dict[str, Any] = {
    "bound": None,
    "any_policy_bound": None,
    "gap": None,
    "proven_optimal": False,
    "proof": None,
}


def findings(
    stated: Problem,
    problem: Problem,
    search: Search,
    confirm: Confirmer,
    winner: Confirmed,
    explain: bool,
    meets_targets: bool,
) -> Design:
    """The design's figures all come from its verified scenario. Only the bounds and the extras come from the search.

    `problem` is the `stated` one after any grouping. The search's own differs from it if the objective is flat.
    Bounds, proofs and the worth of links are about designs that meet the targets, so a closest design has none.
    """
    budget, sign, plan = search.budget, stated.objective.sign, winner.candidate.plan
    best, today = winner.verified, found.verified if (found := confirm(problem.system)) else None
    evaluation, score = best.evaluation, best.score(stated.objective)
    missed = {} if meets_targets else shortfall(best, search.scorer.options, budget)
    # Bounds hold for the system as stated, and an approximation may pass them.
    real = evaluation.method not in SCALING_METHODS and bool(evaluation.exact or evaluation.half_widths)
    # Under a count or a cost, links are weighed by the wait that they save.
    weighable = meets_targets and not (problem.scenario.allocates and problem.objective.name in ("links", "cost"))
    worths, control, ceiling, fresh = Worths(worth_measure(search.problem)), None, None, None
    steps: tuple[TrainingStep, ...] = ()
    hints: list[Note] = []
    if explain and weighable and not problem.by_person and not budget.meter.interrupted:
        log.info("Weighing each link")
        with _extra(budget, "The links could not be weighed", hints):
            worths = weigh_links(search, winner.candidate)
            hints += () if problem.scenario.allocates else unnamed_settings(search, winner.candidate)
    if explain and problem.by_person and not budget.meter.interrupted:
        log.info("Putting the training in order")
        with _extra(budget, "The training could not be put in order", hints):
            steps = training_steps(search, winner.candidate)
    if meets_targets and real and not budget.meter.interrupted:
        with _extra(budget, "Optimal control could not be worked out", hints):
            control, ceiling = _control(problem, search, plan, explain)
    if meets_targets and not budget.meter.interrupted:
        with budget.meter.ctrl_c.interruptible():
            fresh = on_fresh_draws(stated, best, search.scorer.options, budget, 1.0 if explain else 0.25)
    gain = _gain(stated.objective, search, best, today)
    why = confirm.reasons.get(identity(problem.system))
    warnings = [
        *confirm.notes,
        *key_notes(stated.scenario, "design", best.question.free if meets_targets else {*best.question.free, "counts"}),
        *search_cautions(budget, len(search.starts) * bool(search.on_improvement), winner, meets_targets),
        *_cautions(problem, search, best),
        *untimed_caution(stated.scenario),
        *([Note("today", f"Today's design: {why.splitlines()[0]}")] if why else []),
        *evaluation.warnings,
        *(note for note in search.scorer.notes if note.kind == "passed-over"),
        *worths.warnings,
        *hints,
        *(fresh_cautions(stated, fresh) if meets_targets else ()),
    ]
    return Design(
        scenario=best.scenario,
        today=stated.scenario,
        matrix=frozen(best.proposal.matrix),
        policy=DesignPolicy.of(best.run.system),
        changes=best.changes,
        teams=best.teams,
        objective_name=stated.objective.name,
        objective=sign * score.value + 0.0,
        objective_half_width=score.half_width or None,
        current_objective=known(sign * today.score(stated.objective).value) if today else None,
        current_misses=(*today.breaches, *today.attainment.reasons(0)) if today else _todays_breaches(best.question),
        setbacks=setbacks(today.evaluation, evaluation) if today else (),
        **gain,
        **(_optimality(problem, search, winner, score.value, real, ceiling) if meets_targets else _UNPROVEN),
        **missed,
        optimal_control=control,
        fresh=fresh,
        people_trained=best.people_trained if problem.by_person else None,
        steps=steps,
        worth_measure=worths.measure,
        link_worths=worths.links,
        next_link=worths.next_link,
        evaluation=evaluation,
        current=today.evaluation if today else None,
        method=evaluation.method,
        exact=evaluation.exact,
        seed=search.scorer.settings.seed,
        evaluations=budget.meter.evaluations,
        stages=tuple(search.stages),
        interrupted=budget.meter.interrupted,
        warnings=tuple(dict.fromkeys(warnings)),
    )


@contextmanager
def _extra(budget: Budget, failure: str, notes: list[Note]) -> Iterator[None]:
    """The answer must outlast Ctrl-C, and any failure, in what only explains it."""
    try:
        with budget.meter.ctrl_c.interruptible():
            yield
            return
        notes.append(Note("not-weighed", f"{failure} before the interruption."))
    except Exception as error:
        notes.append(Note("not-weighed", f"{failure} ({str(error) or type(error).__name__})."))


def _todays_breaches(question: Question) -> tuple[str, ...]:
    return breaches(question, Proposal.of_whole_teams(question.scenario))


def _gain(objective: Objective, search: Search, best: Assessment, today: Assessment | None) -> dict[str, Any]:
    gain, width = np.nan, 0.0
    if today and today.scenario == best.scenario:
        gain = 0.0
    elif today:
        ours, theirs = best.score(objective), today.score(objective)
        gain, width = ours.value - theirs.value, float(np.hypot(ours.half_width, theirs.half_width))
        paired = None
        if is_sampled(best.scenario):  # both met the same fresh draws
            paired, width = ours.paired_lead(theirs), np.inf
        elif ours.half_width and theirs.half_width and abs(gain) < 3 * width and not search.budget.meter.ctrl_c.hurry:
            with search.budget.meter.ctrl_c.interruptible():
                paired = _paired_lead(objective, search, best, today)
        if paired and paired.half_width < width:
            gain, width = paired.value, paired.half_width
        if not width and abs(gain) <= 1e-9 * abs(ours.value):
            gain = 0.0
    noisy = bool(width) and np.isfinite(gain)
    return {
        "gain": known(gain),
        "gain_half_width": width if noisy else None,
        "significant": bool(gain > width) if noisy else None,
    }


def _paired_lead(objective: Objective, search: Search, best: Assessment, today: Assessment) -> Score | None:
    """A close call gets a fresh run of both plans on common random numbers, where it is far sharper."""
    scorer = search.scorer
    fitting = scorer.customers_in(best.run.system, search.budget.spare_work(0.25))
    if (customers := min(scorer.short * GROWTH**3, fitting)) < scorer.short:
        return None
    settings = replace(scorer.options.settings, customers=customers, seed=scorer.options.settings.seed + 1)
    ours, theirs = (Assessment.of(one.question, one.proposal, "simulation", settings) for one in (best, today))
    return ours.score(objective).paired_lead(theirs.score(objective))


def _optimality(
    problem: Problem, search: Search, winner: Confirmed, score: float, real: bool, ceiling: float | None
) -> dict[str, Any]:
    exact, best, flat = winner.candidate.exact, search.best, problem is not search.problem
    # A proof counts only if the confirmed value is the one that the proof was measured against.
    agrees = best and best.samples is None and np.isclose(winner.candidate.score, best.score, rtol=_AGREEMENT, atol=0)
    proof = search.proof if exact and search.scorer.exact and agrees else None
    given_up = search.unpruned.score - best.score if search.unpruned and best and not flat else 0.0
    bound = score if flat else np.inf
    if real and not flat and not isinstance(problem.objective, OwnObjective):
        bound = min(search.relaxation.bound, np.inf if ceiling is None else ceiling)
    if exact and score >= bound - 1e-9 * abs(bound):
        proof = "all"
    moot = not (widest := problem.system.with_matrix(problem.allowed)).route_matters and not widest.pick_matters
    proven = proof == "all" or (proof is not None and (moot or not problem.optimize_policy) and not problem.levers)
    any_policy, bound = bound, score + max(given_up, 0.0) if proven else bound
    if given_up > 1e-9 * abs(score):
        proven, proof = False, None
    return {
        "bound": known(problem.objective.sign * bound + 0.0),
        "any_policy_bound": known(problem.objective.sign * any_policy + 0.0),
        "gap": known(max(bound - score, 0.0)),
        "proven_optimal": proven,
        "proof": proof,
    }


def _control(problem: Problem, search: Search, plan: System, explain: bool) -> tuple[float | None, float | None]:
    """The most that optimal control scores with the plan's links, and with all that are allowed."""
    hurried = min(_CONTROL_SECONDS, search.budget.spare_work(0.4))
    if not hurried:
        return None, None
    seconds = _UNHURRIED_SECONDS if search.budget.deadline == np.inf else hurried
    ceiling = control_bound(problem, problem.allowed, problem.required, seconds if explain else _QUICK_SECONDS)
    if not explain or problem.by_person:
        return None, ceiling
    if ceiling is not None and np.array_equal(plan.matrix, problem.allowed):
        return ceiling - float((problem.objective.link_weights * problem.free).sum()), ceiling
    return control_bound(problem, plan.matrix, plan.matrix, hurried), ceiling


def _cautions(problem: Problem, search: Search, best: Assessment) -> Iterator[Note]:
    plan, evaluation, steered = best.run.system, best.evaluation, search.problem.objective.name
    if problem is not search.problem:
        same = f"so every stable design has the same {measure_name(problem.objective.name)}"
        yield Note("flat", f"Nobody is ever lost here, {same}. They were ranked by mean wait.")
    if search.unpruned:
        saved = problem.training(search.unpruned.plan) - best.training_cost
        yield Note(
            "tolerance",
            f"Links that would cost {show(saved)} are left out, because each changes the {measure_name(steered)} by "
            f"less than the tolerance of {100 * problem.scenario.design.tolerance:g}%. Set tolerance = 0 under "
            "[design] to have them.",
        )
    if is_sampled(problem.scenario):
        yield Note(
            "sampled",
            "The figures come from fresh draws of demand, and each link's worth from the draws that the search used. "
            "The bound is on the expected value: the lesser of the optimum under mean demand, which is certain, and "
            "the top of the 95% interval for having every allowed link.",
        )
    if evaluation.exact and not search.base_policies and search.best:
        yield Note("raced", "Designs were ranked by simulation. The one recommended was then evaluated exactly.")
    if evaluation.method in SCALING_METHODS and not all(map(can_be_stable, problem.in_each_case(plan))):
        yield Note(
            "rescaled", f'"{evaluation.method}" rescales the demand. At the real demand this design is unstable.'
        )
    slowest = max(evaluation.classes, key=lambda row: row.mean_wait or 0)
    unwatched = not problem.targets.needs & {"mean_wait", "service_level"} and steered != "wait"
    if unwatched and (slowest.mean_wait or 0) * plan.rates.mean() > _LONG_WAIT:
        wait = show_time(slowest.mean_wait, plan.time_unit)
        yield Note("long-wait", f"{slowest.name} waits {wait} on average. Set max_mean_wait to limit that.")

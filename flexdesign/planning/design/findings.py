"""All that is said about the winning design: its gain, how far from optimal it can be, and what to beware of."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from flexdesign.evaluators.evaluate import evaluation_of
from flexdesign.evaluators.protocol import SCALING_METHODS
from flexdesign.model.arrays import frozen
from flexdesign.model.demand import is_sampled
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.model.notes import Note
from flexdesign.model.restate import scenario_of
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import known
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.stability import can_be_stable
from flexdesign.model.system import System
from flexdesign.model.tables import show, show_time
from flexdesign.planning.cautions import search_cautions, untimed_caution
from flexdesign.planning.changes import changes_in
from flexdesign.planning.design.hints import unnamed_settings
from flexdesign.planning.design.result import Design, TrainingStep, measure_name
from flexdesign.planning.design.steps import training_steps
from flexdesign.planning.design.worth import Worths, weigh_links, worth_measure
from flexdesign.planning.fresh import fresh_cautions, on_fresh_draws
from flexdesign.planning.policy import DesignPolicy
from flexdesign.search.bounds.control import control_bound
from flexdesign.search.confirmation import Confirmed, Confirmer
from flexdesign.search.problem.objectives import OwnObjective
from flexdesign.search.problem.people import learners, teams_of
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH, Scorer
from flexdesign.search.strategies.strategy import Search

log = logging.getLogger(__name__)

# Estimated seconds for optimal control: of all allowed links with no time limit, otherwise, and for one design of many.
_UNHURRIED_SECONDS, _CONTROL_SECONDS, _QUICK_SECONDS = 10.0, 2.0, 0.1
_AGREEMENT = 1e-7
# A mean wait of this many service times is worth a word when nothing limits waiting.
_LONG_WAIT = 10


def findings(problem: Problem, search: Search, confirm: Confirmer, winner: Confirmed, explain: bool) -> Design:
    """`problem` is the one asked. The search's differs if the objective is flat, so that it steered by waiting."""
    sign, plan = problem.objective.sign, winner.candidate.plan
    best, evaluation = _as_asked(problem, winner)
    today, current = _as_asked(problem, confirmed) if (confirmed := confirm(problem.system)) else (None, None)
    # Bounds hold for the system as stated, and an approximation may pass them.
    real = evaluation.method not in SCALING_METHODS and bool(evaluation.exact or evaluation.half_widths)
    worths, control, ceiling = Worths(worth_measure(search.problem)), None, None
    hints: list[Note] = []
    # Under a count or a cost, links are weighed by the wait that they save.
    weighable = not (problem.scenario.allocates and problem.objective.name in ("links", "cost"))
    if explain and weighable and not problem.by_person:
        log.info("Weighing each link")
        try:
            worths = weigh_links(search, winner.candidate)
            hints += () if problem.scenario.allocates else unnamed_settings(search, winner.candidate)
        except (Exception, KeyboardInterrupt) as error:  # the answer must outlast any failure in its extras
            text = f"The links could not be weighed ({str(error) or type(error).__name__})."
            worths = Worths(worths.measure, warnings=(Note("not-weighed", text),))
    steps: tuple[TrainingStep, ...] = ()
    if explain and problem.by_person:
        log.info("Putting the training in order")
        try:
            steps = training_steps(search, winner.candidate)
        except (Exception, KeyboardInterrupt) as error:  # as above
            text = f"The training could not be put in order ({str(error) or type(error).__name__})."
            hints.append(Note("not-weighed", text))
    try:
        control, ceiling = _control(problem, search, plan, explain) if real else (None, None)
    except (Exception, KeyboardInterrupt) as error:
        text = f"Optimal control could not be worked out ({str(error) or type(error).__name__})."
        hints.append(Note("not-weighed", text))
    fresh = None
    if not search.budget.meter.interrupted:
        fresh = on_fresh_draws(problem, plan, search.scorer.means, search.budget, 1.0 if explain else 0.25)
    why = confirm.reasons.get(identity(problem.system))
    warnings = [
        *search_cautions(search.budget, len(search.starts) * bool(search.on_improvement), best, evaluation),
        *_cautions(problem, search, best, evaluation),
        *untimed_caution(problem.scenario),
        *([Note("today", f"Today's design: {why.splitlines()[0]}")] if why else []),
        *evaluation.warnings,
        *(note for note in search.scorer.notes if note.kind == "passed-over"),
        *worths.warnings,
        *hints,
        *fresh_cautions(problem, fresh),
    ]
    return Design(
        scenario=evaluation.scenario,
        today=problem.scenario,
        matrix=frozen(plan.matrix),
        policy=DesignPolicy.of(plan),
        changes=changes_in(problem, plan),
        teams=tuple(problem.system.pool_names[j] for j in teams_of(plan)),
        objective_name=problem.objective.name,
        objective=sign * best.score + 0.0,
        objective_half_width=best.half_width or None,
        current_objective=known(sign * today.score) if today else None,
        current_misses=(*_broken_limits(problem), *(today.attainment.reasons(0) if today and today.attainment else ())),
        setbacks=setbacks(current, evaluation) if current else (),
        **_gain(problem, search, best, today),
        **_optimality(problem, search, winner, best.score, real, ceiling),
        optimal_control=control,
        fresh=fresh,
        people_trained=learners(plan, problem.system.matrix) if problem.by_person else None,
        steps=steps,
        worth_measure=worths.measure,
        link_worths=worths.links,
        next_link=worths.next_link,
        evaluation=evaluation,
        current=current,
        method=evaluation.method,
        exact=evaluation.exact,
        seed=search.scorer.settings.seed,
        evaluations=search.budget.meter.evaluations,
        stages=tuple(search.stages),
        interrupted=search.budget.meter.interrupted,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _as_asked(problem: Problem, confirmed: Confirmed) -> tuple[Candidate, Evaluation]:
    plan, parts = confirmed.candidate.plan, confirmed.parts
    steered = problem.objective.name not in LINEAR_OBJECTIVES
    candidate = confirmed.candidate if steered else Candidate.of(problem, plan, parts, confirmed.candidate.margins)
    return candidate, evaluation_of(scenario_of(plan), plan, parts, confirmed.seed)


def _broken_limits(problem: Problem) -> list[str]:
    matrix = problem.system.matrix
    faults = {
        f"there are more links than max_links = {problem.max_links}": matrix.sum() > problem.max_links,
        f"a pool has more skills than max_skills = {problem.max_skills}": matrix.sum(axis=0).max() > problem.max_skills,
        "a forbidden link is in use": (matrix & ~problem.allowed).any(),
        "a required link is missing": (problem.required & ~matrix).any(),
    }
    return [fault for fault, found in faults.items() if found]


def _gain(problem: Problem, search: Search, best: Candidate, today: Candidate | None) -> dict[str, Any]:
    gain, width = np.nan, 0.0
    if today and identity(today.plan) == identity(best.plan):
        gain = 0.0
    elif today:
        gain, width = best.score - today.score, float(np.hypot(best.half_width, today.half_width))
        if is_sampled(problem.scenario):  # both met the same fresh draws
            gain, width = best.lead(today)
        elif best.half_width and today.half_width and abs(gain) < 3 * width:
            # A close call gets a fresh run of both on common random numbers, where it is far sharper.
            scorer = Scorer(problem, search.scorer.means)
            fitting = scorer.customers_in(best.plan, search.budget.spare_work(0.25))
            if (customers := min(scorer.short * GROWTH**3, fitting)) >= scorer.short:
                ours, theirs = scorer.score([best.plan, today.plan], customers, search.budget.apart(np.inf), True, 1)
                gain, width = min((gain, width), ours.lead(theirs), key=lambda lead: lead[1])
        if not width and abs(gain) <= 1e-9 * abs(best.score):
            gain = 0.0
    noisy = bool(width) and np.isfinite(gain)
    return {
        "gain": known(gain),
        "gain_half_width": width if noisy else None,
        "significant": bool(gain > width) if noisy else None,
    }


def _optimality(
    problem: Problem, search: Search, winner: Confirmed, score: float, real: bool, ceiling: float | None
) -> dict[str, Any]:
    exact, best, flat = winner.candidate.exact, search.best, problem is not search.problem
    # A proof counts only if the confirmed value is the one that the proof was measured against.
    agrees = best and best.samples is None and np.isclose(winner.candidate.score, best.score, rtol=_AGREEMENT, atol=0)
    proof = search.proof if exact and search.scorer.exact and agrees else None
    given_up = search.unthinned.score - best.score if search.unthinned and best and not flat else 0.0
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
    if search.budget.meter.interrupted or not hurried:
        return None, None
    seconds = _UNHURRIED_SECONDS if search.budget.deadline == np.inf else hurried
    ceiling = control_bound(problem, problem.allowed, problem.required, seconds if explain else _QUICK_SECONDS)
    if not explain or problem.by_person:
        return None, ceiling
    if ceiling is not None and np.array_equal(plan.matrix, problem.allowed):
        return ceiling - float((problem.objective.link_weights * problem.free).sum()), ceiling
    return control_bound(problem, plan.matrix, plan.matrix, hurried), ceiling


def _cautions(problem: Problem, search: Search, best: Candidate, evaluation: Evaluation) -> Iterator[Note]:
    plan, steered = best.plan, search.problem.objective.name
    if problem is not search.problem:
        same = f"so every stable design has the same {measure_name(problem.objective.name)}"
        yield Note("flat", f"Nobody is ever lost here, {same}. They were ranked by mean wait.")
    if search.unthinned:
        saved = problem.training(search.unthinned.plan) - problem.training(plan)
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

"""All that is said about the winning design: its gain, how far from optimal it can be, and what to beware of."""

import logging
from typing import Any

import numpy as np

from flexdesign.evaluators.auto import SCALING_METHODS
from flexdesign.evaluators.control.optimal import control_misfit, optimal_control
from flexdesign.model.arrays import Bools, frozen
from flexdesign.model.errors import MethodError
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.model.results.result import known
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.stability import can_be_stable
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show
from flexdesign.planning.changes import changes_from
from flexdesign.planning.design.result import Design, DesignPolicy, measure_name
from flexdesign.planning.design.worth import Worths, weigh_links, worth_measure
from flexdesign.search.confirmation import Confirmed, Confirmer
from flexdesign.search.pipeline import Search
from flexdesign.search.problem.objectives import OwnObjective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.trials import TOP, Trials, identity

log = logging.getLogger(__name__)

_CONTROL_SECONDS = 2.0
_AGREEMENT = 1e-7
# A mean wait of this many service times is worth a word when nothing limits waiting.
_LONG_WAIT = 10


def findings(
    problem: Problem, search: Search, confirm: Confirmer, winner: Confirmed, interrupted: bool, explain: bool
) -> Design:
    """`problem` is the one asked. The search's differs if the objective is flat, so that it steered by waiting."""
    sign, evaluation = problem.objective.sign, winner.evaluation
    score, width = winner.score(problem)
    today, today_notes = _today(confirm)
    worths, control = Worths(worth_measure(search.problem)), None
    if explain:
        log.info("Weighing each link")
        try:
            worths = weigh_links(search, winner.system)
            control = _control(problem, winner.system, winner.system.matrix) if _is_real(winner) else None
        except (Exception, KeyboardInterrupt) as error:  # the answer must outlast any failure in its extras
            cause = str(error) or type(error).__name__
            worths, explain = Worths(worths.measure, warnings=(f"The links could not be weighed ({cause}).",)), False
    warnings = [
        *_cautions(problem, search, winner, interrupted),
        *today_notes,
        *evaluation.warnings,
        *(warning for warning in search.judge.warnings if "passed over" in warning),
        *worths.warnings,
    ]
    return Design(
        scenario=evaluation.scenario,
        today=problem.scenario,
        matrix=frozen(winner.system.matrix),
        policy=DesignPolicy.of(winner.system),
        changes=changes_from(problem.scenario, winner.system.matrix),
        objective_name=problem.objective.name,
        objective=sign * score + 0.0,
        objective_half_width=width or None,
        current_objective=known(sign * today.score(problem)[0]) if today else None,
        current_misses=(*_broken_limits(problem), *(today.shortfalls(problem) if today else ())),
        setbacks=setbacks(today.evaluation, evaluation) if today else (),
        **_gain(problem, search, winner, today),
        **_optimality(problem, search, winner, explain),
        optimal_control=control,
        worth_measure=worths.measure,
        link_worths=worths.links,
        next_link=worths.next_link,
        evaluation=evaluation,
        current=today.evaluation if today else None,
        method=evaluation.method,
        exact=evaluation.exact,
        seed=search.seed,
        evaluations=search.budget.meter.evaluations,
        stages=tuple(search.board.stages),
        interrupted=interrupted,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _is_real(winner: Confirmed) -> bool:
    """Whether its value is that of the system as stated, for which the bounds hold."""
    evaluation = winner.evaluation
    return evaluation.method not in SCALING_METHODS and bool(evaluation.exact or evaluation.half_widths)


def _today(confirm: Confirmer) -> tuple[Confirmed | None, list[str]]:
    system = confirm.problem.system
    today = confirm(system)
    return today, [] if today else [f"Today's design: {confirm.reasons[identity(system)].splitlines()[0]}"]


def _broken_limits(problem: Problem) -> list[str]:
    matrix = problem.system.matrix
    faults = {
        f"there are more links than max_links = {problem.max_links}": matrix.sum() > problem.max_links,
        f"a pool has more skills than max_skills = {problem.max_skills}": matrix.sum(axis=0).max() > problem.max_skills,
        "a forbidden link is in use": (matrix & ~problem.allowed).any(),
        "a required link is missing": (problem.required & ~matrix).any(),
    }
    return [fault for fault, found in faults.items() if found]


def _gain(problem: Problem, search: Search, winner: Confirmed, today: Confirmed | None) -> dict[str, Any]:
    gain, width = np.nan, 0.0
    if today is winner:
        gain = 0.0
    elif today:
        (ours, our_width), (theirs, their_width) = winner.score(problem), today.score(problem)
        gain, width = ours - theirs, float(np.hypot(our_width, their_width))
        if our_width and their_width and abs(gain) < 3 * width:
            # A close call gets a fresh run of both on common random numbers, where it is far sharper.
            trials = Trials(problem, search.crew, search.seed)
            pair = trials.run([winner.system, today.system], TOP + 1)
            if all(trial.parts for trial in pair) and (lead := trials.lead(*pair))[1] < width:
                gain, width = lead
        if not width and abs(gain) <= 1e-9 * abs(ours):
            gain = 0.0
    noisy = bool(width) and np.isfinite(gain)
    return {
        "gain": known(gain),
        "gain_half_width": width if noisy else None,
        "significant": bool(gain > width) if noisy else None,
    }


def _optimality(problem: Problem, search: Search, winner: Confirmed, thorough: bool) -> dict[str, Any]:
    score = winner.score(problem)[0]
    exact, best = winner.evaluation.exact, search.board.best
    # A proof counts only if the confirmed value is the one that the proof was measured against.
    agrees = best and np.isclose(winner.score(search.problem)[0], best.score, rtol=_AGREEMENT, atol=0)
    given_up = search.unthinned.score - best.score if search.unthinned and best and problem is search.problem else 0.0
    proof = search.proof if exact and search.judge.exact and agrees else None
    bound = np.inf
    if problem is not search.problem:
        bound = score
    elif not isinstance(problem.objective, OwnObjective) and _is_real(winner):
        bound = search.relaxation.bound
        if thorough and not proof:
            bound = min(
                bound, np.inf if (most := _control(problem, problem.system, problem.allowed, False)) is None else most
            )
    if exact and score >= bound - 1e-9 * abs(bound):
        proof = "all"
    moot = not (widest := problem.system.with_matrix(problem.allowed)).route_matters and not widest.pick_matters
    proven = proof == "all" or (proof is not None and (moot or not problem.optimize_policy))
    bound = min(bound, score + given_up) if proven else bound
    if given_up > 1e-9 * abs(score):
        proven, proof = False, None
    return {
        "bound": known(problem.objective.sign * bound + 0.0),
        "gap": known(max(bound - score, 0.0)),
        "proven_optimal": proven,
        "proof": proof,
    }


def _control(problem: Problem, system: System, matrix: Bools, charged: bool = True) -> float | None:
    """What optimal control of these links scores at most, if that is quick to find. Targets play no part in it."""
    objective = problem.objective
    systems = [system.with_matrix(matrix).with_demand(case.arrival_rates) for case in problem.cases]
    if objective.name not in LINEAR_OBJECTIVES or any(
        control_misfit(one, _CONTROL_SECONDS / len(systems)) for one in systems
    ):
        return None
    try:
        earned = [
            optimal_control(
                one, objective.flow_weights(one.arrival_rates if problem.worst_case else problem.mean_demand)
            ).upper
            for one in systems
        ]
    except MethodError:
        return None
    total = min(earned) if problem.worst_case else np.dot(earned, [case.weight for case in problem.cases])
    return float(total - (objective.link_weights * (matrix if charged else problem.required)).sum())


def _cautions(problem: Problem, search: Search, winner: Confirmed, interrupted: bool) -> list[str]:
    cautions = []
    evaluation, name = winner.evaluation, measure_name(problem.objective.name)
    if interrupted:
        cautions.append("The search was interrupted. This is the best design found by then.")
    if search.starts and search.on_improvement:
        cautions.append(f"Resumed from a study that held {len(search.starts)} designs.")
    if problem is not search.problem:
        cautions.append(
            f"Nobody is ever lost here, so every stable design has the same {name}. They were ranked by mean wait."
        )
    if search.unthinned:
        costs = problem.objective.link_costs
        saved = (costs * search.unthinned.system.matrix).sum() - (costs * winner.system.matrix).sum()
        cautions.append(
            f"Links that would cost {show(saved)} are left out, because each changes the "
            f"{measure_name(search.problem.objective.name)} by less than the tolerance of "
            f"{100 * problem.scenario.design.tolerance:g}%. Set tolerance = 0 under [design] to have them."
        )
    if not winner.meets_targets(problem):
        cautions.append(f"Within noise of a target: {listed(winner.shortfalls(problem, 1.0), 3)}.")
    if not evaluation.exact and not evaluation.half_widths:
        cautions.append(
            f'Designs were ranked by "{evaluation.method}", which may not be exact. Check this one by simulation.'
        )
    elif search.race and not evaluation.half_widths and not search.homes:
        cautions.append("Designs were ranked by simulation. The one recommended was then evaluated exactly.")
    system = winner.system
    if evaluation.method in SCALING_METHODS and not all(
        can_be_stable(system.with_demand(case.arrival_rates)) for case in problem.cases
    ):
        cautions.append(f'"{evaluation.method}" rescales the demand. At the real demand this design is unstable.')
    if unserved := [
        system.class_names[i] for i in np.flatnonzero((problem.mean_demand > 0) & ~system.links.any(axis=1))
    ]:
        cautions.append(f"This design serves none of {listed(unserved)}. Set max_loss to rule that out.")
    slowest = max(evaluation.classes, key=lambda row: row.mean_wait or 0)
    unwatched = not problem.targets.needs & {"mean_wait", "service_level"} and search.problem.objective.name != "wait"
    if unwatched and (slowest.mean_wait or 0) * system.rates.mean() > _LONG_WAIT:
        cautions.append(f"{slowest.name} waits {show(slowest.mean_wait)} on average. Set max_mean_wait to limit that.")
    return cautions

"""`tradeoff`: the best design at each level of links, cost or waiting. How much flexibility is enough?"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.errors import InfeasibleError, InputError, require_choice
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import listed, show
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.changes import lessons_in, training_cost
from flexdesign.planning.design.result import Design, measure_name
from flexdesign.planning.design.run import default_work, problem_of
from flexdesign.planning.limits import budget_for
from flexdesign.planning.tradeoff.result import AXES, Point, Tradeoff
from flexdesign.planning.tradeoff.sweep import Sweep
from flexdesign.search.problem.objectives import OwnScore, is_flat
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.workers import means_for

log = logging.getLogger(__name__)

_LIMITS = {"links": "max_links", "cost": "budget", "wait": "max_mean_wait"}
# The front against waiting stops at this many times the shortest wait.
_WIDEST_WAIT = 50
_ANY_WAIT = 1e6  # service times


def tradeoff(
    scenario: Scenario,
    against: str = "links",
    *,
    points: int = 8,
    objective: str | OwnScore | None = None,
    method: auto.Method = "auto",
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    seed: int = 0,
    precision: float = 0.01,
    workers: int = 1,
    cluster: Any = None,
    **limits: Any,
) -> Tradeoff:
    """The front of the objective against "links", "people", "cost" or "wait", from up to `points` searches.

    "people" counts lessons: one person learns one class. Under train = "people", "links" means that too.
    The scenario's own limit on that axis is lifted, and its other limits hold. The time and the evaluations are for
    the whole front. Other arguments are those of `design`.
    """
    require_choice("against", against, AXES)
    if points < 2:
        raise InputError(f"points must be 2 or more, not {points}.")
    scenario, method = auto.settled(scenario, method)
    if against == "wait" and scenario.allocates:
        raise InputError('The method "allocation" has no waits. Take the trade-off against "links" or "cost".')
    if against == "wait":
        scenario = scenario.replace(classes=[{**dict(row), "max_mean_wait": None} for row in scenario.classes])
    if against == "links" and limits.get("train", scenario.design.train) == "people":
        against = "people"
    problem, notes = _unlimited(scenario, against, objective, limits)
    budget = budget_for(problem, time_limit, max_evaluations, 2 * default_work(problem))
    with means_for(problem, method, seed, precision, workers, cluster) as means, budget.meter.ctrl_c.deferred():
        sweep = Sweep(means, budget)
        notes += _search_levels(sweep, problem, objective if callable(objective) else None, against, points)
    front = _front(sweep.designs, against, problem.objective.sign)
    notes += [warning for point in front for warning in point.design.evaluation.warnings]
    notes += [note for point in front for note in point.design.warnings if note.kind in ("fresh-draws", "failed-check")]
    notes += key_notes(problem.scenario, "tradeoff", problem.scenario.levers)
    if any(note.kind == "no-search" for design in sweep.designs for note in design.warnings):
        notes.append(Note("no-search", "The time limit left some points no search at all. Allow more time."))
    return Tradeoff(problem.scenario, against, problem.objective.name, front, seed, tuple(dict.fromkeys(notes)))


def _unlimited(
    scenario: Scenario, against: str, objective: str | OwnScore | None, limits: dict[str, Any]
) -> tuple[Problem, list[Note]]:
    problem = problem_of(scenario, objective, {**limits, **_lifted(against)})
    name = problem.objective.name
    if against == "cost" and (
        counts_lessons(problem.scenario) or not problem.objective.link_costs[problem.allowed].any()
    ):
        raise InputError('A trade-off against "cost" needs links with a cost. Give some, or take it against "links".')
    if name == against or (against == "people" and name in ("cost", "links")) or is_flat(problem):
        other = "links" if against == "wait" else "throughput" if scenario.allocates else "wait"
        note = f"No trade-off: {measure_name(name)} against {against}. This front is of the {measure_name(other)}."
        return problem_of(problem.scenario, other, {}), [Note("no-tradeoff", note)]
    return problem, []


def _lifted(against: str) -> dict[str, Any]:
    return {"train": "people"} if against == "people" else {_LIMITS[against]: None}


def _limited(problem: Problem, own: OwnScore | None, against: str, level: float) -> Problem:
    if against == "people":
        return replace(problem, max_lessons=level)
    return problem_of(problem.scenario, own, {_LIMITS[against]: level})


def _level(design: Design, against: str) -> float:
    if against == "people":
        return lessons_in(design.changes)
    if against == "links":
        return int(design.matrix.sum())
    if against == "cost":
        return training_cost(design.changes)
    evaluation = design.evaluation
    cases = [case.evaluation for case in evaluation.cases] if evaluation.worst_case else [evaluation]
    return max(row.mean_wait or 0.0 for case in cases for row in case.classes)


def _search_levels(sweep: Sweep, problem: Problem, own: OwnScore | None, against: str, points: int) -> Iterator[Note]:
    """One search with no limit on the axis, then one for each level below what that design uses."""
    if against == "wait" and problem.objective.name == "cost" and not problem.targets.needs:
        # The least cost needs a target, so it gets one that any stable design meets.
        problem = _limited(problem, own, against, _ANY_WAIT / problem.system.rates.mean())
    try:
        widest = sweep.search(problem, points)
    except InfeasibleError:
        widest = sweep.search(problem, 2)  # every other point depends on this one, so it gets a longer try
    barren = []
    with suppress(KeyboardInterrupt):
        levels = _levels(sweep, problem, against, _level(widest, against), points - 1)
        for done, level in enumerate(levels):
            if sweep.budget.meter.seconds > (sweep.budget.deadline + sweep.budget.end) / 2:
                yield Note("fewer-points", f"The time limit left {len(levels) - done} of the points unsearched.")
                break
            log.info("%s", f"Point {done + 2} of {len(levels) + 1}: {against} up to {show(level)}")
            try:
                sweep.search(_limited(problem, own, against, level), len(levels) - done)
            except InfeasibleError:
                barren.append(show(level))
        if barren:
            limit = _LIMITS.get(against, "the lessons")
            yield Note("barren", f"No usable design was found with {limit} at {listed(barren, last='or')}.")
        return
    yield Note("interrupted", "The search was interrupted, so the front has fewer points.")


def _levels(sweep: Sweep, problem: Problem, against: str, top: float, count: int) -> list[Any]:
    def least(objective: str) -> Design:
        return sweep.search(problem_of(problem.scenario, objective, {}), count + 1, keep=False)

    if against == "cost":
        low = float(problem.training_cost(problem.required))
        return np.unique(low + (top - low) * np.linspace(0, 1, count + 1)[:-1] ** 1.5).tolist()
    if against == "wait":
        low = _level(least("wait"), "wait") * (1 + 1e-6)
        return np.geomspace(low, min(top, _WIDEST_WAIT * low), count + 1)[:-1].tolist() if 0 < low < top else []
    if against == "people":
        low = 0
        if problem.targets.needs:
            with suppress(InfeasibleError):
                low = lessons_in(least("cost").changes)
    else:  # the fewest links that serve every class and meet the targets
        low = min(max((problem.mean_demand > 0).sum(), problem.required.sum()), top)
        if problem.targets.needs or problem.system.persistent_rates.any():
            low = max(low, least("links").objective)
    # The gain comes early, so single steps come first and the later ones widen.
    steps = np.maximum(np.arange(count), np.round(max(top - low + 1, 1) ** (np.arange(count) / count)) - 1)
    return [int(level) for level in low + steps if level < top]


def _front(designs: list[Design], against: str, sign: float) -> tuple[Point, ...]:
    kept: list[Design] = []
    for design in sorted(designs, key=lambda one: (_level(one, against), -sign * one.objective)):
        if not kept or sign * (design.objective - kept[-1].objective) > 1e-9 * abs(design.objective):
            kept.append(design)
    first, span = kept[0].objective, kept[-1].objective - kept[0].objective
    return tuple(
        Point(_level(one, against), one.objective, (one.objective - first) / span + 0.0 if span else None, one)
        for one in kept
    )

"""`tradeoff`: the best design at each level of links, cost or waiting. How much flexibility is enough?"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.errors import InfeasibleError, InputError, require_choice
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.changes import lessons_in
from flexdesign.planning.design.result import Design, measure_name
from flexdesign.planning.design.run import default_work, problem_of
from flexdesign.planning.limits import budget_for
from flexdesign.planning.tradeoff.front import (
    LIMITS,
    fewest_links,
    level_of,
    limited,
    search_levels,
    undominated,
    widening_steps,
)
from flexdesign.planning.tradeoff.result import AXES, Point, Tradeoff
from flexdesign.planning.tradeoff.sweep import Sweep
from flexdesign.search.problem.objectives import OwnScore, is_flat
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.workers import execution_options

# The front against waiting stops at this many times the shortest wait.
_WIDEST_WAIT = 50
_ANY_WAIT = 1e6  # service times
_SECONDS_PER_PAIR = 1.3e-3  # of a class and a pool: the least in which the search for one point gets anywhere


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
    if time_limit and (fitting := max(int(time_limit / _SECONDS_PER_PAIR / problem.allowed.size), 2)) < points:
        notes.append(Note("fewer-points", f"At this size, the time limit has room for {fitting} points, not {points}."))
        points = fitting
    with (
        execution_options(problem, method, seed, precision, workers, cluster) as options,
        budget.meter.ctrl_c.deferred(),
    ):
        sweep = Sweep(options, budget)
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
    return {"train": "people"} if against == "people" else {LIMITS[against]: None}


def _search_levels(sweep: Sweep, problem: Problem, own: OwnScore | None, against: str, points: int) -> Iterator[Note]:
    """One search with no limit on the axis, then one for each level below what that design uses."""
    if against == "wait" and problem.objective.name == "cost" and not problem.targets.needs:
        # The least cost needs a target, so it gets one that any stable design meets.
        problem = limited(problem, own, against, _ANY_WAIT / problem.system.rates.mean())
    try:
        widest = sweep.search(problem, points)
    except InfeasibleError:
        widest = sweep.search(problem, 2)  # every other point depends on this one, so it gets a longer try
    try:
        levels = _levels(sweep, problem, against, level_of(widest, against), points - 1)
        problems = [(level, limited(problem, own, against, level)) for level in levels]
        yield from search_levels(sweep, against, problems, (sweep.budget.deadline + sweep.budget.end) / 2)
    except KeyboardInterrupt:
        yield Note("interrupted", "The search was interrupted, so the front has fewer points.")


def _levels(sweep: Sweep, problem: Problem, against: str, top: float, count: int) -> list[Any]:
    def least(objective: str) -> Design:
        return sweep.search(problem_of(problem.scenario, objective, {}), count + 1, keep=False)

    if against == "cost":
        low = float(problem.training_cost(problem.required))
        return np.unique(low + (top - low) * np.linspace(0, 1, count + 1)[:-1] ** 1.5).tolist()
    if against == "wait":
        low = level_of(least("wait"), "wait") * (1 + 1e-6)
        return np.geomspace(low, min(top, _WIDEST_WAIT * low), count + 1)[:-1].tolist() if 0 < low < top else []
    fewest = 0 if against == "people" else min(fewest_links(problem), int(top))
    must_be_stable = problem.system.persistent_rates.any() and not problem.scenario.allocates
    with suppress(InfeasibleError):  # a short search may miss what a longer one has found
        if against == "people" and problem.targets.needs:
            fewest = lessons_in(least("cost").changes)
        elif against == "links" and (problem.targets.needs or must_be_stable):
            fewest = max(fewest, int(least("links").objective))
    levels = [fewest + step - 1 for step in widening_steps(int(top) - fewest + 1, count + 1)]
    return [level for level in levels if level < top][:count]


def _front(designs: list[Design], against: str, sign: float) -> tuple[Point, ...]:
    kept = undominated(designs, against, sign)
    first, span = kept[0].objective, kept[-1].objective - kept[0].objective
    return tuple(
        Point(level_of(one, against), one.objective, (one.objective - first) / span + 0.0 if span else None, one)
        for one in kept
    )

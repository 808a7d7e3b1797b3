"""What every front is made by: a search at each level of an axis, and the designs that no smaller one matches."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.model.errors import InfeasibleError
from flexdesign.model.notes import Note
from flexdesign.model.tables import listed, show
from flexdesign.planning.changes import lessons_in, training_cost
from flexdesign.planning.design.result import Design
from flexdesign.planning.design.run import problem_of
from flexdesign.planning.tradeoff.sweep import Sweep
from flexdesign.search.problem.objectives import OwnScore
from flexdesign.search.problem.problem import Problem

log = logging.getLogger(__name__)

LIMITS = {"links": "max_links", "cost": "budget", "wait": "max_mean_wait"}


def limited(problem: Problem, own: OwnScore | None, against: str, level: float) -> Problem:
    if against == "people":
        return replace(problem, max_lessons=level)
    return problem_of(problem.scenario, own, {LIMITS[against]: level})


def level_of(design: Design, against: str) -> float:
    if against == "people":
        return lessons_in(design.changes)
    if against == "links":
        return int(design.matrix.sum())
    if against == "cost":
        return training_cost(design.changes)
    evaluation = design.evaluation
    cases = [case.evaluation for case in evaluation.cases] if evaluation.worst_case else [evaluation]
    return max(row.mean_wait or 0.0 for case in cases for row in case.classes)


def fewest_links(problem: Problem) -> int:
    """That serve every class and keep to the rules."""
    return int(max((problem.mean_demand > 0).sum(), problem.required.sum()))


def widening_steps(span: int, count: int) -> list[int]:
    """Up to `count` whole distances from 1 to `span`. Most changes within the first few, so those lie closest."""
    steps = np.maximum(np.arange(1, count + 1), np.round(np.geomspace(1, max(span, 1), count)))
    return [int(step) for step in steps if step <= span]


def search_levels(
    sweep: Sweep, against: str, levels: Sequence[tuple[Any, Problem]], last_start: float
) -> Iterator[Note]:
    """Search the problem of each level in turn. None is begun after `last_start` seconds by the clock."""
    barren = []
    for done, (level, problem) in enumerate(levels):
        if sweep.budget.meter.seconds > last_start:
            yield Note("fewer-points", f"To keep to the time, {len(levels) - done} of the points were not searched.")
            break
        log.info("%s", f"Trade-off: the best design with {against} up to {show(level)}")
        try:
            sweep.search(problem, len(levels) - done)
        except InfeasibleError:
            barren.append(show(level))
    if barren:
        limit = LIMITS.get(against, "the lessons")
        yield Note("barren", f"No usable design was found with {limit} at {listed(barren, last='or')}.")


def undominated(designs: Iterable[Design], against: str, sign: float) -> list[Design]:
    """In rising order of the level, those that are better than all before them."""
    kept: list[Design] = []
    for design in sorted(designs, key=lambda one: (level_of(one, against), -sign * one.objective)):
        if not kept or sign * (design.objective - kept[-1].objective) > 1e-9 * abs(design.objective):
            kept.append(design)
    return kept

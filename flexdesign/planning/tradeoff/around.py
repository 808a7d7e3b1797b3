"""The trade-off against links round a recommended design: what fewer links would lose, and more would gain."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexdesign.model.errors import MethodError
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note
from flexdesign.model.tables import Cell, Table, counted, listed, show
from flexdesign.planning.design.result import Design, measure_name
from flexdesign.planning.design.run import problem_of
from flexdesign.planning.tradeoff.front import fewest_links, level_of, search_levels, undominated, widening_steps
from flexdesign.planning.tradeoff.result import Point, Tradeoff
from flexdesign.planning.tradeoff.sweep import Sweep
from flexdesign.search.problem.objectives import is_flat
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget, Meter
from flexdesign.search.scoring.workers import execution_options

# Estimated seconds of search for each point: a floor, a rate for each pair of class and pool, and a ceiling.
_LEAST_WORK, _WORK_PER_PAIR, _MOST_WORK = 0.5, 0.002, 3.0
_LAST_START = 60.0  # seconds by the clock, after which no further point is begun
_EACH_SIDE = 3
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Front:
    """`recommended` is the design of one of the curve's points, with the curve's measure as its objective."""

    curve: Tradeoff
    recommended: Design
    rival: Point | None  # a point that beats the recommended design within the same limits

    @property
    def warnings(self) -> tuple[Note, ...]:
        return self.curve.warnings

    @property
    def doubt(self) -> str | None:
        if self.rival is None:
            return None
        return (
            "The search for the trade-off curve found a better design within the same limits: "
            f"{self._phrase(self.rival)}. Run the design search for longer before you act on this recommendation."
        )

    def summary(self) -> list[str]:
        points = self.curve.points
        at = next(k for k, point in enumerate(points) if point.design is self.recommended)
        others = [*points[:at][-1:], *points[at + 1 :][:1], *points[at + 2 :][-1:]]
        bases = dict.fromkeys(point.design.evaluation.basis for point in points)
        return [
            f"The recommended design has {self._phrase(points[at])}.",
            *[f"The best found is {listed(map(self._brief, others))}."] * bool(others),
            *["No design with more links was found to do better."] * (at == len(points) - 1),
            f"Method: {'; '.join(bases)}.",
        ]

    def _phrase(self, point: Point) -> str:
        name = measure_name(self.curve.objective_name)
        return f"{counted(int(point.level), 'link')} and a {name} of {show(_value(point.design))}"

    def _brief(self, point: Point) -> str:
        return f"{show(_value(point.design))} with {counted(int(point.level), 'link')}"

    def table(self) -> Table:
        problem = Problem.of(self.recommended.today)
        rows: list[list[Cell]] = []
        for point in self.curve.points:
            design = point.design
            notes = ["recommended"] * (design is self.recommended)
            notes += ["beyond the limits"] * (not problem.admits(design.matrix))
            notes += ["proven best"] * design.proven_optimal
            priced = problem.objective.link_costs.any() and not counts_lessons(problem.scenario)
            cost = float(problem.training_cost(design.matrix)) if priced else None
            rows.append([point.level, _value(design), cost, "; ".join(notes) or None])
        columns = ["Links", measure_name(self.curve.objective_name).capitalize(), "Training cost", "Note"]
        return Table.of("Points of the curve", columns, rows).without_empty_columns()


def _value(design: Design) -> Cell:
    return design.figure(design.objective, design.objective_half_width)


def front_of(design: Design, method: str, precision: float) -> Front:
    """Points with fewer links keep every limit. Those with more are free of the limits on links and cost."""
    problem = Problem.of(design.today)
    if design.objective_name != problem.objective.name:
        raise MethodError("The design has an objective of your own, which a report cannot call again.")
    if not problem.free.any():
        raise MethodError("The scenario leaves no link free to change.")
    # A count or a cost of links, or an objective that every stable design shares, cannot be traded against links.
    objective = "wait" if design.objective_name in ("links", "cost") or is_flat(problem) else design.objective_name
    if objective == "wait" and design.scenario.allocates:
        raise MethodError("A count or a cost of links cannot be traded against links.")
    levels = _levels(problem, int(design.matrix.sum()), objective)
    work = min(max(_LEAST_WORK, _WORK_PER_PAIR * design.matrix.size), _MOST_WORK)
    work = _MOST_WORK if design.evaluation.half_widths else work  # less would not finish one race
    with execution_options(problem, method, design.seed, precision, 1) as options:
        sweep = Sweep(options, Budget(Meter(), "work", work * len(levels)), [design])
        notes = list(search_levels(sweep, "links", levels, _LAST_START))
    if sweep.budget.meter.interrupted:
        raise KeyboardInterrupt
    return front_through(design, sweep.designs[1:], objective, notes)


def _levels(problem: Problem, links: int, objective: str) -> list[tuple[int, Problem]]:
    """Numbers of links below and above the design's, the nearest first, each with its problem."""
    most = min(int(np.minimum(problem.allowed.sum(axis=0), problem.max_skills).sum()), max(2 * links, links + 6))
    limits: list[dict[str, Any]] = [
        *({"max_links": links - step} for step in widening_steps(links - fewest_links(problem), _EACH_SIDE)),
        *({"max_links": links + step, "budget": None} for step in widening_steps(most - links, _EACH_SIDE)),
    ]
    return [(own["max_links"], problem_of(problem.scenario, objective, own)) for own in limits]


def front_through(design: Design, others: list[Design], objective: str, notes: list[Note]) -> Front:
    """The front of `others` and the design, which is always one of its points.

    A design with more links must beat it by more than noise to be shown, and one with fewer must not seem better by
    noise alone. One that is really better within the same limits is not hidden: it is the rival.
    """
    ours, problem = _measured_in(design, objective), Problem.of(design.today)
    sign, links = -1 if objective == "wait" else 1, int(design.matrix.sum())
    fitting, rivals = [], {}
    for other in others:
        lead, rounding = sign * (other.objective - ours.objective), _ROUNDING * abs(ours.objective)
        better = lead > max((other.objective_half_width or 0) + (ours.objective_half_width or 0), rounding)
        if (other.matrix.sum() < links and lead <= rounding) or (other.matrix.sum() > links and better):
            fitting.append(other)
        gain = lead if better else 0.0
        if design.objective_name in ("links", "cost"):
            gain = design.objective * (1 - _ROUNDING) - (other.matrix * problem.objective.link_weights).sum()
        if gain > 0 and problem.admits(other.matrix):
            rivals[other] = gain
    rival = max(rivals, key=rivals.__getitem__, default=None)
    shown = [*undominated(fitting, "links", sign), *filter(None, [rival, ours])]
    points = {one: Point(level_of(one, "links"), one.objective, None, one) for one in shown}
    ordered = sorted(points.values(), key=lambda point: (point.level, sign * point.objective))
    curve = Tradeoff(design.today, "links", objective, tuple(ordered), design.seed, tuple(notes))
    return Front(curve, ours, points[rival] if rival else None)


def _measured_in(design: Design, objective: str) -> Design:
    if objective == design.objective_name:
        return design
    evaluation = design.evaluation
    if evaluation.mean_wait is None:
        raise MethodError("The curve would be of the mean wait, and the recommended design has none.")
    width = evaluation.half_widths.mean_wait if evaluation.half_widths else None
    return replace(
        design, objective_name="wait", objective=evaluation.mean_wait, objective_half_width=width, proven_optimal=False
    )

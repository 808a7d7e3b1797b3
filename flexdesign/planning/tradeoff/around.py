"""The trade-off against links round a recommended design: what fewer links would lose, and more would gain."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.errors import InfeasibleError, MethodError
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note
from flexdesign.model.tables import Cell, Table, counted, listed, show
from flexdesign.planning.design.result import Design, measure_name
from flexdesign.planning.design.run import problem_of
from flexdesign.planning.tradeoff.result import Point, Tradeoff
from flexdesign.planning.tradeoff.sweep import Sweep
from flexdesign.search.problem.objectives import is_flat
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget, Meter
from flexdesign.search.scoring.workers import means_for

log = logging.getLogger(__name__)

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
    links, notes = int(design.matrix.sum()), []
    sides = _levels(problem, links)
    left = sum(map(len, sides))
    work = min(max(_LEAST_WORK, _WORK_PER_PAIR * design.matrix.size), _MOST_WORK)
    work = _MOST_WORK if design.evaluation.half_widths else work  # less would not finish one race
    with means_for(problem, method, design.seed, precision, 1) as means:
        sweep = Sweep(means, Budget(Meter(), "work", work * left), [design])
        for levels in sides:
            for level in levels:
                if sweep.budget.meter.seconds > _LAST_START:
                    notes.append(Note("fewer-points", "To bound the time, the curve has fewer points than usual."))
                    break
                log.info("Report: the best design with %d links", level)
                limits = {"max_links": level} if level < links else {"max_links": level, "budget": None}
                left -= 1
                try:
                    sweep.search(problem_of(design.today, objective, limits), left + 1)
                except InfeasibleError:
                    text = f"A short search found no design of {counted(level, 'link')} that is stable and on target."
                    notes.append(Note("barren", text))
                    break
    if sweep.budget.meter.interrupted:
        raise KeyboardInterrupt
    return front_through(design, sweep.designs[1:], objective, notes)


def _levels(problem: Problem, links: int) -> tuple[list[int], list[int]]:
    """Numbers of links below and above the design's, the nearest first, in steps that widen."""
    least = max(int((problem.mean_demand > 0).sum()), int(problem.required.sum()))
    most = min(int(np.minimum(problem.allowed.sum(axis=0), problem.max_skills).sum()), max(2 * links, links + 6))

    def steps(span: int) -> list[int]:
        widening = np.ceil(span * (np.arange(1, _EACH_SIDE + 1) / _EACH_SIDE) ** 2).astype(int)
        return sorted({min(max(int(step), k), span) for k, step in enumerate(widening, 1)}) if span > 0 else []

    return [links - step for step in steps(links - least)], [links + step for step in steps(most - links)]


def front_through(design: Design, others: list[Design], objective: str, notes: list[Note]) -> Front:
    """The front of `others` and the design, which is always one of its points.

    A design with more links must beat it by more than noise to be shown, and one with fewer must not seem better by
    noise alone. One that is really better within the same limits is not hidden: it is the rival.
    """
    ours, problem = _measured_in(design, objective), Problem.of(design.today)
    sign, links = -1 if objective == "wait" else 1, int(design.matrix.sum())
    points, rivals = [Point(links, ours.objective, None, ours)], []
    best = -np.inf
    for other in sorted(others, key=lambda one: (one.matrix.sum(), -sign * one.objective)):
        point = Point(int(other.matrix.sum()), other.objective, None, other)
        lead = sign * (other.objective - ours.objective)
        noise = (other.objective_half_width or 0) + (ours.objective_half_width or 0)
        better = lead > max(noise, _ROUNDING * abs(ours.objective))
        wins = point.level < links if design.objective_name == "links" else better
        if design.objective_name == "cost":
            wins = float(problem.training_cost(other.matrix)) < design.objective * (1 - _ROUNDING)
        rival = wins and bool(problem.admits(other.matrix))
        fits = lead <= _ROUNDING * abs(ours.objective) if point.level < links else better and point.level > links
        if (rival or fits) and (lead > best or (rival and design.objective_name == "cost")):
            best = max(best, lead)
            points.append(point)
            rivals += [point] * rival
    points.sort(key=lambda point: (point.level, sign * point.objective))
    curve = Tradeoff(design.today, "links", objective, tuple(points), design.seed, tuple(dict.fromkeys(notes)))
    return Front(curve, ours, rivals[-1] if rivals else None)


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

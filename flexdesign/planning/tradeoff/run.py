"""`tradeoff`: the best design at each level of links, cost or waiting. How much flexibility is enough?"""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.errors import InfeasibleError, InputError, require_choice
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Table, counted, listed, show
from flexdesign.planning.design.result import Design, measure_name, with_interval
from flexdesign.planning.design.run import Means, default_work, problem_of, setup, solve
from flexdesign.search.problem.objectives import OwnScore, is_flat
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget, Meter

log = logging.getLogger(__name__)

AXES = {"links": "Links", "cost": "Cost of added links", "wait": "Longest mean wait"}
_LIMITS = {"links": "max_links", "cost": "budget", "wait": "max_mean_wait"}
_ENOUGH = 0.95
# The front against waiting stops at this many times the shortest wait.
_WIDEST_WAIT = 50


@dataclass(frozen=True, eq=False)
class Point:
    level: float  # the design's links, added cost, or the longest of its classes' mean waits
    objective: float
    share: float | None  # of the gain from the first point to the last
    design: Design


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff(Result):
    """Designs in rising order of `against`, each better in the objective than all before it."""

    scenario: Scenario
    against: str
    objective_name: str
    points: tuple[Point, ...]
    seed: int
    warnings: tuple[str, ...]

    @property
    def enough(self) -> Point:
        """The first point with 95% of the gain."""
        return next(point for point in self.points if point.share is None or point.share >= _ENOUGH)

    def summary(self) -> list[str]:
        first, last, name = self.points[0], self.points[-1], measure_name(self.objective_name)
        methods = ", ".join(dict.fromkeys(point.design.evaluation.basis for point in self.points))
        worst, best = (f"{show(point.objective)} with {self._level(point)}" for point in (first, last))
        if first is last:
            return [f"No trade-off was found: the best {name} found is {best}.", f"Method: {methods}."]
        enough = self._level(self.enough)
        if self.enough is last:
            answer = f"Every step up to {enough} still pays."
        else:
            answer = f"{enough.capitalize()} is enough for {show(self.enough.share, share=True)} of the gain in {name}."
        return [answer, f"The {name} runs from {worst} to {best}.", f"Method: {methods}."]

    def _level(self, point: Point) -> str:
        if self.against == "links":
            return f"a design of {counted(int(point.level), 'link')}"
        return (
            f"a cost of {show(point.level)}"
            if self.against == "cost"
            else f"a longest mean wait of {show(point.level)}"
        )

    def tables(self) -> dict[str, Table]:
        columns = [
            "Point",
            AXES[self.against],
            measure_name(self.objective_name).capitalize(),
            "Share of gain",
            "Added",
            "Dropped",
            "Proven",
        ]
        rows: list[list[Cell]] = []
        changes: list[list[Cell]] = []
        for number, point in enumerate(self.points, 1):
            design = point.design
            added = sum(change.action == "add" for change in design.changes)
            value = with_interval(point.objective, design.objective_half_width)
            rows.append(
                [
                    number,
                    point.level,
                    value,
                    point.share,
                    added,
                    len(design.changes) - added,
                    "yes" if design.proven_optimal else "no",
                ]
            )
            changes += [[number, change.action, change.server, change.customer_class] for change in design.changes]
        return {
            "front": Table.of("Trade-off", columns, rows, ["Share of gain"]),
            "changes": Table.of("Changes from today at each point", ["Point", "Action", "Pool", "Class"], changes),
        }

    def text(self) -> str:
        return self.text_of("front")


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
    """The front of the objective against "links", "cost" or "wait", from up to `points` searches.

    The scenario's own limit on that axis is lifted, and its other limits hold. The time and the evaluations are for
    the whole front. Other arguments are those of `design`.
    """
    require_choice("against", against, AXES)
    if points < 2:
        raise InputError(f"points must be 2 or more, not {points}.")
    if against == "wait":
        scenario = scenario.replace(classes=[{**dict(row), "max_mean_wait": None} for row in scenario.classes])
    problem, notes = _unlimited(scenario, against, objective, limits)
    budget = Budget.of(time_limit, max_evaluations, 2 * default_work(problem))
    with setup(problem, method, seed, precision, workers, cluster) as means:
        sweep = _Sweep(problem, objective if callable(objective) else None, against, means, budget)
        sweep.run(points)
    notes += sweep.notes
    front = _front(sweep.designs, against, problem.objective.sign)
    notes += [warning for point in front for warning in point.design.evaluation.warnings]
    return Tradeoff(problem.scenario, against, problem.objective.name, front, seed, tuple(dict.fromkeys(notes)))


def _unlimited(
    scenario: Scenario, against: str, objective: str | OwnScore | None, limits: dict[str, Any]
) -> tuple[Problem, list[str]]:
    problem = problem_of(scenario, objective, {**limits, _LIMITS[against]: None})
    name = problem.objective.name
    if against == "cost" and not problem.objective.link_costs[problem.allowed].any():
        raise InputError('A trade-off against "cost" needs links with a cost. Give some, or take it against "links".')
    if name == against or is_flat(problem):
        other = "links" if against == "wait" else "wait"
        note = f"No trade-off: {measure_name(name)} against {against}. This front is of the {measure_name(other)}."
        return problem_of(problem.scenario, other, {}), [note]
    return problem, []


def _level(design: Design, against: str) -> float:
    if against == "links":
        return int(design.matrix.sum())
    if against == "cost":
        return float(sum(change.cost for change in design.changes))
    evaluation = design.evaluation
    cases = [case.evaluation for case in evaluation.cases] if evaluation.worst_case else [evaluation]
    return max(row.mean_wait or 0.0 for case in cases for row in case.classes)


class _Sweep:
    """One search with no limit on the axis, then one for each level below what that design uses."""

    def __init__(self, problem: Problem, own: OwnScore | None, against: str, means: Means, budget: Budget) -> None:
        self.problem, self.own, self.against, self.means, self.budget = problem, own, against, means, budget
        self.designs: list[Design] = []
        self.notes: list[str] = []

    def run(self, points: int) -> None:
        try:
            self.designs.append(self._solve(self.problem, points))
        except InfeasibleError:
            # Every other point depends on this one, so it gets a second and longer try.
            self.designs.append(self._solve(self.problem, 2))
        barren = []
        try:
            levels = self._levels(_level(self.designs[0], self.against), points - 1)
            for done, level in enumerate(levels):
                if self.designs[-1].interrupted:
                    raise KeyboardInterrupt
                log.info("%s", f"Point {done + 2} of {len(levels) + 1}: {self.against} up to {show(level)}")
                problem = problem_of(self.problem.scenario, self.own, {_LIMITS[self.against]: level})
                try:
                    self.designs.append(self._solve(problem, len(levels) - done))
                except InfeasibleError:
                    barren.append(show(level))
        except KeyboardInterrupt:
            self.notes.append("The search was interrupted, so the front has fewer points.")
        if barren:
            self.notes.append(
                f"No usable design was found with {_LIMITS[self.against]} at {listed(barren, last='or')}."
            )

    def _levels(self, top: float, count: int) -> list[Any]:
        if self.against == "cost":
            least = float(self.problem.objective.link_costs[self.problem.required].sum())
            return np.unique(least + (top - least) * np.linspace(0, 1, count + 1)[:-1] ** 1.5).tolist()
        if self.against == "links":
            least = self._fewest_links(top, count)
            # The gain comes early, so single steps come first and the later ones widen.
            steps = np.maximum(np.arange(count), np.round((top - least + 1) ** (np.arange(count) / count)) - 1)
            return [int(level) for level in least + steps if level < top]
        least = _level(self._solve(problem_of(self.problem.scenario, "wait", {}), count + 1), "wait") * (1 + 1e-6)
        if not 0 < least < top:
            return []
        return np.geomspace(least, min(top, _WIDEST_WAIT * least), count + 1)[:-1].tolist()

    def _fewest_links(self, top: float, count: int) -> int:
        """The fewest links that serve every class and meet the targets."""
        problem = self.problem
        served = int(max((problem.mean_demand > 0).sum(), problem.required.sum()))
        if not problem.targets.needs and not problem.system.persistent_rates.any():
            return min(served, int(top))
        return max(
            int(self._solve(problem_of(problem.scenario, "links", {}), count + 1).objective), min(served, int(top))
        )

    def _solve(self, problem: Problem, searches_left: int) -> Design:
        whole = self.budget
        part = max(whole.left / searches_left, whole.limit / 50)
        part = max(int(part), 1) if whole.pace == "evaluations" else part
        budget = replace(
            whole,
            meter=Meter(),
            limit=part,
            deadline=max(whole.deadline - whole.meter.seconds, whole.deadline / 50),
            proof_work=part,
        )
        starts = [replace(System.of(design.scenario), source=problem.scenario) for design in self.designs]
        try:
            return solve(problem, self.means, budget, starts, explain=False)
        finally:
            whole.charge(budget.meter.evaluations, min(budget.meter.work, part))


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

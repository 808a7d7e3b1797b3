"""The result of `tradeoff`."""

from dataclasses import dataclass

from flexdesign.model.notes import Note
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Cell, Table, as_measure, counted, show, show_time
from flexdesign.planning.design.result import Design, measure_name

AXES = {"links": "Links", "cost": "Cost of added links", "wait": "Longest mean wait", "people": "Lessons"}
_ENOUGH = 0.95


@dataclass(frozen=True, eq=False)
class Point:
    level: float  # the design's links, lessons, added cost, or the longest of its classes' mean waits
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
    warnings: tuple[Note, ...]

    @property
    def enough(self) -> Point:
        """The first point with 95% of the gain."""
        return next(point for point in self.points if point.share is None or point.share >= _ENOUGH)

    def summary(self) -> list[str]:
        first, last, name = self.points[0], self.points[-1], measure_name(self.objective_name)
        methods = ", ".join(dict.fromkeys(point.design.evaluation.basis for point in self.points))
        worst, best = (
            f"{show(point.design.figure(point.objective))} with {self._level(point)}" for point in (first, last)
        )
        if first is last:
            return [f"No trade-off was found: the best {name} found is {best}.", f"Method: {methods}."]
        enough = self._level(self.enough)
        if self.enough is last:
            answer = f"Every step up to {enough} still pays."
        else:
            answer = f"{enough.capitalize()} is enough for {show(self.enough.share, share=True)} of the gain in {name}."
        return [answer, f"The {name} runs from {worst} to {best}.", f"Method: {methods}."]

    def _level(self, point: Point) -> str:
        if self.against == "people":
            lessons, people = int(point.level), point.design.people_trained or 0
            trained = f"training {counted(people, 'person', 'people')}" if people else "no training"
            return trained + f" ({lessons:,} lessons)" * (lessons > people)
        if self.against == "links":
            return f"a design of {counted(int(point.level), 'link')}"
        return (
            f"a cost of {show(point.level)}"
            if self.against == "cost"
            else f"a longest mean wait of {show_time(point.level, self.scenario.time_unit)}"
        )

    def tables(self) -> dict[str, Table]:
        columns = [
            "Point",
            AXES[self.against],
            measure_name(self.objective_name).capitalize(),
            "Share of gain",
            "People trained" if self.against == "people" else "Added",
            "Dropped",
            "Proven",
            "On fresh draws",
        ]
        rows: list[list[Cell]] = []
        changes: list[list[Cell]] = []
        for number, point in enumerate(self.points, 1):
            design = point.design
            added = sum(change.action == "add" for change in design.changes)
            value = design.figure(point.objective, design.objective_half_width)
            rows.append(
                [
                    number,
                    as_measure(point.level, self.against, self.scenario.time_unit),
                    value,
                    point.share,
                    design.people_trained if self.against == "people" else added,
                    len(design.changes) - added,
                    "yes" if design.proven_optimal else "no",
                    design.figure(design.fresh.objective, design.fresh.half_width) if design.fresh else None,
                ]
            )
            changes += [[number, one.action, one.server, one.customer_class, one.people] for one in design.changes]
        shown = len(columns) - (not self.points[0].design.fresh)
        headings = ["Point", "Action", "Pool", "Class"] + ["People"] * any(row[-1] for row in changes)
        changes = [row[: len(headings)] for row in changes]
        tables = {
            "front": Table.of("Trade-off", columns[:shown], (row[:shown] for row in rows), ["Share of gain"]),
            "changes": Table.of("Changes from today at each point", headings, changes),
        }
        return in_own_words(self.scenario, tables)

    def text(self) -> str:
        return self.text_of("front")

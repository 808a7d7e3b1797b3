"""The result of `resilience`."""

from collections.abc import Iterable
from dataclasses import dataclass

from flexdesign.model.notes import Note
from flexdesign.model.results.result import Result
from flexdesign.model.results.setbacks import Setback
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Cell, Estimate, Table, as_measure, counted, listed, show
from flexdesign.model.targets import ServiceTargets

SURVIVES = {True: "yes", False: "no", None: "open"}


@dataclass(frozen=True)
class Standing:
    """How the design fares with today's servers (`server` is None), or without one server of that pool."""

    server: str | None
    survives: bool | None  # stable and within the targets; None if not evaluated or too close to call
    stable: bool
    max_load_factor: float | None  # None if no queue can grow without limit, or if a warning says it is left out
    reason: str | None = None
    throughput: float | None = None  # this and the rest are expected over the demand cases
    mean_wait: float | None = None
    throughput_half_width: float | None = None
    mean_wait_half_width: float | None = None
    shift: str | None = None  # that the person is taken from, under a roster
    setbacks: tuple[Setback, ...] | None = None  # what the loss makes worse; worked out under allocation alone

    @property
    def place(self) -> str:
        return f"{self.server} ({self.shift})" if self.shift else self.server or "(none)"

    def cell(self, key: str, time_unit: str = "") -> Cell:
        value, width = getattr(self, key), getattr(self, f"{key}_half_width")
        return as_measure(Estimate(value, width) if value is not None and width else value, key, time_unit)


@dataclass(frozen=True)
class Limit:
    """The factor on all demand at which something gives way, and what."""

    factor: float
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Resilience(Result):
    """What today's design survives: growth in all demand, and the loss of one server."""

    scenario: Scenario
    method: str | None  # None if nothing was stable enough to evaluate
    exact: bool
    growth_factor: float | None  # the lesser of the limits on stability and targets; None if there is neither
    stability_limit: Limit | None
    target_limit: Limit | None
    capacity_limit: Limit | None  # where some classes' whole demand fills their pools, whether or not they can leave
    today: Standing
    losses: tuple[Standing, ...]
    seed: int
    warnings: tuple[Note, ...]

    def summary(self) -> list[str]:
        if self.growth_factor is None and self.today.survives and not ServiceTargets.of(self.scenario).needs:
            lines = self._unlimited_lines()
        else:
            lines = [*self._growth_lines(), *self._loss_lines()]
        if cases := len(self.scenario.cases) or self.scenario.uncertainty.draws * self._drawn():
            where = "in each" if self.scenario.uncertainty.take == "worst" else "on average"
            targets = f", and the targets {where}" if self.target_limit else ""
            lines.append(f"Stability is judged in each of {counted(cases, 'demand case')}{targets}.")
        return lines + [f"Method: {self.method}, {'exact' if self.exact else 'not exact'}."] * bool(self.method)

    def _unlimited_lines(self) -> list[str]:
        lines = ["No queue can grow without limit and there are no targets, so the design survives anything."]
        if worst := min(
            (one for one in self.losses if one.throughput is not None),
            key=lambda one: one.throughput or 0,
            default=None,
        ):
            served = (show(one.cell("throughput")) for one in (self.today, worst))
            lines.append(f"Losing a server hurts most in {worst.place}: throughput goes from {' to '.join(served)}.")
        return [*lines, "Set a target, such as max_loss, to learn how much growth it can take."]

    def _drawn(self) -> bool:
        return any(row.spread for row in self.scenario.classes)

    def _growth_lines(self) -> list[str]:
        lines = []
        for limit, aim in (self.target_limit, "meet the targets"), (self.stability_limit, "be stable"):
            if limit and limit.factor == 0 and limit is self.target_limit:
                lines.append(f"Even with 99.9% less demand the design would miss the targets: {limit.reason}.")
            elif limit and limit.factor == 0:
                lines.append(f"No fall in demand would let the design {aim}: {limit.reason}.")
            elif limit and limit.factor < 1:
                lines.append(f"Demand must fall by {show(1 - limit.factor, True)} for the design to {aim}.")
            elif limit and limit.factor == 1 and aim == "be stable":
                lines.append("The design is unstable, with demand exactly at capacity.")
            elif limit and aim == "be stable":
                lines.append(f"Growth of {show(limit.factor - 1, True)} in demand makes the design unstable.")
            elif limit:
                lines.append(
                    f"Demand can grow by {show(limit.factor - 1, True)} and still {aim}. Past that, {limit.reason}."
                )
        return lines or ["No growth makes the design unstable, and none that was tried misses a target."]

    def _loss_lines(self) -> list[str]:
        if self.today.survives is False or not self.losses:
            return []
        fatal, unsure = ([one.place for one in self.losses if one.survives is state] for state in (False, None))
        lines = [f"It does not survive the loss of one server in {listed(fatal, last='or')}."] * bool(fatal)
        lines += [f"Whether it survives the loss of one in {listed(unsure, last='or')} is open."] * bool(unsure)
        return lines or ["It survives the loss of any one server."]

    def tables(self) -> dict[str, Table]:
        limits = {"Targets": self.target_limit, "Stability": self.stability_limit}
        if self.capacity_limit != self.stability_limit:
            limits["Capacity"] = self.capacity_limit
        growth: Iterable[list[Cell]] = ([name, one.factor - 1, one.reason] for name, one in limits.items() if one)
        waits = any(row.waiting_room != 0 for row in self.scenario.classes)
        losses = (
            [
                one.server or "(none)",
                one.shift,
                SURVIVES[one.survives],
                one.cell("throughput", self.scenario.time_unit),
                one.cell("mean_wait", self.scenario.time_unit) if waits else None,
                None if one.max_load_factor is None else one.max_load_factor - 1,
                one.reason,
            ]
            for one in (self.today, *self.losses)
        )
        columns = ["Server lost in", "Shift", "Survives", "Served", "Mean wait", "Stable growth", "Why not"]
        return {
            "growth": Table.of("Growth in demand", ["Limit", "Growth", "What gives way"], growth, ["Growth"]),
            "losses": Table.of("Loss of one server", columns, losses, ["Stable growth"]).without_empty_columns(),
        }

"""The result of `evaluate`: one design's measures, by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexdesign.model.arrays import Floats, frozen, ratio
from flexdesign.model.demand import is_sampled
from flexdesign.model.goals import overall_service_level, overall_wait
from flexdesign.model.measures import CLASS_MEASURES, Measures, half_width
from flexdesign.model.notes import Note
from flexdesign.model.results.periods import PeriodFigures, detail_tables, period_arrays, period_figures, period_table
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result, known
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Estimate, Table, as_measure, counted, show

_CLASS_COLUMNS = {
    "throughput": "Served",
    "loss_probability": "Turned away",
    "abandon_probability": "Abandon",
    "delay_probability": "Must wait",
    "mean_queue": "Mean queue",
    "mean_wait": "Mean wait",
    "served_wait": "Wait if served",
    "service_level": "Service level",
}
_SHARES = ("Turned away", "Abandon", "Must wait", "Service level")
_NOTICEABLE = 1e-3  # of a class's customers


@dataclass(frozen=True)
class ClassFigures:
    name: str
    throughput: float | None
    loss_probability: float | None
    abandon_probability: float | None
    delay_probability: float | None
    mean_queue: float | None
    mean_wait: float | None
    served_wait: float | None
    service_level: float | None


@dataclass(frozen=True)
class PoolFigures:
    name: str
    throughput: float | None
    utilization: float | None


@dataclass(frozen=True, eq=False)
class Figures:
    """The numbers of an evaluation, or the half-widths of their intervals."""

    throughput: float
    payoff: float
    payoff_rate: float
    mean_wait: float | None
    service_level: float | None
    flows: Floats
    matching: Floats
    served_shares: Floats
    classes: tuple[ClassFigures, ...]
    servers: tuple[PoolFigures, ...]
    periods: tuple[PeriodFigures, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class CaseEvaluation:
    name: str
    weight: float
    evaluation: "Evaluation"


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result, Figures):
    """How one design performs. With demand cases, the figures are expected ones, or those of the case `worst_case`."""

    scenario: Scenario
    method: str
    exact: bool
    warnings: tuple[Note, ...]
    half_widths: Figures | None
    cases: tuple[CaseEvaluation, ...] = ()
    worst_case: str | None = None
    seed: int | None = None  # with which `evaluate` repeats a simulation

    @classmethod
    def of(cls, scenario: Scenario, system: System, measures: Measures) -> "Evaluation":
        arrays, widths = _arrays(system, measures), None
        # Noise can put an estimate a little past what is possible.
        arrays["utilization"] = np.minimum(arrays["utilization"], 1 if measures.replications else np.inf)
        if measures.replications:
            spreads = {key: half_width(value) for key, value in _arrays(system, measures.replications).items()}
            widths = Figures(**_named(system, spreads), periods=_periods(system, measures.replications, half_width))
        return cls(
            **_named(system, arrays),
            periods=_periods(system, measures, np.asarray),
            scenario=scenario,
            method=measures.method,
            exact=measures.exact,
            warnings=measures.warnings,
            half_widths=widths,
        )

    @property
    def basis(self) -> str:
        """The method, and how far to trust it."""
        trust = "exact" if self.exact else "95% intervals" if self.half_widths else "an approximation"
        return f"{self.method}, {trust}"

    def cell(self, key: str, group: str = "", index: int = 0) -> Cell:
        """One figure with its interval, if it has one: a total, or a measure of one of `classes` or `servers`."""

        def read(figures: Figures) -> float | None:
            return getattr(getattr(figures, group)[index] if group else figures, key)

        value, width = read(self), read(self.half_widths) if self.half_widths else None
        cell = Estimate(value, width) if value is not None and width else value
        return as_measure(cell, key, self.scenario.time_unit)

    def summary(self) -> list[str]:
        totals = []
        if self.service_level is not None:
            totals.append(f"service level {show(self.cell('service_level'), True)}")
        if self.mean_wait is not None and not self.scenario.allocates:
            totals.append(f"mean wait {show(self.cell('mean_wait'))}")
        unit = self.scenario.time_unit or "unit of time"
        totals.append(f"throughput {show(self.cell('throughput'))} per {unit}")
        if any(link.payoff != 1 for link in self.scenario.links):
            totals += [f"payoff {show(self.cell('payoff'))}", f"payoff rate {show(self.cell('payoff_rate'))}"]
        text = ", ".join(totals)
        lines = [f"{text[0].upper()}{text[1:]}.", *self._worst_class()]
        if levels := [(row.service_level, p) for p, row in enumerate(self.periods) if row.service_level is not None]:
            level, p = min(levels)
            lines.append(f"The service level is lowest in period {self.periods[p].name}, at {show(level, True)}.")
        if is_sampled(self.scenario):
            lines.append("These figures are expected over the spread of demand, and are estimated from many draws.")
        elif self.worst_case:
            lines.append(f"These figures are for {self.worst_case}, the worst of {len(self.cases)} demand cases.")
        elif self.cases:
            lines.append(f"These figures are expected over {counted(len(self.cases), 'demand case')}.")
        return [*lines, f"Method: {self.basis}."]

    def _worst_class(self) -> list[str]:
        """By service level, or else by the share that is lost, or else by wait."""
        levels, losses, waits = {}, {}, {}
        for i, row in enumerate(self.classes):
            if (level := row.service_level) is not None:
                levels[f"Lowest service level: {row.name}, at {show(level, True)}."] = -level
            if (share := (row.loss_probability or 0) + (row.abandon_probability or 0)) >= _NOTICEABLE:
                losses[f"Largest share lost: {row.name}, at {show(share, True)}."] = share
            if wait := row.mean_wait:
                waits[f"Longest mean wait: {row.name}, at {show(self.cell('mean_wait', 'classes', i))}."] = wait
        found = levels if len(levels) > 1 else losses or waits
        return [max(found, key=found.__getitem__)] if found and len(self.classes) > 1 else []

    def text(self) -> str:
        """The periods by class, by pool and by case are too long for a terminal."""
        return self.text_of(*(name for name in self.tables() if not name.startswith("period_")))

    def _day_tables(self) -> dict[str, Table]:
        if not (self.periods and self.half_widths):
            return {}
        unit = self.scenario.time_unit
        tables = {"periods": period_table(self.periods, self.half_widths.periods, unit)}
        tables |= detail_tables(self.periods, self.half_widths.periods, unit)
        rows = [
            (case.name, dict(zip(table.columns, row, strict=True)))
            for case in self.cases
            if case.evaluation.half_widths
            for table in [period_table(case.evaluation.periods, case.evaluation.half_widths.periods, unit)]
            for row in table.rows
        ]
        if rows:
            columns = max((list(row) for _, row in rows), key=len)
            cells = ([name, *map(row.get, columns)] for name, row in rows)
            tables["period_cases"] = Table.of("Periods by case", ["Case", *columns], cells, tables["periods"].shares)
        return tables

    def tables(self) -> dict[str, Table]:
        classes = (
            [row.name, *(self.cell(key, "classes", i) for key in _CLASS_COLUMNS)] for i, row in enumerate(self.classes)
        )
        pools = (
            [
                pool.name,
                max((row.servers[j].count for row in self.periods), default=pool.count),
                self.cell("throughput", "servers", j),
                self.cell("utilization", "servers", j),
            ]
            for j, pool in enumerate(self.scenario.servers)
        )
        links = (
            [
                self.classes[i].name,
                self.servers[j].name,
                self._link_cell("flows", i, j),
                self._link_cell("matching", i, j),
            ]
            for i, j in np.argwhere(self.scenario.matrix)
        )
        tables = {
            "classes": Table.of(
                "Classes", ["Class", *_CLASS_COLUMNS.values()], classes, _SHARES
            ).without_empty_columns(),
            "servers": Table.of(
                "Pools",
                ["Pool", "Most servers" if self.periods else "Servers", "Served", "Utilisation"],
                pools,
                ["Utilisation"],
            ),
            "flows": Table.of(
                "Who serves whom", ["Class", "Pool", "Flow", "Share of class"], links, ["Share of class"]
            ),
        }
        if self.cases:
            totals = {"throughput": "Served", "payoff": "Payoff", "mean_wait": "Mean wait"}
            totals |= {"service_level": "Service level"} if self.service_level is not None else {}
            rows = ([case.name, case.weight, *map(case.evaluation.cell, totals)] for case in self.cases)
            tables["cases"] = Table.of("Demand cases", ["Case", "Weight", *totals.values()], rows, ["Weight", *_SHARES])
        return in_own_words(self.scenario, tables | self._day_tables())

    def _link_cell(self, key: str, i: int, j: int) -> Cell:
        value = float(getattr(self, key)[i, j])
        cell = Estimate(value, float(getattr(self.half_widths, key)[i, j])) if self.half_widths else known(value)
        return as_measure(cell, key, self.scenario.time_unit)


def _periods(system: System, measures: Measures, read: Callable[[Floats], Floats]) -> tuple[PeriodFigures, ...]:
    if not (system.day and measures.periods):
        return ()
    arrays = period_arrays(system, system.day, measures.periods)
    return period_figures(system, system.day, {key: read(value) for key, value in arrays.items()})


def _arrays(system: System, measures: Measures) -> dict[str, Floats]:
    """Every figure of an evaluation as an array, over any leading axes."""
    flows, matching = measures.flows, measures.matching
    served = flows.sum(axis=-1)
    present = measures.arrival_rates > 0
    return {
        "throughput": served.sum(axis=-1),
        "payoff": (matching * system.payoffs).sum(axis=(-2, -1)),
        "payoff_rate": (flows * system.payoffs).sum(axis=(-2, -1)),
        "overall_wait": overall_wait(measures),
        "overall_level": overall_service_level(measures, system.answer_within),
        "flows": flows,
        "matching": matching,
        "served_shares": ratio(flows, served[..., None], 0.0),
        "served": served,
        "pool_served": flows.sum(axis=-2),
        "utilization": ratio((flows / system.rates).sum(axis=-2), system.counts)
        if measures.occupancy is None
        else measures.occupancy,
        # Shares and waits of a class without customers do not exist.
        **{
            key: np.where(present, getattr(measures, key), 0 if key == "mean_queue" else np.nan)
            for key in CLASS_MEASURES
        },
    }


def _named(system: System, arrays: dict[str, Floats]) -> dict[str, Any]:
    return {
        **{key: float(arrays[key]) for key in ("throughput", "payoff", "payoff_rate")},
        **{key: frozen(arrays[key]) for key in ("flows", "matching", "served_shares")},
        "mean_wait": known(arrays["overall_wait"]),
        "service_level": known(arrays["overall_level"]),
        "classes": tuple(
            ClassFigures(name, *(known(arrays[key][i]) for key in ("served", *CLASS_MEASURES)))
            for i, name in enumerate(system.class_names)
        ),
        "servers": tuple(
            PoolFigures(name, known(arrays["pool_served"][j]), known(arrays["utilization"][j]))
            for j, name in enumerate(system.pool_names)
        ),
    }

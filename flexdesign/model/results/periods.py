"""An evaluation's figures for each period of a day, and their tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.day import Day
from flexdesign.model.goals import overall_service_level
from flexdesign.model.head_counts import as_count
from flexdesign.model.measures import CLASS_MEASURES, Measures
from flexdesign.model.results.result import known
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Estimate, Table, as_measure, as_time

_SERVICE = {"service_level": "Service level", "abandon_probability": "Abandon", "mean_wait": "Mean wait"}
_SHARES = ("Service level", "Abandon", "Turned away", "Occupancy")
_OF_A_CLASS = tuple(key for key in CLASS_MEASURES if key != "mean_queue")


@dataclass(frozen=True)
class PeriodClass:
    """Those of a class who arrive in the period, whenever they are served."""

    name: str
    volume: float | None
    throughput: float | None
    loss_probability: float | None
    abandon_probability: float | None
    delay_probability: float | None
    mean_wait: float | None
    served_wait: float | None
    service_level: float | None


@dataclass(frozen=True)
class PeriodPool:
    name: str
    count: float  # an int if it is whole
    throughput: float | None
    utilization: float | None


@dataclass(frozen=True)
class PeriodFigures:
    name: str
    duration: float
    staff: float
    volume: float | None
    service_level: float | None
    mean_wait: float | None
    abandon_probability: float | None
    loss_probability: float | None
    utilization: float | None
    classes: tuple[PeriodClass, ...]
    servers: tuple[PeriodPool, ...]


def period_arrays(system: System, day: Day, measures: Measures) -> dict[str, Floats]:
    """Every figure of the periods, from their measures, over any leading axes."""
    rates = measures.arrival_rates
    assert measures.occupancy is not None

    def mean(values: Floats, weights: Any) -> Floats:
        weights = np.where(np.isnan(values * weights), 0, weights)
        return ratio((np.nan_to_num(values) * weights).sum(axis=-1), weights.sum(axis=-1))

    return {
        "volume": rates.sum(axis=-1) * day.durations,
        "service_level": overall_service_level(measures, system.answer_within),
        "mean_wait": mean(measures.mean_wait, rates * (1 - measures.loss_probability)),
        "abandon_probability": mean(measures.abandon_probability, rates),
        "loss_probability": mean(measures.loss_probability, rates),
        "utilization": mean(measures.occupancy, day.counts),
        "class volume": rates * day.durations[:, None],
        "class throughput": measures.flows.sum(axis=-1),
        **{f"class {key}": getattr(measures, key) for key in _OF_A_CLASS},
        "pool throughput": measures.flows.sum(axis=-2),
        "pool utilization": measures.occupancy,
    }


def period_figures(system: System, day: Day, arrays: dict[str, Floats]) -> tuple[PeriodFigures, ...]:
    def read(group: str, *at: int) -> dict[str, Any]:
        split = ((key.rpartition(" "), array) for key, array in arrays.items())
        return {key: known(array[at]) for (own, _, key), array in split if own == group}

    return tuple(
        PeriodFigures(
            name,
            float(day.durations[p]),
            as_count(day.counts[p].sum()),
            classes=tuple(PeriodClass(own, **read("class", p, i)) for i, own in enumerate(system.class_names)),
            servers=tuple(
                PeriodPool(own, as_count(day.counts[p, j]), **read("pool", p, j))
                for j, own in enumerate(system.pool_names)
            ),
            **read("", p),
        )
        for p, name in enumerate(day.names)
    )


def _cells(row: object, widths: object, unit: str, *keys: str) -> list[Cell]:
    pairs = ((getattr(row, key), getattr(widths, key)) for key in keys)
    cells = (Estimate(value, width) if value is not None and width else value for value, width in pairs)
    return [as_measure(cell, key, unit) for cell, key in zip(cells, keys, strict=True)]


def period_table(periods: Sequence[PeriodFigures], widths: Sequence[PeriodFigures], unit: str) -> Table:
    lost = ["loss_probability"] * any(row.loss_probability for row in periods)
    rows = (
        [row.name, row.volume, row.staff, *_cells(row, own, unit, *_SERVICE, *lost, "utilization")]
        for row, own in zip(periods, widths, strict=True)
    )
    columns = ["Period", "Volume", "Staff", *_SERVICE.values(), *["Turned away"] * len(lost), "Occupancy"]
    return Table.of("Periods", columns, rows, _SHARES)


def detail_tables(periods: Sequence[PeriodFigures], widths: Sequence[PeriodFigures], unit: str) -> dict[str, Table]:
    """The staff of each period and pool, as a rostering tool takes it, and the periods by class and by pool."""
    pairs = list(zip(periods, widths, strict=True))
    staff: list[list[Cell]] = [
        [row.name, as_time(row.duration, unit), *(pool.count for pool in row.servers)] for row in periods
    ]
    classes = (
        [row.name, one.name, one.volume, *_cells(one, width, unit, *_SERVICE, "loss_probability")]
        for row, own in pairs
        for one, width in zip(row.classes, own.classes, strict=True)
    )
    pools = (
        [row.name, one.name, one.count, *_cells(one, width, unit, "utilization")]
        for row, own in pairs
        for one, width in zip(row.servers, own.servers, strict=True)
    )
    by_class = ["Period", "Class", "Volume", *_SERVICE.values(), "Turned away"]
    names = [pool.name for pool in periods[0].servers]
    return {
        "requirements": Table.of("Staff by period and pool", ["Period", "Duration", *names], staff),
        "period_classes": Table.of("Periods by class", by_class, classes, _SHARES),
        "period_servers": Table.of("Periods by pool", ["Period", "Pool", "Staff", "Occupancy"], pools, _SHARES),
    }

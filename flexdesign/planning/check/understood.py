"""The scenario as it was read, in a planner's units, so that a misread file shows at a glance."""

from collections.abc import Sequence

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.day import counts_by_period
from flexdesign.model.durations import SECONDS
from flexdesign.model.handling import Handling
from flexdesign.model.head_counts import as_count
from flexdesign.model.reading.units import is_long
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.shifts import shift_table
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import pool_capacities
from flexdesign.model.tables import Cell, Table, listed, show_time


def understood_tables(scenario: Scenario) -> dict[str, Table]:
    seconds = float(SECONDS.get(scenario.time_unit, 0))
    per, factor = ("hour", 3600 / seconds) if 0 < seconds < 3600 else (scenario.time_unit or "unit of time", 1.0)

    def duration(time: float | None) -> str | None:
        if time is None or not seconds or is_long(scenario.time_unit):
            return None if time is None else show_time(time, scenario.time_unit)
        return show_time(time * seconds / float(SECONDS["day"]), "day")  # a stay typed in days should read in days

    rates, matrix = Handling.of(scenario).rates, scenario.matrix
    # On a day, the servers are those of the period that has most.
    counts = counts_by_period(scenario) if scenario.periods else np.array([[pool.count for pool in scenario.servers]])
    classes: list[list[Cell]] = []
    for row, own, served in zip(scenario.classes, rates, matrix, strict=True):
        ends = (own[served].max(), own[served].min()) if served.any() else ()
        handling = " to ".join(dict.fromkeys(str(duration(1 / rate)) for rate in ends)) or None
        level = scenario.design.min_service_level if row.min_service_level is None else row.min_service_level
        waits = duration(row.patience.law().mean if row.patience else None), duration(row.answer_within)
        able = as_count((counts @ served).max())
        classes.append([row.name, row.rate * factor, handling, *waits, level, row.waiting_room, able])
    arrivals = f"Arrivals per {'open ' * bool(scenario.open_hours)}{per}"
    arrivals = f"Demand per {per}" if scenario.allocates else arrivals
    headings = ["Class", arrivals, "Handling time", "Patience", "Answer within", "Target", "Waiting room"]
    headings.append(_servers(scenario))
    cases: list[list[Cell]] = []
    for case in scenario.cases:
        stated = dict(case.arrival_rates)
        total = sum(stated.get(row.name, row.rate * case.scale) for row in scenario.classes)
        cases.append([case.name, case.weight, total * factor])
    tables = {
        "classes_as_read": Table.of("Classes, as read", headings, classes, ["Target"]),
        "servers_as_read": _pool_table(scenario, counts.max(axis=0), per, factor),
        "cases_as_read": Table.of("Demand cases, as read", ["Case", "Weight", arrivals], cases),
    }
    if scenario.shifts:
        tables["shifts_as_read"] = shift_table(scenario, "Shifts, as read")
    return in_own_words(scenario, {name: table.without_empty_columns() for name, table in tables.items() if table.rows})


def _servers(scenario: Scenario) -> str:
    return "Most servers" if scenario.periods else "Servers"


def _pool_table(scenario: Scenario, counts: Floats, per: str, factor: float) -> Table:
    pools = scenario.servers
    capacities = (factor * pool_capacities(scenario)).tolist() if scenario.allocates else [None] * len(pools)
    columns: dict[str, Sequence[Cell]] = {
        "Pool": scenario.server_names,
        "Team": [pool.team or None for pool in pools],
        "People": [pool.on_payroll for pool in pools],
        _servers(scenario): [as_count(count) for count in counts.tolist()],
        f"Capacity per {per}": capacities,
        "Shrinkage": [pool.shrinkage or None for pool in pools],
        "Hire cost": [pool.hire_cost for pool in pools],
        "Most hires": [pool.max_hires for pool in pools],
        "Skills": [listed(pool.skills) or "none" for pool in pools],
    }
    return Table.of("Pools, as read", columns, zip(*columns.values(), strict=True), ["Shrinkage"])

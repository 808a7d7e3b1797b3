"""The scenario as it was read, in a planner's units, so that a misread file shows at a glance."""

from flexdesign.model.durations import SECONDS
from flexdesign.model.handling import Handling
from flexdesign.model.reading.units import is_long
from flexdesign.model.results.plant_words import in_own_words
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
    counts = [pool.count for pool in scenario.servers]
    classes: list[list[Cell]] = []
    for row, own, served in zip(scenario.classes, rates, matrix, strict=True):
        ends = (own[served].max(), own[served].min()) if served.any() else ()
        handling = " to ".join(dict.fromkeys(str(duration(1 / rate)) for rate in ends)) or None
        level = scenario.design.min_service_level if row.min_service_level is None else row.min_service_level
        waits = duration(row.patience.law().mean if row.patience else None), duration(row.answer_within)
        classes.append([row.name, row.rate * factor, handling, *waits, level, row.waiting_room, int(served @ counts)])
    arrivals = f"Arrivals per {'open ' * bool(scenario.open_hours)}{per}"
    arrivals = f"Demand per {per}" if scenario.allocates else arrivals
    headings = ["Class", arrivals, "Handling time", "Patience", "Answer within", "Target", "Waiting room", "Servers"]
    capacities = (factor * pool_capacities(scenario)).tolist() if scenario.allocates else [None] * len(counts)
    pools = (
        [pool.name, pool.team or None, pool.count, capacity, pool.shrinkage or None, listed(pool.skills) or "none"]
        for pool, capacity in zip(scenario.servers, capacities, strict=True)
    )
    cases: list[list[Cell]] = []
    for case in scenario.cases:
        stated = dict(case.arrival_rates)
        total = sum(stated.get(row.name, row.rate * case.scale) for row in scenario.classes)
        cases.append([case.name, case.weight, total * factor])
    tables = {
        "classes_as_read": Table.of("Classes, as read", headings, classes, ["Target"]),
        "servers_as_read": Table.of(
            "Pools, as read",
            ["Pool", "Team", "Servers", f"Capacity per {per}", "Shrinkage", "Skills"],
            pools,
            ["Shrinkage"],
        ),
        "cases_as_read": Table.of("Demand cases, as read", ["Case", "Weight", arrivals], cases),
    }
    return in_own_words(scenario, {name: table.without_empty_columns() for name, table in tables.items() if table.rows})

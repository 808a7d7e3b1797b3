"""A plan's roster as a table."""

from flexdesign.model.scenario import Scenario
from flexdesign.model.shifts import roster_of
from flexdesign.model.tables import Cell, Table, as_time


def roster_table(plan: Scenario) -> dict[str, Table]:
    """A row for each shift, with the people of each pool that has a roster. There is no table if none has."""
    pools = [pool for pool in plan.servers if pool.roster]
    if not pools:
        return {}
    rows: list[list[Cell]] = [
        [shift.name, shift.start, as_time(shift.duration, plan.time_unit), *people, sum(people)]
        for shift, people in zip(plan.shifts, roster_of(pools, plan.shifts).T.tolist(), strict=True)
    ]
    columns = ["Shift", "Start", "Duration", *(pool.name for pool in pools), "Total"]
    return {"roster": Table.of("Roster: the people on each shift", columns, rows)}

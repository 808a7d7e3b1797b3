"""A plan's roster as a table."""

from flexdesign.model.scenario import Scenario
from flexdesign.model.shifts import roster_of
from flexdesign.model.tables import Cell, Table


def roster_table(plan: Scenario) -> dict[str, Table]:
    """A row for each pool that has a roster, and a column for each shift. There is no table if no pool has one."""
    pools = [pool for pool in plan.servers if pool.roster]
    if not pools:
        return {}
    rows: list[list[Cell]] = [
        [pool.name, *people, sum(people)]
        for pool, people in zip(pools, roster_of(pools, plan.shifts).tolist(), strict=True)
    ]
    columns = ["Pool", *(shift.name for shift in plan.shifts), "Total"]
    return {"roster": Table.of("People on each shift", columns, rows)}

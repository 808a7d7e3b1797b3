"""A scenario's shifts and today's rosters as a table."""

from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Table, as_time, listed

_MOST_STRETCHES = 3


def shift_table(scenario: Scenario, title: str) -> Table:
    day = System.of(scenario).day
    assert day and day.shifts
    premiums = any(shift.premium != 1 for shift in scenario.shifts)
    rows: list[list[Cell]] = []
    for shift, cover, people in zip(scenario.shifts, day.shifts.cover, day.roster[day.rostered].T, strict=True):
        at_work = listed(map(day.in_words, day.stretches(cover)), _MOST_STRETCHES)
        paid = as_time(float(day.durations @ cover), scenario.time_unit)
        premium = shift.premium if premiums else None
        rows.append([shift.name, at_work, paid, premium, shift.max_people, *people.tolist()])
    teams = [pool.name for pool in scenario.servers if pool.roster]
    columns = ["Shift", "At work", "Paid time", "Premium", "Most people", *teams]
    return Table.of(title, columns, rows).without_empty_columns()

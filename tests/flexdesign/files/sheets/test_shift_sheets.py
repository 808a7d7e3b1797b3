"""Shifts, rosters and people in planners' sheets, and through every format."""

from datetime import time

import pytest

import flexdesign as fd
from flexdesign.model.system import System
from tests.flexdesign.files.scenario_files import as_folder
from tests.flexdesign.files.sheets.test_planners_workbooks import BASE, cells, servers, write

DAY = {"periods": [["name", "duration"], *([f"{k // 2:02}:{k % 2 * 30:02}", 30] for k in range(16, 36))]}
SHIFTS = {"Shifts": "Shift|Start|End // Early|08:00|14:00 // Late|12:00|18:00"}


@pytest.fixture(params=["workbook", "folder"])
def loaded(request, tmp_path):
    def as_csv(changes):
        return as_folder(tmp_path, {title: cells(rows) for title, rows in (BASE | changes).items() if rows})

    return lambda changes: fd.load(write(tmp_path, changes) if request.param == "workbook" else as_csv(changes))


@pytest.mark.parametrize(
    "table",
    [
        "name|start|duration|breaks|premium // Early|08:00|360|300 for 30|1.1",
        "Shift|Start|End|Break|Premium // Early|08:00|14:00|13:00-13:30|10%",
        "Shift name|From|To|Lunch|Pay factor // Early|8am|2pm|1-1:30|110%",
        "Shift|Hours|Unpaid break|Premium (%) // Early|8-2|1pm for 30 min|10",
        "Code|Start time|Hours|Break after (h)|Break (min)|Premium // Early|8 am|6|5|30|1.1",
        "Shift|Start|Length|Break start|Break length|Uplift // Early|8:00|6:00|1:00|0:30|+10%",
        "Shift|Start|End|Paid hours|Lunch start|Lunch end|Premium // Early|08:00|14:00|5.5|13:00|13:30|1.1",
        "Our shifts // Shift|Start|End|Break 1|Break 2|Premium // Early|8:00|14:00|-|13:00-13:30|1.1 // Total|||||1",
        [
            ["Shift", "Start", "End", "Break at", "Break (min)", "Premium"],
            ["Early", time(8), time(14), time(13), 30, 1.1],
        ],
    ],
)
def test_ways_to_write_a_shift(loaded, table):
    scenario = loaded(DAY | {"Shifts": table, "Roster": "Team|Early // North|1 // South|0"})
    (shift,) = scenario.shifts
    assert (shift.name, shift.duration, shift.premium) == ("Early", 360, pytest.approx(1.1))
    at_work = System.of(scenario).day.counts[:, 0]
    assert at_work.tolist() == [1] * 10 + [0, 1] + [0] * 8


@pytest.mark.parametrize(
    "roster",
    [
        {"Roster": "Team|Early|Late // North|4|3 // South|-|2"},
        {"Rota": "Shift|South|North // late|2|3 // early|0|4"},
        {"Roster": "Week 12 // Team|Late|Early|Total // North|3|4|7 // South|2|0|2 // Total|5|4|9"},
    ],
)
def test_ways_to_write_a_roster(loaded, roster):
    staff = servers("Team|Headcount|service_time|Cost per hire", "8|3.5|$3,000", "2|4.2|$2,500")
    pools = loaded(DAY | SHIFTS | roster | staff).servers
    assert [dict(pool.roster) for pool in pools] == [{"Early": 4, "Late": 3}, {"Early": 0, "Late": 2}]
    assert [(pool.people, pool.hire_cost) for pool in pools] == [(8, 3000), (2, 2500)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Shifts": "Shift|Start|End // Early|08:15|14:00"}, r'row 2, column B \("Early"\): start "08:15" is not'),
        ({"Shifts": "Shift|Start|End // Early|08:00|14:10"}, "row 2, column C .*ends in the middle"),
        ({"Shifts": "Shift|Start|End // Early|08:00|Fri"}, "row 2, column C .*Give two times of day"),
        ({"Shifts": "Shift|Start|End|Break (min) // Early|08:00|14:00|30"}, "column D .*when a break begins"),
        ({"Shifts": "Shift|Start|End|Break // Early|08:00|14:00|15:00-15:30"}, "column D .*must end before"),
        (SHIFTS | {"Roster": "Team|Early|Laet // North|4|3"}, 'column C: "Laet" is not a shift. Did you mean "Late"'),
        (SHIFTS | {"Roster": "Team|Early|Late // Nroth|4|3"}, 'row 2, column A: "Nroth" is not a pool'),
        (SHIFTS | {"Roster": "Team|Early|Late // North|4|2.5"}, "row 2, column C .*must be a whole number"),
    ],
)
def test_a_fault_has_its_cell(loaded, changes, message):
    with pytest.raises(fd.InputError, match=message):
        loaded(DAY | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (SHIFTS, "shifts need periods"),
        (DAY | {"Shifts": "Name|Mon|Tue // Ann|early|off"}, 'has no column "Start"'),
        (DAY | SHIFTS | {"Roster": "Name|Team|Shift // Ann|North|Early // Bo|South|Late"}, '"Shift" was not read'),
        (DAY | SHIFTS | {"Rota": "Team|Earlies|Lates // North|4|3"}, "was not read as a roster"),
        (servers("Team|count|service_time|Roster", "8|3.5|A", "7|4.2|B"), '"Roster" was not read'),
        (servers("Team|count|service_time|People", "8|3.5|Ann", "7|4.2|Bo"), '"People" was not read'),
    ],
)
def test_sheets_and_columns_of_the_same_names_for_other_ends_still_load(loaded, changes, message, caplog):
    assert [(pool.count, pool.roster) for pool in loaded(changes).servers] == [(8, ()), (7, ())]
    assert message in caplog.text


@pytest.mark.parametrize(
    ("header", "cell", "count", "people"),
    [
        ("Headcount|Shrinkage", "17|30%", 12, 17),
        ("People|Shrinkage", "17|30%", 12, 17),
        ("People|cost", "17|1", 17, 17),
        ("Agents|Hire cost", "17|900", 17, 17),
        ("On duty|People", "12|17", 12, 17),
        ("count|people", "|17", 17, 17),
        ("Headcount|cost", "17|1", 17, None),
        ("Agents|Shrinkage", "17|30%", 17, None),
        ("On duty|Hire cost", "17|900", 17, None),
    ],
)
def test_a_column_of_staff_is_the_count_or_the_people(loaded, header, cell, count, people):
    pool = loaded(servers(f"Team|service_time|{header}", f"3.5|{cell}", f"4.2|{cell}")).servers[0]
    assert (pool.count, pool.people) == (count, people)


def test_a_roster_goes_before_the_staff_of_an_interval_report(loaded, caplog):
    rows = [[name, queue, 20, 5] for name, _ in DAY["periods"][1:] for queue in ("billing", "repairs")]
    report = {"Intervals": [["Interval", "Queue", "Offered", "Staffed"], *rows]}
    scenario = loaded(report | SHIFTS | {"Roster": "Team|Early|Late // North|4|3"})
    assert [name for name, _ in scenario.periods[0].counts] == ["South"]
    assert 'were not used for "North"' in caplog.text


def test_a_saved_roster_that_is_not_filled_in_loads_in_silence(loaded, tmp_path, caplog):
    scenario = loaded(DAY | {"Shifts": "Shift|Start|End // Early|08:00|14:00"})
    fd.save(scenario, tmp_path / "saved.xlsx")
    assert fd.load(tmp_path / "saved.xlsx") == scenario
    assert caplog.messages == []


@pytest.mark.parametrize("suffix", [".toml", ".json", ".xlsx", ""])
@pytest.mark.parametrize("rostered", [True, False])
def test_every_key_survives_saving(tmp_path, suffix, rostered):
    breaks = [{"after": 2 / 3, "duration": 1 / 3}, {"after": 4 / 3, "duration": 1 / 3}]
    pools = [
        {"name": "Total", "roster": {"Total": 0, "1": 2} if rostered else {}, "hire_cost": 1234.125, "max_hires": 0},
        {"name": "1", "people": 5, "count": 1},
        {"name": "C", "people": 3, "shrinkage": 0.125},
    ]
    scenario = fd.Scenario.from_dict(
        {
            "time_unit": "hour",
            "classes": [{"name": "A", "arrival_rate": 1, "service_time": 1}],
            "servers": [{**pool, "skills": ["A"]} for pool in pools],
            "periods": [{"name": f"0{k}", "duration": "20 min", "counts": {"C": 2.125 - k / 3}} for k in range(6)],
            "shifts": [
                {"name": "Total", "start": "00", "duration": 2, "breaks": breaks, "premium": 1.125},
                {"name": "1", "start": "03", "duration": 1, "max_people": 0},
            ],
            "design": {"max_people": 9},
        }
    )
    fd.save(scenario, tmp_path / f"plan{suffix}")
    assert fd.load(tmp_path / f"plan{suffix}") == scenario

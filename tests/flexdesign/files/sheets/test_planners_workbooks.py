"""Workbooks as planners write them, each against a scenario in plain numbers."""

import zipfile
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from flexdesign.files.loading import load
from flexdesign.model.durations import SECONDS
from flexdesign.model.errors import InputError
from flexdesign.model.handling import Handling
from flexdesign.planning.check.run import check
from tests.flexdesign.files.scenario_files import as_folder

BASE = {
    "settings": "setting|value // time_unit|minute",
    "classes": "name|arrival_rate|answer_within // billing|1.5|0.5 // repairs|0.75|0.5",
    "servers": "name|count|service_time // North|8|3.5 // South|7|4.2",
    "skills": "class|North|South // billing|x| // repairs|x|x",
}
UNTIMED = "name|count // North|8 // South|7"


def cells(table):
    """Rows from "a|1 // b|2". A cell such as 20@0" s" has a format."""

    def cell(text):
        value, _, code = text.partition("@")
        try:
            return (float(value), code) if code else float(value) if text[0] != "+" else text
        except (ValueError, IndexError):
            return text or None

    return [[cell(text) for text in row.split("|")] for row in table.split(" // ")] if isinstance(table, str) else table


def write(folder, changes):
    book, tables = openpyxl.Workbook(), BASE | changes
    book.remove(book.active)
    merged = tables.pop("merged", ())
    for title, table in tables.items():
        sheet = book.create_sheet(title) if table else None
        for i, row in enumerate(cells(table or []), 1):
            for j, cell in enumerate(row, 1):
                value, code = cell if isinstance(cell, tuple) else (cell, None)
                written = sheet.cell(i, j, value)
                written.number_format = code or written.number_format
    for title, span in merged:
        book[title].merge_cells(span)
    book.save(folder / "plan.xlsx")
    return folder / "plan.xlsx"


def figures(scenario):
    """Rates per minute, answer times, counts, skills and handling times in minutes."""
    minutes = float(SECONDS[scenario.time_unit]) / 60
    times = minutes / Handling.of(scenario).rates[scenario.matrix]
    by_class = [(row.rate / minutes, row.answer_within * minutes) for row in scenario.classes]
    return [*np.ravel(by_class), *(pool.count for pool in scenario.servers), *scenario.matrix.ravel(), *times]


def classes(header, billing, repairs, after="", before=""):
    return {"classes": f"{before}{header} // billing|{billing} // repairs|{repairs}{after}"}


def volume(heading, billing, repairs):
    return classes(f"Queue|{heading}|answer_within", f"{billing}|0.5", f"{repairs}|0.5")


def servers(header, north, south, after="", before=""):
    return {"servers": f"{before}{header} // North|{north} // South|{south}{after}"}


def times(heading, north, south):
    return {"servers": [["Team", "Agents", heading], ["North", 8, north], ["South", 7, south]]}


def marks(yes, no):
    return {"skills": f"class|North|South // billing|{yes}|{no} // repairs|{yes}|{yes}"}


def settings(rows):
    return {"settings": f"setting|value // time_unit|minute // {rows}"}


WITHOUT_ANSWER = classes("name|arrival_rate", 1.5, 0.75)
QUIET = [
    *(
        volume(heading, 90, 45)
        for heading in [
            "Calls per hour",
            "Calls/hr",
            "Hourly volume",
            "Avg. hourly calls",
            "Volume [per hr]",
            "arrival_rate_per_hour",
            "Patients per hour",
            "Forecast calls (hourly)",
            "# Calls per hour",
            "No. of calls / hour",
            "Demand (units/h)",
            "Admissions an hour",
            "Offered - per hour",
            "Per hour",
            "Arrival rate (/h)*",
            "Call volume (calls per hour)",
        ]
    ),
    *(volume(heading, 45, 22.5) for heading in ("Calls per half hour", "Volume (per 30 min)", "Calls/30min")),
    volume("Calls per 15-minute interval", 22.5, 11.25),
    volume("arrival_rate", "45 calls per half-hour", "45 calls an hour"),
    volume("arrival_rate", '90@0" calls/hr"', "45@0\\/\\h"),
    volume("Weekly volume", 3600, 1800) | settings("Opening hours|40 h/week"),
    volume("Volume", "3,600/week", "1,800 calls a week") | settings("Open hours per week|40"),
    volume("Calls per day", 720, 360) | settings("Open hours|Mon-Fri 9am-5pm"),
    volume("Calls per working day", 720, 360) | settings("Open hours|8 h/day"),
    volume("Monthly calls", 13860, 6930) | settings("Opening hours|7 hours a day, 22 days a month"),
    times("AHT (working days)", 3.5 / 480, 4.2 / 480) | settings("Open hours|Mon-Fri 8:30-4:30"),
    {"skills": "Team|Status|Queue // North|Active|billing // North|Active|repairs // South|Active|repairs"},
    {"skills": "Team|Queue|Status // North|billing|x // North|repairs|x // South|repairs|x // South|billing|Inactive"},
    servers("Team|count|service_time|Shrinkage", "8|3.5|30%", "7|4.2|30%"),
    servers("Team|On duty|service_time|Shrinkage", "8|3.5|30%", "7|4.2|30%"),
    servers("Team|Headcount|service_time", "8|3.5", "7|4.2"),
    volume("Admissions per day", 2160, 1080) | settings("open_hours|24/7"),
    *(
        times(heading, 210, 252)
        for heading in [
            "AHT (s)",
            "AHT（s）",
            "AHT secs",
            "AHT, sec",
            "AHT in seconds",
            "aht_sec",
            "Average handle time [seconds]",
            "Cycle time (sec/part)",
            "Seconds per call",
            "Mean processing time (in secs.)",
            "AHT (seconds per call)",
            "Avg Talk Time - sec",
        ]
    ),
    times("Length of stay (hours)", 3.5 / 60, 0.07),
    times("AHT (mm:ss)", "3:30", "04:12"),
    times("AHT mm:ss", (time(3, 30), "h:mm"), (time(4, 12), "h:mm")),
    times("AHT (mm:ss)", (time(0, 3, 30), "mm:ss"), (time(4, 12), "h:mm:ss")),
    times("AHT (hh:mm:ss)", time(0, 3, 30), "0:04:12"),
    times("AHT (sec)", timedelta(seconds=210), "4m12s"),
    times("AHT", "3 minutes and 30 seconds", "4:12 min"),
    times("service_time", (210, '0 "sec"'), (252, '#,##0" s";-0')),
    servers("name|count|Calls per agent per hour", f"8|{60 / 3.5}", f"7|{60 / 4.2}"),
    *(
        servers(f"{name}|{count}|service_time", "8|3.5", "7|4.2")
        for name, count in zip(
            ["Ward", "Work centre", "Team name", "Skill group", "", "Squad", "Cell", "Staff", "Team"],
            ["Beds", "# of machines", "No. of agents", "Head count", "Staff", "FTE", "Operators", "HC", "Agents (FTE)"],
            strict=True,
        )
    ),
    servers("name|count|service_time|# Agents|# cost", "8|3.5|20|5", "7|4.2|30|5") | {"told": "not read"},
    servers("name|count|service_time", "8|210", "7|252", before="||seconds // "),
    servers("name|count|service_time // ||(sec)", "8|210", "7|252"),
    servers("name|count|service_time|Cost per hour|Shrinkage", "8|3.5|$1,200|-", "7|4.2|25|n/a"),
    servers("name|count|service_time", "8 agents|3.5*", "7|4.2", after=" //  // * from the March report"),
    classes("name|arrival_rate|answer_within", "1.5|0.5", "0.75|0.5", after=" // Source: the phone system"),
    classes("name|arrival_rate|answer_within", "1.5|0.5", "0.75|0.5", after=" //  // Note:|rounded // Draft"),
    classes("name|arrival_rate|answer_within", "90|30", "45|30", before="|per hour|Seconds // "),
    classes("Call type|arrival_rate|SLA", "1.5|80/30", "0.75|90% in 30 sec"),
    WITHOUT_ANSWER | settings("Service level target|80/30"),
    WITHOUT_ANSWER | {"settings": "Parameter|Value|Unit // Time unit|minutes // Answer within|30|seconds"},
    classes("Queue|Calls per hour|Target answer time (s)", "90|30", "45|30")
    | times("AHT (min)", 3.5, 4.2)
    | {"settings": None},
    {"servers": UNTIMED, "Service times": "Team|AHT (s) // North|210 // South|252"},
    {"Training costs": "Skill|Cost ($) // billing|1200 // repairs|$1,500"},
    classes("name|arrival_rate|answer_within|Max queue", "1.5|0.5|unlimited", "0.75|0.5|No limit"),
    classes("||answer_within", "1.5|30", "0.75|30", before="name|arrival_rate|Seconds // ")
    | {"merged": [("classes", "A1:A2"), ("classes", "B1:B2")]},
    {"servers": UNTIMED, "AHT (sec)": "|North|South // billing|210|- // repairs|210|252"},
    {"servers": UNTIMED, "Handle times": "Seconds|North|South // billing|210| // repairs|210|252"},
    {"servers": UNTIMED, "service_times": "|North (s)|South (min) // billing|210| // repairs|210|4.2"},
    {"classes": None, "servers": None, "skills": None}
    | {"Patient types": BASE["classes"], "2. Wards": BASE["servers"], "Who does what": BASE["skills"]},
    *(marks(*pair) for pair in ("✓✗", "✔✘", "✅❌", "☑☐", "☒☐", "●○", "YN", "üû", "P-", "√ ")),
    {"skills": "|North|South|Total // billing|x||1 // repairs|x|x|2 // No. of skills|2|1|3 //  // x = trained"},
    {"skills": "Agent|Skill // North|billing // |repairs // South|repairs"},
    {"skills": "billing|North // repairs|North // repairs|South"},
    {"skills": "Team|Skill 1|Skill 2 // North|billing|repairs // South|repairs"},
    {"skills": "Person|Skills // North|billing, repairs // South|repairs"},
    {"skills": "Person|Task|Level // North|billing|3 // North|repairs|4 // South|billing|1 // South|repairs|3"}
    | settings("qualifying_level|3"),
    marks(3, 2) | settings("Minimum skill level|3"),
    marks("0.8@0%", "50%") | settings("qualifying_level|75%"),
    marks(100, 50) | settings("qualifying_level|75%"),
    marks("expert", "trainee") | settings("qualifying_level|2"),
    servers("name|count|service_time|billing|repairs", "8|3.5|✓|✓", "7|4.2|✗|✓") | {"skills": None},
    servers("name|count|service_time|Primary skill|Secondary skill", "8|3.5|billing|repairs", "7|4.2|repairs|-")
    | {"skills": None},
    servers("name|count|service_time|Queues", "8|3.5|All", "7|4.2|repairs") | {"skills": None},
    servers("name|count|service_time|skills", "8|3.5|billing / repairs", "7|4.2|repairs") | {"skills": None},
    {"servers": None, "skills": "Team|Agents|AHT (s)|billing|repairs // North|8|210|x|x // South|7|252||x"},
    {
        "servers": [
            ["Name", "Team", "AHT (min)"],
            *([f"Agent {k}", "North", 3.5] for k in range(8)),
            *([f"Agent {k}", "South", 4.2] for k in range(8, 15)),
        ]
    },
]
TOLD = [
    (servers("name|count|service_time|cost", "8|3.5|N/A", "7|4.2|25"), '"N/A" was read as 0'),
    (servers("Team|Headcount|service_time|Shrinkage", "11|3.5|30%", "14|4.2|0.5@0%"), "15 of 25 are at work"),
    (servers("Team|FTE|service_time", "10|3.5", "9|4.2") | settings("Shrinkage (%)|20"), "15 of 19 are at work"),
    (servers("Team|Agents|service_time|Shrinkage", "8|3.5|30%", "7|4.2|30%"), "read as the servers at work"),
    (servers("Team|Staff hours|FTE|service_time", "300|8|3.5", "280|7|4.2"), '"Staff hours" was not read'),
    (
        {"skills": "Team|Status|Queue // North|Temp|billing // North|Temp|repairs // South|Staff|repairs"},
        '"Status" was not read',
    ),
    ({"skills": "Team|Queue|Eff % // North|billing|70 // North|repairs|? // South|repairs|75"}, "sets no speed"),
    (
        {"skills": "Team|Queue|Eff // North|billing|50 // North|repairs|50 // South|repairs|75"}
        | servers("Team|count|service_time", "8|1.75", "7|3.15"),
        "was read as each pair's speed (50% to 75%)",
    ),
    (servers("Team|count|service_time|Efficiency", "8|1.75|50", "7|3.15|75"), "was read in per cent"),
    (marks("✓", "×"), '"×" beside "✓" was read as no skill'),
    (marks("yes", "x"), "was read as no skill"),
    (marks("○", "×"), "was read as no skill"),
    (marks("✗", ""), "was read as a skill"),
    ({"skills": "class|North|South // billing|x| // repairs|✓|x"}, "was read as a skill"),
    (marks(3, 0), "set qualifying_level"),
    ({"skills": "Name|Team|billing|repairs // North|A|x|x // South|B||x"}, '"Team" was not read'),
    ({"skills": "Site|Name|billing|repairs // A|North|x|x // B|South||x"}, '"Site" was not read'),
    (servers("Team|FTE|service_time", "7.6|3.5", "7.2|4.2"), "rounded"),
    (servers("Team|FTE|Agents|service_time", "6|8|3.5", "5|7|4.2"), '"FTE" was not read'),
    (servers("Team|count|service_time|Concurrency", "8|3.5|2", "7|4.2|2"), "chats at once are not modelled"),
    (servers("Team|count|service_time|Setup time (min)", "8|3.5|2", "7|4.2|2"), "Changeovers are not modelled"),
    (servers("Team|count|service_time", "8|210", "7|252", before="All times in seconds // "), "210 was read as"),
    (servers("Team|count|service_time", "8|210", "7|252", after=" // * Times are in seconds"), "210 was read as"),
    (servers("Team|count|service_time", "8|3.5", "7|4.2", after=" // All teams|15"), "left out"),
    (servers("Team|count|service_time", "8|3.5", "7|4.2", after=" // |15"), "left out"),
    (servers("Team|count|service_time", "8|3.5", "7|4.2", after=" // Total|=SUM(B2:B3)"), "left out"),
    (servers("Team|count|service_time", "8|3.5", "7|4.2", after=" // Total|15 // Average|7.5|3.85"), "left out"),
    (servers("Team|count|service_time // Grand total|15", "8|3.5", "7|4.2"), "left out"),
    (classes("name|arrival_rate|answer_within", "1.5|0.5", "0.75|0.5", after=" // Avg|1.13|0.5"), "left out"),
    (classes("name|arrival_rate|answer_within|Next step", "1.5|0.5|repairs", "0.75|0.5"), "Steps in a row"),
    (volume("Volume", 1.5, 0.75), "was read as per minute"),
    (volume("Volume per week", 15120, 7560), "open_hours is not set"),
    (volume("Volume per week", 5040, 2520) | settings("open_hours|8 h/day"), "7 days a week"),
    ({"costs": "|North|South // repairs|5|5"}, 'no training cost for "billing" at "South"'),
    ({"cases": "name|scale // peak|0.2@0%"}, "scales demand down"),
    ({"Scenarios": "Idea|Owner // grow|Ann"}, "not read as cases"),
    ({"Changeovers": "from|to // a|b"}, "Changeovers are not modelled"),
    ({"Agents": "Name // Ann"}, 'the servers are in "servers"'),
    (settings("Prepared by|Ann"), "is not a setting, and was not read"),
]


@pytest.mark.parametrize(("changes", "told"), [(changes, changes.pop("told", "")) for changes in QUIET] + TOLD)
def test_a_planners_workbook_means_what_its_author_meant(tmp_path, caplog, changes, told):
    assert figures(load(write(tmp_path, changes))) == pytest.approx(
        [1.5, 0.5, 0.75, 0.5, 8, 7, 1, 0, 1, 1, 3.5, 3.5, 4.2]
    )
    assert told in caplog.text if told else not caplog.messages


@pytest.mark.parametrize(
    ("cases", "totals"),
    [
        ("name|scale // a|+20% // b|90%", [2.7, 2.025]),
        ("name|scale // a|0.2@0% // b|-0.1@0%", [2.7, 2.025]),
        ("name|scale // a|0.2@+0%;-0% // b|0@+0%;-0%", [2.7, 2.25]),
        ("Scenario|Growth (%) // a|20 // b|0", [2.7, 2.25]),
        ("name|billing|repairs // a|60|30 // b|120|-", [1.5, 2]),
        ("name|billing|repairs // a|1|0.5 // b|2|1", [1.5, 3]),
        ("name|scale // low|0.8 // average|1 // high|1.2", [1.8, 2.25, 2.7]),
        ("Day|billing (per hour) // Mon|60 // Tue|120 // Daily average|90", [1.75, 2.75]),
    ],
)
def test_demand_cases(tmp_path, cases, totals):
    scenario = load(write(tmp_path, volume("Calls per hour", 90, 45) | {"cases": cases}))
    assert [row[2] / 60 for row in check(scenario).tables()["cases_as_read"].rows] == pytest.approx(totals)


def test_a_class_or_pool_may_be_called_total_or_all(tmp_path, caplog):
    changes = {
        "classes": "name|arrival_rate // a|1 // b|1 // Total loss|2",
        "servers": "name|count|service_time // X|4|1 // Y|4|1 // All rounders|8|1",
        "skills": "|X|Y|All rounders // a|x||x // b||x|x // Total loss|||x",
    }
    assert load(write(tmp_path, changes)).matrix.shape == (3, 3)
    assert not caplog.messages


def test_each_person_keeps_a_name_and_a_team(tmp_path):
    people = "Team|Agent|AHT (min)|billing|repairs // North|Ann|3|x| // |Bo|3|x|x // South|Cy|4||x // |Total||2|2"
    scenario = load(write(tmp_path, {"servers": people, "skills": None, "merged": [("servers", "A2:A3")]}))
    assert [(pool.name, pool.team, pool.count, len(pool.skills)) for pool in scenario.servers] == [
        ("Ann", "North", 1, 1),
        ("Bo", "North", 1, 2),
        ("Cy", "South", 1, 1),
    ]
    by_team = load(write(tmp_path, {"servers": "Name|Team|AHT (min) // Ann|North|3 // Cy|South|4 // Bo|North|3"}))
    assert [(pool.name, pool.members) for pool in by_team.servers] == [("North", ("Ann", "Bo")), ("South", ("Cy",))]


@pytest.mark.parametrize(
    "header", ["AHT (s)|Talk time (s)|Hold (s)|ACW (s)", "Notes|Talk time (s)|Hold (s)|Wrap-up (s)"]
)
def test_the_parts_of_a_handle_time_are_counted_once(tmp_path, header):
    row = "1|210|170|10|30"
    scenario = load(write(tmp_path, classes(f"Queue|arrival_rate|{header}", row, row) | {"servers": UNTIMED}))
    assert 1 / Handling.of(scenario).rates == pytest.approx(np.full((2, 2), 3.5))


def test_planners_words_hold_in_csv_files(tmp_path):
    tables = {
        "Queues": "Queue;Calls per hour;SLA\nbilling;90;80/30\nrepairs;45;80/30\nTotal;135;",
        "Teams": "Team;# Agents;AHT (mm:ss)\nNorth;8;3:30\nSouth;7;4:12",
        "Skill matrix": "Team;Queue\nNorth;billing\nNorth;repairs\nSouth;repairs",
    }
    assert figures(load(as_folder(tmp_path, tables))) == pytest.approx(figures(load(write(tmp_path, {}))))


@pytest.mark.parametrize(("separator", "inside"), [(",", "; "), (";", ", "), (",", "|")])
@pytest.mark.parametrize("sheet", ["Agents", "Skills"])
def test_a_list_in_a_cell_does_not_pass_for_the_separator(tmp_path, separator, inside, sheet):
    languages = ["English", "French", "German", "Polish"]
    tables = {
        "Queues": "Queue,Calls per hour,AHT (s)\n" + "".join(f"{name},4,300\n" for name in languages),
        "Agents": "Agent\nAnn\nBo",
        sheet: f"Agent{separator}Skills\nAnn{separator}{inside.join(languages)}\nBo{separator}French{inside}Polish",
    }
    assert [pool.skills for pool in load(as_folder(tmp_path, tables)).servers] == [(*languages,), ("French", "Polish")]


@pytest.mark.parametrize("code", ['d "d" h:mm', "dd:hh:mm:ss", "h:mm", "h:mm:ss", 'd "days"', "[h]:mm"])
def test_a_duration_of_over_a_day_is_no_date(tmp_path, code):
    scenario = load(write(tmp_path, times("Length of stay", (2.625, code), (60, code))))
    assert [pool.service_time.mean for pool in scenario.servers] == [63 * 60, 60 * 1440]


@pytest.mark.parametrize(
    "changes",
    [
        classes("Queue|Offered load (erlangs)|AHT (s)", "5|200", "2.5|200"),
        classes("Queue|Erlangs|AHT (s)", "5|200", "2.5|200"),
        classes("Queue|Volume|AHT (s)", '5@0" Erl"|200', "2.5 erlangs|200"),
        classes("Queue|Erlangs|Calls per hour|AHT (s)", "9|90|200", "9|45|200"),
    ],
)
def test_a_load_in_erlangs(tmp_path, changes):
    assert [row.rate for row in load(write(tmp_path, changes)).classes] == pytest.approx([1.5, 0.75])


def test_sheets_in_working_days_alone_need_no_settings(tmp_path):
    changes = classes("Queue|Cases per working day|Handling time (working days)", "10|2", "4|0.5")
    scenario = load(write(tmp_path, changes | {"servers": UNTIMED, "settings": None}))
    assert scenario.time_unit == "working day"
    assert [(row.rate, row.service_time.mean) for row in scenario.classes] == [(10, 2), (4, 0.5)]


def test_a_rate_that_lacks_the_unit_of_the_others_gets_a_warning(tmp_path, caplog):
    load(write(tmp_path, volume("Calls per hour", 90, 45) | servers("name|count|service_rate", "8|17", "7|14")))
    assert "Is a unit missing?" in caplog.text


def test_a_time_cell_without_seconds_is_read_as_hours_with_a_warning(tmp_path, caplog):
    assert load(write(tmp_path, times("AHT", (time(3, 30), "h:mm"), 4))).servers[0].service_time.mean == 210
    assert "read as hours and minutes" in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (times("AHT", "3:30", "4:12"), 'Write "3 min 30 s" or "3 h 30 min"'),
        (times("AHT", (45_000, "ว/ด/ปปปป"), 4), "is a date"),
        (times("AHT", (3.5, "d/m h:mm"), 4), "is a date"),
        (times("AHT", (45_000.5, "h:mm"), 4), "is a date"),
        (times("AHT (per hour)", 3, 4), "is a rate"),
        ({"servers": "Name|Team|AHT (min) // Ann|North|3 // Cy|South|4 // Bo|North|5"}, "differs from the first row"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError) as caught:
        load(write(tmp_path, changes))
    assert cause in str(caught.value)


def rewritten(source, target, old, new):
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w") as after:
        assert any(old in before.read(name) for name in before.namelist())
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return target


def test_a_built_in_thai_date_is_no_number(tmp_path):
    book = write(tmp_path, times("AHT", (45_000, "0.00"), 4))
    with pytest.raises(InputError, match="is a date"):
        load(rewritten(book, tmp_path / "thai.xlsx", b'numFmtId="2"', b'numFmtId="81"'))


def test_an_error_in_an_open_document_from_excel_is_no_zero(tmp_path):
    number = b'office:value="40" calcext:value-type="float"><text:p>40<'
    error = b'office:value="0" table:formula="of:=1/0"><text:p>#DIV/0!<'
    with pytest.raises(InputError, match="spreadsheet error #DIV/0!"):
        load(rewritten(Path(__file__).parents[1] / "version1/desk.ods", tmp_path / "desk.ods", number, error))


def test_check_shows_what_was_read(tmp_path):
    tables = check(load(write(tmp_path, settings("Service level|80%")))).tables()
    assert tables["classes_as_read"].rows[1] == ("repairs", 45, "3.5 min to 4.2 min", "30 s", 0.8, 15)
    assert tables["servers_as_read"].rows == (("North", 8, "billing and repairs"), ("South", 7, "repairs"))

"""Hidden cells, shares of a total, tables on their side, and teams with a sheet of people."""

import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from flexdesign.files.loading import load
from flexdesign.model.errors import InputError
from tests.flexdesign.files.scenario_files import as_folder
from tests.flexdesign.files.sheets.test_planners_workbooks import BASE, cells, figures, settings, volume, write

MEANT = [1.5, 0.5, 0.75, 0.5, 8, 7, 1, 0, 1, 1, 3.5, 3.5, 4.2]
THIRDS = (2 / 3, 1 / 3)


@pytest.fixture(params=["workbook", "folder"])
def loaded(request, tmp_path):
    def as_csv(changes):
        return as_folder(tmp_path, {title: cells(rows) for title, rows in (BASE | changes).items() if rows})

    return lambda changes: load(write(tmp_path, changes) if request.param == "workbook" else as_csv(changes))


def test_hidden_rows_columns_and_sheets_are_read_and_named(tmp_path, caplog):
    path = write(tmp_path, {"servers": "name|count|service_time|# mine // North|8|3.5|1 // South|7|4.2|2"})
    book = openpyxl.load_workbook(path)
    book["classes"].row_dimensions[3].hidden = book["classes"].row_dimensions[9].hidden = True
    book["servers"].column_dimensions.group("C", "F", hidden=True)
    book["skills"].sheet_state = "hidden"
    book.save(path)
    assert figures(load(path)) == pytest.approx(MEANT)
    assert sorted(re.search(r"sheet (.*hidden)", message)[1] for message in caplog.messages) == [
        '"classes": row 3 ("repairs") is hidden',
        '"servers": column C ("service_time") is hidden',
        '"skills": is hidden',
    ]


def test_hidden_cells_of_an_open_document(tmp_path, caplog):
    with (
        zipfile.ZipFile(Path(__file__).parents[1] / "version1" / "desk.ods") as source,
        zipfile.ZipFile(tmp_path / "desk.ods", "w") as copy,
    ):
        for name in source.namelist():
            before, title, rest = source.read(name).partition(b'<table:table table:name="classes"')
            rest = rest.replace(b"<table:table-column ", b'<table:table-column table:visibility="collapse" ', 1)
            rows = rest.split(b"<table:table-row ")
            rows[2:3] = [b'table:visibility="filter" ' + row for row in rows[2:3]]
            copy.writestr(name, before + title + b"<table:table-row ".join(rows))
    load(tmp_path / "desk.ods")
    assert 'row 2 ("billing") and column A ("name") are hidden' in caplog.text


@pytest.mark.parametrize(
    "changes",
    [
        volume("Share", *THIRDS) | settings("Total calls per hour|135"),
        volume("% of calls", 66, 33) | settings("Volume|3,240 a day // open_hours|24/7"),
        volume("Volume (%)", "66%", "33%") | settings("arrival_rate|2.25"),
        volume("Calls", *THIRDS) | settings("Total volume|135/hour"),
        {"classes": "Total calls per hour|135 // " + volume("Call mix", "66%", "33%")["classes"]},
        {"classes": volume("Split", 66, 33)["classes"] + " // Total|99| // Total calls per hour|135|"},
    ],
)
def test_shares_are_parts_of_a_stated_total(loaded, caplog, changes):
    assert figures(loaded(changes)) == pytest.approx(MEANT)
    assert "was read as shares of" in caplog.text


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (volume("Volume", "0.6@0%", "0.4@0%"), "no total is given. Add a setting"),
        (volume("arrival_rate", "0.6@0%", "0.4@0%"), "no total is given"),
        (volume("Calls per hour", "60%", "40%"), "no total is given"),
        (volume("Share of calls", 0.6, 0.4), "no total is given"),
        (volume("Calls %", 60, 30) | settings("Calls per hour|135"), "add up to 90%"),
        (volume("Share", 60, 40) | settings("Total calls|3 min"), "the total volume must be a rate"),
        ({"cases": "name|billing|repairs // a|0.6@0%|0.4@0%"}, "the cell shows 60%"),
        ({"periods": "name|duration|volumes: billing // a|30|0.6@0% // b|30|0.4@0%"}, "is a share"),
    ],
)
def test_shares_are_never_rates(tmp_path, changes, told):
    with pytest.raises(InputError, match=told):
        load(write(tmp_path, changes))


@pytest.mark.parametrize(
    ("changes", "rates", "told"),
    [
        (volume("Calls per hour", 60, 40), [1, 2 / 3], ""),
        (volume("arrival_rate", 0.6, 0.4), [0.6, 0.4], ""),
        (volume("Calls", 60, 40), [60, 40], "If these are shares"),
        (volume("Calls per hour", 60, 40) | settings("Total calls|100"), [1, 2 / 3], "no column of the classes holds"),
        (
            {"classes": "Queue|Share|Calls per hour // billing|67%|60 // repairs|33%|30"},
            [1, 0.5],
            '"Share" was not read',
        ),
    ],
)
def test_rates_that_add_up_to_a_hundred_stay_rates(loaded, caplog, changes, rates, told):
    assert [row.rate for row in loaded(changes).classes] == pytest.approx(rates)
    assert told in caplog.text if told else not caplog.messages


@pytest.mark.parametrize(
    "changes",
    [
        {"classes": "name|billing|repairs // arrival_rate|1.5|0.75 // answer_within|0.5|0.5"},
        {"classes": "Plan for May // |billing|repairs|Total // Calls per hour|90|45|135 // Answer time (s)|30|30|"},
        {"classes": "Item|Unit|billing|repairs // Volume|per hour|90|45 // Answer time|s|30|30 // Owner||Ann|Bo"},
        {"classes": "All times in seconds // Queue|billing|repairs // Calls per hour|90|45 // Answer time|30|30"},
        {"servers": "Team|North|South|Notes // Agents|8|7|as of May // AHT (s)|210|252|"},
        {"servers": "|North|South // Agents|8|7 // AHT (s)|210|252 // billing|x| // repairs|x|x", "skills": None},
        {"servers": "|North|South // Agents|8|7 // AHT (s)|210|252 // Skills|all|repairs", "skills": None},
    ],
)
def test_a_table_on_its_side(loaded, caplog, changes):
    assert figures(loaded(changes)) == pytest.approx(MEANT)
    assert "headings down the side" in caplog.text


def test_a_fault_on_its_side_points_to_the_cell_of_the_file(loaded):
    with pytest.raises(InputError, match=r'row 2, column C \("repairs"\): arrival_rate must be at least 0'):
        loaded({"classes": "name|billing|repairs // arrival_rate|1.5|-1 // answer_within|0.5|0.5"})


@pytest.mark.parametrize("header", ["Team|Agents", "Team|Agents|Site", "Team|billing|repairs"])
def test_names_that_are_also_headings_do_not_turn_a_table(loaded, header):
    row = "|1" * header.count("|")
    changes = {"servers": f"{header} // Nurses{row} // Doctors{row}", "skills": None} | settings("service_time|3")
    assert loaded(changes).server_names == ("Nurses", "Doctors")


TEAMS = {"servers": None, "Teams": "Team|AHT (s)|Wage // North|210|20 // South|252|25"}
PEOPLE = "Name|Team // Ann|North // Bo|South // Cy|north"
BY_PERSON = "Agent|billing|repairs // Ann|x| // Bo||x // Cy|x|x"
BOTH = ("billing", "repairs")


def pools(scenario):
    return [(pool.name, pool.count, pool.skills, pool.cost, pool.law.mean) for pool in scenario.servers]


@pytest.mark.parametrize("titles", [("Teams", "People"), ("Teams", "servers"), ("servers", "Staff list")])
def test_people_fill_their_teams(loaded, titles):
    scenario = loaded({"servers": None, titles[0]: TEAMS["Teams"], titles[1]: PEOPLE})
    assert pools(scenario) == [("North", 2, BOTH, 20, 3.5), ("South", 1, BOTH[1:], 25, 4.2)]
    assert [pool.members for pool in scenario.servers] == [("Ann", "Cy"), ("Bo",)]


@pytest.mark.parametrize(
    "changes",
    [
        {"People": PEOPLE, "skills": BY_PERSON},
        {"People": "Name|Team|Skills // Ann|North|billing // Bo|South|repairs // Cy|North|all", "skills": None},
        {"skills": "Name|Team|billing|repairs // Ann|North|x| // Bo|South||x // Cy|North|x|x"},
        {
            "Teams": "Team|AHT (s)|Wage|Skills // North|210|20|billing // South|252|25|repairs",
            "People": "Name|Team|Other skills // Ann|North| // Bo|South| // Cy|North|repairs",
            "skills": None,
        },
    ],
)
def test_people_with_skills_of_their_own_take_the_rest_from_their_team(loaded, changes):
    assert pools(loaded(TEAMS | changes)) == [
        ("Ann", 1, BOTH[:1], 20, 3.5),
        ("Cy", 1, BOTH, 20, 3.5),
        ("Bo", 1, BOTH[1:], 25, 4.2),
    ]


@pytest.mark.parametrize(
    ("changes", "counts", "told"),
    [
        ({"People": PEOPLE}, [8, 7], '"North" has 8 here, and 2 in the list of people'),
        (TEAMS | {"People": PEOPLE + " // Di|Nroth"}, [2, 1], '"Di" is in none of the teams'),
        (TEAMS | {"People": "Name|Team // Ann|North"}, [1, 0], '"South" has no people'),
        (
            TEAMS | {"People": "Name|Team|speed // Ann|North|1 // Cy|North|2 // Bo|South|1"},
            [2, 1],
            "for speed was not read",
        ),
        (TEAMS | {"People": PEOPLE + " // Ann|North"}, [1, 1], "was not read, since"),
        (
            {"servers": "name|service_time|min_count // North|3|2 // South|3|", "People": PEOPLE, "skills": BY_PERSON},
            [1, 1, 1],
            "min_count was not read",
        ),
        (TEAMS | {"People": PEOPLE} | settings("shrinkage|40%"), [1, 1], "2 of 3 are at work"),
        ({"People": "Name|Team // Ann|Finance"}, [8, 7], "was not read, since the servers are in"),
    ],
)
def test_what_does_not_fit_the_teams_is_told(loaded, caplog, changes, counts, told):
    assert [pool.count for pool in loaded(changes).servers] == counts
    assert told in caplog.text


def test_a_list_of_people_that_cannot_be_opened_is_told(tmp_path, caplog):
    load(as_folder(tmp_path, {title: cells(rows) for title, rows in BASE.items()} | {"people": ""}))
    assert "is empty. Export it again, or delete it. So teams and people were not joined." in caplog.text


def test_a_person_of_an_unknown_team_is_refused_with_the_cell(loaded):
    with pytest.raises(InputError, match=r'row 4, column B: "Nroth" is not a team. Did you mean "North"'):
        loaded(TEAMS | {"People": PEOPLE.replace("north", "Nroth"), "skills": BY_PERSON})

import datetime
import tempfile
import unicodedata
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from flexdesign.files.loading import load
from flexdesign.model.errors import InputError
from tests.flexdesign.files.scenario_files import DESK, SHEETS, as_folder, as_workbook, refusal, sheets

both_formats = pytest.mark.parametrize("write", [as_folder, as_workbook])
POOLS = [None, "Team A", "Team B"]


@both_formats
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"settings": [["Help desk"], ["Time unit:", "Minutes"]]},
        {"skills": [["Pool", "Réclamations", "BILLING "], ["team b", "yes", "no"], ["Team  A", True, 1]]},
        {
            "skills": None,
            "servers": [
                ["Pool", "count", "service_rate", "skills"],
                ["Team A", 12, 0.5, "billing; réclamations"],
                ["Team B", 4, 0.25, "réclamations"],
            ],
        },
        {
            "classes": [
                ["Class", "Arrival rate (per hour)", "MAX_LOSS", "Notes"],
                ["billing", 198, "5%", "ask Finance"],
                ["réclamations", "1.25/min"],
                [None, None, None, "see above"],
            ]
        },
        {
            "servers": [
                ["name", "count", "service rate", "# desk"],
                ["Team A", "12", "30/hour", 3],
                ["Team B", "4.0", "0,25", 4],
            ]
        },
        {"payoffs": [POOLS, ["billing"]], "Demand cases": [["name", "weight"]], "Notes": [["anything", 1]]},
    ],
)
def test_sheets_as_people_type_them_give_the_clean_scenario(tmp_path, caplog, write, changes):
    assert load(write(tmp_path, sheets(**changes))) == DESK
    assert not caplog.messages


@st.composite
def untidy_sheets(draw):
    """The desk's sheets, shuffled, shifted, retitled and respelt in ways that change no meaning."""

    def respelt(cell):
        if not isinstance(cell, str):
            return draw(st.sampled_from([cell, cell and str(cell), cell and str(cell).replace(".", ",")]))
        return draw(st.sampled_from([cell, f" {cell}\u00a0", unicodedata.normalize("NFD", cell)]))

    tables = {}
    for title, (header, *body) in SHEETS.items():
        header = [draw(st.sampled_from([cell, cell and cell.upper()])) for cell in header]
        rows = [header, *(draw(st.permutations(body)) if title == "skills" else body)]
        if title == "skills" and draw(st.booleans()):
            rows = list(zip(*rows, strict=True))
        order = (
            draw(st.permutations(range(len(header))))
            if title != "skills"
            else draw(st.sampled_from([(0, 2, 1), (2, 1, 0)]))
        )
        margin = [None] * draw(st.integers(0, 2))
        rows = [[*margin, *(respelt(row[k]) for k in order)] for row in rows]
        rows.insert(draw(st.integers(0, len(rows))), [])
        tables[title.title()] = [["Help desk, March; draft"]] * draw(st.integers(0, 1)) + rows
    return tables


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(untidy_sheets(), st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]), st.sampled_from(",;\t"))
def test_untidy_sheets_give_the_clean_scenario(tables, encoding, separator):
    with tempfile.TemporaryDirectory() as folder:
        assert load(as_workbook(Path(folder), tables)) == DESK
        encoding = "utf-8" if encoding == "cp1252" and "\u0301" in str(tables) else encoding
        assert load(as_folder(Path(folder), tables, encoding, separator)) == DESK


CELLS = st.sampled_from(
    [None, "", "x", "name", "value", "billing", "Team A", "notes", "1,200", 0, -1, 2.5, True, "server"]
)
TITLES = st.sampled_from([*SHEETS, "payoffs", "links", "cases", "alternatives", "lists"])


@settings(derandomize=True, database=None, deadline=None, max_examples=120)
@given(TITLES, st.lists(st.lists(CELLS, max_size=4), max_size=4))
def test_any_sheet_gives_a_scenario_or_faults_that_name_the_file(title, rows):
    with tempfile.TemporaryDirectory() as folder:
        try:
            assert load(as_folder(Path(folder), sheets(**{title: rows}))).classes
        except InputError as error:
            assert all(line.startswith(folder) for line in str(error).splitlines())


def test_faults_of_all_sheets_come_in_one_go_with_their_cells(tmp_path):
    tables = sheets(
        settings=[["setting", "value"], ["max_link", 3], ["budget", -5]],
        classes=[
            ["Demand"],
            [],
            [None, "name", "arival rate"],
            [None, "billing", "1,200"],
            [None, "réclamations", "#DIV/0!"],
        ],
        servers=[["name", "count", "service_rate"], ["Team A", "=6*2", datetime.date(2024, 5, 3)], ["Team B", 4, None]],
        skills=[POOLS, ["biling", "x"], ["réclamations", "maybe"]],
        costs=[POOLS, ["billing", 0, -400]],
        payofs=[POOLS],
    )
    expected = [
        'sheet "payofs": is not a sheet of a scenario. Did you mean "payoffs"?',
        'sheet "settings", row 2, column A: "max_link" is not a setting. Did you mean "max_links"?',
        'sheet "classes", row 3, column C: "arival rate" is not a key here. Did you mean "arrival_rate"?',
        'sheet "skills", row 2, column A: "biling" is not a class. Did you mean "billing"?',
        'sheet "skills", row 3, column B: "maybe" is neither yes nor no.',
        'sheet "settings", row 3, column B: budget must be at least 0, not -5.',
        'sheet "classes", row 4, column C ("billing"): arrival_rate "1,200" is ambiguous',
        'sheet "classes", row 5, column C ("réclamations"): arrival_rate is the spreadsheet error #DIV/0!',
        'sheet "servers", row 2, column B ("Team A"): count is a formula with no stored result',
        'sheet "servers", row 2, column C ("Team A"): service_rate is a date or a time of day (2024-05-03)',
        'sheet "costs", row 2, column C ("billing" at "Team B"): cost must be at least 0, not -400.',
        'sheet "servers", row 3, column C ("Team B"): service_rate is missing',
    ]
    for line, start in zip(refusal(as_workbook(tmp_path, tables)), expected, strict=True):
        assert line.startswith(f"desk.xlsx: {start}")


@both_formats
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"servers": None}, 'the sheet "servers" is missing'),
        ({"classes": [["arrival_rate"], [1]]}, 'the column "name" is missing'),
        ({"classes": [["name", "arrival_rate"]]}, "has no rows under its header"),
        ({"servers": [["name", "service_rate", "cuont"], ["Team A", 1, 9], ["Team B", 1, 9]]}, '"cuont" is not a key'),
        ({"servers": [["name", "service_rate", None], ["Team A", 1, 9], ["Team B", 1]]}, "has values and no heading"),
        ({"servers": [["name", "service_rate", "Service Rate"], ["Team A", 1, 2], ["Team B", 1, 2]]}, "repeats"),
        ({"servers": [["name", "service_rate", "skills"], ["Team A", 1, "billing"], ["Team B", 1]]}, "both here and"),
        ({"skills": [POOLS, ["billing", "x", None]]}, 'has no row for "réclamations"'),
        ({"skills": [*SHEETS["skills"], ["Billing", None, "x"]]}, "on this edge twice"),
        ({"skills": [*SHEETS["skills"], [None, None, "x"]]}, "no name beside them"),
        ({"costs": [["Team A", "Team B"], ["billing", 5]]}, "stands in the corner"),
        ({"costs": [[1, 2], [3, 4]]}, "has no names of pools or classes"),
        (
            {"costs": [POOLS, ["billing", 5, None]], "links": [["class", "server", "cost"], ["billing", "Team A", 6]]},
            "also given",
        ),
        ({"settings": [["budget", 1], ["design.budget", 2]]}, "given twice"),
        ({"settings": [["version", 2], ["novel", 1]], "classes": None, "skils": [[1]]}, "format version 2 is newer"),
        ({"cases": [["name", "biling"], ["peak", 5]]}, 'Did you mean "billing"?'),
        ({"cases": [["name", "billing"], ["peak", -5]]}, 'row 2, column B ("peak"): arrival_rates of "billing"'),
        ({"alternatives": [["name", "server", "billing"], ["new", "Team C", "x"]]}, '"Team C" is not a pool'),
        ({"Pools": SHEETS["servers"]}, "a second sheet of servers"),
    ],
)
def test_a_mistake_in_the_layout_gives_one_fault(tmp_path, write, changes, cause):
    (line,) = refusal(write(tmp_path, sheets(**changes)))
    assert cause in line


@both_formats
@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"Forecast": [[1]]}, "was not read"),
        ({"skills": None}, "has no grid of skills"),
        ({"payoffs": [POOLS, ["billing", 5, 6]]}, "2 of the 4 pairs have no payoff"),
        (
            {"servers": [*SHEETS["servers"][:2], ["Team B", None, 1]]},
            "row 3, column B: count is empty, and counts as 1",
        ),
        ({"cases": [["low", 0.5], ["name", "scale"], ["high", 2]]}, "row 1: stands above the header"),
        ({"cases": [["name", "weight"], ["low", 1], ["Total", 3]]}, "If it is a sum"),
        ({"lists": [["handle times"], [1]]}, "no cell names the list"),
        ({"route_ranks": [POOLS, ["billing", 1, 2]]}, "route_rank has no effect"),
    ],
)
def test_what_is_doubtful_gets_a_warning(tmp_path, caplog, write, changes, warning):
    load(write(tmp_path, sheets(**changes)))
    (message,) = caplog.messages
    assert warning in message


@both_formats
@pytest.mark.parametrize(
    ("corner", "matrix"), [("class", [[1, 1], [0, 1]]), ("Pool \\ class", [[1, 0], [1, 1]]), (None, None)]
)
def test_a_grid_that_fits_either_way_round_needs_its_corner(tmp_path, write, corner, matrix):
    tables = {
        "classes": [["name", "arrival_rate"], [1, 1], [2, 1]],
        "servers": [["name", "service_rate"], [1, 2], [2, 2]],
        "skills": [[corner, 1, 2], [1, 1, 1], [2, 0, 1]],
    }
    if matrix:
        assert load(write(tmp_path, tables)).matrix.tolist() == matrix
    else:
        assert "fits either way round" in refusal(write(tmp_path, tables))[0]


@pytest.mark.parametrize(
    ("rows", "outcome"),
    [
        ("name;arrival_rate\nbilling;3,3\nréclamations;1,250", 1.25),
        ("name;arrival_rate\nbilling;3.3\nréclamations;1.250", 1.25),
        ("name,arrival_rate\nbilling,3\nréclamations,1.250", 1.25),
        ('sep=|\nname | arrival_rate\n"billing" | 3\n "réclamations" | 1.25', 1.25),
        ("name;arrival_rate\nbilling;3\nréclamations;1,250", "ambiguous"),
        ("name;arrival_rate\nbilling;3\nréclamations;1.250", "ambiguous"),
        ("name;arrival_rate\nbilling;3,3\nréclamations;1.250", "ambiguous"),
        ('name,arrival_rate\nbilling,3.3\nréclamations,"1,250"', "ambiguous"),
        ("name,arrival_rate,patience\nbilling,3,\nréclamations,1,25,", "row 3: has 4 fields, and the header has 3"),
        ('name,arrival_rate\n"billing,3\nréclamations,1', "quote left open"),
        ("", "is empty"),
    ],
)
def test_marks_in_csv_are_settled_by_the_file_or_named(tmp_path, rows, outcome):
    folder = as_folder(tmp_path, sheets(classes=rows))
    if isinstance(outcome, str):
        (line,) = refusal(folder)
        assert outcome in line
    else:
        assert load(folder).classes[1].rate == outcome


def test_files_may_carry_the_name_of_the_workbook_that_they_came_from(tmp_path):
    assert load(as_folder(tmp_path, {f"plan - {title}": rows for title, rows in SHEETS.items()})) == DESK


def test_merged_cells_are_fine_in_a_title_and_refused_among_values(tmp_path):
    tables = sheets(servers=[["Our teams"], *SHEETS["servers"]])
    assert load(as_workbook(tmp_path, tables, merged=[("servers", "A1:C1")])) == DESK
    (line,) = refusal(as_workbook(tmp_path, tables, merged=[("servers", "B3:B4")]))
    assert "row 3, column B: is merged as far as B4" in line


@pytest.mark.parametrize("stored", [12, 0])
def test_a_formula_counts_only_with_a_result_that_was_calculated(tmp_path, stored):
    with xlsxwriter.Workbook(tmp_path / "desk.xlsx") as book:
        for title, rows in SHEETS.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        book.get_worksheet_by_name("servers").write_formula("B2", "=6*2", None, stored)
    if stored:
        assert load(tmp_path / "desk.xlsx") == DESK
    else:
        assert "no stored result" in refusal(tmp_path / "desk.xlsx")[0]


def test_times_of_day_name_cases_and_a_list_fills_a_distribution(tmp_path):
    tables = sheets(
        cases=[["case", "scale"], [datetime.time(8, 30), "80%"]],
        servers=[
            ["name", "service_time_distribution", "service_time_values"],
            ["Team A", "empirical", "calls"],
            ["Team B", "Empirical", "1; 2,5"],
        ],
        lists=[["Calls (s)"], [30], [90]],
    )
    scenario = load(as_workbook(tmp_path, tables))
    assert [(case.name, case.scale) for case in scenario.cases] == [("08:30", 0.8)]
    assert [pool.service_time.values for pool in scenario.servers] == [(0.5, 1.5), (1, 2.5)]


def test_an_error_cell_in_an_open_document_is_not_taken_for_empty(tmp_path):
    number = b'office:value-type="float" office:value="40" calcext:value-type="float"><text:p>40<'
    error = b'table:formula="of:=1/0" office:value-type="string" office:string-value="" '
    error += b'calcext:value-type="error"><text:p>#DIV/0!<'
    with (
        zipfile.ZipFile(Path(__file__).parents[1] / "version1/desk.ods") as old,
        zipfile.ZipFile(tmp_path / "desk.ods", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(number, error))
    (line,) = refusal(tmp_path / "desk.ods")
    assert 'sheet "classes", row 2, column F ("billing"): waiting_room is the spreadsheet error #DIV/0!' in line

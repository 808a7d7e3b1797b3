import csv

import openpyxl
import pandas as pd
import pytest

import flexdesign as fd
from flexdesign.files.formats.cells import unguarded
from tests.report_samples import CLASSES, KINDS, POOLS, result, scenario


def workbook_of(found, folder):
    fd.export(found, folder / "plan.xlsx")
    return openpyxl.load_workbook(folder / "plan.xlsx")


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_a_roster_has_a_sheet(tmp_path):
    assert list(workbook_of(result("roster"), tmp_path)["roster"].values) == [
        ("Pool", "$day$", "<night>", "unused", "Total"),
        (POOLS[0], 3, 2, 0, 5),
        (POOLS[1], 1, 0, 0, 1),
    ]


@pytest.mark.parametrize("kind", [*KINDS, "simulated"])
def test_both_forms_hold_the_same_figures_and_no_formula(kind, tmp_path):
    found = result(kind)
    book = workbook_of(found, tmp_path)
    assert book.sheetnames[0] == "summary"
    assert {name for name, table in found.tables().items() if table.rows} <= set(book.sheetnames)
    assert {found.summary()[0], "Method"} <= {cell for row in book["summary"].values for cell in row}
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert all(sheet.freeze_panes == "B2" for sheet in book)

    fd.export(found, tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    sheets = [(sheet.title, record) for sheet in book for record in records(sheet)]
    for row, (name, record) in zip(rows, sheets, strict=True):
        assert row["flexdesign table"] == name
        for heading, value in record.items():
            text = unguarded(row[heading])
            assert value == (text if isinstance(value, str) else float(text) if text else None)


def test_a_designs_plan_has_training_by_worth_head_counts_and_both_sets_of_measures(tmp_path):
    today = fd.example("help_desk")
    design = fd.design(today)
    book = workbook_of(design, tmp_path)
    training = records(book["training"])
    added = {(change.server, change.customer_class) for change in design.changes if change.action == "add"}
    assert len(added) > 1
    assert {(row["Pool"], row["Learns"]) for row in training} == added
    worths = [row["Mean wait saved"] for row in training]
    assert worths == sorted(worths, reverse=True)
    assert [row["Servers"] for row in records(book["head_counts"])] == [pool.count for pool in today.servers]
    for side, stated in (("today", today), ("recommended", design.scenario)):
        afresh = fd.evaluate(stated)
        waits = [row[f"Mean wait, {side}"] for row in records(book["classes"])]
        busy = [row[f"Utilisation, {side}"] for row in records(book["servers"])]
        assert waits == pytest.approx([row.mean_wait for row in afresh.classes])
        assert busy == pytest.approx([row.utilization for row in afresh.servers])


def test_intervals_have_columns_of_their_own_and_shares_a_percent_format(tmp_path):
    found = result("simulated")
    sheet = workbook_of(found, tmp_path)["servers"]
    cells = {heading.value: cell for heading, cell in zip(sheet[1], sheet[3], strict=True)}
    assert cells["Utilisation"].value == found.servers[1].utilization
    assert cells["Utilisation ±"].value == found.half_widths.servers[1].utilization
    assert [cells[name].number_format[-1] == "%" for name in ("Utilisation", "Utilisation ±", "Served")] == [1, 1, 0]


def test_pandas_reads_the_csv_with_numbers_as_numbers(tmp_path):
    design = result("design")
    fd.export(design, tmp_path / "plan.csv")
    plan = pd.read_csv(tmp_path / "plan.csv", index_col=0)
    classes = plan.loc[["classes"]].dropna(axis=1, how="all")
    assert tuple(classes["Class"]) == CLASSES
    assert list(classes["Mean wait, today"]) == pytest.approx([row.mean_wait for row in design.current.classes])


def test_a_pool_named_like_a_heading_keeps_its_own_column(tmp_path):
    cases = [{"name": "calm", "scale": 0.5}, {"name": "peak"}]
    staffing = fd.staff(scenario(server_names=["Total", "Cost", "=1+1"], cases=cases))
    fd.export(staffing, tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    calm = next(row for row in rows if row[0] == "case_counts")
    totals = [int(cell) for heading, cell in zip(header, calm, strict=True) if heading == "Total"]
    assert totals == [staffing.cases[0].counts[0], staffing.cases[0].counts.sum()]
    assert "'=1+1" in header


def test_a_delay_is_exported_with_its_unit(tmp_path):
    links = [{"class": "C1", "server": "S2", "delay": "30 s"}]
    scenario = fd.Scenario.from_arrays([1], [1, 1], links=links, time_unit="minute")
    fd.export(fd.evaluate(scenario, precision=0.05), tmp_path / "plan.csv")
    table = pd.read_csv(tmp_path / "plan.csv")
    assert table["Delay (minutes)"].dropna().tolist() == [0, 0.5]

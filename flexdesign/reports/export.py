"""`export`: a result as a workbook or one CSV file, with numbers as numbers."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from flexdesign.files.formats.atomic import AnyPath, replacing
from flexdesign.files.formats.cells import Value, new_workbook, write_cell, write_csv
from flexdesign.model.durations import plural
from flexdesign.model.results.result import Result
from flexdesign.model.tables import Table, unit_of
from flexdesign.reports.assumptions import assumption_rows, input_tables
from flexdesign.reports.content import method_rows, plan_tables, stated_scenario
from flexdesign.reports.paths import AUTHOR, TABLE_COLUMN, require_export_path

_WIDEST_HEADING, _WIDEST, _WIDEST_SUMMARY = 13, 60, 110  # characters; longer text wraps
_LINE_POINTS, _TALLEST_ROW = 15, 409


def export(result: Result, path: AnyPath, *, overwrite: bool = False) -> None:
    """Write a result's summary and tables to an .xlsx workbook, a sheet for each, or to one .csv file.

    Without `overwrite`, only an earlier export is replaced. The file appears whole or not at all.
    """
    require_export_path(path, overwrite=overwrite)
    tables = {name: _named_units(table).flattened() for name, table in _tables(result).items() if table.columns}
    with replacing(path) as draft:
        if Path(path).suffix.lower() == ".csv":
            write_csv(draft, _stacked(tables))
        else:
            _write_workbook(draft, tables)


def _named_units(table: Table) -> Table:
    """Where a time is typed into another system, its heading has the unit. Scripts rely on the other headings."""
    units = (unit_of(cell) for cell in table.rows[0]) if table.rows else [""] * len(table.columns)
    pairs = zip(table.columns, units, strict=True)
    named = (f"{name} ({plural(unit)})" if unit and name in ("Delay", "Duration") else name for name, unit in pairs)
    return replace(table, columns=tuple(named))


def _tables(result: Result) -> dict[str, Table]:
    scenario = stated_scenario(result)
    rows = [("Scenario", scenario.name)] * bool(scenario.name)
    rows += [("Summary", line) for line in result.summary() if not line.startswith("Method: ")]
    rows += [("Note", warning) for warning in result.warnings]
    return {
        "summary": Table.of("Summary", ["Topic", "Text"], [*rows, *method_rows(result)]),
        **plan_tables(result),
        "assumptions": Table.of("Assumptions", ["Topic", "Text"], assumption_rows(result)),
        **input_tables(scenario),
    }


def _stacked(tables: dict[str, Table]) -> Iterator[list[Any]]:
    """One rectangle: every table's rows under the union of their columns, each row led by its table's name."""
    keys = {name: _numbered(table.columns) for name, table in tables.items()}
    columns = list(dict.fromkeys(key for name, table in tables.items() if table.rows for key in keys[name]))
    yield [TABLE_COLUMN, *(heading for heading, _ in columns)]
    for name, table in tables.items():
        for row in table.rows:
            cells = dict(zip(keys[name], row, strict=True))
            yield [name, *map(cells.get, columns)]


def _numbered(headings: tuple[str, ...]) -> list[tuple[str, int]]:
    """A pool that heads a column may share its name with another heading, and must not share the column."""
    seen: Counter[str] = Counter()
    keys = []
    for heading in headings:
        keys.append((heading, seen[heading]))
        seen[heading] += 1
    return keys


def _write_workbook(path: Path, tables: dict[str, Table]) -> None:
    with new_workbook(path) as book:
        book.set_properties({"author": AUTHOR})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            _write_sheet(book, sheet, table, _WIDEST_SUMMARY if table.columns[-1] == "Text" else _WIDEST)
            sheet.freeze_panes(1, 1)
            sheet.set_header(f"&L{table.title.replace('&', '&&')}")
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)


def _write_sheet(book: Any, sheet: Any, table: Table, widest: int) -> None:
    lines = [1] * (len(table.rows) + 1)
    for k, (heading, numeric) in enumerate(zip(table.columns, table.numeric_columns(), strict=True)):
        cells: list[Value] = [row[k] for row in table.rows]  # type: ignore[misc]
        lengths = [cell_len(cell) if isinstance(cell, str) else 0 for cell in (heading, *cells)]
        width = min(max(10, min(lengths[0], _WIDEST_HEADING), *lengths[1:]), widest)
        lines = [max(count, -(-length // width)) for count, length in zip(lines, lengths, strict=True)]
        plain = {"valign": "top", "text_wrap": True}
        plain |= {"align": "right"} if numeric and cells else {"align": "left", "indent": int(k > 0)}
        style = book.add_format({**plain, "num_format": _number_format(cells, heading in table.shares)})
        whole = book.add_format({**plain, "num_format": "#,##0"})
        sheet.set_column(k, k, width + 4)
        write_cell(sheet, 0, k, heading, book.add_format({**plain, "bold": True, "bg_color": "#DDE6F0", "bottom": 1}))
        for row, cell in enumerate(cells, 1):
            write_cell(sheet, row, k, cell, whole if isinstance(cell, int) and heading not in table.shares else style)
    for row, count in enumerate(lines):
        if count > 1:
            sheet.set_row(row, min(count * _LINE_POINTS, _TALLEST_ROW))


def _number_format(cells: list[Value], shares: bool) -> str:
    """How a column is shown. The cells keep every digit."""
    sizes = [abs(cell) for cell in cells if isinstance(cell, int | float) and cell and cell == cell]
    if shares:
        return "0.00%" if sizes and max(sizes) < 0.01 else "0.0%"
    if not sizes:
        return "General"
    if max(sizes) >= 1e9 or max(sizes) < 1e-4:
        return "0.000E+00"
    if all(size % 1 == 0 for size in sizes):
        return "#,##0"
    return "#,##0.00" if min(sizes) >= 10 else "#,##0.0000" if max(sizes) >= 0.01 else "0.000000"

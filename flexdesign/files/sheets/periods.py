"""The sheet of periods: a row for each, with columns such as "volumes: Billing" and "counts: Team A"."""

from typing import Any

from flexdesign.files.formats.cells import Value
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.extras import is_no_sum
from flexdesign.files.sheets.table import SheetTable, recogniser, text_of
from flexdesign.files.sheets.units import is_percentage, with_unit
from flexdesign.model.errors import InputError
from flexdesign.model.periods import KEYED_BY
from flexdesign.model.reading.heading_units import split_unit
from flexdesign.model.reading.spelling import folded, keyword, shown
from flexdesign.model.scenario import Scenario

_PLAIN = {"name": "name", "period": "name", "duration": "duration", "scale": "scale"}
_KEYED = {keyword(word): key for key in KEYED_BY for word in (key, key.removesuffix("s"))}
_TOTALS = ("total", "totals", "sum", "grandtotal")
_ADVICE = f'The headings are name, duration, scale, and those like "volumes: NAME", for {", ".join(KEYED_BY)}.'


def period_columns(scenario: Scenario) -> dict[str, list[Value]]:
    periods = scenario.periods
    columns: dict[str, list[Value]] = {key: [getattr(row, key) for row in periods] for key in _PLAIN.values()}
    for key, side in KEYED_BY.items():
        tables = [dict(getattr(row, key)) for row in periods]
        for name in scenario.class_names if side == "class" else scenario.server_names:
            if any(name in table for table in tables):
                columns[f"{key}: {name}"] = [table.get(name) for table in tables]
    return columns


def read_periods(draft: Draft) -> None:
    known = recogniser((lambda text: keyword(text.partition(":")[0]), [*_PLAIN, *_KEYED]))
    sheet = draft.open("periods", known)
    if not sheet.rows:
        return
    if (table := SheetTable.with_keys(sheet, known)) is None:
        raise InputError(f"{sheet.where}: has no header. {_ADVICE}")
    titles = {k: text_of(cell) for k, cell in table.header.cells.items()}
    remarks = {k for k, title in titles.items() if layout.is_remark(title)}
    columns: dict[int, tuple[str, str, str]] = {}
    for k in sorted(set(table.filled_columns()) - remarks):
        title, place = titles.get(k, ""), (sheet, table.header.number, k)
        if (column := _column(draft, title)) is None:
            draft.fault(place, f"{shown(title)} is not a heading here. {_ADVICE}")
        elif column[:2] in [other[:2] for other in columns.values()]:
            draft.fault(place, f"{shown(title)} repeats an earlier column. Keep one.")
        else:
            columns[k] = column
    draft.faults += table.structural_faults(remarks)
    table.settle_marks(lambda _, k: k in columns and columns[k][0] != "name")
    draft.places["periods",] = sheet, None, None
    draft.data["periods"] = []
    for p, row in enumerate(row for row in table.body if row.cells.keys() - remarks):
        entry: dict[str, Any] = {}
        draft.places["periods", p] = sheet, row.number, None
        for k in sorted(columns.keys() & row.cells.keys()):
            key, name, unit = columns[k]
            if name:
                draft.places["periods", p, key, len(entry.setdefault(key, {}))] = sheet, row.number, k
                entry[key][name] = with_unit(row.cells[k], unit)
                if key == "volumes" and (unit == "%" or is_percentage(row.cells[k])):
                    draft.fault((sheet, row.number, k), "is a share. Give the number of customers in this period.")
            else:
                draft.places["periods", p, key] = sheet, row.number, k
                entry[key] = _as_name(row.cells[k]) if key == "name" else with_unit(row.cells[k], unit)
        if p and keyword(text_of(entry.get("name", ""))) in _TOTALS and not is_no_sum(row):
            draft.fault((sheet, row.number, None), "looks like a sum of the periods. Delete it, or rename the period.")
        draft.data["periods"].append(entry)


def _column(draft: Draft, title: str) -> tuple[str, str, str] | None:
    """The key, the class or pool if it has one, and the unit. A name may itself end in a unit."""
    forms = [(*text.partition(":")[::2], unit) for text, unit in ((title, ""), split_unit(title))]
    for word, name, unit in forms:
        if not name and keyword(word) in _PLAIN:
            return _PLAIN[keyword(word)], "", unit
        if (key := _KEYED.get(keyword(word))) and folded(name) in draft.rosters[KEYED_BY[key]].known:
            return key, name.strip(), unit
    word, name, unit = forms[1]
    return (_KEYED[keyword(word)], name.strip(), unit) if keyword(word) in _KEYED and name.strip() else None


def _as_name(cell: Any) -> Any:
    """A spreadsheet makes a time of day of 08:00."""
    return str(cell).removesuffix(":00") if hasattr(cell, "minute") else cell

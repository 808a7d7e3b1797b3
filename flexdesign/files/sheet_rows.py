"""Sheets with a row for each entry and a column for each key: classes, servers, links, cases and alternatives."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flexdesign.files import layout
from flexdesign.files.layout import BY_CLASS, CLASS_PREFIX, KeyPath, headings, spellings
from flexdesign.files.sheet import Row, Sheet
from flexdesign.files.sheet_draft import Draft, Place
from flexdesign.files.sheet_grids import skill_mark
from flexdesign.files.sheet_table import SheetTable, recogniser, split_unit, text_of, with_unit
from flexdesign.model import limits
from flexdesign.model.errors import InputError, suggestion
from flexdesign.model.reading.faults import Keys
from flexdesign.model.reading.spelling import folded, keyword, shown

log = logging.getLogger(__name__)

_TEXT_KEYS = ("name", "class", "server", "skills", "time_unit")
_OWN_COLUMN = 'To keep a column of your own, call it "notes" or start its heading with #.'


@dataclass(frozen=True)
class Column:
    """What a column holds: one key, or else one class's value."""

    path: KeyPath = ()
    customer_class: str = ""
    unit: str = ""


def read_rows(draft: Draft, kind: str) -> None:
    """Read the sheet of classes, servers, links, cases or alternatives."""
    classes = draft.rosters["class"].names if kind in BY_CLASS else ()
    known = recogniser((keyword, spellings(kind)), (folded, [*classes, *(CLASS_PREFIX + name for name in classes)]))
    sheet = draft.open(kind, known)
    required = kind in ("classes", "servers")
    table = SheetTable.with_keys(sheet, known)
    if not required and not (table.body if table else sheet.rows):
        return
    if table is None or not table.body:
        lacks = "is empty" if not sheet.rows else "has no rows under its header" if table else "has no header"
        first = " and ".join(list(headings(kind))[:2])
        raise InputError(f"{sheet.where}: {lacks}. It needs a row of headings, such as {first}, and rows below.")
    columns = _columns(draft, kind, table)
    table.settle_marks(lambda _, k: k in columns and not (columns[k].path and columns[k].path[0] in _TEXT_KEYS))
    draft.places[kind,] = sheet, None, None
    if kind == "alternatives":
        _read_alternatives(draft, table, columns)
        return
    draft.data[kind] = [_entry(draft, (kind, k), sheet, row, columns) for k, row in enumerate(table.body)]
    _mention_gaps(table, columns)
    _mention_total(table, columns)


def _columns(draft: Draft, kind: str, table: SheetTable) -> dict[int, Column]:
    """What each column holds. Rows that hold nothing but remarks leave the table."""
    sheet, header = table.sheet, table.header
    titles = {k: text_of(cell) for k, cell in header.cells.items()}
    prefixed = any(folded(title).startswith(CLASS_PREFIX) for title in titles.values())
    filled, keys = set(table.filled_columns()), spellings(kind)
    found: dict[int, Column] = {}
    remarks = set()
    for k in sorted(filled | titles.keys()):
        place, title = (sheet, header.number, k), titles.get(k, "")
        column = _column(draft, kind, keys, title, prefixed, place)
        if column:
            found[k] = column
        elif layout.is_remark(title):
            remarks.add(k)
        elif k in filled and len(draft.faults) <= limits.FAULTS:
            meant = _misspelt(draft, kind, title, place)
            # The column stands in for the key that it is near, or every row would be said to lack that too.
            if meant and meant not in {keys.get(keyword(other)) for other in titles.values()}:
                found[k] = Column(meant)
    seen = set()
    for k, column in list(found.items()):
        if (holds := (column.path, folded(column.customer_class))) in seen:
            draft.fault((sheet, header.number, k), f"{shown(titles[k])} repeats an earlier column. Keep one.")
            del found[k]
        seen.add(holds)
    draft.faults += table.structural_faults(remarks)
    table.body = [row for row in table.body if row.cells.keys() - remarks]
    for key in ("class", "server") if kind == "links" else ("name",):
        if ((key,), "") not in seen:
            raise InputError(f'{sheet.place(header.number)}: the column "{key}" is missing.')
    return found


def _column(
    draft: Draft, kind: str, keys: Mapping[str, KeyPath], title: str, prefixed: bool, place: Place
) -> Column | None:
    classes = draft.rosters["class"].known if kind in BY_CLASS else set()
    for text, unit in ((title, ""), split_unit(title)):
        name = folded(text).removeprefix(CLASS_PREFIX)
        is_class = name in classes and (not prefixed or name != folded(text))
        if keyword(text) in keys:
            if is_class:
                advice = f'Start the heading of each class\'s column with "{CLASS_PREFIX}".'
                draft.fault(place, f"{shown(title)} is both a key and a class. {advice}")
            return Column(keys[keyword(text)], unit=unit)
        if is_class or folded(text) in classes - {name}:
            return Column(customer_class=name if is_class else text, unit=unit)
    return None


def _misspelt(draft: Draft, kind: str, title: str, place: Place) -> KeyPath:
    """Report an unknown heading, and return the key that was probably meant."""
    if not title:
        draft.fault((place[0], None, place[2]), f"has values and no heading. {_OWN_COLUMN}")
        return ()
    keys = headings(kind)
    near = suggestion(title, [*keys, *(draft.rosters["class"].names if kind in BY_CLASS else ())])
    main = ", ".join(key for key, path in keys.items() if key == path[0])
    advice = near or f" The keys are {main}. {_OWN_COLUMN}"
    draft.fault(place, f"{shown(title)} is not a key{' or a class' if kind in BY_CLASS else ''} here.{advice}")
    return next((path for key, path in keys.items() if f'"{key}"' in near), ())


def _entry(draft: Draft, at: Keys, sheet: Sheet, row: Row, columns: Mapping[int, Column]) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    draft.places[at] = sheet, row.number, None
    for k, column in columns.items():
        if k not in row.cells:
            if column.path:
                draft.places.setdefault((*at, column.path[0]), (sheet, row.number, k))
            continue
        value, path = with_unit(row.cells[k], column.unit), column.path
        if path:
            draft.put(entry, path, value)
            draft.places.setdefault((*at, path[0]), (sheet, row.number, k))
            draft.places[*at, *path] = sheet, row.number, k
        else:
            rates = entry.setdefault("arrival_rates", {})
            draft.places[*at, "arrival_rates", len(rates)] = sheet, row.number, k
            rates[column.customer_class] = value
    for key, value in entry.items():
        if isinstance(value, dict) and key != "arrival_rates" and value.keys() == {"mean"}:
            entry[key] = value["mean"]
    return entry


def _read_alternatives(draft: Draft, table: SheetTable, columns: Mapping[int, Column]) -> None:
    """Each row gives one pool's skills in one alternative."""
    sheet, position = table.sheet, {column.path: k for k, column in columns.items()}
    designs: dict[str, tuple[int, dict[str, Any]]] = {}
    for row in table.body:
        name, pool = (row.cells.get(position.get((key,), -1)) for key in ("name", "server"))
        k, design = designs.setdefault(
            folded(text_of(name)), (len(designs), {"name": "" if name is None else name, "skills": []})
        )
        draft.places.setdefault(("alternatives", k), (sheet, row.number, None))
        marked = [(c, column.customer_class) for c, column in columns.items() if not column.path and c in row.cells]
        skills = [own for c, own in marked if skill_mark(draft, row.cells[c], (sheet, row.number, c))]
        if pool is not None:
            draft.places["alternatives", k, "skills", len(design["skills"])] = sheet, row.number, None
            design["skills"].append((pool, skills))
        elif skills:
            draft.fault((sheet, row.number, None), "has skills and no server. Name the pool that has them.")
    draft.data["alternatives"] = [design for _, design in designs.values()]


def _mention_gaps(table: SheetTable, columns: Mapping[int, Column]) -> None:
    """An empty cell among filled ones may be a number forgotten, and its default of 1 is easy to overlook."""
    for k, column in columns.items():
        if column.path in (("count",), ("weight",), ("payoff",)):
            empty = [row.number for row in table.body if k not in row.cells]
            if 0 < len(empty) < len(table.body):
                log.warning("%s: %s is empty, and counts as 1.", table.sheet.place(empty[0], k), column.path[0])


def _mention_total(table: SheetTable, columns: Mapping[int, Column]) -> None:
    for row in table.body[1:][-1:]:
        names = [text_of(cell) for k, cell in row.cells.items() if k in columns and columns[k].path == ("name",)]
        if names and keyword(names[0]) in ("total", "totals", "sum", "grandtotal"):
            place = table.sheet.place(row.number)
            log.warning("%s: %s was read like every other row. If it is a sum, delete it.", place, shown(names[0]))

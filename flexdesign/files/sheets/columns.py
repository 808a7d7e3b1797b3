"""What each column holds, on a sheet with a row for each entry."""

import logging
import re
from dataclasses import dataclass, replace

from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft, Place
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.layout import BY_CLASS, CLASS_PREFIX, KeyPath, headings
from flexdesign.files.sheets.table import SheetTable, is_dash, text_of
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.heading_units import split_unit
from flexdesign.model.reading.spelling import folded, misspelling, shown, terms
from flexdesign.model.reading.vocabulary import words

log = logging.getLogger(__name__)

TEXT_KEYS = ("name", "class", "server", "skills", "team", "members")
_HOLD = ("hold",)  # is added to the talk time
_NAME, _TIME, _WRAP_UP = ("name",), ("service_time", "mean"), ("wrap_up",)
_OWN_COLUMN = 'To keep a column of your own, call it "notes" or start its heading with #.'
_RATE_OR_TIME = (("arrival_rate", "interarrival_time"), ("service_rate", "service_time"))
_MEANS = words(vocabulary.MEANS)
_LAST = 1000


@dataclass(frozen=True)
class Column:
    """What a column holds: one key, or else one class's value."""

    path: KeyPath = ()
    customer_class: str = ""
    unit: str = ""
    rank: int = 0
    title: str = ""

    @property
    def key(self) -> str:
        return self.path[0] if self.path else ""


def class_names(draft: Draft, kind: str) -> list[str]:
    """The classes that may have a column on this sheet."""
    return list(draft.rosters["class"].names) if kind in (*BY_CLASS, "servers") and "class" in draft.rosters else []


def find_columns(draft: Draft, kind: str, table: SheetTable) -> dict[int, Column]:
    """The columns that are read. Rows that hold nothing in them leave the table."""
    sheet, header = table.sheet, table.header
    titles = {k: text_of(cell) for k, cell in header.cells.items()}
    prefixed = any(folded(title).startswith(CLASS_PREFIX) for title in titles.values())
    filled, found = set(table.filled_columns()), dict[int, Column]()
    classes = set(map(folded, class_names(draft, kind)))
    for k, title in titles.items():
        column = _column(draft, kind, classes, title, prefixed, (sheet, header.number, k))
        if column and (column := _as_its_cells_show(column, table, k)) and (k in filled or not column.rank):
            found[k] = replace(column, title=title)
    for k in sorted(filled - found.keys()):
        if not layout.is_remark(titles.get(k, "")) and len(draft.faults) <= limits.FAULTS:
            # The column stands in for the key that it is near, or every row would be said to lack that too.
            taken = {column.path for column in found.values()}
            if meant := _misspelt(draft, kind, table, k, taken):
                found[k] = Column(meant, rank=_LAST if meant in taken else 0)
    faulted = {k for k, column in found.items() if not column.title}
    _choose_names(kind, table, found, titles)
    _settle_people(found)
    included = _settle_wrap_up(table, found)
    _keep_the_best(draft, table, found)
    unread = filled - found.keys()
    table.mention_unread({k: titles[k] for k in unread - faulted - included if k in titles})
    draft.faults += table.structural_faults(unread | {k for k, column in found.items() if column.key == "team"})
    found = {k: column for k, column in sorted(found.items()) if column.path != ("",)}
    for key in ("class", "server") if kind == "links" else _NAME:
        if not any(column.path == (key,) for column in found.values()):
            raise InputError(f'{sheet.place(header.number)}: the column "{key}" is missing.')
    table.footnotes += [row for row in table.body if not row.cells.keys() & found.keys() and len(row.cells) == 1]
    table.body = [row for row in table.body if row.cells.keys() & found.keys()]
    return found


def _column(draft: Draft, kind: str, classes: set[str], title: str, prefixed: bool, place: Place) -> Column | None:
    key = meaning(kind, re.sub(r"(?i)(?<=skill) ?\d$", "", title))
    for text, unit in ((title, ""), split_unit(title)):
        name = folded(text).removeprefix(CLASS_PREFIX)
        is_class = name in classes and (not prefixed or name != folded(text))
        if key and not key.rank:
            if is_class and kind != "servers":
                advice = f'Start the heading of each class\'s column with "{CLASS_PREFIX}".'
                draft.fault(place, f"{shown(title)} is both a key and a class. {advice}")
                break
        elif is_class or folded(text) in classes - {name}:
            return Column(customer_class=name if is_class else text, unit=unit)
    text, unit = split_unit(title)
    if kind == "classes" and " ".join(word for word in terms(text) if word not in _MEANS) in words(vocabulary.HOLD):
        return Column(_HOLD, unit=unit, rank=_LAST)
    return key and Column(key.path, unit=key.unit, rank=key.rank)


def _as_its_cells_show(column: Column, table: SheetTable, k: int) -> Column | None:
    """Under "Staff", "People" or "Service" stand either numbers or names."""
    texts = [row.cells[k] for row in table.body if k in row.cells]
    texts = [cell for cell in texts if folded(text_of(cell)) not in words(vocabulary.UNLIMITED)]
    worded = sum(isinstance(cell, str) and cell.strip()[0].isalpha() and not is_dash(cell) for cell in texts)
    doubtful = column.key not in TEXT_KEYS if column.rank else column.key == "people"
    return None if doubtful and 2 * worded > len(texts) else column


def _misspelt(draft: Draft, kind: str, table: SheetTable, k: int, taken: set[KeyPath]) -> KeyPath:
    """Report a heading that is missing or is a slip of the hand, and return the key that was probably meant."""
    sheet, title = table.sheet, text_of(table.header.cells.get(k, ""))
    if not title:
        cells = [row.cells[k] for row in table.body if k in row.cells]
        if k == table.filled_columns()[0] and _NAME not in taken and kind != "links":
            return _NAME
        if all(isinstance(cell, str) and len(cell.split()) > 2 and cell.strip()[0].isalpha() for cell in cells):
            log.warning("%s: has no heading, and was not read.", sheet.place(None, k))
        else:
            draft.fault((sheet, None, k), f"has values and no heading. {_OWN_COLUMN}")
        return ()
    keys = headings(kind)
    near = "" if meaning(kind, title) else misspelling(split_unit(title)[0], [*keys, *class_names(draft, kind)])
    if not near:
        return ()
    text = f"{shown(title)} is not a key{' or a class' if kind in BY_CLASS else ''} here.{near}"
    draft.fault((sheet, table.header.number, k), text)
    return next((path for key, path in keys.items() if f'"{key}"' in near), ("",))


def _choose_names(kind: str, table: SheetTable, found: dict[int, Column], titles: dict[int, str]) -> None:
    """Without a heading for names, they are the teams, or else the first column of words that is not read."""
    if kind == "links" or any(column.path == _NAME for column in found.values()):
        return

    def cells(k: int) -> list[object]:
        return [row.cells[k] for row in table.body if k in row.cells and len(row.cells) > 1]

    teams = sorted((k for k, column in found.items() if column.key == "team"), key=lambda k: found[k].rank)
    spare = [k for k in titles if k not in found and not layout.is_remark(titles[k])]
    spare = [k for k in spare if cells(k) and all(isinstance(cell, str) and not cell[0].isdigit() for cell in cells(k))]
    choices = [*teams, *spare]
    for k in ([k for k in choices if len(set(cells(k))) == len(cells(k))] or choices)[:1]:
        found[k] = Column(_NAME, title=titles[k])


def _settle_people(found: dict[int, Column]) -> None:
    """With no count beside it, "People" is read as any heading over the staff is, and headcount.py then moves it."""
    if not any(column.key == "count" for column in found.values()):
        found |= {k: replace(column, path=("count",), rank=1) for k, column in found.items() if column.key == "people"}


def _settle_wrap_up(table: SheetTable, found: dict[int, Column]) -> set[int]:
    """AHT includes the wrap-up. Beside a talk time it is plainly the sum, and the parts are dropped."""
    times = [k for k, column in found.items() if column.path == _TIME]
    wraps = [k for k, column in found.items() if column.path == _WRAP_UP]
    whole = [k for k in times if set(terms(found[k].title)) & set(words(vocabulary.WHOLE_HANDLING))]
    holds = [k for k, column in found.items() if column.path == _HOLD]
    if not any("talk" in terms(found[k].title) for k in times) or whole:
        for k in holds:
            del found[k]
    if whole and len(times) > len(whole):
        parts = {*times, *wraps} - set(whole)
        if all(found[k].rank for k in times):
            return {*holds, *(k for k in parts if found.pop(k))}
    elif whole and wraps:
        text = "%s: %s was added to %s. If that includes it already, start this heading with #."
        log.warning(text, table.sheet.place(None, wraps[0]), shown(found[wraps[0]].title), shown(found[whole[0]].title))
    return set()


def _keep_the_best(draft: Draft, table: SheetTable, found: dict[int, Column]) -> None:
    """Of several columns for one fact, the one with the plainest heading is read. Skills may take several."""
    filled, seen = set(table.filled_columns()), dict[tuple[KeyPath, str], Column]()
    for k, column in sorted(found.items(), key=lambda item: (item[0] not in filled and not item[1].rank, item[1].rank)):
        rivals = [key for pair in _RATE_OR_TIME if column.key in pair for key in pair if key != column.key]
        first = seen.get((column.path, folded(column.customer_class)))
        if first and not first.rank and not column.rank:
            draft.fault(
                (table.sheet, table.header.number, k), f"{shown(column.title)} repeats an earlier column. Keep one."
            )
        outdone = column.rank and any(other.key in rivals for other in seen.values())
        if outdone or (first and (column.key != "skills" or not column.rank)):
            del found[k]
        else:
            seen[column.path, folded(column.customer_class)] = column

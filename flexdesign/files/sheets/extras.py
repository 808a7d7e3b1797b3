"""Rows that are no entries: footnotes, and totals and averages of the other rows."""

import logging
import math
import re
from collections.abc import Callable, Container, Sequence
from datetime import time, timedelta
from typing import Any

from flexdesign.files.formats.sheet import Row
from flexdesign.files.sheets.table import SheetTable, text_of
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.durations import seconds_in
from flexdesign.model.reading.spelling import folded, shown, terms
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.reading.vocabulary import words

log = logging.getLogger(__name__)

_SUMS, _MEANS = frozenset(words(vocabulary.SUMS)), frozenset(words(vocabulary.MEANS))
_FOOTNOTE = re.compile(rf"[*†#¹²³]|\(?\d\) |\[\d\]|(?:{'|'.join(words(vocabulary.FOOTNOTES))})\b|\S{{1,3}} ?= ?\w")
_MOST_TOTALS = 200
_LEFT_OUT = f'%s: %s sums up the other rows, and was left out. To keep it, add the note "{vocabulary.NO_SUM}".'


def is_summary(name: str) -> bool:
    """Whether a name could be that of a total or an average."""
    return bool((_SUMS | _MEANS) & set(terms(name)))


def is_no_sum(row: Row) -> bool:
    """Whether a note in this row says that it is an entry, whatever its name."""
    return any(isinstance(cell, str) and folded(cell) == vocabulary.NO_SUM for cell in row.cells.values())


def reads_as_note(text: str) -> bool:
    return bool(_FOOTNOTE.match(text.strip().lower())) or len(text.split()) > 4


def drop_footnotes(table: SheetTable, is_entry: Callable[[str], bool], name_suffices: bool) -> None:
    """Take out rows of one text, where a row needs more or the text reads as a note, and all that follows "Notes"."""
    body, kept = table.body, list[Row]()
    last_full = max((row.number for row in body if len(row.cells) > 1), default=math.inf)
    for row in body:
        first, *others = row.cells.values()
        text = first if isinstance(first, str) else ""
        apart = bool(kept) and row.number > kept[-1].number + 1
        prose = len(others) < 3 and all(isinstance(cell, str) and not cell.strip()[0].isdigit() for cell in others)
        labelled = prose and folded(text).rstrip(":") in ("*", *words(vocabulary.FOOTNOTES))
        alone = not others and row.number > last_full and (reads_as_note(text) or (apart and not name_suffices))
        if text and (labelled or alone) and not is_entry(text):
            table.footnotes.append(row)
            if name_suffices and not _FOOTNOTE.match(text.strip().lower()):
                log.warning("%s: %s was taken for a note, and not read.", table.sheet.place(row.number), shown(text))
        else:
            kept.append(row)
    table.body = kept


def drop_totals(
    table: SheetTable, names: int, numbers: Container[int], is_entry: Callable[[Row, str], bool | None]
) -> None:
    """Take out the rows that are called a total or an average and prove to be one. "Total loss" may be a class.

    `is_entry` tells whether a row of this name has skills, or None if that cannot be told.
    """
    kept: list[Row] = []
    group = tried = 0  # where the rows since the last subtotal start
    for position, row in enumerate(table.body):
        name, last = text_of(row.cells.get(names, "")), row is table.body[-1]
        said, place = set(terms(name)), table.sheet.place(row.number)
        if (is_summary(name) or last) and len(table.body) > 1 and (tried := tried + 1) < _MOST_TOTALS:
            later = [one for one in table.body[position + 1 :] if not is_summary(text_of(one.cells.get(names, "")))]
            ranges = [kept, kept[group:]] if kept else [later]
            plain, entry = said <= _SUMS | _MEANS | {"grand", "weighted"}, is_no_sum(row) or is_entry(row, name)
            total = bool(said & {"total", "totals", "subtotal", "sum"})
            fewest = 1 if total and (plain or not last) else 2
            adds_up = any(_is_summary_of(row, rows, numbers, sum) for rows in ranges if len(rows) >= fewest)
            # Between a low and a high case, the average is a case too.
            averages = said & (_MEANS | {"overall"}) and not later and _is_summary_of(row, kept, numbers, _mean)
            unread = any(isinstance(cell, Unreadable) for cell in row.cells.values())
            proven = adds_up or averages or (total and unread) or (plain and (unread or entry is False))
            if not entry and (proven if is_summary(name) else adds_up and not name):
                log.warning(_LEFT_OUT, place, shown(name) if name else "it")
                group = len(kept)
                continue
            if not entry and name and (total or (last and plain) or (said & _MEANS and last)):
                log.warning("%s: %s was read like every other row. If it is a sum, delete it.", place, shown(name))
        kept.append(row)
    table.body = kept


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values)


def _is_summary_of(
    row: Row, rows: Sequence[Row], numbers: Container[int], summary: Callable[[Sequence[float]], float]
) -> bool:
    """Whether a number in this row is that of the others, up to rounding. A column that never varies shows no mean."""
    for k, cell in row.cells.items():
        values = [size for one in rows if (size := _size(one.cells.get(k)))] if k in numbers else []
        telling = len(set(values)) > 1 or (summary is sum and len(values) >= min(2, len(rows)))
        if values and telling and math.isclose(_size(cell), summary(values), rel_tol=0.02):
            return True
    return False


def _size(cell: Any) -> float:
    """The number in a cell, whatever its unit; or 0."""
    if isinstance(cell, time | timedelta):
        return float(seconds_in(cell))
    if isinstance(cell, str):
        found = re.match(r"[$€£]?(\d{1,15}(?:\.\d{1,15})?)", cell.strip().replace(",", "."))
        return float(found[1]) if found else 0.0
    return float(cell) if isinstance(cell, int | float) else 0.0

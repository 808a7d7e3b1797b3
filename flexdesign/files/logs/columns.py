"""Columns of names, numbers and durations, gathered in batches. Each distinct cell of a batch is read once."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from flexdesign.files.formats.cells import unguarded
from flexdesign.files.logs.moments import day_of
from flexdesign.files.logs.words import NOBODY
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.reading.durations import read_duration
from flexdesign.model.reading.heading_units import split_time_unit
from flexdesign.model.reading.numerals import decimal_mark, doubtful_mark
from flexdesign.model.reading.spelling import as_text, folded, keyword, shown, tidy
from flexdesign.model.tables import listed

UNREADABLE = -np.inf  # an empty cell is NaN
_CLOCK = re.compile(r"\d:\d\d")
_DATE = re.compile(r"\d[/.-]\d\d?[/.-]\d|(?<![\d.,:])(?:19[1-9]|20\d)\d(?![\d:])")
_DOTTED_CLOCK = re.compile(r"\d[ T]\d\d?[.h]\d\d(\.\d\d)?$")


class Labels:
    """A column of names. Those that differ only in case, spacing or a last full stop are one, spelt as it first was."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._codes: dict[str, int] = {}
        self._parts: list[Ints] = []

    def add(self, cells: Sequence[Any]) -> None:
        read = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        self._parts.append(np.array([read[cell] for cell in cells]))

    def _code(self, cell: Any) -> int:
        name = tidy(unguarded(str(as_text(cell))))
        code = self._codes.setdefault(folded(name).rstrip("."), len(self.names))
        if code == len(self.names):
            self.names.append(name)
        return code

    def finish(self) -> Ints:
        """Each row's place in `names`."""
        return np.concatenate(self._parts)


class CallNumbers:
    """A column in which nearly every cell differs, so that only hashes are kept. An empty cell has 0."""

    def __init__(self) -> None:
        self._parts: list[Ints] = []

    def add(self, cells: Sequence[Any]) -> None:
        texts = (cell.strip() if isinstance(cell, str) else as_text(cell) for cell in cells)
        self._parts.append(np.array([hash(text) if text else 0 for text in texts]))

    def finish(self) -> Ints:
        return np.concatenate(self._parts)


class Amounts:
    """A column of counts, or of durations in seconds. `unit` is that of bare numbers where the heading has none."""

    def __init__(self, heading: str, unit: str | None = None) -> None:
        self.heading = heading
        self._unit = split_time_unit(heading)[1] or unit or ""
        self._decimal = ""
        self.guesses: set[str] = set()
        self._parts: list[Floats] = []

    def add(self, cells: Sequence[Any]) -> None:
        distinct = list(dict.fromkeys(cells))
        texts = [cell for cell in distinct[:2000] if isinstance(cell, str) and not cell.isdigit()]
        self._decimal = self._decimal or next(filter(None, map(decimal_mark, texts)), "")
        if not self._decimal and 2 * sum(map(bool, marks := list(map(doubtful_mark, texts)))) > len(distinct):
            self._decimal = max(marks)  # nearly every number has three decimals
        read = {cell: self._read(cell) for cell in distinct}
        self._parts.append(np.array([read[cell] for cell in cells], dtype=float))

    def _read(self, cell: Any) -> float:
        try:
            seconds, assumed = read_duration(cell, self._unit, self._decimal)
        except ValueError:
            return np.nan if isinstance(cell, str) and keyword(cell) in NOBODY else UNREADABLE
        if assumed:
            self.guesses.add(assumed)
        return seconds

    def finish(self) -> Floats:
        return np.concatenate(self._parts)


def labels_of(cells: Sequence[Any]) -> tuple[Ints, list[str]]:
    (column := Labels()).add(cells)
    return column.finish(), column.names


def amounts_of(cells: Sequence[Any], heading: str = "", unit: str | None = None) -> Floats:
    (column := Amounts(heading, unit)).add(cells)
    return column.finish()


def kind_of(cells: Iterable[Any]) -> str:
    """What most of a column's filled cells are.

    "timestamps" have a date and a time; "times" may be times of day or durations; the rest are "dates", "numbers",
    "names" or "empty".
    """
    filled = [cell for cell in dict.fromkeys(cells) if keyword(str(cell)) not in NOBODY][:100]
    kinds = [_kind(cell) for cell in filled]
    return max(kinds, key=kinds.count, default="empty")


def _kind(cell: Any) -> str:
    text = str(cell)
    if _CLOCK.search(text):
        return "timestamps" if _DATE.search(text) and not text.startswith(("1899", "1900")) else "times"
    if amounts_of([cell])[0] != UNREADABLE:
        return "numbers"
    if _DOTTED_CLOCK.search(text):
        return "timestamps"
    return "dates" if any(day_of(cell, order) > 7 for order in ("dmy", "mdy")) else "names"


def unit_guesses(columns: Iterable[Any]) -> list[Note]:
    """What had to be assumed about the durations in these columns."""
    headings: dict[str, list[str]] = {}
    for column in columns:
        for guess in sorted(column.guesses) if isinstance(column, Amounts) else ():
            headings.setdefault(guess, []).append(shown(column.heading))
    advice = 'If that is wrong, put the unit in the heading, as in "(min)" or "(h:mm)", or give fit a --unit.'
    return [
        Note("unit", f"With no unit stated, {listed(names)} {'were' if names[1:] else 'was'} read as {guess}. {advice}")
        for guess, names in headings.items()
    ]

"""A long table from a CSV file, a workbook or a data frame, read in batches so that its size does not matter."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, tee
from operator import itemgetter
from pathlib import Path
from typing import Any

from flexdesign.files.formats.cells import unguarded
from flexdesign.files.formats.csv_folder import split_separator
from flexdesign.files.formats.decoding import open_text
from flexdesign.files.formats.sheet import HEADER_ROWS, Recogniser, Sheet
from flexdesign.files.logs import events
from flexdesign.files.logs.exports import Export, export_with, export_without_headings
from flexdesign.files.logs.words import assign, roles_of
from flexdesign.model.errors import InputError, suggestion
from flexdesign.model.notes import Note
from flexdesign.model.reading.spelling import as_text, folded, keyword, shown, tidy
from flexdesign.model.tables import listed

WORKBOOKS = (".xlsx", ".xlsm", ".ods")
_BATCH = 20_000
_SAMPLE = 5000
_TIME_OF_DAY = re.compile(r"\d:\d\d")
Numbered = tuple[int, Sequence[Any]]  # a row's number, as a spreadsheet shows it, and its cells
Where = Mapping[str, Any]  # for a heading, the value or the list of values of the rows to keep


@dataclass
class Records:
    """The rows under a header, each at least as wide. They can be gone through once."""

    where: str
    headings: list[str]
    rows: Iterator[Numbered]
    export: Export = field(default_factory=Export)
    left_out: dict[str, list[int]] = field(default_factory=dict)  # by reason, the rows passed over so far
    chosen_by: set[int] = field(default_factory=set)  # the columns that rows are chosen by
    notes: list[Note] = field(default_factory=list)  # on the file itself

    def _first(self) -> list[Numbered]:
        self.rows, ahead = tee(self.rows)
        return list(islice(ahead, _SAMPLE))

    def sample(self) -> "Records":
        """The first rows, on which a reading can be tried. They stay to be read."""
        return replace(self, rows=iter(self._first()), left_out={})

    def cells(self, column: int) -> list[Any]:
        """A column of the sample."""
        return [row[column] for _, row in self._first()]

    def batches(self, columns: Mapping[str, int]) -> Iterator[tuple[list[int], dict[str, list[Any]]]]:
        """Row numbers, and each role's cells."""
        while batch := list(islice(self.rows, _BATCH)):
            numbers, rows = zip(*batch, strict=True)
            yield list(numbers), {role: [row[k] for row in rows] for role, k in columns.items()}

    def place(self, heading: str) -> int:
        """The column with a heading that the user gave."""
        spelt = list(map(keyword, self.headings))
        if keyword(heading) not in spelt:
            known = f"The headings are {listed(map(shown, filter(None, self.headings)), 40)}."
            advice = suggestion(heading, self.headings)
            raise InputError(f"{self.where}: has no column {shown(heading)}.{advice} {known}")
        return spelt.index(keyword(heading))

    def choose(self, where: Where) -> None:
        """Keeps the rows that have one of the given values under each heading."""
        for heading, given in where.items():
            values = list(given) if isinstance(given, list | tuple | set) else [given]
            self.chosen_by.add(column := self.place(str(heading)))
            self.rows = self._having(self.rows, column, [str(as_text(value)) for value in values])

    def _having(self, rows: Iterator[Numbered], column: int, values: list[str]) -> Iterator[Numbered]:
        heading, wanted = shown(self.headings[column]), set(map(folded, values))
        others = self.left_out.setdefault(f"{heading} is not {listed(map(shown, values), last='or')}", [])
        seen: dict[str, None] = {}
        for number, row in rows:
            seen[text := str(as_text(row[column]))] = None
            if folded(text) in wanted:
                yield number, row
            else:
                others.append(number)
        if absent := [value for value in values if folded(value) not in map(folded, seen)]:
            there = f"It has {listed(map(shown, seen), 20) or 'no rows'}."
            raise InputError(f"{self.where}: no row has {shown(absent[0])} under {heading}. {there}")


def open_records(source: Any, vocabulary: Mapping[str, str], named: Iterable[str] = ()) -> Records:
    """The table in a file or a data frame. Of a workbook's sheets, the one with the most roles is taken."""
    known = recogniser(vocabulary, named)
    if not isinstance(source, str | os.PathLike):
        return _of_frame(source)
    path = Path(source)
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder. Give one file' if path.is_dir() else 'there is no such file'}.")
    if path.suffix.lower() not in WORKBOOKS:
        return _under_header(str(path), _csv_rows(path, known), known)
    from flexdesign.files.formats.workbook import open_workbook

    sheets = [of_sheet(opener(known), known) for _, _, opener in open_workbook(path) if opener]
    if not sheets:
        raise InputError(f"{path}: has no sheet of cells.")
    return max(sheets, key=lambda one: (sum(map(known, one.headings)), len(assign(one.headings, vocabulary, {}))))


def recogniser(vocabulary: Mapping[str, str], named: Iterable[str] = ()) -> Recogniser:
    own = set(map(keyword, named))
    return lambda cell: (
        isinstance(cell, str) and len(cell) < 200 and bool(keyword(cell) in own or roles_of(cell, vocabulary))
    )


def of_sheet(sheet: Sheet, known: Recogniser) -> Records:
    rows = ((row.number + 1, [row.cells.get(k, "") for k in range(max(row.cells) + 1)]) for row in sheet.rows)
    records = _under_header(sheet.where, rows, known)
    if hidden := sheet.hidden_rows:
        text = f"Hidden rows were read like any other: {len(hidden):,}, from row {hidden[0] + 1}."
        records.notes.append(Note("hidden", f"{text} To keep only some rows, give --where COLUMN=VALUE."))
    return records


def _under_header(where: str, rows: Iterator[Numbered], known: Recogniser) -> Records:
    """Reports start with titles, so the header is the early row without times that has the most known words."""
    first = list(islice(rows, HEADER_ROWS))
    if not first:
        return Records(where, [], rows)
    if export := export_without_headings([row for _, row in first]):
        return _as_exported(where, export.fields, chain(first, rows))

    def likeness(k: int) -> tuple[bool, int, int]:
        cells = {cell for cell in first[k][1] if cell != ""}
        timeless = len(cells) > 1 and not any(_TIME_OF_DAY.search(str(cell)) for cell in cells)
        return timeless, sum(map(known, cells)), len(cells)

    top = max(range(len(first)), key=likeness)
    header = first[top][1]
    headings = [tidy(unguarded(str(as_text(cell)))) for cell in header]
    # Pages, and files that were joined, repeat the header.
    return _as_exported(where, headings, (one for one in chain(first[top + 1 :], rows) if one[1] != header))


def _as_exported(where: str, headings: list[str], rows: Iterator[Numbered]) -> Records:
    """The records, after what a known export needs done to its rows."""
    blanks, export = [""] * len(headings), export_with(headings)
    rows = (one if len(one[1]) >= len(blanks) else (one[0], [*one[1], *blanks]) for one in rows)
    records, spelt = Records(where, headings, rows, export), set(map(keyword, headings))
    if export.events:
        fields = itemgetter(*map(records.place, export.fields))
        unfinished = records.left_out.setdefault("The log has only the start or the end of the call", [])
        records.rows = events.visits(((number, fields(row)) for number, row in rows), export.events, unfinished)
        records.headings, records.export = events.HEADINGS, replace(export, columns=dict(events.COLUMNS))
    for heading, values in export.keep.items():
        if present := [value for value in values if value in records.cells(records.place(heading))]:
            records.choose({heading: present})
    for heading, pattern in export.extract.items():
        if keyword(heading) in spelt:
            records.rows = _extracted(records.rows, records.place(heading), re.compile(pattern))
    return records


def _extracted(rows: Iterator[Numbered], column: int, pattern: re.Pattern[str]) -> Iterator[Numbered]:
    for number, row in rows:
        found = pattern.match(str(row[column]))
        yield number, [*row[:column], found[1], *row[column + 1 :]] if found else row


def _csv_rows(path: Path, known: Recogniser) -> Iterator[Numbered]:
    with open_text(path) as file:
        start = file.read(20_000)
        # Where no heading is known, the right separator is the one that leaves cells without any other.
        separator, rest = split_separator(
            start.rpartition("\n")[0] or start, lambda cell: known(cell) or not re.search(r"[,;\t|]", cell)
        )
        file.seek(0)
        if not start.startswith(rest):
            file.readline()  # the line that states the separator
        number = 0
        try:
            for number, row in enumerate(csv.reader(file, delimiter=separator, skipinitialspace=True, strict=True), 1):
                if any(row):
                    yield number, row
        except csv.Error as error:
            advice = "Is a quote left open, or does text follow a closing quote?"
            raise InputError(f"{path}: row {number + 1} is not valid CSV ({error}). {advice}") from None


def _of_frame(frame: Any) -> Records:
    """Rows count from 0, as `iloc` does."""
    if hasattr(frame, "itertuples"):
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        parts = (frame.iloc[start : start + _BATCH].astype(object) for start in range(0, len(frame), _BATCH))
        rows = chain.from_iterable(part.where(part.notna(), "").to_numpy().tolist() for part in parts)
    elif hasattr(frame, "iter_rows"):
        rows = (["" if cell is None else cell for cell in row] for row in frame.iter_rows())  # type: ignore[assignment]
    else:
        raise InputError(f"A log is a CSV file, a workbook or a data frame, not a {type(frame).__name__}.")
    return _as_exported("The data frame", [tidy(str(name)) for name in frame.columns], enumerate(rows))

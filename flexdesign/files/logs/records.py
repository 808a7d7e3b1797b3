"""A long table from a CSV file, a workbook or a data frame, read in batches so that its size does not matter."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from flexdesign.files.formats.cells import unguarded
from flexdesign.files.formats.csv_folder import split_separator
from flexdesign.files.formats.decoding import open_text
from flexdesign.files.formats.sheet import HEADER_ROWS, Recogniser, Sheet
from flexdesign.files.logs.words import assign, roles_of
from flexdesign.model.errors import InputError
from flexdesign.model.reading.spelling import as_text, keyword, tidy

WORKBOOKS = (".xlsx", ".xlsm", ".ods")
_BATCH = 20_000
Numbered = tuple[int, Sequence[Any]]  # a row's number, as a spreadsheet shows it, and its cells


@dataclass
class Records:
    """The rows under a header. They can be gone through once."""

    where: str
    headings: list[str]
    rows: Iterator[Numbered]

    def sample(self, column: int) -> list[Any]:
        """A column's first cells that are not empty. The rows stay to be read."""
        first = list(islice(self.rows, 200))
        self.rows = chain(first, self.rows)
        return [row[column] for _, row in first if column < len(row) and row[column] != ""]

    def batches(self, columns: Mapping[str, int]) -> Iterator[tuple[list[int], dict[str, list[Any]]]]:
        """Row numbers, and each role's cells. A missing cell is empty text."""
        width = len(self.headings)
        while batch := list(islice(self.rows, _BATCH)):
            rows = [row if len(row) >= width else [*row, *[""] * width] for _, row in batch]
            yield [number for number, _ in batch], {role: [row[k] for row in rows] for role, k in columns.items()}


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
    return _under_header(sheet.where, rows, known)


def _under_header(where: str, rows: Iterator[Numbered], known: Recogniser) -> Records:
    """Reports start with titles, so the header is the early row with the most known words."""
    first = list(islice(rows, HEADER_ROWS))
    if not first:
        return Records(where, [], rows)
    top = max(range(len(first)), key=lambda k: len({cell for cell in first[k][1] if known(cell)}))
    headings = [tidy(unguarded(str(as_text(cell)))) for cell in first[top][1]]
    return Records(where, headings, chain(first[top + 1 :], rows))


def _csv_rows(path: Path, known: Recogniser) -> Iterator[Numbered]:
    with open_text(path) as file:
        start = file.read(20_000)
        separator, rest = split_separator(start.rpartition("\n")[0] or start, known)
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
    return Records("The data frame", [tidy(str(name)) for name in frame.columns], enumerate(rows))

"""A sheet of cells, from a workbook or a CSV file alike."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flexdesign.model import limits
from flexdesign.model.errors import InputError

HEADER_ROWS = 30  # filled rows in which a header is looked for


class Row(NamedTuple):
    """The filled cells of a row, by column. Rows and columns count from 0."""

    number: int
    cells: dict[int, Any]


class Span(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    where: str  # the file, and in a workbook the sheet
    rows: list[Row]  # without the empty ones
    merged: list[Span] = field(default_factory=list)
    separator: str = ""  # of a CSV file
    field_counts: dict[int, int] = field(default_factory=dict)  # of a CSV file's rows, empty fields included
    hidden: bool = False
    hidden_rows: list[int] = field(default_factory=list)  # of the filled ones
    hidden_columns: list[int] = field(default_factory=list)
    turned: bool = False  # its rows are the file's columns

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Where a message points, as a spreadsheet numbers it."""
        if self.turned:
            row, column = column, row
        parts = [f"row {row + 1}"] if row is not None else []
        parts += [f"column {column_letters(column)}"] if column is not None else []
        return f"{self.where}{', ' if not self.separator else ': '}{', '.join(parts)}" if parts else self.where

    def line(self, column: int) -> str:
        """A column as the file has it."""
        return f"row {column + 1}" if self.turned else f"column {column_letters(column)}"

    def address(self, row: int, column: int) -> str:
        """A cell as a formula names it: B3."""
        return f"{column_letters(row)}{column + 1}" if self.turned else f"{column_letters(column)}{row + 1}"

    def transposed(self, rows: Iterable[Row]) -> "Sheet":
        """A sheet whose columns are these rows. Its messages still point to the cells of the file."""
        columns: dict[int, dict[int, Any]] = {}
        for row in rows:
            for k, cell in row.cells.items():
                columns.setdefault(k, {})[row.number] = cell
        return Sheet(
            self.where,
            [Row(k, columns[k]) for k in sorted(columns)],
            [Span(span.left, span.top, span.right, span.bottom) for span in self.merged],
            self.separator,
            turned=True,
        )


# A sheet is opened only if it is needed, and is told which words to expect: they show a CSV file's separator.
Recogniser = Callable[[Any], bool]
Opener = Callable[[Recogniser], Sheet]


def filled_rows(rows: Iterable[Iterable[Any]], top: int = 0, left: int = 0) -> list[Row]:
    found = (
        Row(number, {k: cell for k, cell in enumerate(row, left) if not isinstance(cell, str) or cell.strip()})
        for number, row in enumerate(rows, top)
    )
    return [row for row in found if row.cells]


def column_letters(column: int) -> str:
    first, last = divmod(column, 26)
    return (column_letters(first - 1) if first else "") + chr(ord("A") + last)


def require_size(where: str, rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        size = f"has cells as far as row {rows:,} and column {column_letters(columns - 1)}"
        raise InputError(f"{where}: {size}, and the limit is {limits.SHEET_CELLS:,} cells. Clear any stray ones.")

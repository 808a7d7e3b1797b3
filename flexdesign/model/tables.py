"""One table type for the terminal, notebooks, reports and workbooks."""

import html
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flexdesign.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Estimate:
    """A simulated number and the half-width of its 95% interval."""

    value: float
    half_width: float


Cell = str | int | float | Estimate | None
_FINEST = 1e-6


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers. The columns named in `shares` hold fractions, and are shown as percentages."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    shares: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, title: str, columns: Iterable[str], rows: Iterable[Iterable[Cell]], shares: Iterable[str] = ()
    ) -> "Table":
        return cls(title, tuple(columns), tuple(map(tuple, rows)), frozenset(shares))

    def without_empty_columns(self) -> "Table":
        keep = [k for k in range(len(self.columns)) if any(row[k] is not None for row in self.rows)]
        rows = ([row[k] for k in keep] for row in self.rows)
        return Table.of(self.title, (self.columns[k] for k in keep), rows, self.shares)

    def flattened(self) -> "Table":
        """The same table with each estimate's half-width in a column of its own."""
        split = [any(isinstance(row[k], Estimate) for row in self.rows) for k in range(len(self.columns))]
        columns = [name + end for name, two in zip(self.columns, split, strict=True) for end in ("", " ±")[: 1 + two]]
        rows = (
            [part for cell, two in zip(row, split, strict=True) for part in _parts(cell)[: 1 + two]]
            for row in self.rows
        )
        return Table.of(self.title, columns, rows, self.shares | {f"{name} ±" for name in self.shares})

    def text_rows(self) -> list[list[str]]:
        shares = [name in self.shares for name in self.columns]
        return [[show(cell, share) for cell, share in zip(row, shares, strict=True)] for row in self.rows]

    def numeric_columns(self) -> list[bool]:
        return [not any(isinstance(row[k], str) for row in self.rows) for k in range(len(self.columns))]

    def to_pandas(self) -> "pd.DataFrame":
        try:
            import pandas as pd
        except ImportError:
            raise InputError("to_pandas needs pandas: pip install pandas") from None
        flat = self.flattened()
        return pd.DataFrame(list(flat.rows), columns=list(flat.columns))

    def __str__(self) -> str:
        from rich.cells import cell_len

        lines = [[printable(text) for text in line] for line in (self.columns, *self.text_rows())]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        layout = list(zip(widths, self.numeric_columns(), strict=True))

        def aligned(line: Sequence[str]) -> str:
            gaps = (
                (text, " " * (width - cell_len(text)), right) for text, (width, right) in zip(line, layout, strict=True)
            )
            return "  " + "  ".join(gap + text if right else text + gap for text, gap, right in gaps).rstrip()

        return "\n".join([printable(self.title), *map(aligned, lines)])

    def _repr_html_(self) -> str:
        def row(tag: str, line: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in line) + "</tr>"

        body = row("th", self.columns) + "".join(row("td", line) for line in self.text_rows())
        # The two classes keep a notebook from typesetting a name such as $x$.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{html.escape(self.title)}</caption>{body}</table>'
        )


def _parts(cell: Cell) -> tuple[Cell, Cell]:
    return (cell.value, cell.half_width) if isinstance(cell, Estimate) else (cell, None)


def value_and_width(cell: Cell) -> tuple[float, float]:
    """A number, NaN if there is none, and the half-width of its interval, 0 if there is none."""
    if isinstance(cell, Estimate):
        return cell.value, cell.half_width
    return float("nan" if cell is None else cell), 0.0


def in_percent(cell: Cell) -> Cell:
    """A share, for a column whose other rows are not shares."""
    if isinstance(cell, Estimate):
        return Estimate(100 * cell.value, 100 * cell.half_width)
    return 100 * cell if isinstance(cell, float) else cell


def show(cell: Cell, share: bool = False, digits: int = 4) -> str:
    """A cell as people read it."""
    if isinstance(cell, Estimate):
        if not share and _FINEST < cell.half_width < 10:
            # Both end at the half-width's second digit, so that neither claims more or less than the other.
            places = 1 - math.floor(math.log10(cell.half_width))
            return f"{cell.value:z,.{places}f} ± {cell.half_width:.{places}f}"
        return f"{show(cell.value, share)} ± {show(cell.half_width, share, 2)}"
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else cell
    if math.isnan(cell):
        return "-"
    if share:
        return "<0.1%" if 1e-12 < cell < 0.0005 else ">99.9%" if 0.9995 <= cell < 1 - 1e-9 else f"{cell:z.1%}"
    return f"{cell:,.0f}" if min(10**digits, 1000) - 0.5 <= abs(cell) < 1e15 else f"{cell + 0.0:.{digits}g}"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in text)


def listed(names: Iterable[str], most: int = 6, last: str = "and") -> str:
    """Names as a phrase: "a, b and c", cut short after `most`."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str, plural: str = "") -> str:
    """A number with its noun: "1 link", "3 links"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def time_suffix(time_unit: str) -> str:
    """What follows a time in a sentence: " minutes" for the unit "minute", and " min" for "min"."""
    plural = "s" * (time_unit in ("second", "minute", "hour", "day", "week", "month", "year"))
    return f" {time_unit}{plural}" if time_unit else ""

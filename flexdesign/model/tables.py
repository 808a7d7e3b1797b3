"""One table type for the terminal, notebooks, reports and workbooks."""

import html
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from flexdesign.model.durations import decimals, in_words, per
from flexdesign.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Estimate:
    """A simulated number and the half-width of its 95% interval."""

    value: float
    half_width: float
    unit: str = field(default="", compare=False, repr=False)  # as for a Quantity


class Quantity(float):
    """A number that knows its unit: "minute" for a time, and "/min" for a rate."""

    unit = ""


Cell = str | int | float | Estimate | None
_FINEST, _NIL = 1e-6, 1e-12
# Under these headings, nothing but zeros is news.
_LEADING = {"Served": 0.1, "Service level": 0.2, "Mean wait": 0.3}  # for a reader; exports keep their order
_TELLING = ("Served", "Sold", "Service level", "Waiting room", "Servers", "Growth", "Stable growth", "At work")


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
        return self._only([k for k in range(len(self.columns)) if any(row[k] is not None for row in self.rows)])

    def _only(self, keep: Sequence[int]) -> "Table":
        rows = ([row[k] for k in keep] for row in self.rows)
        return Table.of(self.title, (self.columns[k] for k in keep), rows, self.shares)

    def with_units(self) -> "Table":
        """The units of rates in the headings, or in the rows' labels where a column mixes measures."""

        def labelled(label: str, cells: Iterable[Cell]) -> str:
            units = {unit_of(cell) for cell in cells if cell is not None}
            unit = units.pop() if len(units) == 1 else ""
            if unit.startswith("/"):
                measure, comma, rest = label.partition(", ")
                return measure + unit + comma + rest
            return label

        columns = tuple(labelled(name, (row[k] for row in self.rows)) for k, name in enumerate(self.columns))
        rows = self.rows
        if columns == self.columns:
            rows = tuple((labelled(row[0], row[1:]), *row[1:]) if isinstance(row[0], str) else row for row in rows)
        return replace(self, columns=columns, rows=rows)

    def for_reading(self) -> "Table":
        """Without the columns that say nothing. "Abandon, today" and "Abandon, recommended" stay or go together."""
        measures = [name.partition(", ")[0] for name in self.columns]
        cells = {
            measure: [row[k] for k, own in enumerate(measures) if own == measure for row in self.rows]
            for measure in measures
        }
        idle = {measure for measure, own in cells.items() if measure not in _TELLING and all(map(_is_nil, own))}
        served, everyone = (list(map(show, cells.get(measure, ()))) for measure in ("Wait if served", "Mean wait"))
        idle |= {"Wait if served"} if served == everyone else set()
        keep = [k for k, measure in enumerate(measures) if k == 0 or measure not in idle]
        if "Turned away" in measures and "Served" in measures:
            start = measures.index("Served")
            keep.sort(key=lambda k: k if k <= start else start + _LEADING.get(measures[k], 1))
        return (self._only(keep) if len(keep) > 1 else self).with_units()

    def flattened(self) -> "Table":
        """The same table in plain numbers, with each estimate's half-width in a column of its own."""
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

        table = self.for_reading()
        lines = [[printable(text) for text in line] for line in (table.columns, *table.text_rows())]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        layout = list(zip(widths, table.numeric_columns(), strict=True))

        def aligned(line: Sequence[str]) -> str:
            gaps = (
                (text, " " * (width - cell_len(text)), right) for text, (width, right) in zip(line, layout, strict=True)
            )
            return "  " + "  ".join(gap + text if right else text + gap for text, gap, right in gaps).rstrip()

        return "\n".join([printable(self.title), *map(aligned, lines)])

    def _repr_html_(self) -> str:
        def row(tag: str, line: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in line) + "</tr>"

        table = self.for_reading()
        body = row("th", table.columns) + "".join(row("td", line) for line in table.text_rows())
        # The two classes keep a notebook from typesetting a name such as $x$.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{html.escape(self.title)}</caption>{body}</table>'
        )


def _parts(cell: Cell) -> tuple[Cell, Cell]:
    if isinstance(cell, Estimate):
        return cell.value, cell.half_width
    return float(cell) if isinstance(cell, Quantity) else cell, None


def _is_nil(cell: Cell) -> bool:
    return cell is None or (not isinstance(cell, str) and all(abs(part) < _NIL for part in value_and_width(cell)))


def unit_of(cell: Cell) -> str:
    return cell.unit if isinstance(cell, Estimate | Quantity) else ""


def as_time(cell: Cell, time_unit: str) -> Cell:
    """The same number, which `show` will put in a unit that suits its size."""
    if isinstance(cell, Estimate):
        return replace(cell, unit=time_unit)
    if cell is None or isinstance(cell, str) or not time_unit:
        return cell
    quantity = Quantity(cell)
    quantity.unit = time_unit
    return quantity


def as_rate(cell: Cell, time_unit: str) -> Cell:
    """The same number, whose heading will say per what."""
    return as_time(cell, time_unit and per(time_unit))


def as_measure(cell: Cell, measure: str, time_unit: str) -> Cell:
    """With the unit of this objective or measure, if it has one."""
    if measure in ("wait", "mean_wait", "served_wait"):
        return as_time(cell, time_unit)
    return as_rate(cell, time_unit) if measure in ("throughput", "flows", "payoff_rate", "payoff-rate") else cell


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
    if (unit := unit_of(cell)) and not unit.startswith("/") and math.isfinite(sum(value_and_width(cell))):
        return in_words(*value_and_width(cell), unit)
    if isinstance(cell, Estimate):
        if not share and _FINEST < cell.half_width < 10:
            places = decimals(cell.half_width)
            return f"{cell.value:z,.{places}f} ± {cell.half_width:.{places}f}"
        return f"{show(cell.value, share)} ± {show(cell.half_width, share, 2)}"
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else cell
    if math.isnan(cell):
        return "-"
    if share:
        return "<0.1%" if 1e-12 < cell < 0.0005 else ">99.9%" if 0.9995 <= cell < 1 - 1e-9 else f"{cell:z.1%}"
    return f"{cell:,.0f}" if min(10**digits, 1000) - 0.5 <= abs(cell) < 1e15 else f"{cell + 0.0:.{digits}g}"


def show_time(cell: Cell, time_unit: str) -> str:
    return show(as_time(cell, time_unit))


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

"""The parts of a report's page, ready for the template."""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from markupsafe import Markup
from matplotlib import figure, style

from flexdesign.model.results.result import Result
from flexdesign.model.tables import Table
from flexdesign.reports.drawing import INK, WIDTH

# Characters across a printed page, and the least that a column of long text is squeezed to.
_PAGE, _TEXT = 108, 20
_SHORT_TABLE = 14  # rows; such a table is not split between pages


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    caution: bool = False


@dataclass(frozen=True)
class Facts:
    kind: ClassVar[str] = "facts"
    rows: list[tuple[str, str]]


@dataclass(frozen=True)
class Grid:
    kind: ClassVar[str] = "grid"
    title: str
    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]

    @property
    def short(self) -> bool:
        return len(self.rows) <= _SHORT_TABLE


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    svg: Markup
    caption: str


Block = Text | Facts | Grid | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]


def grids(tables: Iterable[Table | None]) -> list[Block]:
    """The tables that have rows. One too wide for the page is continued below, under its first column again."""
    found: list[Block] = []
    for whole in tables:
        if whole and whole.rows:
            table = whole.for_reading()
            rows, numeric = table.text_rows(), table.numeric_columns()
            for part, chosen in enumerate(_across_pages(table.columns, rows, numeric)):
                title = table.title + ", continued" * bool(part)
                cells = [[row[k] for k in chosen] for row in rows]
                found.append(Grid(title, [table.columns[k] for k in chosen], cells, [numeric[k] for k in chosen]))
    return found


def _across_pages(columns: tuple[str, ...], rows: list[list[str]], numeric: list[bool]) -> list[list[int]]:
    widths = []
    for k, heading in enumerate(columns):
        longest, word = max(len(row[k]) for row in rows), max(map(len, heading.split()), default=0)
        widths.append(2 + max(longest if numeric[k] else min(longest, _TEXT), min(word, _TEXT)))
    parts, used = [[0]], widths[0]
    for k in range(1, len(columns)):
        if used + widths[k] > _PAGE:
            parts.append([0])
            used = widths[0]
        parts[-1].append(k)
        used += widths[k]
    return parts


def picture(draw: Callable[..., float], result: Result, caption: str, **options: Any) -> Picture:
    """A plot as inline SVG. Its text stays text, so the browser finds a font for any script."""
    colours = dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK)
    settings = {"svg.fonttype": "none", "svg.hashsalt": caption, **colours}
    with style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        canvas = figure.Figure(layout="constrained")
        canvas.set_size_inches(WIDTH, draw(result, canvas.add_subplot(), **options))
        file = io.StringIO()
        canvas.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = file.getvalue()
    # Every plot names its groups alike, and a page may use an id only once.
    return Picture(Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])), caption)

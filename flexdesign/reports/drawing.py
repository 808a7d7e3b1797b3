"""What the plots share: colours, sizes, and labels that stay text."""

import unicodedata
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from flexdesign.model.errors import InputError
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import Result
from flexdesign.model.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, whose colours the colour-blind can tell apart.
BLUE, VERMILION = "#0072b2", "#d55e00"
SERIES = (BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1f2933")
INK, GREY, PALE = "#1f2933", "#8b96a1", "#e3e7eb"

WIDTH = 7.2  # inches: the text of a printed page
POINTS = 9.0
MOST_LABELS = 80  # more rows than this cannot be named legibly on one page
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_TALLEST_ROWS = 7.2


def evaluation_in(result: Result, plot: str) -> Evaluation:
    evaluation = result if isinstance(result, Evaluation) else getattr(result, "evaluation", None)
    if evaluation is None:
        raise InputError(f"plots.{plot} takes the result of evaluate, design or staff, not a {type(result).__name__}.")
    return evaluation


def row_layout(count: int, pitch: float = 0.34) -> tuple[float, float]:
    """The inches that `count` rows take, so that they fit a page, and the size of type that fits a row."""
    height = min(count * pitch, _TALLEST_ROWS)
    return height, min(POINTS, 0.8 * 72 * height / count)


def inches(text: str, points: float) -> float:
    """Roughly the width of text in DejaVu Sans, which is wider than the fonts that browsers put in its place."""
    return sum(map(_ems, text)) * points / 72


def _ems(char: str) -> float:
    if char in "WMmw@%…" or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    return 0.35 if char in "ijlftrI .,:;'()" else 0.72 if char.isupper() else 0.62


def labels(names: Sequence[str], room: float, points: float, lines: int = 1) -> list[str]:
    """Names wrapped to `room` inches. Longer ones lose their end, or their middle if only that keeps them distinct.

    If two are alike either way, all are led by their place in the file.
    """
    texts = [" ".join(printable(name).split()) for name in names]
    for tail in (0.0, 0.4):
        short = [_wrapped(text, room, points, lines, tail) for text in texts]
        if len(set(short)) == len(set(texts)):
            return short
    return [_wrapped(f"{k}. {text}", room, points, lines, 0.0) for k, text in enumerate(texts, 1)]


def lines_in(pitch: float, points: float) -> int:
    """How many lines of a name fit a row of `pitch` inches."""
    return max(1, min(int(72 * pitch / (1.25 * points)), 3))


def _wrapped(text: str, room: float, points: float, lines: int, tail: float) -> str:
    """`tail` is the share of the last line that goes to the text's end."""
    if inches(text, points) <= room:
        return text
    head = _start(text, room, points)
    if lines > 1 and " " in head:
        first = head.rpartition(" ")[0]
        return f"{first}\n{_wrapped(text[len(first) + 1 :], room, points, lines - 1, tail)}"
    left = room - inches("…", points)
    return (
        f"{_start(text, left * (1 - tail), points).rstrip()}…{_start(text[::-1], left * tail, points)[::-1].lstrip()}"
    )


def _start(text: str, room: float, points: float) -> str:
    return text[: bisect_right(list(accumulate(map(_ems, text))), 72 * room / points)]


def name_rows(ax: "Axes", names: Sequence[str], height: float, points: float, what: str) -> None:
    """Names down the left, the first at the top."""
    if len(names) <= MOST_LABELS:
        texts = labels(names, 2.3, points, lines_in(height / len(names), points))
        ax.set_yticks(range(len(names)), texts, fontsize=points, **AS_TEXT)
    else:
        ax.set_ylabel(f"{what}, in file order from 0", fontsize=POINTS)
    ax.set_ylim(len(names) - 0.5, -0.5)


def tidy(ax: "Axes", grid: str = "") -> None:
    """No box and no tick marks, and pale lines across the axis `grid`."""
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=POINTS)
    ax.grid(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=PALE, linewidth=0.8)  # type: ignore[arg-type]


def legend(ax: "Axes", handles: Sequence[Any], below: bool = False) -> None:
    texts = [handle.get_label() for handle in handles]
    box = ax.legend(
        handles,
        [""] * len(texts),
        loc="upper center" if below else "lower center",
        bbox_to_anchor=(0.5, 0 if below else 1),
        ncols=min(len(texts), 4),
        frameon=False,
        fontsize=POINTS - 0.5,
    )
    # Given at once, a name that starts with an underscore would be left out.
    for entry, text in zip(box.get_texts(), texts, strict=True):
        entry.set(text=text, **AS_TEXT)


def note_right(ax: "Axes", row: float, text: str, points: float) -> None:
    """Text beside a row, just outside the plot."""
    place = {"xycoords": ("axes fraction", "data"), "xytext": (8, 0), "textcoords": "offset points"}
    ax.annotate(text, (1, row), va="center", fontsize=points, **place, **AS_TEXT)  # type: ignore[arg-type]

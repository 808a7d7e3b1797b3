"""What the plots share: colours, sizes, and labels that stay text."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from flexdesign.model.errors import InputError
from flexdesign.model.evaluation import Evaluation
from flexdesign.model.result import Result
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
_TALLEST_ROWS = 7.6


def evaluation_in(result: Result, plot: str) -> Evaluation:
    evaluation = result if isinstance(result, Evaluation) else getattr(result, "evaluation", None)
    if evaluation is None:
        raise InputError(f"plots.{plot} takes the result of evaluate, design or staff, not a {type(result).__name__}.")
    return evaluation


def row_layout(count: int, pitch: float = 0.32) -> tuple[float, float]:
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


def labels(names: Sequence[str], room: float, points: float) -> list[str]:
    """Names cut in the middle to `room` inches. If that makes two alike, each is led by its place in the file."""
    texts = [" ".join(printable(name).split()) for name in names]
    short = [_cut(text, room, points) for text in texts]
    if len(set(short)) < len(set(texts)):
        return [_cut(f"{k}. {text}", room, points) for k, text in enumerate(texts, 1)]
    return short


def _cut(text: str, room: float, points: float) -> str:
    short, keep = text, min(len(text), 120)
    while keep > 6 and inches(short, points) > room:
        keep -= 1
        short = f"{text[: keep - keep // 3].rstrip()}…{text[-(keep // 3) :].lstrip()}"
    return short


def name_rows(ax: "Axes", names: Sequence[str], points: float, what: str) -> None:
    """Names down the left, the first at the top."""
    if len(names) <= MOST_LABELS:
        ax.set_yticks(range(len(names)), labels(names, 2.3, points), fontsize=points, **AS_TEXT)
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


def legend_above(ax: "Axes", handles: Sequence[Any], columns: int = 4) -> None:
    texts = [handle.get_label() for handle in handles]
    legend = ax.legend(
        handles, [""] * len(texts), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False
    )
    # Given at once, a name that starts with an underscore would be left out.
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, fontsize=POINTS - 0.5, **AS_TEXT)


def note_right(ax: "Axes", row: float, text: str, points: float) -> None:
    """Text beside a row, just outside the plot."""
    place = {"xycoords": ("axes fraction", "data"), "xytext": (8, 0), "textcoords": "offset points"}
    ax.annotate(text, (1, row), va="center", fontsize=points, **place, **AS_TEXT)  # type: ignore[arg-type]

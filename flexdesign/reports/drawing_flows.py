"""Plots of one design: its graph, its matching and its utilisation. Each returns the height in inches that suits it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import show
from flexdesign.planning.check.result import Check
from flexdesign.reports import drawing as d

_SHADES = LinearSegmentedColormap.from_list("share", ["#e1eef7", "#a9d0e8", "#62a9d4", "#00598c"])
_THINNEST = 0.6
_MOST_DRAWN_CELLS = 5000  # a larger heat map is one image, which is far smaller than its cells


def graph(result: Result, ax: Axes) -> float:
    scenario, flows, kinds = _links(result)
    classes, pools = scenario.matrix.shape
    height, points = d.row_layout(max(classes, pools), pitch=0.42)
    left = (np.arange(classes) + 0.5) / classes
    right = _facing(left, flows + 1e-9 * scenario.matrix)
    widest = float(np.clip(0.36 * 72 * height / max(classes, pools), 1.2, 10))
    widths = np.maximum(widest * ratio(flows, flows.max(), 0.0), _THINNEST if flows.any() else min(widest, 1.5))
    along = np.linspace(0, 1, 17)
    handles = []
    for label, (cells, colour, dashes) in kinds.items():
        i, j = np.nonzero(cells)
        if len(i):
            heights = left[i, None] + (right[j] - left[i])[:, None] * (3 - 2 * along) * along**2
            curves = list(np.stack(np.broadcast_arrays(along, heights), axis=-1))
            own = widths[i, j] if dashes == "-" else min(widest / 2, 1.3)
            ax.add_collection(LineCollection(curves, colors=colour, linewidths=own, linestyles=dashes, alpha=0.85))
            handles.append(Line2D([], [], color=colour, ls=dashes, lw=3 if dashes == "-" else 1.3, label=label))
    sized = not scenario.periods and any(pool.count != 1 for pool in scenario.servers)
    sizes = [f" ({pool.count:,})" * sized for pool in scenario.servers]
    for x, heights, names, tails in (
        (0, left, scenario.class_names, [""] * classes),
        (1, right, scenario.server_names, sizes),
    ):
        marks = np.full(len(heights), x), heights
        ax.plot(*marks, "os"[x], color=d.INK, markersize=widest + 1.5, markeredgewidth=0, clip_on=False)
        if max(classes, pools) <= d.MOST_LABELS:
            texts = d.labels(names, 2.1, points, d.lines_in(height / len(names), points))
            for y, text, tail in zip(heights, texts, tails, strict=True):
                _beside(ax, x, y, text + tail, points)
    _beside(ax, 0, 0, "Products" if scenario.allocates else "Classes", d.POINTS, rise=8, fontweight="bold")
    heading = "Plants" if scenario.allocates else "Pools (servers)" if sizes[0] else "Pools"
    _beside(ax, 1, 0, heading, d.POINTS, rise=8, fontweight="bold")
    ax.set(xlim=(0, 1), ylim=(1, 0))
    ax.set_axis_off()
    if handles and list(kinds) != ["Link"]:
        d.legend(ax, handles, below=True)
    return height + 0.5


def _links(result: Result) -> tuple[Scenario, Floats, dict[str, tuple[Bools, str, str]]]:
    """The scenario, its flows, and each kind of link with its colour and dashes."""
    if isinstance(result, Check):
        scenario, tight = result.scenario, result.bottleneck
        inside = np.outer(np.isin(scenario.class_names, tight.classes), np.isin(scenario.server_names, tight.servers))
        return (
            scenario,
            np.zeros(inside.shape),
            {
                "Other links": (scenario.matrix & ~inside, d.GREY, "-"),
                "Bottleneck": (scenario.matrix & inside, d.VERMILION, "-"),
            },
        )
    evaluation = d.evaluation_in(result, "graph")
    scenario, matrix = evaluation.scenario, evaluation.scenario.matrix
    rows = {name: k for k, name in enumerate(scenario.class_names)}
    teams = np.array(getattr(result, "teams", scenario.server_names))
    changed = np.zeros(matrix.shape, dtype=bool)
    for change in getattr(result, "changes", ()):
        i = rows[change.customer_class]
        changed[i] |= (teams == change.server) & (matrix[i] == (change.action == "add"))
    kinds = {
        "Kept" if changed.any() else "Link": (matrix & ~changed, d.GREY, "-"),
        "Added": (matrix & changed, d.BLUE, "-"),
        "Dropped": (~matrix & changed, d.VERMILION, "--"),
    }
    return scenario, np.nan_to_num(evaluation.flows).clip(0), {k: v for k, v in kinds.items() if v[0].any()} or kinds


def _facing(left: Floats, weights: Floats) -> Floats:
    """Even heights for the pools: in file order, unless the mean heights of their classes give far shorter links."""
    order = np.argsort(ratio(left @ weights, weights.sum(axis=0), np.inf), kind="stable")
    stated, untangled = ((places + 0.5) / len(order) for places in (np.arange(len(order)), np.argsort(order)))
    lengths = [(weights * np.abs(left[:, None] - heights)).sum() for heights in (stated, untangled)]
    return untangled if lengths[1] < 0.7 * lengths[0] else stated


def _beside(ax: Axes, x: int, y: float, text: str, points: float, rise: float = 0, **style: Any) -> None:
    """A label beside a node. Each line is set alone, since SVG keeps the alignment only of single lines."""
    lines = text.split("\n")
    style |= {"ha": "left" if x else "right", "va": "center", "fontsize": points, **d.AS_TEXT}
    for k, line in enumerate(lines):
        offset = 10 if x else -10, rise + 1.15 * points * ((len(lines) - 1) / 2 - k)
        ax.annotate(line, (x, y), offset, textcoords="offset points", **style)


def matching(result: Result, ax: Axes) -> float:
    evaluation = d.evaluation_in(result, "matching")
    scenario = evaluation.scenario
    shares = np.ma.masked_invalid(np.where(scenario.matrix, evaluation.matching, np.nan))
    classes, pools = shares.shape
    height, points = d.row_layout(classes)
    edges = np.arange(pools + 1) - 0.5, np.arange(classes + 1) - 0.5
    if shares.size <= _MOST_DRAWN_CELLS:
        cells = ax.pcolor(*edges, shares, cmap=_SHADES, vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
        ax.hlines(edges[1], -0.5, pools - 0.5, d.PALE, linewidth=0.5, zorder=0)
        ax.vlines(edges[0], -0.5, classes - 0.5, d.PALE, linewidth=0.5, zorder=0)
    else:
        cells = ax.imshow(shares, cmap=_SHADES, vmin=0, vmax=1, aspect="auto", interpolation="none")  # type: ignore[assignment]
    d.tidy(ax)
    d.name_rows(ax, scenario.class_names, height, points, "Classes")
    headroom = _name_columns(ax, scenario.server_names)
    if pools <= 14 and classes <= 45:
        for i, j in np.argwhere(~np.ma.getmaskarray(shares)):
            text = "<1%" if 0 < shares[i, j] < 0.005 else f"{shares[i, j]:.0%}"
            colour = "white" if shares[i, j] > 0.8 else d.INK
            ax.text(j, i, text, ha="center", va="center", color=colour, fontsize=min(points, 100 / pools), **d.AS_TEXT)
    else:
        bar = ax.figure.colorbar(cells, ax=ax, format=PercentFormatter(1), fraction=0.03, pad=0.02, shrink=0.5)
        bar.ax.tick_params(length=0, labelsize=d.POINTS - 1)
        bar.ax.spines[:].set_visible(False)
    return height + headroom


def _name_columns(ax: Axes, names: tuple[str, ...]) -> float:
    """Names along the top: level if they fit, or else turned. Returns the inches that they take."""
    pitch = (d.WIDTH - 2.8) / len(names)
    ax.xaxis.tick_top()
    ax.tick_params(axis="x", length=0)
    ax.set_xlim(-0.5, len(names) - 0.5)
    if len(names) > 0.6 * d.MOST_LABELS:
        ax.set_xlabel("Pools, in file order from 0", fontsize=d.POINTS)
        return 0.6
    points = min(d.POINTS, 0.85 * 72 * pitch)
    level = d.labels(names, pitch, points, lines=3)
    if pitch >= 1 or not any("…" in text for text in level):
        ax.set_xticks(range(len(names)), level, fontsize=points, **d.AS_TEXT)
        return 0.35 + 0.15 * max(text.count("\n") for text in level)
    texts = d.labels(names, 1.7 if len(names) <= 14 else 1.4, points)
    longest = max(d.inches(text, points) for text in texts)
    angle = 40 if len(names) <= 14 else 90
    turned: dict[str, Any] = {"rotation": angle, "rotation_mode": "anchor", "ha": "left", "va": "center"}
    ax.set_xticks(range(len(names)), texts, fontsize=points, **turned, **d.AS_TEXT)
    ax.tick_params(axis="x", pad=7 if angle < 90 else 3)
    return 0.25 + longest * float(np.sin(np.radians(angle)))


def utilization(result: Result, ax: Axes) -> float:
    evaluation = d.evaluation_in(result, "utilization")
    current = getattr(result, "current", None)
    after, count = _busy(evaluation), len(evaluation.servers)
    height, points = d.row_layout(count, pitch=0.34 if count <= 15 else 0.17)
    bars = [[(0, j - 0.3), (x, j - 0.3), (x, j + 0.3), (0, j + 0.3)] for j, x in enumerate(np.nan_to_num(after))]
    ax.add_collection(PolyCollection(bars, facecolors="#6fb0d8", linewidths=0))
    if current:
        rows, teams = np.arange(count), getattr(result, "teams", current.scenario.server_names)
        before = _busy(current)[list(map(current.scenario.server_names.index, teams))]
        ax.vlines(before, rows - 0.44, rows + 0.44, d.INK, linewidth=2, clip_on=False)
        today = Line2D([], [], color=d.INK, marker="|", markersize=10, markeredgewidth=2, ls="", label="Today")
        d.legend(ax, [today, Patch(color="#6fb0d8", label="Recommended")])
    d.tidy(ax, "x")
    d.name_rows(ax, evaluation.scenario.server_names, height, points, "Pools")
    for j in range(count if count <= d.MOST_LABELS else 0):
        figures = [before[j], after[j]] if current else [evaluation.cell("utilization", "servers", j)]
        d.note_right(ax, j, " → ".join(show(figure, share=True) for figure in figures), points)
    ax.set_xlim(0, np.nanmax([1, *after]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(
        "Share of capacity used" if evaluation.scenario.allocates else "Share of time busy", fontsize=d.POINTS
    )
    return height + 0.6 + 0.3 * bool(current)


def _busy(evaluation: Evaluation) -> Floats:
    return np.array([pool.utilization for pool in evaluation.servers], dtype=float)

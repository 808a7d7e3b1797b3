"""Plots of many designs: a comparison and a trade-off. Each returns the height in inches that suits it."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from flexdesign.model.durations import SECONDS
from flexdesign.model.errors import InputError
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Cell, Estimate, counted, printable, show, show_time, value_and_width
from flexdesign.planning.compare.result import ComparedDesign, Comparison
from flexdesign.planning.design.result import Design, measure_name
from flexdesign.planning.tradeoff.result import AXES, Tradeoff
from flexdesign.reports import drawing as d

_MARKERS = "osD^v<>P"
_DASHES = ("-", "--", ":", "-.")
# Waits that span more than this factor get a logarithmic axis, or all but the longest would look alike.
_WIDE_SPAN = 30


def comparison(result: Result, ax: Axes) -> float:
    if not isinstance(result, Comparison):
        raise InputError(f"plots.comparison takes the result of compare, not a {type(result).__name__}.")
    name = result.objective_name
    if name in ("throughput", "wait", "links", "cost"):
        name = "wait" if result.benefit_measure == "mean_wait" else "throughput"
    title = _axis_title(name, result.scenario)
    cells = [_measured(row, name, result.scenario) for row in result.designs]
    if len({row.load for row in result.designs}) > 1:
        height, scale = _against_load(result.designs, cells, ax), ax.set_yscale
        ax.set_ylabel(title, fontsize=d.POINTS, **d.AS_TEXT)
    else:
        height, scale = _side_by_side(result.designs, cells, ax), ax.set_xscale
        ax.set_xlabel(title, fontsize=d.POINTS, **d.AS_TEXT)
    if name == "wait" and _spans_widely(cells):
        scale("log")
    _plain_numbers(ax)
    if name == "wait":
        _times(ax.yaxis if scale == ax.set_yscale else ax.xaxis, result.scenario)
    return height


def _measured(row: ComparedDesign, name: str, scenario: Scenario) -> Cell:
    if name != "profit":
        return row.cell({"wait": "mean_wait", "payoff-rate": "payoff_rate"}.get(name, name))
    width = value_and_width(row.cell("payoff_rate"))[1] * scenario.design.horizon
    return Estimate(row.objective, width) if width and row.objective is not None else row.objective


def _spans_widely(cells: list[Cell]) -> bool:
    values = [value_and_width(cell)[0] for cell in cells if cell is not None]
    return bool(values) and 0 < _WIDE_SPAN * min(values) < max(values)


def _plain_numbers(ax: Axes) -> None:
    """Whole figures at the ticks: no offset in a corner, and no powers of ten."""
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(lambda value, _: show(value))
            axis.set_minor_formatter(lambda *_: "")
        elif hasattr(formatter := axis.get_major_formatter(), "set_useOffset"):
            formatter.set_useOffset(False)
    ax.tick_params(which="minor", length=0)


def _times(axis: Axis, scenario: Scenario) -> None:
    """The data stay in the scenario's unit, and each tick is named in the unit that suits it."""
    if scenario.time_unit in SECONDS:
        axis.set_major_formatter(lambda value, _: show_time(value, scenario.time_unit))


def _axis_title(objective: str, scenario: Scenario) -> str:
    unit = printable(scenario.time_unit)
    if unit and objective == "wait" and unit not in SECONDS:
        unit = f" ({unit})"
    else:
        unit = f" per {unit}" * (bool(unit) and objective in ("throughput", "payoff-rate"))
    return f"{measure_name(objective).capitalize()}{unit}: {'less' if objective == 'wait' else 'more'} is better"


def _side_by_side(rows: tuple[ComparedDesign, ...], cells: list[Cell], ax: Axes) -> float:
    height, points = d.row_layout(len(rows), pitch=0.3)
    several = len({row.policy for row in rows if row.name not in ("optimised", "recommended")}) > 1
    for y, (row, cell) in enumerate(zip(rows, cells, strict=True)):
        value, width = value_and_width(cell)
        colour = {"today": d.INK, "optimised": d.BLUE, "recommended": d.BLUE}.get(row.name, d.GREY)
        ax.plot([value - width, value + width], [y, y], color=colour, linewidth=1.5)
        ax.plot(value, y, "o", color=colour, markersize=0.9 * points)
        if len(rows) <= d.MOST_LABELS:
            text = show(cell) if row.evaluation else "unstable" if row.stable is False else "not evaluated"
            d.note_right(ax, y, text, points)
    d.tidy(ax, "both")
    names = [f"{row.name}{f', {row.policy}' * several} ({_size(row)})" for row in rows]
    d.name_rows(ax, names, height, points, "Designs")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    return height + 0.6


def _size(row: ComparedDesign) -> str:
    return counted(row.links, "link") if row.lessons is None else counted(row.lessons, "lesson")


def _against_load(rows: tuple[ComparedDesign, ...], cells: list[Cell], ax: Axes) -> float:
    """A colour and a marker for each design, and dashes for each policy. A line stops where its design is unstable."""
    curves: dict[tuple[str, str], list[tuple[float, float, float]]] = {}
    for row, cell in zip(rows, cells, strict=True):
        curves.setdefault((row.name, row.policy), []).append((row.load or 0.0, *value_and_width(cell)))
    names, policies = (list(dict.fromkeys(key[k] for key in curves)) for k in (0, 1))
    looks = {name: {"color": c, "marker": m} for name, c, m in zip(names, cycle(d.SERIES), cycle(_MARKERS))}
    dashes = dict(zip(policies, cycle(_DASHES)))
    for (name, policy), curve in curves.items():
        loads, values, widths = np.array(sorted(curve)).T
        ax.plot(loads, values, ls=dashes[policy], linewidth=1.3, markersize=4, **looks[name])  # type: ignore[arg-type]
        ax.vlines(loads, values - widths, values + widths, looks[name]["color"], linewidth=1)
    texts = d.labels(names, 1.05, d.POINTS)
    handles = [Line2D([], [], label=text, markersize=4, **looks[name]) for name, text in zip(names, texts, strict=True)]  # type: ignore[arg-type]
    handles += [Line2D([], [], label=policy, color=d.GREY, ls=ls) for policy, ls in dashes.items() if len(dashes) > 1]
    d.tidy(ax, "both")
    d.legend(ax, handles[:30])
    ax.set_xlabel("Load: demand over capacity", fontsize=d.POINTS)
    return 3.8 + 0.07 * len(handles[:30])


def tradeoff(result: Result, ax: Axes, recommended: Design | None = None) -> float:
    """The point of the `recommended` design is marked, or else the first with nearly all of the gain."""
    if not isinstance(result, Tradeoff):
        raise InputError(f"plots.tradeoff takes the result of tradeoff, not a {type(result).__name__}.")
    levels, values, widths = np.array(
        [(point.level, point.objective, point.design.objective_half_width or 0) for point in result.points]
    ).T
    ax.plot(levels, values, "o-", color=d.GREY, linewidth=1.5, markersize=6)
    ax.vlines(levels, values - widths, values + widths, d.GREY, linewidth=1.2)
    marked = next((point for point in result.points if point.design is recommended), None)
    label = "Recommended" if marked else f"Enough: {show(result.enough.share or 1, share=True)} of the gain"
    marked = marked or result.enough
    handles = ax.plot(marked.level, marked.objective, "o", color=d.BLUE, markersize=10, label=label)
    handles.append(Line2D([], [], color=d.GREY, marker="o", label="Best design found"))
    handles += _mark_today(recommended, ax) if recommended else []
    d.tidy(ax, "both")
    d.legend(ax, handles)
    if result.against in ("links", "people"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if result.objective_name == "wait" and _spans_widely(list(ax.dataLim.intervaly)):
        ax.set_yscale("log")
    _plain_numbers(ax)
    for axis, measure in ((ax.xaxis, result.against), (ax.yaxis, result.objective_name)):
        if measure == "wait":
            _times(axis, result.scenario)
    ax.margins(0.05, 0.1)
    ax.set_xlabel(AXES[result.against], fontsize=d.POINTS)
    ax.set_ylabel(_axis_title(result.objective_name, result.scenario), fontsize=d.POINTS, **d.AS_TEXT)
    return 3.4


def _mark_today(design: Design, ax: Axes) -> list[Line2D]:
    wait = design.current.mean_wait if design.current else None
    value = wait if design.objective_name == "wait" else design.current_objective
    if value is None:
        return []
    label = "Today" + " (outside the targets or limits)" * bool(design.current_misses)
    return ax.plot(design.today.matrix.sum(), value, "D", color=d.INK, markersize=5.5, label=label)

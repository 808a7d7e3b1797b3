"""The picture of a day."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from flexdesign.model.errors import InputError
from flexdesign.model.results.result import Result
from flexdesign.reports.drawing import AS_TEXT, POINTS, SERIES, evaluation_in, labels, legend, tidy

_MOST_TICKS = 10
_SHARES = {"service_level": "Service level", "abandon_probability": "Abandon", "utilization": "Occupancy"}


def day(result: Result, ax: Axes) -> float:
    """Volume, staff and service in three panels over one axis of time. Returns the height in inches."""
    evaluation = evaluation_in(result, "day")
    if not (periods := evaluation.periods) or not evaluation.half_widths:
        raise InputError("plots.day takes the result for a scenario with periods.")
    durations = np.array([row.duration for row in periods])
    edges = np.concatenate([[0], durations.cumsum()])
    ax.set_axis_off()
    demand, staff, service = (ax.inset_axes((0, bottom, 1, 0.25)) for bottom in (0.72, 0.36, 0.0))
    # Volumes of periods of unequal length cannot be compared by height.
    even, unit = np.allclose(durations, durations[0]), evaluation.scenario.time_unit or "unit of time"
    volumes = np.array([[one.volume or 0 for one in row.classes] for row in periods]).T / (1 if even else durations)
    _stack(demand, edges, volumes, evaluation.scenario.class_names)
    counts = np.array([[one.count for one in row.servers] for row in periods]).T
    _stack(staff, edges, counts, evaluation.scenario.server_names)
    staff.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    lines = []
    for (key, label), colour in zip(_SHARES.items(), SERIES, strict=False):
        values, widths = (
            np.array([getattr(row, key) for row in rows], dtype=float)
            for rows in (periods, evaluation.half_widths.periods)
        )
        if np.nan_to_num(values).any():
            service.stairs(values + widths, edges, baseline=values - widths, fill=True, color=colour, alpha=0.25)
            lines.append(service.stairs(values, edges, baseline=None, color=colour, linewidth=1.6, label=label))
    if lines:
        legend(service, lines)
    service.set_ylim(-0.02, 1.02)
    service.yaxis.set_major_formatter(PercentFormatter(1))
    step = -(-len(periods) // _MOST_TICKS)
    names = labels([row.name for row in periods[::step]], 0.6, POINTS, 2)
    titles = ("Volume" if even else f"Arrivals per {unit}", "Staff", "Share")
    for panel, title in zip((demand, staff, service), titles, strict=True):
        tidy(panel, "y")
        panel.set_xlim(0, edges[-1])
        panel.set_xticks(edges[:-1:step], names if panel is service else [""] * len(names), **AS_TEXT)
        panel.set_ylabel(title, fontsize=POINTS, **AS_TEXT)
    return 6.2


def _stack(ax: Axes, edges: Any, layers: Any, names: tuple[str, ...]) -> None:
    if len(names) > 4:  # more than a row of the legend holds
        layers, names = layers.sum(axis=0, keepdims=True), (f"All {len(names)} together",)
    tops = layers.cumsum(axis=0)
    handles = [
        ax.stairs(top, edges, baseline=top - layer, fill=True, color=colour, alpha=0.8, linewidth=0, label=name)
        for top, layer, colour, name in zip(tops, layers, SERIES, labels(names, 1.1, POINTS), strict=False)
    ]
    ax.set_ylim(0, 1.05 * tops.max() or 1)
    legend(ax, handles)

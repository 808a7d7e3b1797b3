"""The pictures of a day: its service, and its roster."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.errors import InputError
from flexdesign.model.results.result import Result
from flexdesign.model.system import System
from flexdesign.model.tables import counted
from flexdesign.reports.drawing import (
    AS_TEXT,
    GREY,
    INK,
    PALE,
    POINTS,
    SERIES,
    evaluation_in,
    labels,
    legend,
    name_rows,
    note_right,
    row_layout,
    tidy,
)

_MOST_TICKS = 10
_STAFF_INCHES, _GAP_INCHES = 1.7, 0.5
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
    _stack(staff, edges, *_by_team(counts, getattr(result, "teams", evaluation.scenario.server_names)))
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
    titles = ("Volume" if even else f"Arrivals per {unit}", "Staff", "Share")
    for panel, title in zip((demand, staff, service), titles, strict=True):
        tidy(panel, "y")
        _time_axis(panel, edges, [row.name for row in periods], named=panel is service)
        panel.set_ylabel(title, fontsize=POINTS, **AS_TEXT)
    return 6.2


def roster(result: Result, ax: Axes) -> float:
    """The shifts in use as bars over the day, and below them those on shift against those at work and those busy."""
    evaluation = evaluation_in(result, "roster")
    plan = evaluation.scenario
    whole_day = System.of(plan).day
    if not (whole_day and whole_day.shifts and whole_day.roster.any()):
        raise InputError("plots.roster takes the result for a scenario in which some pool has a roster.")
    teams, staffed = np.array(getattr(result, "teams", plan.server_names)), whole_day.roster.any(axis=1)
    people, names = _by_team(whole_day.roster[staffed], teams[staffed].tolist())
    if len(names) >= len(SERIES):
        names, people = (f"All {len(names)} together",), people.sum(axis=0, keepdims=True)
    edges, in_use = np.append(0, whole_day.durations.cumsum()), np.flatnonzero(people.any(axis=0))
    rows_height, points = row_layout(len(in_use), 0.4)
    height = rows_height + _STAFF_INCHES + _GAP_INCHES
    ax.set_axis_off()
    bars = ax.inset_axes((0, 1 - rows_height / height, 1, rows_height / height))
    staff = ax.inset_axes((0, 0, 1, _STAFF_INCHES / height))

    _shift_bars(bars, edges, whole_day.shifts.cover[in_use], people[:, in_use], points)
    name_rows(bars, [whole_day.shifts.names[k] for k in in_use], rows_height, points, "Shifts")
    legend(bars, [Patch(color=c, label=name) for c, name in zip(SERIES, labels(names, 1.1, POINTS), strict=False)])

    # A pool without a roster has no shifts to show, and its people at work count as they are.
    scheduled = (people @ whole_day.shifts.cover).sum(axis=0) + whole_day.counts[:, ~whole_day.rostered].sum(axis=1)
    at_work = whole_day.counts.sum(axis=1)
    busy = at_work * [row.utilization or 0 for row in evaluation.periods]
    handles = [staff.stairs(scheduled, edges, fill=True, color=PALE, label="On shift")]
    handles.append(staff.stairs(at_work, edges, baseline=None, color=INK, linewidth=1.6, label="At work"))
    handles.append(staff.stairs(busy, edges, baseline=None, color=GREY, linewidth=1.6, linestyle=":", label="Busy"))
    legend(staff, handles)
    staff.set_ylim(0, 1.05 * max(scheduled.max(), busy.max()))
    staff.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    staff.set_ylabel("People", fontsize=POINTS)
    tidy(bars, "x")
    tidy(staff)
    for panel in (bars, staff):
        _time_axis(panel, edges, whole_day.names, named=panel is staff)
    return height + 0.7


def _shift_bars(ax: Axes, edges: Floats, cover: Bools, people: Ints, points: float) -> None:
    """A bar is as thick as its shift has people, with a band for each team and a gap for each break."""
    thickness = 0.85 * people / people.sum(axis=0).max()
    for row, at_work in enumerate(cover):
        starts, ends = edges[np.flatnonzero(np.diff(at_work, prepend=False, append=False))].reshape(-1, 2).T
        spans, top = list(zip(starts, ends - starts, strict=True)), row - thickness[:, row].sum() / 2
        for band, colour in zip(thickness[:, row], SERIES, strict=False):
            ax.broken_barh(spans, (top, band), color=colour, linewidth=0)
            top += band
        note_right(ax, row, counted(int(people[:, row].sum()), "person", "people"), points)


def _by_team(rows: np.ndarray, teams: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """The pools' rows added up for each team, and the teams' names."""
    names = tuple(dict.fromkeys(teams))
    return np.array([rows[np.equal(teams, name)].sum(axis=0) for name in names]), names


def _time_axis(ax: Axes, edges: Floats, periods: Sequence[str], named: bool) -> None:
    step = -(-len(periods) // _MOST_TICKS)
    names = labels(periods[::step], 0.6, POINTS, 2)
    ax.set_xlim(0, edges[-1])
    ax.set_xticks(edges[:-1:step], names if named else [""] * len(names), **AS_TEXT)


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

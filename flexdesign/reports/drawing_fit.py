"""The back-test of a fit, period by period."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from flexdesign.model.errors import InputError, require_choice
from flexdesign.model.results.result import Result
from flexdesign.planning.fit.result import MEASURES, Fit
from flexdesign.reports.drawing import BLUE, INK, POINTS, legend, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def back_test(result: Result, ax: "Axes", measure: str = "service_level", held_out: bool = False) -> float:
    """Returns the height that suits it, in inches."""
    if not isinstance(result, Fit):
        raise InputError(f"plots.back_test takes the result of fit, not a {type(result).__name__}.")
    require_choice("measure", measure, MEASURES)
    if (test := result.held_out if held_out else result.back_test) is None:
        raise InputError("This log has too few days for any to be held out.")
    seen, widths, modelled = (
        np.array([getattr(getattr(one, side), measure) for one in test.periods], dtype=float)
        for side in ("observed", "observed_half_widths", "modelled")
    )
    places, share = np.arange(len(seen)), measure != "mean_wait"
    widths = np.nan_to_num(widths)
    bars = np.minimum(widths, seen), np.minimum(widths, 1 - seen) if share else widths
    points = ax.errorbar(
        places, seen, bars, fmt="o", color=INK, markersize=4, elinewidth=0.8, label="Log, 95% interval"
    )
    [line] = ax.plot(places, modelled, color=BLUE, linewidth=2, marker=".", label="Model")
    step = -(-len(places) // 12)
    ax.set_xticks(places[::step], [one.name for one in test.periods[::step]])
    ax.set_ylim(0, 1.03 if measure == "service_level" else None)
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if share:
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0 if ax.get_ylim()[1] > 0.06 else None))
    ax.set_ylabel(MEASURES[measure] + f" ({result.time_unit}s)" * (not share), fontsize=POINTS)
    tidy(ax, "y")
    legend(ax, [points, line])
    return 2.2

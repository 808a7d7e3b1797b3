"""Results as matplotlib plots. Each function draws on `ax`, or on a new pyplot figure, and returns the Axes."""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from flexdesign.model.results.result import Result

__all__ = ["back_test", "comparison", "day", "graph", "matching", "roster", "tradeoff", "utilization"]


def graph(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """Classes and pools, joined by links as wide as their flows, with added and dropped links marked.

    Takes the result of `evaluate`, `design` or `staff`; or that of `check`, whose bottleneck is marked.
    """
    return _draw("flows", "graph", result, ax)


def matching(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """A heat map of P, the share of each class that each pool serves, from `evaluate`, `design` or `staff`."""
    return _draw("flows", "matching", result, ax)


def utilization(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """How busy each pool is, from `evaluate`, `design` or `staff`. A design is shown against today's."""
    return _draw("flows", "utilization", result, ax)


def day(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """Volume, staff, service level, abandonment and occupancy by period, from `evaluate` or `design` of a day."""
    return _draw("day", "day", result, ax)


def roster(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """The shifts over the day with each team's people, and those at work, from `evaluate`, `design` or `staff`."""
    return _draw("day", "roster", result, ax)


def comparison(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """The designs of `compare` side by side, or against load if it swept the load."""
    return _draw("studies", "comparison", result, ax)


def tradeoff(result: "Result", ax: "Axes | None" = None) -> "Axes":
    """The front that `tradeoff` found, with the first point that has 95% of the gain marked."""
    return _draw("studies", "tradeoff", result, ax)


def back_test(
    result: "Result", ax: "Axes | None" = None, *, measure: str = "service_level", held_out: bool = False
) -> "Axes":
    """The log beside the model of `fit`, by period: `service_level`, `abandon_probability` or `mean_wait`."""
    return _draw("fit", "back_test", result, ax, measure=measure, held_out=held_out)


def _draw(family: str, name: str, result: "Result", ax: "Axes | None", **options: object) -> "Axes":
    draw = partial(getattr(import_module(f"flexdesign.reports.drawing_{family}"), name), **options)
    if ax is not None:
        draw(result, ax)
        return ax
    from matplotlib import pyplot

    from flexdesign.reports.drawing import WIDTH

    figure, ax = pyplot.subplots(layout="constrained")
    try:
        figure.set_size_inches(WIDTH, draw(result, ax))
    except Exception:
        pyplot.close(figure)
        raise
    return ax

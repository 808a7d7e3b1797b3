"""Assumptions that evaluators share. Each returns a clause that says how a system breaks it, or None."""

from collections.abc import Callable

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.system import System

Assumption = Callable[[System], str | None]


def first_broken(system: System, *assumptions: Assumption) -> str | None:
    return next((reason for assumption in assumptions if (reason := assumption(system))), None)


def first_class(system: System, breaks: Bools | list[bool]) -> str | None:
    """The name of the first class with demand for which `breaks` is true."""
    found = np.flatnonzero(np.asarray(breaks) & (system.arrival_rates > 0))
    return system.class_names[found[0]] if len(found) else None


def poisson_arrivals(system: System) -> str | None:
    name = first_class(system, [not law.exponential for law in system.arrival_laws])
    return name and f"it needs Poisson arrivals, and those of {name} are not"


def exponential_service(system: System) -> str | None:
    for i, j in np.argwhere(system.links):
        if not (law := system.service_laws[i][j]).exponential:
            return f"it needs exponential service times, and those of {system.pool_names[j]} are {law.family}"
    return None


def exponential_patience(system: System) -> str | None:
    name = first_class(system, [law is not None and not law.exponential for law in system.patience])
    return name and f"it needs exponential patience, and that of {name} is not"


def one_rate_per_pool(system: System) -> str | None:
    if not system.rates_depend_on_pair:
        return None
    j = np.argmax((system.links & (system.rates < system.pool_rates)).any(axis=0))
    return f"it needs one service rate per pool, and that of {system.pool_names[j]} depends on the class"


def no_abandonment(system: System) -> str | None:
    name = first_class(system, system.abandons)
    return name and f"it needs customers who never abandon, and {name} has a patience"


def no_balking(system: System) -> str | None:
    name = first_class(system, [bool(chances) for chances in system.balking])
    return name and f"it needs customers who never balk, and {name} does"


def no_eligibility(system: System) -> str | None:
    name = first_class(system, [chances is not None for chances in system.eligibility])
    return name and f"it needs every skilled server to be eligible, and {name} has an eligibility"


def no_capacity(system: System) -> str | None:
    return "it needs no limit on the whole system, and capacity is set" if np.isfinite(system.capacity) else None


def unlimited_rooms(system: System) -> str | None:
    name = first_class(system, np.isfinite(system.rooms))
    return name and f"it needs unlimited waiting rooms, and that of {name} is finite"


def fcfs_picking(system: System) -> str | None:
    return 'it needs pick = "fcfs"' if system.pick_matters and system.pick != "fcfs" else None


def longest_idle_routing(system: System) -> str | None:
    return 'it needs route = "longest-idle"' if system.route_matters and system.route != "longest-idle" else None


MEMORYLESS = (poisson_arrivals, exponential_service, exponential_patience, one_rate_per_pool, no_eligibility)

"""Assumptions that evaluators share. Each returns a clause that says how a system breaks it, or None."""

from collections.abc import Callable

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import System

Assumption = Callable[[System], str | None]


def first_broken(system: System, *assumptions: Assumption) -> str | None:
    """A steady state is always assumed."""
    return next((reason for assumption in (steady_state, *assumptions) if (reason := assumption(system))), None)


def steady_state(system: System) -> str | None:
    if system.day:
        return "it needs a steady state, and the scenario has periods"
    name = first_class(system, system.retries > 0)
    return name and f"it needs customers who never try again, and {name} has a retry"


def first_class(system: System, breaks: Bools | list[bool]) -> str | None:
    """The name of the first class with demand for which `breaks` is true."""
    found = np.flatnonzero(np.asarray(breaks) & (system.arrival_rates > 0))
    return system.class_names[found[0]] if len(found) else None


def poisson_arrivals(system: System) -> str | None:
    name = first_class(system, [not law.exponential for law in system.arrival_laws])
    return name and f"it needs Poisson arrivals, and those of {name} are not"


def exponential_service(system: System) -> str | None:
    passed = None  # most rows hold the very same laws as the last, which is quick to see
    for i, (laws, linked) in enumerate(zip(system.service_laws, system.links, strict=True)):
        if laws == passed or all(law.exponential for law in laws):
            passed = laws
            continue
        for j in np.flatnonzero(linked):
            if not laws[j].exponential:
                owner = _time_owner(system, i, int(j))
                return f"it needs exponential service times, and those of {owner} are {laws[j].family}"
    return None


def _time_owner(system: System, i: int, j: int) -> str:
    """Where the scenario states this pair's time: at the link, the class or the pool."""
    name, pool, source = system.class_names[i], system.pool_names[j], system.source
    if any(link.service_time and (link.customer_class, link.server) == (name, pool) for link in source.links):
        return f"{name} at {pool}"
    return name if any(row.has_time and row.name == name for row in source.classes) else pool


def exponential_patience(system: System) -> str | None:
    name = first_class(system, [law is not None and not law.exponential for law in system.patience])
    return name and f"it needs exponential patience, and that of {name} is not"


def one_rate_per_pool(system: System) -> str | None:
    if not system.rates_depend_on_pair:
        return None
    j = np.argmax((system.links & (system.rates < system.pool_rates * (1 - 1e-14))).any(axis=0))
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


def no_delays(system: System) -> str | None:
    name = first_class(system, np.any(system.links & (system.delays > 0), axis=1).tolist())
    return name and f"it needs links without a delay, and one of {name} has one"


def no_reserves(system: System) -> str | None:
    name = first_class(system, np.any(system.links & (system.reserves > 0), axis=1).tolist())
    return name and f"it needs links without a reserve, and one of {name} has one"


def no_waiting_ranks(system: System) -> str | None:
    """Whatever the ranks are now, since a batch of designs may have others."""
    matters = system.lower_ranks_wait and system.pick == "priority" and system.holds_back and system.pick_matters
    return "it cannot model lower_ranks_wait beside a delay or a reserve" if matters else None


def picks_by_wait(system: System) -> bool:
    """Whether waits alone decide, as they also do among equal ranks whose ties go to the longest wait."""
    by_ties = system.pick == "priority" and system.pick_ties == "fcfs"
    return system.pick == "fcfs" or (by_ties and _all_tie(system.pick_ranks.T, _queues_of_pools(system)))


def fcfs_picking(system: System) -> str | None:
    if not system.pick_matters:
        return None
    if not picks_by_wait(system):
        return 'it needs pick = "fcfs"'
    equal = _all_tie(system.pick_weights.T, _queues_of_pools(system))
    return None if equal else "it needs equal pick weights at each pool"


def longest_idle_routing(system: System) -> str | None:
    """Equal ranks whose ties go to the longest idle are that rule too."""
    if not system.route_matters or system.route == "longest-idle":
        return None
    by_ties = system.route_ties == "longest-idle" and _all_tie(system.route_ranks, system.links)
    return None if system.route == "priority" and by_ties else 'it needs route = "longest-idle"'


def random_ties(system: System) -> str | None:
    """Ties that never arise may be broken in any way."""
    if system.route_ties != "random" and _some_tie(system.route_ranks, system.links):
        return f'it needs route_ties = "random", not "{system.route_ties}", or ranks that never tie'
    if system.pick_ties == "random" or not system.pick_matters:
        return None
    if system.pick == "priority" and not _some_tie(system.pick_ranks.T, _queues_of_pools(system)):
        return None
    return f'it needs pick_ties = "random", not "{system.pick_ties}", or ranks that never tie'


def fit_depends_on_ranks(system: System) -> bool:
    """Whether a method that fits this system may not fit it under other ranks, which make or break ties."""
    routed = system.route == "priority" and system.route_ties != "random" and system.route_matters
    return routed or (system.pick == "priority" and system.pick_ties != "random" and system.pick_matters)


def _queues_of_pools(system: System) -> Bools:
    return system.links.T & (system.rooms > 0)


def _all_tie(values: Floats, choices: Bools) -> bool:
    """Whether, in each row, all the choices have one value."""
    return bool((~choices | (values == np.where(choices, values, np.inf).min(axis=1, keepdims=True))).all())


def _some_tie(values: Floats, choices: Bools) -> bool:
    ordered = np.sort(np.where(choices, values, np.nan), axis=1)
    return bool((ordered[:, 1:] == ordered[:, :-1]).any())


NEVER_HOLDS_BACK = (no_delays, no_reserves)
MEMORYLESS = (poisson_arrivals, exponential_service, exponential_patience, one_rate_per_pool, no_eligibility)

"""Whether a policy is sure to use the capacity that the max-flow condition finds.

The arguments are about the fluid model, whose stability implies that of the queue (Dai, 1995).
"""

from dataclasses import replace

import numpy as np

from flexdesign.evaluators.auto import unconnected_parts
from flexdesign.model.arrays import Floats
from flexdesign.model.stability import can_be_stable
from flexdesign.model.system import System
from flexdesign.model.tables import listed

_MOST_ENUMERATED = 12  # classes with unbounded queues in one connected part


def doubt_about_stability(system: System) -> str | None:
    """For a system with capacity enough: None if its policy is proven stable, or else a warning that says why not."""
    for classes, pools in unconnected_parts(system):
        part = system.part(classes, pools)
        if part.persistent_rates.any() and not any(_drains(part, unit) for unit in _units_of_work(part)):
            causes = {
                "servers pick by priority or at random": part.pick == "priority" and part.pick_matters,
                "service rates depend on the class": part.rates_depend_on_pair,
            }
            names = listed(part.class_names[i] for i in np.flatnonzero(part.persistent_rates))
            return (
                f"The pools have capacity enough, but {listed(cause for cause, holds in causes.items() if holds)}, "
                f"so the policy may still let the queue of {names} grow without limit. Evaluate the design to see."
            )
    return None


def _units_of_work(system: System) -> list[Floats]:
    """Two ways to measure each class's backlog: in customers, and in the time that its fastest pool would need."""
    fastest = np.where(system.links, system.rates, 0).max(axis=1)
    return [np.ones(len(fastest)), np.where(fastest > 0, fastest, 1)]


def _drains(system: System, unit: Floats) -> bool:
    rates, demand = system.rates / unit[:, None], system.arrival_rates / unit
    if system.pick == "priority" and system.pick_matters:
        return _drains_under_ranks(system, rates, demand, system.persistent_rates / unit)
    # The classes with the oldest customers, or with the longest queues, get all of their pools' time.
    slowest = np.where(system.links & (system.persistent_rates > 0)[:, None], rates, np.inf).min(axis=0)
    slowest_rates = np.broadcast_to(np.where(np.isfinite(slowest), slowest, 1), rates.shape)
    return can_be_stable(replace(system, rates=slowest_rates, arrival_rates=demand))


def _drains_under_ranks(system: System, rates: Floats, demand: Floats, persistent: Floats) -> bool:
    """Whether the total backlog falls whichever set of classes has one.

    That set's pools are never idle, and give a rival class at most its demand: nothing at a pool that ranks it below
    the backlog, and nothing if it has no room to wait.
    """
    unbounded, links = np.flatnonzero(persistent), system.links
    waits = links & (system.rooms > 0)[:, None]
    if len(unbounded) > _MOST_ENUMERATED:
        slowest = np.where(waits, rates, np.inf).min(axis=0)
        supply = links[unbounded] @ (np.where(np.isfinite(slowest), slowest, 0) * system.counts)
        return bool(supply.min() > demand @ waits.any(axis=1) * (1 + 1e-9))
    for chosen in range(1, 2 ** len(unbounded)):
        backlog = np.zeros(len(demand), dtype=bool)
        backlog[unbounded] = chosen >> np.arange(len(unbounded)) & 1
        own = links & backlog[:, None]
        slowest = np.where(own.any(axis=0), np.where(own, rates, np.inf).min(axis=0), 0)
        rivals = waits & ~backlog[:, None] & (system.pick_ranks <= np.where(own, system.pick_ranks, np.inf).min(axis=0))
        taken = demand @ (rivals * slowest / rates).max(axis=1)
        if slowest @ system.counts <= (taken + persistent[backlog].sum()) * (1 + 1e-9):
            return False
    return True

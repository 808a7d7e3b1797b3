"""Whether a policy is sure to use the capacity that the max-flow condition finds.

The arguments are about the fluid model, whose stability implies that of the queue (Dai, 1995).
They rest on this: a pool is never idle while one of its classes has a backlog. Delays keep that true, since the head of
a backlog has waited past any of them, and they cannot give a rival class more than its demand. Weights only change
which backlog counts as the oldest. Reserves make it false, and so do lower ranks that wait for a delayed class, so
nothing is proven of a part that has either.

A cycle is as nothing to the time that a large backlog lasts, so what is proven of a day's worst case holds for the day.
"""

from dataclasses import replace

import numpy as np

from flexdesign.evaluators.assumptions import picks_by_wait
from flexdesign.model.arrays import Floats
from flexdesign.model.cycle import worst_case
from flexdesign.model.stability import LOAD_ROUNDING, has_slack, load_limit, unconnected_parts
from flexdesign.model.system import System

_MOST_ENUMERATED = 12  # classes with unbounded queues in one connected part


def unproven_parts(system: System) -> list[System]:
    """For a system that is not overloaded, the unconnected parts that are not proven stable under its policy."""
    if not system.day and (not system.regular.any() or has_slack(system)):
        return _unproven_with_slack(system)
    if _is_proven(system):
        return []
    unproven = [part for part in _unbounded_parts(system) if not _is_proven(part)]
    return [piece for part in unproven for piece in _unbounded_parts(_without_bounded_rivals(part))]


def _is_proven(system: System) -> bool:
    steady = worst_case(system)
    if has_slack(steady):
        return not _unproven_with_slack(steady)
    return bool(system.regular.all()) and _keeps_pace(steady)


def _unproven_with_slack(system: System) -> list[System]:
    if _idles_beside_a_backlog(system):
        return [part for part in _unbounded_parts(system) if _idles_beside_a_backlog(part) or unproven_parts(part)]
    if not (_ranks_decide(system) or system.rates_depend_on_pair):
        return []
    parts = _unbounded_parts(_without_bounded_rivals(system))
    return [part for part in parts if not any(_drains(part, unit) for unit in _units_of_work(part))]


def _without_bounded_rivals(system: System) -> System:
    """Rules that read no ranks put a long enough queue ahead of every bounded one, so the bounded ones have no say."""
    if _ranks_decide(system) or _idles_beside_a_backlog(system):
        return system
    return system.with_demand(system.arrival_rates * (system.persistent_rates > 0))


def _keeps_pace(system: System) -> bool:
    """Whether queues stay bounded up to a load of exactly 1, where arrivals and services involve no chance.

    The work that comes and the work that busy pools do then differ from their means by a bounded amount. That bounds
    the total work if every pool does every class's work at a speed of its own. With one rate per pool it also bounds
    the longest or oldest queues, set by set, since they have their pools to themselves.
    """
    if _idles_beside_a_backlog(system) or load_limit(system).factor < 1 - LOAD_ROUNDING:
        return False
    if not (_ranks_decide(system) or system.weighs_waits or system.rates_depend_on_pair):
        return True
    speeds = system.rates / system.rates[:, :1]
    return bool(system.links.all()) and np.allclose(speeds, speeds[0], rtol=LOAD_ROUNDING, atol=0)


def _unbounded_parts(system: System) -> list[System]:
    return [system.part(*group) for group in unconnected_parts(system) if system.persistent_rates[group[0]].any()]


def _idles_beside_a_backlog(system: System) -> bool:
    return bool(system.reserves[system.links].any()) or system.blocks_lower_ranks


def _ranks_decide(system: System) -> bool:
    return system.pick == "priority" and system.pick_matters and not picks_by_wait(system)


def _units_of_work(system: System) -> list[Floats]:
    """Two ways to measure each class's backlog: in customers, and in the time that its fastest pool would need."""
    fastest = np.where(system.links, system.rates, 0).max(axis=1)
    return [np.ones(len(fastest)), np.where(fastest > 0, fastest, 1)]


def _drains(system: System, unit: Floats) -> bool:
    rates, demand = system.rates / unit[:, None], system.arrival_rates / unit
    if _ranks_decide(system):
        return _drains_under_ranks(system, rates, demand, system.persistent_rates / unit)
    # The classes with the oldest customers, or with the longest queues, get all of their pools' time.
    slowest = np.where(system.links & (system.persistent_rates > 0)[:, None], rates, np.inf).min(axis=0)
    slowest_rates = np.broadcast_to(np.where(np.isfinite(slowest), slowest, 1), rates.shape)
    return has_slack(replace(system, rates=slowest_rates, arrival_rates=demand))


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
    for chosen in range(2 ** len(unbounded) - 1, 0, -1):
        backlog = np.zeros(len(demand), dtype=bool)
        backlog[unbounded] = chosen >> np.arange(len(unbounded)) & 1
        own = links & backlog[:, None]
        slowest = np.where(own.any(axis=0), np.where(own, rates, np.inf).min(axis=0), 0)
        rivals = waits & ~backlog[:, None] & (system.pick_ranks <= np.where(own, system.pick_ranks, np.inf).min(axis=0))
        taken = demand @ (rivals * slowest / rates).max(axis=1)
        if slowest @ system.counts <= (taken + persistent[backlog].sum()) * (1 + 1e-9):
            return False
    return True

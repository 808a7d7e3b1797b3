"""Simulation of a day of periods, with intervals from batches of days."""

import math
from dataclasses import replace

import numpy as np

from flexdesign.evaluators.discrete_event import settling
from flexdesign.evaluators.discrete_event.state import Layout, Run, daily_work, named
from flexdesign.evaluators.discrete_event.structures import (
    ABANDONED,
    LATE,
    QUEUE,
    STRANDED,
    WAIT_ABANDONED,
    WAIT_SERVED,
)
from flexdesign.evaluators.simulation.estimates import Batches
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.day import Day
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.notes import Note
from flexdesign.model.system import System
from flexdesign.model.tables import listed

BATCHES = 32
# Periods × classes × pools: every batch has flows of this size.
MAX_CELLS = 500_000
_FIRST_WORK = 2e5


def days_per_batch(system: System, day: Day, customers: float) -> int:
    """The same for every design and roster, so that their runs are paired."""
    days = customers / BATCHES / max(day.length * system.arrival_rates.sum(), len(day.names))
    return max(math.ceil(days), min(_memory(system, day), 100 * math.ceil(days)))


def _memory(system: System, day: Day) -> int:
    """The days that it takes a repeating day to forget an empty start, unless it is close to overload."""
    longest = max(1 / day.rates.min(), day.patience.max(), system.delays.max(), settling.redial_time(system))
    return math.ceil(settling.SETTLING_TIMES * longest / day.length) if day.repeat else 1


def of_length(layout: Layout, day: Day, run: Run, customers: int) -> Measures:
    return _simulate(layout, day, run, days_per_batch(layout.system, day, customers))[0]


def to_precision(layout: Layout, day: Day, runs: list[Run], precision: float, work: float) -> Measures:
    """Each run is fresh, and as long as the one before says it must be. The first only sets a length."""
    system = layout.system
    most = max(1, int(work / BATCHES / daily_work(system, day)))
    days = min(days_per_batch(system, day, _FIRST_WORK), most)
    for run in runs:
        found, error = _simulate(layout, day, run, days)
        if days == most or (error <= precision and run is not runs[0]):
            break
        days = int(min(most, days * max(1.5, 1.3 * (error / precision) ** 2)))
    if error <= precision:
        return found
    reached = f" It reached {100 * error:.3g}%." if error < np.inf else ""
    text = f"The simulation stopped at {found.customers:,.0f} customers, short of a precision of {100 * precision:g}%."
    return replace(found, warnings=(Note("imprecise", text + reached), *found.warnings))


def _simulate(layout: Layout, day: Day, run: Run, days: int) -> tuple[Measures, float]:
    """The measures of BATCHES batches of so many days, and their widest error. A repeating day first warms up."""
    system, periods = layout.system, len(day.names)
    generator, marks = np.random.default_rng(int(run.state.clock["seed"][0])), []
    for batch in range(BATCHES + 1):
        if batch or day.repeat:
            run.pass_days(day.draw_factors(days, generator))
        state = run.state
        marks.append((state.tallies.copy(), state.served.copy(), state.busy.copy(), state.staff["total"].copy()))
    totals = [np.array(one) for one in zip(*marks, strict=True)]
    tallies, served, busy, staff = (np.diff(one, axis=0) for one in totals)
    tallies = tallies.reshape(BATCHES, periods, system.shape[0], -1)
    served = served.reshape(BATCHES, periods, len(layout.link_classes))
    busy = busy.reshape(BATCHES, periods, -1) / days
    on_duty = staff.reshape(busy.shape) / days * day.durations[:, None]

    whole = Batches(layout, tallies.sum(axis=1), served.sum(axis=1), span=days * day.length)
    each = Batches(layout, tallies, served, day.profile * system.arrival_rates, days * day.durations[:, None])
    # What a growing queue gained was not served. Each period's arrivals bear their share of it.
    growing = settling.growing(totals[0][None, :, : system.shape[0], QUEUE])
    left = whole.tallies[..., QUEUE] * growing
    left_by_period = left[:, None] * ratio(each.customers, whole.customers[:, None], 0.0)
    by_period = _with_occupancy(each.measures(left_by_period), busy, on_duty)
    found = _with_occupancy(whole.measures(left), busy.sum(axis=1), on_duty.sum(axis=1))
    assert found.replications and by_period.replications
    found = replace(
        found,
        periods=replace(by_period, replications=None),
        replications=replace(found.replications, periods=by_period.replications),
        customers=float(whole.customers.sum()),
    )
    counts = [tallies[..., ABANDONED], each.served_by_class - tallies[..., LATE]]
    error = max(whole.errors(found).max(), *(_share_error(one.sum(-1), each.customers.sum(-1)) for one in counts))
    warnings = [*_stranded(system, whole), *_after_closing(system, day, found), *whole.rare_events()]
    if day.repeat and (unsettled := _unsettled(system, day, whole, growing, days)):
        warnings, error = [unsettled, *warnings], np.inf
    return replace(found, warnings=tuple(warnings)), float(error)


def _with_occupancy(measures: Measures, busy: Floats, on_duty: Floats) -> Measures:
    """Busy time over time on duty, by batch. Fractional counts make the latter vary, so the ratio is linearised."""
    assert measures.replications
    usual = on_duty.mean(axis=0)
    samples = ratio(busy - ratio(busy.mean(axis=0), usual, 0.0) * (on_duty - usual), usual)
    replications = replace(measures.replications, occupancy=samples)
    return replace(measures, occupancy=samples.mean(axis=0), replications=replications)


def _share_error(top: Floats, bottom: Floats) -> float:
    """The widest absolute half-width of a share over the periods."""
    residuals = top - ratio(top.sum(axis=0), bottom.sum(axis=0), 0.0) * bottom
    return float(ratio(half_width(residuals), bottom.mean(axis=0), 0.0).max())


def _stranded(system: System, whole: Batches) -> list[Note]:
    left = whole.tallies[..., STRANDED].sum(axis=0)
    if not left.any():
        return []
    text = (
        f"The last period has nobody to serve what is left of {named(system, left > 0)}: "
        f"{100 * left.sum() / whole.customers.sum():.3g}% of all customers. They count as abandoning when the last "
        "service ends, so their waits are cut short. Staff the last period, or set repeat if they wait for morning."
    )
    return [Note("left-at-closing", text)]


def _after_closing(system: System, day: Day, found: Measures) -> list[Note]:
    """A day's rates are over its length, so the work after closing can put them above what a pool can do."""
    if day.repeat:
        return []
    least_work = (found.flows / day.rate_range[1]).sum(axis=0)
    over = np.flatnonzero(least_work > day.mean_counts)
    if not len(over):
        return []
    text = (
        f"The work of {listed(system.pool_names[j] for j in over)} does not fit into the hours on duty. The rates of "
        "service include what is done after closing, in unpaid time, so they exceed what the servers can keep up."
    )
    return [Note("after-closing", text)]


def _unsettled(system: System, day: Day, whole: Batches, growing: Bools, days: int) -> Note | None:
    waited = whole.tallies[..., WAIT_SERVED] + whole.tallies[..., WAIT_ABANDONED]
    doubtful = growing | settling.unsettled(waited[None], 1)
    doubtful |= (days < _memory(system, day)) & (system.arrival_rates > 0)
    text = (
        f"The queue of {named(system, doubtful)} had not settled after {days * (BATCHES + 1):,} simulated days. "
        "Its true waits may be far longer than those shown."
    )
    return Note("unsettled", text) if doubtful.any() else None

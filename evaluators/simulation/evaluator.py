"""Discrete-event simulation of any system, with intervals from batch means."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np

from flexdesign.evaluators.discrete_event import settling
from flexdesign.evaluators.discrete_event.state import (
    MAX_SERVERS,
    MAX_WAITING,
    SECONDS_PER_CUSTOMER,
    Layout,
    QueueOverflow,
    Run,
    daily_work,
    effort,
    named,
)
from flexdesign.evaluators.discrete_event.structures import OVERRUN, QUEUE, REDIALS, WAIT_ABANDONED, WAIT_SERVED
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings
from flexdesign.evaluators.simulation import days
from flexdesign.evaluators.simulation.controls import Controls
from flexdesign.evaluators.simulation.estimates import METHOD, Batches
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.day import Day
from flexdesign.model.errors import MethodError
from flexdesign.model.measures import Measures, stack
from flexdesign.model.notes import Note
from flexdesign.model.system import System

log = logging.getLogger(__name__)

FIXED_BATCHES = 16
# A run to a precision is this many independent runs, whatever the number of workers. Each is one batch of warm-up
# and then its measured batches. A batch has 2, 3 and then 4 cells, after which cells are joined in pairs.
RUNS, BATCHES_PER_RUN = 4, 8
# The most work at a precision of 1% or coarser, in customers of a small system. Finer ones get up to 100 times more.
MAX_WORK = 8e7
# Runs that stop sooner do so mostly when their waits are low by chance.
COARSEST = 0.05


class Simulation:
    name = METHOD
    exact = False

    def misfit(self, system: System) -> str | None:
        servers = system.counts.sum()
        if system.day and (cells := system.day.rates.size) > days.MAX_CELLS:
            return f"it takes up to {days.MAX_CELLS:,} periods × classes × pools, and there are {cells:,}"
        return f"it takes up to {MAX_SERVERS:,} servers, and there are {servers:,}" if servers > MAX_SERVERS else None

    def cost(self, system: System) -> Cost:
        # 1% on a mean wait takes about 60,000 relaxation times.
        customers = 6e4 * max(settling.relaxing_customers(system), 40 * system.shape[0], 5 * system.counts.sum())
        work = min(MAX_WORK, customers * effort(system))
        memory = RUNS * (120 * system.counts.sum() + 700 * system.links.sum())
        return Cost(float(work * SECONDS_PER_CUSTOMER), float(memory))

    def seconds(self, system: System, customers: int) -> float:
        """An estimate for a run of this length, with its warm-up."""
        if day := system.day:
            count = (days.BATCHES + day.repeat) * days.days_per_batch(system, day, customers)
            return (count * daily_work(system, day) + 10 * day.rates.size) * SECONDS_PER_CUSTOMER
        return 1.5 * customers * effort(system) * SECONDS_PER_CUSTOMER

    def most_seconds(self, settings: Settings) -> float:
        """An estimate for a run that stops at its limit on work."""
        return _most_work(settings) * SECONDS_PER_CUSTOMER

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES

    def least_customers(self, system: System) -> int:
        """The smallest `Settings.customers` whose batches outlast the system's memory and see every class."""
        if system.day:
            volumes = system.day.profile * system.arrival_rates * system.day.durations[:, None]
            return int(np.clip(100 * volumes.sum() / volumes[volumes > 0].min(initial=np.inf), 2e4, 2e5))
        rates = system.arrival_rates[system.arrival_rates > 0]
        rarest = 10 * rates.sum() / rates.min(initial=np.inf)
        batch = max(_least_batch(system, True), settling.patient_customers(system), rarest)
        return int(np.clip(FIXED_BATCHES * batch, 2e4, 2e6))

    def measure(self, system: System, settings: Settings) -> Measures:
        if not (system.arrival_rates.any() or system.day):
            nothing = Measures.of(METHOD, False, system.arrival_rates, np.zeros(system.shape), mean_queue=0.0)
            return replace(nothing, replications=stack([nothing] * FIXED_BATCHES))
        stability(system).require()
        layout = Layout(system)
        runs = [Run(layout, seed) for seed in _seeds(system, settings.seed, RUNS if settings.customers is None else 1)]
        try:
            if system.day:
                return _of_day(layout, system.day, runs, settings)
            if settings.customers is None:
                measures = _to_precision(layout, runs, settings)
            else:
                measures = _fixed_length(layout, runs[0], settings.customers)
        except QueueOverflow:
            raise _overflow(system, runs) from None
        unfilled = settling.filling_customers(system, system.links) > runs[0].arrived
        if settings.customers is None and unfilled and not measures.flows.any():
            raise MethodError(
                f'The method "{METHOD}" does not fit: no service ended in {runs[0].arrived:,} arrivals. '
                'Check that arrivals and services are in the same unit of time, or try the method "fluid".'
            )
        return replace(measures, warnings=(*_start_warnings(system, runs[0]), *measures.warnings))


def _of_day(layout: Layout, day: Day, runs: list[Run], settings: Settings) -> Measures:
    if settings.customers is None:
        measures = days.to_precision(layout, day, runs, settings.precision, _most_work(settings))
    else:
        measures = days.of_length(layout, day, runs[0], settings.customers)
    return replace(measures, warnings=(*_order_warnings(layout.system, runs[0]), *measures.warnings))


def _most_work(settings: Settings) -> float:
    usual = MAX_WORK * np.clip((0.01 / settings.precision) ** 2, 1, 100)
    return float(min(usual, settings.most_seconds / SECONDS_PER_CUSTOMER))


def _least_batch(system: System, pairs: Bools | bool) -> float:
    """Shorter batches have means too skewed and too dependent for a t interval."""
    return max(settling.filling_customers(system, pairs), 25 * settling.relaxing_customers(system))


def _seeds(system: System, seed: int, count: int) -> list[np.uint64]:
    """Designs share their random numbers. Demand cases do not, since their errors are added up as independent."""
    return list(np.random.SeedSequence([seed, *system.arrival_rates.view(np.uint64)]).generate_state(count, np.uint64))


def _marks(runs: list[Run]) -> tuple[Floats, Floats]:
    """The running tallies and the running numbers served, each runs × marks × the kernel's own axes."""
    tallies, served = (np.array([[mark[k] for mark in run.marks] for run in runs]) for k in range(2))
    return tallies, served


def _batches(layout: Layout, tallies: Floats, served: Floats) -> Batches:
    return Batches(layout, np.concatenate(np.diff(tallies, axis=1)), np.concatenate(np.diff(served, axis=1)))


def _controlled(batches: Batches, times: Floats) -> Batches:
    """`times` is runs × marks. Redials are no part of the known demand."""
    tallies, spans = batches.tallies, np.diff(times).ravel()
    first_tries = batches.customers + tallies[..., QUEUE] - tallies[..., REDIALS]
    return replace(batches, controls=Controls.of(batches.layout.system, first_tries, tallies[..., OVERRUN], spans))


def _fixed_length(layout: Layout, run: Run, customers: int) -> Measures:
    """Batches of one run, which begin and end at the same arrivals in every design.

    They get no controls: pairing takes the same luck out of a comparison, and short batches would bias a regression.
    """
    system, size = layout.system, max(1, customers // FIXED_BATCHES)
    filling = settling.filling_customers(system)
    warm_up = int(np.clip(max(filling, settling.patient_customers(system)), size, FIXED_BATCHES * size))
    run.mark_at(range(warm_up, warm_up + FIXED_BATCHES * size + 1, size))
    tallies, served = _marks([run])
    batches, queues = _batches(layout, tallies, served), tallies[..., QUEUE]
    growing = settling.growing(queues)
    warnings = _unsettled_warnings(system, growing, run.arrived)
    if filling > warm_up and settling.filling_customers(system, system.links) > warm_up:
        warnings.append(_too_short(run.arrived))
    return _finished(batches, growing, warnings)


def _to_precision(layout: Layout, runs: list[Run], settings: Settings) -> Measures:
    """Lengthen every run until all have settled and the precision is reached, or the limit on work is."""
    system, cells_per_batch, passes = layout.system, 2, 0
    limit = _most_work(settings) / layout.effort
    filling, all_batches = settling.filling_customers(system, system.links), RUNS * (BATCHES_PER_RUN + 1)
    # A long patience may never come into play, so it can claim only a part of the limit.
    patient = min(settling.patient_customers(system), limit / all_batches / 8)
    batch = max(2000, _least_batch(system, system.links), patient)
    cell = int(min(batch, limit / all_batches) / cells_per_batch) + 1
    while True:
        _extend(runs, cell, cells_per_batch * (BATCHES_PER_RUN + 1), settings.workers)
        arrived = RUNS * runs[0].arrived
        tallies, served = _marks(runs)
        measured = np.s_[:, cells_per_batch::cells_per_batch]
        batches, queues = _batches(layout, tallies[measured], served[measured]), tallies[:, cells_per_batch:, :, QUEUE]
        batches = _controlled(batches, np.array([[mark.time for mark in run.marks] for run in runs])[measured])
        waited = np.diff(tallies[..., WAIT_SERVED] + tallies[..., WAIT_ABANDONED], axis=1)
        growing = settling.growing(queues)
        unsettled = growing | settling.unsettled(waited, cells_per_batch)
        errors = batches.errors(batches.measures())
        # The first pass is often owed to an interval that is too narrow by chance.
        passes = passes + 1 if errors.max() <= min(settings.precision, COARSEST) and not unsettled.any() else 0
        if passes == 2 or arrived * 4 / 3 > limit:
            break
        if arrived > MAX_WORK / 10:
            log.info("Simulated %s customers: within %.2g%% so far.", f"{arrived:,}", 100 * errors.max())
        cells_per_batch += 1
        if cells_per_batch > 4:
            cell, cells_per_batch = 2 * cell, 3
            for run in runs:
                run.marks = run.marks[::2]
    warnings = _unsettled_warnings(system, unsettled, arrived)
    if filling > cell * cells_per_batch:
        warnings.append(_too_short(arrived))
    if warnings:
        # Batches of one run cannot be taken as independent here, but whole runs can.
        whole = np.s_[:, [cells_per_batch, -1]]
        return _finished(batches, growing, warnings, _batches(layout, tallies[whole], served[whole]))
    if (wide := errors > settings.precision).any():
        warnings.append(
            Note(
                "imprecise",
                f"The simulation stopped at its limit of {arrived:,} customers, short of the precision of "
                f"{100 * settings.precision:g}% for {named(system, wide)}."
                + (f" It reached {100 * errors.max():.3g}%." if errors.max() < np.inf else ""),
            )
        )
    return _finished(batches, growing, warnings)


def _extend(runs: list[Run], cell: int, cells: int, workers: int) -> None:
    stops = range(len(runs[0].marks) * cell, cells * cell + 1, cell)
    if workers == 1:
        for run in runs:
            run.mark_at(stops)
        return
    cancelled = Event()
    with ThreadPoolExecutor(min(workers, len(runs))) as threads:
        try:
            list(threads.map(lambda run: run.mark_at(stops, cancelled), runs))
        finally:
            cancelled.set()


def _finished(batches: Batches, growing: Bools, warnings: list[Note], coarser: Batches | None = None) -> Measures:
    """The measures, with replications from `coarser` if given. What a growing queue gained was not served."""
    used = coarser or batches
    measures = used.measures(used.tallies[..., QUEUE] * growing)
    return replace(measures, warnings=(*warnings, *batches.rare_events()), customers=float(used.customers.sum()))


def _unsettled_warnings(system: System, classes: Bools, arrived: int) -> list[Note]:
    if not classes.any():
        return []
    return [
        Note(
            "unsettled",
            f"The queue of {named(system, classes)} had not settled after {arrived:,} simulated customers. "
            "Its true waits may be far longer than those shown.",
        )
    ]


def _too_short(arrived: int) -> Note:
    return Note(
        "too-short",
        f"{arrived:,} simulated customers span too few of the longest service times for the servers to fill up, "
        "so waits and losses may be understated.",
    )


def _start_warnings(system: System, run: Run) -> Iterator[Note]:
    """The two ways in which a system never forgets how it started."""
    regular = (system.arrival_rates > 0) & [law.scv == 0 for law in system.arrival_laws]
    if regular.sum() > 1:
        yield Note(
            "in-step",
            f"The regular arrivals of {named(system, regular)} start in step. Other offsets give other measures.",
        )
    yield from _order_warnings(system, run)


def _order_warnings(system: System, run: Run) -> Iterator[Note]:
    choices = system.links[system.links.sum(axis=1) > 1]
    if system.route == "shortest-idle" and choices[:, run.neglected_pools()].any():
        order = "it is drawn once" if system.day else "the pools take turns, in proportion to their counts"
        yield Note(
            "start-order",
            "Shortest-idle routing seldom or never reaches some servers, so the measures depend on their order "
            f"at the start, which the intervals do not show. Here {order}.",
        )


def _overflow(system: System, runs: list[Run]) -> MethodError:
    """Why more customers wait than a run has room for."""
    run = next(run for run in runs if len(run.state.waiting) >= MAX_WAITING and not run.state.clock["free"][0])
    lengths = np.bincount(run.state.waiting["owner"].astype(np.int64), minlength=system.shape[0])
    long = lengths > lengths.max() / 100
    return MethodError(
        f'The method "{METHOD}" does not fit: the queue of {named(system, long)} passed {MAX_WAITING:,} customers. '
        'Give it a smaller waiting_room or a shorter patience, or try the method "fluid".'
    )


EVALUATOR = Simulation()

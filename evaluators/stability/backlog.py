"""Whether a system works off a backlog, by simulating what follows an outage of all its servers.

A run from empty cannot tell: with many servers it may stay for ever in a good state that one bad hour would end.
"""

from dataclasses import dataclass

import numpy as np

from flexdesign.evaluators.discrete_event.settling import filling_customers, longest_delays, variabilities
from flexdesign.evaluators.discrete_event.state import (
    MAX_SERVERS,
    SECONDS_PER_CUSTOMER,
    Layout,
    QueueOverflow,
    Run,
    named,
    service_times,
)
from flexdesign.evaluators.discrete_event.structures import ABANDONED, LOST, QUEUE
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.notes import Note
from flexdesign.model.stability_remedies import per_time
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show

_SEED = np.uint64(0x5EED)
# Chance clears a backlog of b at load 1 + ε with probability exp(−εb), so these leave little doubt at ε = 1%.
_LEAST_BACKLOG, _CLASS_BACKLOG = 3000, 500
_MOST_FOR_RARE_CLASSES, _MOST_BACKLOG = 20_000, 1_000_000
# A run lasts at most this many backlogs, within these bounds in arrivals. A longer one has under 0.5% to spare.
_LONGEST, _LENGTHS = 200, (2e6, 1e7)
_CLEARED = 0.02  # the share of its backlog at which a queue counts as worked off
_DELAYS = 10  # the outage lasts this many of the longest delay, so that those who wait one out are a small part
_MARKS = 8
_LEAST_WINDOW = 30_000  # arrivals over which growth is measured, so that the figure reported is good to about 1%
_SURE = 4.0  # standard deviations
_RESOLUTION = 0.01


@dataclass(frozen=True)
class Recovery:
    cleared: bool | None  # None if the run ended with the backlog neither gone nor plainly growing
    seconds: float = 0.0
    finding: str = ""
    remedy: str = ""


def recovery(system: System) -> Recovery:
    """Run in ever longer windows, until every unbounded queue is worked off or the backlog plainly grows."""
    if system.counts.sum() > MAX_SERVERS:
        return Recovery(None, 0.0, "there are too many servers to simulate a backlog.", "Try a scaled-down model.")
    layout, backlog = Layout(system), _backlog(system)
    if 2 * longest_delays(system).max() * system.arrival_rates.sum() > backlog:
        return Recovery(None, 0.0, "a delay is too long to simulate a backlog.", "Shorten it, or drop its link.")
    run, persistent = _after_outage(layout, backlog), system.persistent_rates > 0
    start = run.state.tallies[:, QUEUE].copy()
    # Those who are waiting out a delay are no backlog.
    short = _CLEARED * start + 1 + system.arrival_rates * longest_delays(system)
    limit = np.clip(_LONGEST * backlog, *_LENGTHS)
    was_short = np.zeros(len(start), dtype=bool)
    while True:
        first, before = run.arrived, run.state.tallies.copy()
        step, run.marks = max(backlog, first // 2) // _MARKS, []
        try:
            run.mark_at(range(first + step, first + _MARKS * step + 1, step))
            last = run.arrived >= limit
        except QueueOverflow:
            last = True
        now, arrivals = run.state.tallies, max(1, run.arrived - first)
        queues = np.array([now[:, QUEUE], *(mark.tallies[:, QUEUE] for mark in run.marks)])
        is_short, seconds = queues.min(axis=0) <= short, run.arrived * layout.effort * SECONDS_PER_CUSTOMER
        if (is_short & (was_short | last))[persistent].all():
            return Recovery(True, seconds)
        change, behind = now - before, ~(is_short & was_short)
        grows = (last or arrivals >= _LEAST_WINDOW) and _grows(system, change, queues, behind, arrivals, last)
        if grows or last:
            gain = change[:, QUEUE] * system.arrival_rates.sum() / arrivals
            stuck = persistent & behind & (gain > 0 if grows else True)
            return Recovery(False if grows else None, seconds, *_words(system, stuck, gain[stuck].sum(), grows))
        was_short = is_short


def _backlog(system: System) -> int:
    """The arrivals during the outage: enough to hold every class, and to outlast the mixing of the slowest services."""
    rates = system.arrival_rates
    rarest = _CLASS_BACKLOG * rates.sum() / system.persistent_rates[system.persistent_rates > 0].min(initial=np.inf)
    noise = max(1, np.average(variabilities(system), weights=rates) / 2)
    wanted = max(
        noise * np.clip(rarest, _LEAST_BACKLOG, _MOST_FOR_RARE_CLASSES),
        filling_customers(system, system.links),
        _DELAYS * longest_delays(system).max() * rates.sum(),
    )
    return int(min(wanted, max(100_000, 10 * system.counts.sum()), _MOST_BACKLOG))


def _after_outage(layout: Layout, backlog: int) -> Run:
    run = Run(layout, _SEED)
    run.hold_servers(backlog / layout.system.arrival_rates.sum())
    run.mark_at([backlog])
    return run


def _grows(system: System, change: Floats, queues: Floats, behind: Bools, arrivals: int, last: bool) -> bool:
    """Whether unbounded queues gained more than chance explains, and no long queue is on its way down.

    A queue that is being worked off may be what holds the others back, so growth behind it proves nothing.
    """
    gain, persistent = change[:, QUEUE], system.persistent_rates > 0
    own, variability = arrivals * system.arrival_rates / system.arrival_rates.sum(), variabilities(system)
    noise = np.sqrt(own * variability)
    full = ~persistent & (change[:, LOST] + change[:, ABANDONED] > _SURE * noise) & (gain > -noise)
    lasting = gain > (-2 * noise if last else np.maximum(0, 2 * noise - _RESOLUTION * own))
    hovering = queues.max(axis=0) < 2 * noise
    if (behind & ~(full | lasting | hovering)).any():
        return False
    stuck, times = behind & persistent, np.nan_to_num(service_times(system))
    # In a short window, a class can fall behind by as much work as the others bring by chance.
    plain = (gain * times)[stuck].sum() > _SURE * np.linalg.norm(noise * times)
    return bool(plain or (last and (gain > _SURE * noise)[stuck].any()))


def _words(system: System, stuck: Bools, gain: float, grows: bool) -> tuple[str, str]:
    """The finding and the remedy."""
    brought, names = system.persistent_rates[stuck].sum(), named(system, stuck)
    pools = system.links[stuck].any(axis=0)
    fastest = np.where(system.links, system.rates, 0).max(axis=1, keepdims=True)
    slow = system.rates_depend_on_pair and (system.links & (system.rates < fastest))[:, pools].any()
    ranked = system.pick == "priority" and system.links[~stuck][:, pools].any()
    reserved = (system.matrix & (system.reserves > 0) & (system.counts > 0))[stuck].any(axis=0)
    keepers = listed(system.pool_names[j] for j in np.flatnonzero(reserved))
    causes = [f"a reserve keeps servers of {keepers} idle"] * bool(keepers)
    causes += ["other classes take the servers first"] * bool(ranked)
    if system.blocks_lower_ranks:
        causes.append("lower ranks wait while a higher class has a queue")
    causes += ["servers spend time on work that others do faster"] * bool(slow)
    cause = " and ".join(causes) or "the policy leaves the work to too few of the servers"
    changes = [f"lower the reserve of {keepers}"] * bool(keepers)
    changes += ["change the priorities"] * bool(ranked) + ["drop the slow links"] * bool(slow)
    remedy = f"Add servers, or {', or '.join(changes or ['let servers pick the longest queue'])}."
    if not grows:
        return f"a simulated backlog of {names} neither cleared nor plainly grew, because {cause}.", remedy
    finished = show(max(0, brought - gain), digits=2 if gain > 0.1 * brought else 3)
    return (
        f"the queue of {names} grows without limit. Behind a simulated backlog the servers finish about {finished} of "
        f"the {show(brought)} that arrive {per_time(system)}, because {cause}.",
        remedy,
    )


def collapse_warnings(system: System, most_seconds: float = np.inf) -> tuple[Note, ...]:
    """Bounded queues cannot be unstable, but slow links can keep them full long after a backlog.

    Two runs see the same customers, one from empty and one after an outage. Unless that is so, they soon serve alike.
    """
    if not (system.rates_depend_on_pair and (system.usable_rooms[system.persistent_rates == 0] > 0).any()):
        return ()
    if system.counts.sum() > MAX_SERVERS:
        return ()
    layout, backlog = Layout(system), _backlog(system)
    if 30 * backlog * layout.effort * SECONDS_PER_CUSTOMER > most_seconds / 2:
        return (Note("collapse-unchecked", "No time was left to check that the system recovers from a large backlog."),)
    try:
        runs = Run(layout, _SEED), _after_outage(layout, backlog)
        for run in runs:
            run.mark_at([5 * backlog, 15 * backlog])
    except QueueOverflow:
        return ()
    calm, after = ((run.marks[-1][1] - run.marks[-2][1]).sum() / (10 * backlog) for run in runs)
    if calm - after < 0.03:
        return ()
    return (
        Note(
            "collapse",
            f"The system may run well only until the first large backlog. Long after a simulated one, the servers "
            f"still finished {after:.0%} of the arrivals, against {calm:.0%} without it, because long queues "
            "keep them on their slow links. Add servers, drop the slow links, or let each pool take its fastest "
            "class first.",
        ),
    )

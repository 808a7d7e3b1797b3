"""Whether a system works off a backlog, by simulating what follows an outage of all its servers.

A run from empty cannot tell: with many servers it may stay for ever in a good state that one bad hour would end.
"""

from dataclasses import dataclass

import numpy as np

from flexdesign.evaluators.discrete_event.settling import longest_delays, variabilities
from flexdesign.evaluators.discrete_event.state import MAX_SERVERS, Layout, QueueOverflow, Run, named, service_times
from flexdesign.evaluators.discrete_event.structures import ABANDONED, LOST, QUEUE
from flexdesign.evaluators.stability.outage import SEED, Outage, backlog_size, cycle_volume, seconds_per_arrival
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.cycle import worst_case
from flexdesign.model.notes import Note
from flexdesign.model.stability import has_slack
from flexdesign.model.stability_remedies import per_time
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show

# A run lasts at most this many backlogs, within these bounds in arrivals. A longer one has under 0.5% to spare.
_LONGEST, _LENGTHS = 200, (2e6, 1e7)
_LEAST_CYCLES = 24  # in the longest run of a day, however busy
_MOST_SECONDS_PER_ARRIVAL = 2e-5  # a day that costs more is nearly all changes of period
_CLEARED = 0.02  # the share of its backlog at which a queue counts as worked off
_LEAST_WINDOW = 30_000  # arrivals over which growth is measured, so that the figure reported is good to about 1%
_SURE = 4.0  # standard deviations
_RESOLUTION = 0.01
_PROBE = 0.05  # the share by which demand is raised, to see whether a backlog that stands still has slack behind it


@dataclass(frozen=True)
class Recovery:
    stable: bool | None  # None if the run ended with the backlog neither gone nor plainly growing
    seconds: float = 0.0
    finding: str = ""
    remedy: str = ""
    cautions: tuple[Note, ...] = ()


def recovery(system: System) -> Recovery:
    """Run in ever longer windows, until every unbounded queue is worked off or the backlog plainly grows."""
    steady = worst_case(system)
    backlog, pace = backlog_size(steady), seconds_per_arrival(system)
    if obstacle := _obstacle(system, backlog, pace):
        return Recovery(None, 0.0, *obstacle)
    try:
        return _after_outage(system, steady, backlog, pace)
    except QueueOverflow:
        return Recovery(None, 0.0, "too many customers wait within a cycle to simulate it.", "Try a scaled-down model.")


def _after_outage(system: System, steady: System, backlog: int, pace: float) -> Recovery:
    """`steady` is the system, or a day's worst case, and `pace` the seconds that one arrival takes to simulate."""
    outage, persistent = Outage(Layout(system), backlog), system.persistent_rates > 0
    # Those who are waiting out a delay are no backlog.
    short = _CLEARED * outage.queues + 1 + system.arrival_rates * longest_delays(system)
    limit = max(np.clip(_LONGEST * backlog, *_LENGTHS), _LEAST_CYCLES * cycle_volume(system))
    was_short, may_lock, probed = np.zeros_like(persistent), _times_vary(system), 0
    while True:
        first, before = outage.run.arrived, outage.tallies
        queues, overflowed = outage.run_on(max(backlog, first // 2))
        last, arrivals = overflowed or outage.run.arrived >= limit, max(1, outage.run.arrived - first)
        is_short, seconds = queues.min(axis=0) <= short, (outage.run.arrived + probed) * pace
        if (is_short & (was_short | last))[persistent].all():
            return Recovery(True, seconds)
        change, behind = outage.tallies - before, ~(is_short & was_short)
        measurable = last or arrivals >= _LEAST_WINDOW
        grows = measurable and _grows(steady, change, queues, behind, arrivals, last)
        stuck = persistent & behind
        if may_lock and measurable and not grows and _stands_still(system, change, persistent & ~is_short, arrivals):
            locked, probed = _bears_more_demand(system, backlog, stuck, limit / 2)
            if locked:
                return Recovery(True, seconds + probed * pace, cautions=(_lasting_backlog(system, stuck),))
            may_lock = False
        if grows or last:
            gain = change[:, QUEUE] * system.arrival_rates.sum() / arrivals
            stuck &= gain > 0 if grows else True
            return Recovery(False if grows else None, seconds, *_words(system, stuck, gain[stuck].sum(), grows))
        was_short = is_short


def _obstacle(system: System, backlog: int, pace: float) -> tuple[str, str] | None:
    """Why no backlog can be simulated, and what to do."""
    if system.counts.sum() > MAX_SERVERS:
        return "there are too many servers to simulate a backlog.", "Try a scaled-down model."
    if 2 * longest_delays(system).max() * system.arrival_rates.sum() > backlog:
        return "a delay is too long to simulate a backlog.", "Shorten it, or drop its link."
    if system.day and pace > _MOST_SECONDS_PER_ARRIVAL and cycle_volume(system) < len(system.day.names):
        return "the periods bring too few customers to simulate a backlog.", "Use fewer and longer periods."
    return None


def _noise(system: System, arrivals: float) -> tuple[Floats, Floats]:
    """Each class's part of so many arrivals, and the standard deviation of what its queue gains meanwhile."""
    own = arrivals * system.arrival_rates / system.arrival_rates.sum()
    return own, np.sqrt(own * variabilities(system))


def _times_vary(system: System) -> bool:
    return system.day is not None and bool(np.less(*system.day.rate_range)[system.links].any())


def _stands_still(system: System, change: Floats, long: Bools, arrivals: int) -> bool:
    return bool(long.any() and (np.abs(change[:, QUEUE]) < _noise(system, arrivals)[1])[long].all())


def _bears_more_demand(system: System, backlog: int, stuck: Bools, most: float) -> tuple[bool, int]:
    """Whether these queues would stand still under more demand too, and the arrivals that this took.

    Where times change with the period, a backlog can fall into step with the cycle, so that each class is served in
    its fast periods, whole cycles late. It then stands still over a range of demand, and not only at the limit.
    """
    busier = system.with_demand((1 + _PROBE) * system.arrival_rates)
    own, noise = _noise(system, 1)
    # In a run this long, queues that were only at their limit would gain twice the deviations that make growth plain.
    wanted = ((2 * _SURE * noise[stuck] / (_PROBE * own[stuck])) ** 2).max()
    outage = Outage(Layout(busier), backlog)
    outage.run_on(backlog)
    first, before = outage.run.arrived, outage.queues
    _, overflowed = outage.run_on(int(np.clip(wanted, _LEAST_WINDOW, most)))
    own, noise = _noise(system, outage.run.arrived - first)
    bears = (outage.queues - before < np.minimum(noise, own * _PROBE - _SURE * noise))[stuck].all()
    return bool(bears and not overflowed), outage.run.arrived


def _lasting_backlog(system: System, stuck: Bools) -> Note:
    return Note(
        "collapse",
        f"The system may run well only until the first large backlog. A simulated one of {named(system, stuck)} did "
        "not grow, but nor was it worked off, because those left over are served in periods in which they take longer. "
        "Check those periods' service times, or add servers.",
    )


def _grows(system: System, change: Floats, queues: Floats, behind: Bools, arrivals: int, last: bool) -> bool:
    """Whether unbounded queues gained more than chance explains, and no long queue is on its way down.

    A queue that is being worked off may be what holds the others back, so growth behind it proves nothing.
    """
    gain, persistent = change[:, QUEUE], system.persistent_rates > 0
    own, noise = _noise(system, arrivals)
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
    if _times_vary(system):
        causes.append("a backlog is also served in the periods in which it takes longer")
    cause = " and ".join(causes) or "the policy leaves the work to too few of the servers"
    changes = [f"lower the reserve of {keepers}"] * bool(keepers)
    changes += ["change the priorities"] * bool(ranked) + ["drop the slow links"] * bool(slow)
    remedy = f"Add servers, or {', or '.join(changes or ['let servers pick the longest queue'])}."
    if not causes and not has_slack(worst_case(system)):
        cause, remedy = "the work fills all of the servers' time", "Add servers."
    elif _times_vary(system) and not changes:
        remedy = "Add servers, or check those periods' service times."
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
    layout, backlog = Layout(system), backlog_size(system)
    if 30 * backlog * seconds_per_arrival(system) > most_seconds / 2:
        return (Note("collapse-unchecked", "No time was left to check that the system recovers from a large backlog."),)
    try:
        runs = Run(layout, SEED), Outage(layout, backlog).run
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

"""An overload in a planner's words, and changes that are checked to remove it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model import limits
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.cycle import worst_case
from flexdesign.model.errors import UnstableError
from flexdesign.model.stability import Cut, balanced_loads, can_be_stable, load_limit
from flexdesign.model.system import System, barred_links
from flexdesign.model.tables import counted, listed, show

_EACH = {"hour": "an hour"} | {unit: f"a {unit}" for unit in ("second", "minute", "day", "week", "month", "year")}
_MOST_NAMED = 3  # classes or pools, where the bottleneck is the whole system
_MOST_LESSONS = 4  # new skills in one remedy
_LESSONS_TRIED = 8  # candidates for each of them
_PLAIN_STEPS = 8  # additions to one pool, after which each doubles what it has gained
_MOST_TRIMMED = 3  # pools whose added servers are cut to the fewest that will do


def require_stable(system: System) -> None:
    """Raise an UnstableError, with the bottleneck and a remedy, if the classes with unbounded queues cannot fit."""
    if not can_be_stable(system):
        raise UnstableError(_Diagnosis(system))


@dataclass(frozen=True, eq=False)
class _Diagnosis:
    """The error's message, worked out only if it is read: a search meets many unstable designs and reads none."""

    system: System

    @property
    def finding(self) -> str:
        return f"Unstable: {describe_overload(self.system, load_limit(self.system))}"

    def __str__(self) -> str:
        return f"{self.finding}\n{advice(remedies([self.system]))}"

    def __repr__(self) -> str:
        return repr(str(self))


def per_time(system: System) -> str:
    unit = system.time_unit or "unit of time"
    return _EACH.get(unit, f"per {unit}")


def describe_overload(system: System, cut: Cut, demand: Floats | None = None) -> str:
    """A sentence on what the cut's classes bring and what their pools serve. `demand` is as for `load_limit`."""
    brought = (system.persistent_rates if demand is None else demand)[cut.classes].sum()
    one = len(cut.classes) == 1
    plants = system.source.allocates
    bring, pool, serve = ("need", "plant", "build") if plants else ("bring", "pool", "serve")
    whole = (len(cut.classes), len(cut.pools)) == system.shape and min(system.shape) > _MOST_NAMED
    everyone = f"all {len(cut.classes)} {'products' if plants else 'classes'} together"
    who = everyone if whole else listed(system.class_names[i] for i in cut.classes)
    start = f"{who} {bring}{'s' * one} {show(brought)}"
    start += f" {per_time(system)}"
    if brought < system.arrival_rates[cut.classes].sum():
        start += " that would join even a long queue"
    if not len(cut.pools):
        return f"{start}, and no {'plant' if plants else 'server'} can {serve} {'it' if one else 'them'}."
    pools = listed(system.pool_names[j] for j in cut.pools)
    role = f"{'its' if one else 'their'} only " + (f"{pool}, {serve}s" if len(cut.pools) == 1 else f"{pool}s, {serve}")
    served = show(brought * cut.factor)
    end = ", which leaves no slack" if cut.overloaded and served == show(brought) else ""
    capacity = f"the {len(cut.pools)} {pool}s {serve}" if whole else f"{pools}, {role}"
    if system.day:
        return f"{start} over the whole cycle, and {capacity} at most {served}{end}."
    return f"{start}, and {capacity} {served}{end}."


def advice(changes: Sequence[str]) -> str:
    """Remedies as one sentence."""
    sentence = ", or ".join(changes) or "lower the demand, or allow more servers or links"
    return f"{sentence[0].upper()}{sentence[1:]}."


def remedies(cases: Sequence[System]) -> list[str]:
    """Changes, each of which makes the condition for stability hold in every case: more servers, more skills, or
    less of a reserve that switches a link off.

    `cases` are one design under each demand. Forbidden links and the pools' max_count are respected.
    """
    system, found = cases[0], []
    if _first_unstable(cases) and not _first_unstable([case.without_reserves() for case in cases]):
        off = np.argwhere(system.matrix & (system.reserves >= system.counts) & (system.counts > 0))
        pairs = listed(f"{system.class_names[i]} at {system.pool_names[j]}" for i, j in off)
        found.append(f"lower the reserve for {pairs}, which holds back the whole pool")
    allowed = _allowed(system)
    linked = _link_every_class(cases, allowed)
    counts = _more_servers(_changed(cases, matrix=linked))
    if counts is not None and (counts > system.counts).any():
        found.append(_in_words(system, linked, counts))
    if (matrix := _more_skills(cases, allowed)) is not None:
        found.append(_in_words(system, matrix, system.counts))
    return found or ([] if counts is None else [_in_words(system, linked, counts)])


def _in_words(system: System, matrix: Bools, counts: Ints) -> str:
    lessons = [f"{system.class_names[i]} to {system.pool_names[j]}" for i, j in np.argwhere(matrix & ~system.matrix)]
    added = counts - system.counts
    hires = [f"{counted(int(added[j]), 'server')} to {system.pool_names[j]}" for j in np.flatnonzero(added)]
    steps = (f"{verb} {listed(what, most=len(what))}" for verb, what in (("teach", lessons), ("add", hires)) if what)
    return " and ".join(steps) + (" in every period" if system.day and hires else "")


def _changed(cases: Sequence[System], matrix: Bools | None = None, counts: Ints | None = None) -> list[System]:
    matrix, counts = cases[0].matrix if matrix is None else matrix, cases[0].counts if counts is None else counts
    return [replace(case.with_counts(counts) if case.day else case, matrix=matrix, counts=counts) for case in cases]


def _first_unstable(cases: Sequence[System]) -> System | None:
    """A day stands as its worst case, so that a remedy is sure to give it capacity enough."""
    return next((case for case in map(worst_case, cases) if not can_be_stable(case)), None)


def _allowed(system: System) -> Bools:
    source = system.source
    forbidden = {(source.class_names[i], source.server_names[j]) for i, j in np.argwhere(barred_links(source))}
    return np.array([[(name, pool) not in forbidden for pool in system.pool_names] for name in system.class_names])


def _link_every_class(cases: Sequence[System], allowed: Bools) -> Bools:
    """Today's links, and for each unbounded class without one, a link to the pool with the most to spare."""
    system = cases[0]
    matrix = system.matrix.copy()
    unlinked = np.any([case.persistent_rates > 0 for case in cases], axis=0) & ~matrix.any(axis=1) & allowed.any(axis=1)
    spare = np.where(allowed, _spare(system), -np.inf)
    matrix[unlinked, spare[unlinked].argmax(axis=1)] = True
    return matrix


def _spare(system: System) -> Floats:
    """Roughly what each pool could still serve of each class."""
    system = worst_case(system)
    return (1 - balanced_loads(system)) * system.counts * system.rates


def _more_servers(cases: Sequence[System]) -> Ints | None:
    """Head counts that will do, from filling the tightest cut again and again. None if there are none."""
    system = cases[0]
    stated = {pool.name: pool.max_count for pool in system.source.servers if pool.max_count is not None}
    most = np.array([stated.get(name, limits.SERVERS) for name in system.pool_names])
    counts, steps = system.counts.copy(), np.zeros(len(most))
    while tight := _first_unstable(_changed(cases, counts=counts)):
        cut = load_limit(tight)
        own, demand = tight.matrix[cut.classes], tight.persistent_rates[cut.classes]
        rates = (own * tight.rates[cut.classes]).max(axis=0) * (counts < most)
        if not rates.any():
            return None
        # The best pool can take over the whole shortfall, and is the fastest of those that can.
        short = demand.sum() * max(1 - cut.factor, 0)
        useful = np.clip(demand @ own - counts * rates, 0, short)
        j = max(np.flatnonzero(rates), key=lambda k: (useful[k], rates[k], demand @ own[:, k]))
        steps[j] += 1
        least = (counts[j] - system.counts[j]) * (steps[j] > _PLAIN_STEPS)
        counts[j] = min(counts[j] + max((useful[j] or short) // rates[j] + 1, least), most[j])
    grown = np.flatnonzero(counts > system.counts)
    for j in grown if len(grown) <= _MOST_TRIMMED else ():
        too_few = system.counts[j] - 1
        while counts[j] - too_few > 1:
            trial = np.where(np.arange(len(counts)) == j, (counts[j] + too_few) // 2, counts)
            if _first_unstable(_changed(cases, counts=trial)):
                too_few = trial[j]
            else:
                counts = trial
    return counts


def _more_skills(cases: Sequence[System], allowed: Bools) -> Bools | None:
    """Today's links and a few more that will do, each from the tightest cut to a pool with time to spare."""
    matrix = cases[0].matrix
    if _first_unstable(_changed(cases, matrix=matrix | allowed)):
        return None
    for _ in range(_MOST_LESSONS):
        if not (tight := _first_unstable(_changed(cases, matrix=matrix))):
            break
        in_cut = np.isin(np.arange(len(matrix)), load_limit(tight).classes)
        candidates = np.argwhere(allowed & ~matrix & in_cut[:, None] & (tight.counts > 0))
        spare = _spare(tight)
        relief = np.minimum(spare, tight.persistent_rates[:, None])
        trials = []
        for i, j in sorted(candidates.tolist(), key=lambda at: (-relief[*at], -spare[*at]))[:_LESSONS_TRIED]:
            trials.append(trial := matrix.copy())
            trial[i, j] = True
            if not _first_unstable(_changed(cases, matrix=trial)):
                return trial
        matrix = trials[0] if trials else matrix
    return None

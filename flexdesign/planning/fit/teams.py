"""Who can serve what, who works alike, and who was there: all from who served whom, and when."""

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.planning.fit.days import Calendar
from flexdesign.planning.fit.log import DAY

MOST_TEAMS = 12


def skills_of(served: Floats, shares: Floats) -> Bools:
    """Skills from counts of services by class. A stray call is no skill.

    A class counts if it makes up 2% of the services, or a fifth of its share of all demand, and came twice.
    """
    mix = ratio(served, served.sum(axis=-1, keepdims=True), 0)
    return (served > 0) & (mix >= np.minimum(0.02, shares / 5)) & ((served > 1) | (mix > 0.2))


def teams_of(served: Floats, presence: Floats) -> Ints:
    """The team of each server, from services (servers × classes) and the share of the periods that each was there for.

    Servers with the same skills are a team. Then, from the smallest up, a team joins the nearest one if chance could
    explain their difference, if it is small and differs little, or while there are too many. Small is too
    little to put one server on the floor, or one or two people among many with no skill that all others lack.
    """
    shares = served.sum(axis=0) / served.sum()
    team = np.unique(skills_of(served, shares), axis=0, return_inverse=True)[1].ravel()
    counts, sizes = _sums(served, team), np.bincount(team, presence)
    alive, settled = np.ones(len(sizes), dtype=bool), np.zeros(len(sizes), dtype=bool)
    while alive.sum() > 1 and ((waiting := alive & ~settled).any() or alive.sum() > MOST_TEAMS):
        own = min(np.flatnonzero(waiting if waiting.any() else alive), key=sizes.__getitem__)
        others = np.flatnonzero(alive & (np.arange(len(alive)) != own))
        ours, theirs = skills_of(counts[own], shares), skills_of(counts[others], shares)
        mix, mixes = counts[own] / counts[own].sum(), counts[others] / counts[others].sum(axis=1, keepdims=True)
        # The share of each side's work that lies in skills which the other side lacks.
        we_lack, they_lack = (mixes * (theirs & ~ours)).sum(axis=1), (ours & ~theirs) @ mix
        k = int(np.argmin(we_lack + they_lack))
        by_chance = max(we_lack[k] * counts[own].sum(), they_lack[k] * counts[others[k]].sum()) < 5
        few_among_many = (team == own).sum() <= 2 and sizes[own] < 0.1 * presence.sum()
        small = sizes[own] < 0.75 or (few_among_many and theirs[:, ours].any(axis=0).all())
        slight = sizes[own] < 0.1 or (small and max(we_lack[k], they_lack[k]) < 0.25)
        if by_chance or (slight and they_lack[k] < 0.5) or not waiting.any():
            counts[others[k]] += counts[own]
            sizes[others[k]] += sizes[own]
            team[team == own], alive[own] = others[k], False
        settled[own] = True
    return np.unique(team, return_inverse=True)[1]


def team_skills(served: Floats, team: Ints) -> Bools:
    """Teams × classes. A class that is nobody's skill goes to the team that served it most, or else to all."""
    counts = _sums(served, team)
    skills = skills_of(counts, served.sum(axis=0) / served.sum())
    return skills | (~skills.any(axis=0) & (counts == counts.max(axis=0)))


def _sums(rows: Floats, group: Ints) -> Floats:
    sums = np.zeros((group.max() + 1, *rows.shape[1:]))
    np.add.at(sums, group, rows)
    return sums


def stints(server: Ints, start: Floats, end: Floats, period: float) -> tuple[Ints, Floats, Floats]:
    """Each server's runs of services: the server, and the first and the last moment of the run that count.

    A long gap ends a run only if others took many customers meanwhile, for on a quiet night it is mere idleness.
    """
    starts, longest_break = np.sort(start), max(3600, 3 * (end - start).mean(), period)
    order = np.lexsort((start, server))
    server, start, end = server[order], start[order], end[order]
    gaps, meanwhile = start[1:] - end[:-1], np.searchsorted(starts, start[1:]) - np.searchsorted(starts, end[:-1])
    away = (gaps > longest_break) & ((meanwhile >= 8) | (gaps > 6 * 3600))
    fresh = np.append(True, (server[1:] != server[:-1]) | away)
    last = np.maximum(start, end - period / 2)[np.append(fresh[1:], True)]
    # Times are rounded, so one who starts on the hour may seem to have been there just before.
    return server[fresh], np.minimum(start[fresh] + 2, last), last


def present(group: Ints, first: Floats, last: Floats, calendar: Calendar, groups: int) -> Floats:
    """Days × periods × groups: the number of stints that reach into each period."""
    opens = (calendar.days[:, None] * DAY + calendar.edges[:-1]).ravel()
    closes = (calendar.days[:, None] * DAY + calendar.edges[1:]).ravel()
    steps = np.zeros((len(opens) + 1, groups))
    np.add.at(steps, (np.searchsorted(closes, first, side="right"), group), 1)
    np.add.at(steps, (np.searchsorted(opens, last, side="right"), group), -1)
    return np.cumsum(steps, axis=0)[:-1].reshape(len(calendar.days), -1, groups)


def worked(server: Ints, first: Floats, last: Floats, calendar: Calendar, servers: int) -> Bools:
    """Days × servers. Round the clock, a stint counts on the day on which it begins, so a night is not two days."""
    whole_days = Calendar(calendar.days, calendar.edges[[0, -1]])
    return present(server, first, first if calendar.round_the_clock else last, whole_days, servers)[:, 0] > 0


def most_at_once(start: Floats, end: Floats, calendar: Calendar) -> Floats:
    """Days × periods × 1: the most services that were under way together, for a log that names no servers."""
    start, end = np.sort(start), np.sort(end)
    edges = calendar.days[:, None] * DAY + calendar.edges

    def busy(moments: Floats) -> Ints:
        # Times are rounded, so a service may seem to start a moment before the last one ends.
        return np.searchsorted(start, moments, side="right") - np.searchsorted(end, moments + 1.5, side="right")

    peaks, bounds = busy(start), np.searchsorted(start, edges)
    most = busy(edges[:, :-1]).clip(0)
    for day, period in np.ndindex(most.shape):
        most[day, period] = peaks[bounds[day, period] : bounds[day, period + 1]].max(initial=int(most[day, period]))
    return most[:, :, None].astype(float)


def at_work(available: Floats, needed: Bools, skills: Bools) -> Floats:
    """Periods × teams: those `available`, but a whole server at least for each class that is `needed` in a period.

    A mean over days has less than one where a team works on few of them. Those are the days on which its customers
    come, and a simulation would let them come on the others too.
    """
    counts, sizes = available.round(2), available.sum(axis=0)
    # The classes that fewest teams can serve go first, since their server may do for the others too.
    for kind in np.argsort(skills.sum(axis=0), kind="stable"):
        able = np.flatnonzero(skills[:, kind])
        for period in np.flatnonzero(needed[:, kind]):
            own = counts[period, able]
            largest = able[np.lexsort((sizes[able], own))[-1]]
            # The last period's staff finish the queue, and parts of several teams may leave some days with nobody.
            certain = own.max() if period == len(counts) - 1 else own.sum()
            counts[period, largest] += max(1 - certain, 0)
    return counts.round(2)

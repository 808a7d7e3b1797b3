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
    explain their difference, if it is too small to put one server on the floor, or while there are too many.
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
        slight = sizes[own] < 0.1 or (sizes[own] < 0.75 and max(we_lack[k], they_lack[k]) < 0.25)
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


def whole_counts(wanted: Floats, needed: Bools, skills: Bools) -> Ints:
    """Whole servers for each period and team, near `wanted`, with somebody for each class that is `needed` then.

    The periods nearest to one more server get it, until the day's total is right. Within a period it goes to the team
    that rounding has cost most so far.
    """
    totals = wanted.sum(axis=1)
    whole = np.floor(totals + 1e-9).astype(int)
    # Among equal periods, the golden ratio spreads the extra servers over the day.
    nearest = np.argsort(whole - totals + 0.02 * (0.618 * np.arange(len(totals)) % 1) + (totals - whole < 1e-9))
    whole[nearest[: round((totals - whole).sum())]] += 1
    counts, owed = np.floor(wanted + 1e-9).astype(int), np.zeros(wanted.shape[1])
    for row, own, total, classes in zip(counts, wanted, whole, needed, strict=True):
        due = own + owed
        row[np.argsort(np.where(own > row, row - due, np.inf))[: max(total - row.sum(), 0)]] += 1
        for kind in np.flatnonzero(classes):
            if not row @ skills[:, kind]:
                row[np.argmax(np.where(skills[:, kind], due, -np.inf))] = 1
        owed = due - row
    return counts

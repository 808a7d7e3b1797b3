"""What a log's durations include, by their sums, the timestamps and the servers' timelines."""

import re
from dataclasses import replace

import numpy as np

from flexdesign.files.logs import words
from flexdesign.files.logs.roles import without_counted_parts
from flexdesign.files.logs.sample import Sample, Trial
from flexdesign.files.logs.table import PARTS
from flexdesign.files.logs.vocabulary import ANY_DURATION, LOG_HEADINGS, OTHER_DURATIONS
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.reading.spelling import folded

_FEW = 10  # rows, below which a sum proves nothing


def agree(one: Floats, other: Floats, rows: Bools) -> bool | None:
    """Whether two times are the same, but for rounding, on nearly all of these rows. None if too few have both."""
    rows = rows & np.isfinite(one) & np.isfinite(other)
    if rows.sum() < _FEW:
        return None
    one, other = one[rows], other[rows]
    rounding = 3 if (one % 60).any() and (other % 60).any() else 63
    return bool((np.abs(one - other) <= rounding + 0.01 * other).mean() > 0.9)


def with_unit(sample: Sample, trial: Trial) -> Trial:
    """Bare numbers are seconds, unless that is absurd, and another unit fits the timestamps or the servers."""
    if not trial.table.lacks_unit("handle") or not trial.served.any():
        return trial
    usual = np.median(trial.log.handle[trial.served])
    if 20 < usual < 20_000:
        return trial
    other = sample.under(replace(trial.reading, unit="minute" if usual <= 20 else "millisecond"))
    table = other.table
    by_stamps = agree(table.durations("handle"), table.since("end") - table.since("start"), other.served)
    # Only in the right unit do servers go on to a waiting customer as the last one ends.
    before, after = ((np.abs(one.gaps.seconds) < 30 + one.gaps.rounding / 2).sum() for one in (trial, other))
    often = after > max(2 * before + _FEW, 0.2 * len(other.gaps.rows))
    by_servers = other.gaps.tell and often and other.gaps.overlapping(60) < 0.02
    if by_stamps or by_servers:
        sample.tell(
            f"Durations without a unit were read as {other.reading.unit}s, since only then do the times add up."
        )
        return other
    return trial


def without_wait(sample: Sample, trial: Trial) -> Trial:
    """A duration that runs from the arrival is the call's total, and no handling time."""
    reading, table = trial.reading, trial.table
    if "handle" not in table or not ("wait" in table or "start" in table) or table.first_stamp != "arrival":
        return trial
    column, verdict = reading.places["handle"], _includes_wait(trial)
    if verdict and "handle" not in reading.named:
        sample.tell(f"{sample.heading(column)} includes the wait, which was taken off for the handling time.")
        total = column if reading.is_open("total") else reading.places.get("total")
        end = reading.places.get("end") if "start" in table else None
        return sample.under(
            without_counted_parts(sample.records, reading.with_roles(handle=None, total=total, end=end))
        )
    vague = words.rank_of(sample.headings[column], ANY_DURATION) is not None and "handle" not in reading.named
    waits, handling = (np.nansum(times[trial.served]) for times in (trial.log.wait, trial.log.handle))
    if verdict or (verdict is None and vague and waits > 0.03 * handling and trial.served.sum() >= 50):
        sample.ask(
            f"Does {sample.heading(column)} include the wait? It is never less, and was read as handling time. If it "
            f"does, give {sample.flag('total', column)}"
            + ("." if verdict else f", and if not, {sample.flag('handle', column)}.")
        )
    return trial


def _includes_wait(trial: Trial) -> bool | None:
    table, log = trial.table, trial.log
    duration = table.durations("handle")
    wait = table.durations("wait") if "wait" in table else table.since("start")
    waited = trial.served & (wait > 5)
    if (duration < wait - 3)[waited].sum() > 0.01 * waited.sum():
        return False
    if agree(duration, table.since("end") - table.since("start"), waited & (wait > 0.05 * duration)):
        return False
    if "start" in table and agree(duration, table.since("end"), waited):
        return True
    unserved = log.sieve.kept & (~log.served | (log.server < 0) & ("server" in table))
    if unserved.sum() >= 5:
        if (duration[unserved] > 0).mean() < 0.5:
            return False if trial.gaps.overlapping() < 0.05 else _never_less(trial, duration, wait)
        if agree(duration, wait, unserved):
            return True
    return _never_less(trial, duration, wait)


def _never_less(trial: Trial, duration: Floats, wait: Floats) -> bool | None:
    """True if the waits of other customers of the same class would often be longer than these durations."""
    rows = np.flatnonzero(trial.served)
    kind = trial.log.kind[rows]
    own = rows[np.argsort(kind, kind="stable")]
    others = rows[np.lexsort((np.random.default_rng(0).random(len(rows)), kind))]
    exceptions, by_chance = ((duration[own] < wait[one] - 3).sum() for one in (own, others))
    if by_chance >= _FEW:
        return bool(exceptions <= by_chance / 20)
    if trial.gaps.overlapping() > 0.05:
        gaps = trial.gaps
        return gaps.overlapping(wait[gaps.rows]) < gaps.overlapping() / 10 or None
    return False if exceptions or trial.gaps.tell else None


def without_overlaps(sample: Sample, trial: Trial) -> Trial:
    """If servers seem to have two customers at once, a reading under which they do not."""
    reading, places = trial.reading, trial.reading.places
    options = []
    if "hold" in places and "hold" not in reading.named:
        text = f"{sample.heading(places['hold'])} was not added to the handling time, which has it already"
        options.append((reading.with_roles(hold=None), text))
    if {"arrival", "wait", "handle"} <= places.keys() and "arrival" not in reading.named:
        for role, moment in (("start", "answer"), ("end", "end")):
            if reading.is_open(role):
                text = f"{sample.heading(places['arrival'])} was read as the time of the {moment}, not of the arrival"
                options.append((reading.with_roles(arrival=None, **{role: places["arrival"]}), text))
    overlapping = trial.gaps.overlapping()
    for other, text in options if overlapping > 0.03 else ():
        if (better := sample.under(other)).gaps.overlapping() < min(overlapping / 10, 0.01):
            sample.tell(f"{text}: otherwise servers would have two customers at once.")
            return better
    return trial


def with_parts(sample: Sample, trial: Trial) -> Trial:
    """Adds the unused durations that prove to be work, and asks about those that might be."""
    if {"hold", "wrap_up"} & trial.reading.named:
        return trial
    candidates = _candidates(sample, trial)
    while found := next((k for k, times in candidates.items() if _is_part(sample, trial, k, times)), None):
        own = [role for role in ("hold", "wrap_up") if role in words.roles_of(sample.headings[found], LOG_HEADINGS)]
        if not (role := next((role for role in (*own, *PARTS[2:]) if trial.reading.is_open(role)), "")):
            break
        sample.tell(f"{sample.heading(found)} was added to the handling time, since the other times leave room for it.")
        trial = sample.under(trial.reading.with_roles(**{role: found}))
        del candidates[found]
    for k, times in candidates.items():
        if _may_be_part(sample, trial, k, times):
            sample.ask(
                f"Is {sample.heading(k)} time that servers spend beyond the handling time? It was not used. If it is, "
                f"give {sample.flag('wrap_up' if trial.reading.is_open('wrap_up') else 'hold', k)}, and if not, "
                f"--column {'wrap_up' if trial.reading.is_open('wrap_up') else 'hold'}=."
            )
    return trial


def _candidates(sample: Sample, trial: Trial) -> dict[int, Floats]:
    """The unused columns that only those who were served have, and that are not trifles. The largest is first."""
    found, handle = {}, trial.log.handle[trial.served]
    for k in sample.spare(trial.reading, "numbers", "times") if len(handle) >= _FEW else ():
        times = sample.durations(k, trial.reading)
        own = times[trial.served]
        part_sized = own.sum() > 0.02 * handle.sum() and (own < handle - 3).mean() > 0.3 and own.min() >= 0
        if part_sized and (times[trial.abandoned] > 0).sum() <= 0.1 * trial.abandoned.sum():
            found[k] = times
    return dict(sorted(found.items(), key=lambda item: -item[1].sum()))


def _is_part(sample: Sample, trial: Trial, column: int, times: Floats) -> bool:
    table, some = trial.table, trial.served & (times > 5)
    service, roles = table.durations("handle"), words.roles_of(sample.headings[column], LOG_HEADINGS)
    on_the_line = table.since("end") - table.since("start")
    if "hold" not in table and agree(service + times, on_the_line, some) and not agree(service, on_the_line, some):
        return True
    if "hold" in roles and "hold" not in table and (times > service + 3)[some].sum() >= max(3, 0.01 * some.sum()):
        return True  # a hold that is longer than the time cannot lie within it
    if "wrap_up" in roles and _lacks_wrap_up(sample, trial, some):
        return True
    return trial.gaps.make_room_for(times)


def _lacks_wrap_up(sample: Sample, trial: Trial, rows: Bools) -> bool:
    """Whether the handling time is no more than the talk and the hold that have columns of their own."""
    spare = sample.spare(trial.reading, "numbers", "times")
    talks = [k for k in spare if words.is_talk(sample.headings[k])][:1]
    holds = [k for k in spare if "hold" in words.roles_of(sample.headings[k], LOG_HEADINGS)][:1]
    sums = (sum(sample.durations(k, trial.reading) for k in columns) for columns in (talks, talks + holds))
    return bool(talks) and any(agree(trial.log.handle, np.asarray(total), rows) for total in sums)


def _may_be_part(sample: Sample, trial: Trial, column: int, times: Floats) -> bool:
    heading = sample.headings[column]
    known = (
        words.roles_of(heading, LOG_HEADINGS) or words.is_talk(heading) or re.search(OTHER_DURATIONS, folded(heading))
    )
    if known or sample.records.export.name or not (words.says_duration(heading) or sample.kinds[column] == "times"):
        return False
    return not trial.gaps.rule_out(times)

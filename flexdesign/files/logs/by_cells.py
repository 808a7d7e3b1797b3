"""Columns whose headings are not known, found by what their cells do."""

from dataclasses import replace

import numpy as np

from flexdesign.files.logs.columns import CallNumbers, labels_of
from flexdesign.files.logs.legs import pauses
from flexdesign.files.logs.moments import Moments
from flexdesign.files.logs.overlaps import Gaps
from flexdesign.files.logs.sample import Sample, Trial
from flexdesign.files.logs.table import Reading
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.reading.clock import DAY
from flexdesign.model.reading.spelling import shown
from flexdesign.model.tables import listed

_MEANINGS = {"arrival": "arrival", "start": "answer", "end": "end", "wait": "wait", "handle": "handling time"}


def with_times(sample: Sample, reading: Reading) -> Reading:
    """Fills the roles without which nothing can be read. What only the cells suggest is put as a question."""
    if reading.is_open("date") and len(dates := sample.spare(reading, "dates")) == 1:
        reading = reading.with_roles(date=dates[0])
    found = _with_durations(sample, _with_stamps(sample, reading))
    guessed = {role: k for role, k in found.places.items() if role not in reading.places}
    if guessed.keys() - {"arrival"} or (guessed and len(sample.spare(reading, "timestamps")) > 1):
        flags = " ".join(sample.flag(role, k) for role, k in guessed.items())
        names = listed(f"{sample.heading(k)} the {_MEANINGS[role]}" for role, k in guessed.items())
        sample.ask(f"Is {names}? That was guessed from the cells. If so, give {flags}, and else name other columns.")
    return found


def _with_stamps(sample: Sample, reading: Reading) -> Reading:
    """Timestamps in their order: the arrival, the answer, which some rows lack, and the end."""
    stamps = {k: _moments(sample, k) for k in sample.spare(reading, "timestamps")}
    first = next(iter(stamps.values()), np.zeros(0))
    order = sorted(stamps, key=lambda k: np.nan_to_num(stamps[k] - first).sum())
    if reading.is_open("arrival") and not reading.named & {"start", "end"}:
        clocks = [k for k in sample.spare(reading, "times") if np.median(sample.durations(k, reading)) > 4 * 3600]
        if whole := [k for k in order if np.isfinite(stamps[k]).mean() > 0.98]:
            reading = reading.with_roles(arrival=whole[0])
            order = order[order.index(whole[0]) + 1 :]
        elif clocks and "date" in reading.places:
            reading = reading.with_roles(arrival=clocks[0])
    if "arrival" in reading.places and not {"wait", "handle"} <= reading.places.keys():
        missing = [role for role in ("start", "end") if reading.is_open(role)]
        if len(order) == len(missing):
            reading = reading.with_roles(**dict(zip(missing, order, strict=True)))
    return reading


def _moments(sample: Sample, column: int) -> Floats:
    (moments := Moments("")).add(sample.records.cells(column))
    days, seconds = moments.finish(None, [])
    return days * DAY + seconds


def _with_durations(sample: Sample, reading: Reading) -> Reading:
    """Those who abandon have a wait and no handling time, which tells the two apart."""
    if {"start", "end"} <= reading.places.keys():
        return reading
    columns = {k: sample.durations(k, reading) for k in sample.spare(reading, "numbers", "times")}
    columns = {k: times for k, times in columns.items() if len(np.unique(times)) >= 10}
    if "handle" in reading.places:
        handle = sample.durations(reading.places["handle"], reading)
    else:
        lacking = [k for k, times in columns.items() if 0.5 < (times > 0).mean() < 0.995 and np.median(times) < DAY]
        options = [k for k in lacking if _waits(columns, columns[k]) or "wait" in reading.places]
        if not options or not reading.is_open("handle") or reading.places.keys() & {"end", "total"}:
            return reading
        best = max(options, key=lambda k: np.median(columns[k]))
        reading, handle = reading.with_roles(handle=best), columns[best]
    if reading.is_open("wait") and "start" not in reading.places and (waits := _waits(columns, handle)):
        reading = reading.with_roles(wait=min(waits, key=lambda k: np.median(columns[k][handle > 0])))
    return reading


def _waits(columns: dict[int, Floats], handle: Floats) -> list[int]:
    """The columns that are filled where there is no handling time, and are near 0 for some who have one."""
    left = handle <= 0
    if left.sum() < 10 or left.all():
        return []
    return [
        k
        for k, times in columns.items()
        if (times[left] > 0).mean() > 0.9 and np.quantile(times[~left], 0.15) < np.median(times[left]) / 10
    ]


def with_call_numbers(sample: Sample, trial: Trial) -> Trial:
    """Rows of one call follow each other at once. Those that share a caller's number or a wait do not."""
    if not trial.reading.is_open("call"):
        return trial
    for k in sample.spare(trial.reading, "numbers", "names"):
        (column := CallNumbers()).add(sample.records.cells(k))
        calls = column.finish()
        distinct = len(np.unique(calls))
        if distinct < len(calls) / 10 or not calls.all():
            continue
        shuffled = np.random.default_rng(0).permutation(calls)
        if _following_at_once(trial, calls) > 0.9 and _following_at_once(trial, shuffled) < 0.4:
            joined = sample.under(trial.reading.with_roles(call=k))
            # A number that changes with the clock would make one call of all who came together.
            if len(joined.log.transfers.call) < 0.4 * joined.log.sieve.kept.sum():
                return joined
    return trial


def _following_at_once(trial: Trial, calls: Ints) -> float:
    """Of the rows whose number came before, the share that begin by the time that call ends. NaN if they are few."""
    pause = pauses(trial.log, calls)[1]
    pause = pause[np.isfinite(pause)]
    return float((pause <= 30).mean()) if len(pause) >= 10 else np.nan


def with_servers(sample: Sample, trial: Trial) -> Trial:
    """The servers are the few names under which services follow each other, and never overlap."""
    if not trial.reading.is_open("server") or trial.served.sum() < 100:
        return trial
    for k in sample.spare(trial.reading, "names", "numbers"):
        codes = labels_of(sample.records.cells(k))[0]
        if not 2 <= len(np.unique(codes[trial.served])) <= trial.served.sum() / 10:
            continue
        shuffled = np.random.default_rng(0).permutation(codes)
        own, by_chance = (Gaps.of(replace(trial.log, server=one)).overlapping() for one in (codes, shuffled))
        if by_chance > 0.1 and own < by_chance / 10:
            return sample.under(trial.reading.with_roles(server=k))
    return trial


def suggest_classes(sample: Sample, trial: Trial) -> None:
    for k in sample.spare(trial.reading, "names") if trial.reading.is_open("class") else ():
        codes, names = labels_of(sample.records.cells(k))
        among_all = len(np.unique(codes[trial.served])) > 1 and len(np.unique(codes[trial.abandoned])) != 1
        if among_all and len(names) <= min(30, len(codes) / 10) and all(names):
            flag = sample.flag("class", k)
            sample.tell(f"No column is known as the class, so all are one. If {sample.heading(k)} is, give {flag}.")
            return


def ask_about_outbound(sample: Sample, trial: Trial) -> None:
    """Columns of a few values may mark rows that never queued."""
    log, kept = trial.log, trial.log.sieve.kept
    for k in sample.spare(trial.reading, "names", "numbers"):
        codes, names = labels_of(sample.records.cells(k))
        if not 2 <= len(names) <= 5 or "direction" in trial.reading.named:
            continue
        main = np.bincount(codes[trial.abandoned], minlength=1).argmax()
        usual = trial.served & (codes == main)
        for other in np.unique(codes[kept & (codes != main)]):
            own = kept & (codes == other)
            if usual.sum() < 50 or own.sum() < 30 or trial.abandoned[own].any() or np.isnan(log.wait[own]).any():
                continue
            abandons = own.sum() * trial.abandoned.sum() / (trial.abandoned.sum() + usual.sum())
            longer = (log.wait[usual] > log.wait[own].max()).mean()
            # If all the others waited longer, the column only says who was answered in time.
            if abandons >= 5 and longer * own.sum() >= 10 and longer < 0.9:
                sample.ask(
                    f"Are the rows with {shown(names[other])} under {sample.heading(k)} outbound calls? None of them "
                    "abandoned or waited long, and they were counted. If they are, give "
                    f"--where {shown(f'{sample.headings[k]}={names[main]}')}, and if not, --column direction=."
                )
                return

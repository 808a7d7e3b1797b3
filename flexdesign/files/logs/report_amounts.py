"""The counts and the mean times of a report's rows, whether it gives means or totals."""

import re

import numpy as np

from flexdesign.files.logs import report_sums, words
from flexdesign.files.logs.columns import Amounts, amounts_of, unit_guesses
from flexdesign.files.logs.report_rows import Rows
from flexdesign.files.logs.roles import column_flag
from flexdesign.files.logs.vocabulary import INTERVAL_HEADINGS, OTHER_DURATIONS
from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.notes import Note
from flexdesign.model.reading.heading_units import split_time_unit
from flexdesign.model.reading.spelling import folded, shown

_COUNTS = ("volume", "answered", "abandoned", "staff")
_TIMES = ("handle", "total", "hold", "wrap_up", "wait")
_CLEAR = 4  # log odds, about 55 to 1, from which the figures overrule a heading
_BRIEFEST = 20  # seconds, below which a mean handling time is not believed


def amounts(rows: Rows) -> dict[str, Floats]:
    """Volume, answered, abandoned, staff, and the mean handle and wait in seconds. NaN is not known."""
    found = {role: _column(rows, role) for role in (*_COUNTS, *_TIMES)}
    rows.raise_faults()
    _complete_counts(rows, found)
    answered = found["answered"]
    if "total" in rows.places:
        heading, handle, summed = rows.heading("total"), ratio(found["total"], answered), True
    else:
        heading, summed = rows.heading("handle"), _handling_is_total(rows, found["handle"], answered)
        handle = _as_mean(rows, "handle", found, summed)
    if summed and not {"answered", "abandoned"} & rows.places.keys():
        text = f"{shown(heading)} was divided by the volume, which is too low a mean if some abandoned."
        rows.notes.append(Note("reading", f"{text} Name those answered with --column answered=HEADING."))
    if words.is_talk(heading) or {"hold", "wrap_up"} & rows.named:
        parts = [_as_mean(rows, role, found, _part_is_total(rows, role, found, handle)) for role in ("hold", "wrap_up")]
        handle = handle + np.nansum(parts, axis=0)
    if words.is_talk(heading) and not {"hold", "wrap_up"} & rows.named and not rows.export:
        _ask_about_unused(rows)
    # Waits grow with the volume in any case, so only their heading can tell.
    waits, alike = rows.heading("wait"), summed and not words.says_total(heading)
    wait = _as_mean(rows, "wait", found, words.says_total(waits) or (alike and not words.says_mean(waits)))
    return {role: found[role] for role in _COUNTS} | {"handle": handle, "wait": wait}


def _column(rows: Rows, role: str) -> Floats:
    column = Amounts(rows.heading(role)) if role in _TIMES else Amounts("", "second")
    column.add(rows.cells(role))
    values = column.finish()
    rows.fault(role, values < 0, f"a {'duration' if role in _TIMES else 'number'} of 0 or more")
    if role in ("handle", "total"):
        rows.notes += unit_guesses([column])
    return values


def _spare(rows: Rows) -> dict[int, Floats]:
    return {k: amounts_of(rows.column(k), rows.headings[k]) for k in rows.spare("numbers", "times")}


def _find_volume(rows: Rows, found: dict[str, Floats]) -> None:
    """Without those who abandoned, the volume may be under an unknown heading: a count just above those answered."""
    if "abandoned" in rows.places:
        return
    for k, counts in _spare(rows).items():
        if report_sums.includes(counts, found["answered"]):
            rows.places["volume"], found["volume"] = k, counts
            text = (
                f"Is {shown(rows.headings[k])} the volume? It was taken to be, since it follows those answered and is "
                f"never less. If so, give {column_flag('volume', rows.headings[k])}, and if not, --column volume=."
            )
            rows.notes.append(Note("question", text))
            return


def _complete_counts(rows: Rows, found: dict[str, Floats]) -> None:
    if "volume" not in {*rows.places, *rows.named}:
        _find_volume(rows, found)
    if "volume" not in rows.places:
        found["volume"] = found["answered"] + np.nan_to_num(found["abandoned"])
        if "abandoned" not in rows.places:
            rows.notes.append(Note("answered", "The volume is of those answered, so it lacks any who abandoned."))
    elif not {"answered", "abandoned"} & {*rows.places, *rows.named}:
        spare, heading = _spare(rows), rows.heading("handle")
        pair = report_sums.split_of(found["volume"], spare)
        # Only a total time needs them, and other pairs add up too, such as new and repeat callers.
        if pair and (words.says_total(heading) or _evidence(rows, found["handle"], spare[pair[0]]) > _CLEAR):
            rows.places["answered"], found["answered"] = pair[0], spare[pair[0]]
            text = f"{shown(rows.headings[pair[0]])} was taken to count those answered."
            rows.notes.append(Note("reading", f"{text} With {shown(rows.headings[pair[1]])}, it makes the volume."))
    others = found["volume"] - np.nan_to_num(found["abandoned"])
    found["answered"] = np.where(np.isnan(found["answered"]), others, found["answered"])
    if np.nansum(found["answered"]) > 1.1 * np.nansum(found["volume"]):
        text = (
            f"Is {shown(rows.heading('volume'))} the volume? {shown(rows.heading('answered'))} is more. Name the right "
            "columns with --column volume=HEADING and --column answered=HEADING."
        )
        rows.notes.append(Note("question", text))


def _evidence(rows: Rows, times: Floats, answered: Floats) -> float:
    """As `report_sums.evidence_of_total`. A column that is another one times those answered leaves no doubt."""
    if any(report_sums.is_product(times, mean, answered) for mean in _spare(rows).values()):
        return np.inf
    return report_sums.evidence_of_total(times, answered, rows.queue)


def _part_is_total(rows: Rows, role: str, found: dict[str, Floats], talk: Floats) -> bool:
    """Where nothing else tells, the reading that comes nearer to a tenth of the talk time, as a ratio."""
    times, answered = found[role], found["answered"]
    if words.says_mean(rows.heading(role)):
        return False
    if abs(evidence := _evidence(rows, times, answered)) > _CLEAR:
        return evidence > 0
    large = np.nansum(times) > 0.1 * np.nansum(talk * np.sqrt(answered.clip(0)))
    return words.says_total(rows.heading(role)) or bool(large)


def _handling_is_total(rows: Rows, times: Floats, answered: Floats) -> bool:
    """By the figures, or else by the heading. "Total handle time" may be the mean of talk, hold and wrap-up."""
    heading, given = rows.heading("handle"), (times > 0) & (answered > 0)
    if not given.any():
        return False
    evidence, usual, each = _evidence(rows, times, answered), np.median(times[given]), (times / answered.clip(1))[given]
    if words.says_mean(heading):
        total, doubt = False, evidence > 2 * _CLEAR
    elif abs(evidence) > _CLEAR:
        total, doubt = evidence > 0, False
    elif words.says_total(heading):
        total = bool(np.median(each) > _BRIEFEST)
        doubt = total and evidence < -_CLEAR / 2
    else:
        in_seconds = split_time_unit(heading)[1] in ("", "second") and len(np.unique(times[given])) > 2
        long = in_seconds and bool(usual > 900 and np.median(answered[given]) > 3)
        total, doubt = False, evidence > _CLEAR / 2 or long
    if doubt and "handle" in rows.named:
        return False
    if doubt:
        text = (
            f"Is {shown(heading)} a mean or each interval's total? It was read as a {'total' if total else 'mean'}. "
            f"Say which with {column_flag('handle', heading)} for a mean, or {shown(f'total={heading}')}."
        )
        rows.notes.append(Note("question", text))
    elif words.says_total(heading) and not total:
        rows.notes.append(Note("reading", f"By its figures {shown(heading)} is a mean, and it was read as one."))
    return total


def _as_mean(rows: Rows, role: str, found: dict[str, Floats], total: bool) -> Floats:
    if total and role in rows.places and not words.says_total(rows.heading(role)):
        text = f"{shown(rows.heading(role))} was read as each interval's total, and divided by those answered."
        rows.notes.append(Note("reading", text))
    return ratio(found[role], found["answered"]) if total else found[role]


def _ask_about_unused(rows: Rows) -> None:
    for k in rows.spare("numbers", "times"):
        heading = rows.headings[k]
        known = words.roles_of(heading, INTERVAL_HEADINGS) or words.is_talk(heading)
        harmless = re.search(rf"{OTHER_DURATIONS}|\bend|\bto\b|level|answer|\bsl", folded(heading))
        if (words.says_duration(heading) or rows.kinds[k] == "times") and not known and not harmless:
            role = "hold" if "wrap_up" in rows.places else "wrap_up"
            if role not in rows.places and heading:
                text = (
                    f"Is {shown(heading)} time that servers spend beyond the talk time? It was not used. If it is, "
                    f"give {column_flag(role, heading)}, and if not, --column {role}=."
                )
                rows.notes.append(Note("question", text))

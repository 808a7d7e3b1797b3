"""What a user must know before trusting a fit: where it misses, and what had to be assumed."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.notes import Note
from flexdesign.model.tables import counted, listed
from flexdesign.planning.fit.back_test import Match
from flexdesign.planning.fit.days import unlike_weekdays
from flexdesign.planning.fit.estimates import Floor, Model
from flexdesign.planning.fit.log import Log
from flexdesign.planning.fit.result import MEASURES, Fit

_ADVICE = "Check the columns and their units, and fit days and hours that are alike (--days, --hours)."
_LEAST_JUDGED = 50  # customers of a class or a period


def mismatches(fit: Fit) -> Iterator[Note]:
    within = fit.answer_within
    for where, test in (("On all days", fit.back_test), ("On the days held out", fit.held_out)):
        if test and not test.stable:
            yield Note(
                "mismatch", f"The model does not match the log. {where} its queue grows without limit. {_ADVICE}"
            )
        if test and (keys := test.overall.misses(within)):
            chance = not test.overall.misses(within, beyond_chance=True)
            advice = "The days differ enough for that to be chance: a longer log would tell." if chance else _ADVICE
            text = f"The model does not match the log. {where} {_gaps(test.overall, keys, fit.time_unit)}. {advice}"
            yield Note("mismatch", text)
    for noun, parts in (("for", fit.back_test.classes), ("at", fit.back_test.periods)):
        missed = [one for one in parts if one.customers >= _LEAST_JUDGED and one.misses(within, beyond_chance=True)]
        if missed and len(parts) > 1:
            worst = max(missed, key=lambda one: np.abs(one.errors).max())
            gaps = _gaps(worst, worst.misses(within, beyond_chance=True), fit.time_unit)
            names = listed(one.name for one in missed)
            yield Note(
                "partial-mismatch", f"The model is off by more than chance {noun} {names}. For {worst.name} {gaps}."
            )


def _gaps(match: Match, keys: list[str], time_unit: str) -> str:
    names = {**MEASURES, "abandon_probability": "abandonment"}
    return listed(f"its {names[key].lower()} is {match.in_words(key, time_unit)} observed" for key in keys)


def assumptions(log: Log, floor: Floor, model: Model, held_out: bool) -> Iterator[Note]:
    customers = floor.customers
    if log.dated and len(floor.totals) > 2:
        yield from unlike_weekdays(floor.calendar.days, floor.totals, "fit them apart, with --days")
    if not held_out:
        days = counted(len(floor.totals), "day")
        yield Note("few-days", f"With {days}, none could be held out, and the spread between days is barely known.")
    if not any(floor.members):
        text = "The log names few servers or none, so there is one team, of the most who were busy at once in a period."
        yield Note("no-servers", text)
    if model.availability > 1.05:
        text = "An availability above 100% means that the log misses idle servers, or that they serve several at once."
        yield Note("availability", text)
    if model.availability < 0.5:
        text = "So low an availability means that servers have other work, or that waits have a cause besides them."
        yield Note("availability", text)
    if model.weights:
        order = listed((floor.classes[k] for k in np.argsort(model.weights)[::-1]), 8, "then")
        how = "strict priority" if model.strict else "weights on the waits (pick_weight)"
        yield Note("order", f"The order of service was estimated to fit: {how}, favouring {order}.")
    if model.habits.borrowed:
        names = listed(floor.classes[k] for k in model.habits.borrowed)
        yield Note("borrowed", f"Too few rows tell the patience or handling time of {names}, so that of all is used.")
    if not np.isfinite(customers.wait).any():
        text = "Without waits, the model has no patience, and takes all who were present to be available."
        yield Note("no-waits", f"{text} Name the waits with --column wait=HEADING.")
    elif not customers.abandons_are_timed:
        text = "The log does not say how long those who abandoned had waited, so patience is a rough estimate"
        yield Note("untimed-abandons", f"{text}: the mean wait over the share who abandoned.")
    elif not customers.abandons:
        text = (
            "Nobody in the log abandoned, so nobody in the model does. If the log has only those served, it flatters."
        )
        yield Note("no-abandons", text)
    blanks = (customers.served & (np.isnan(customers.wait) | np.isnan(customers.handle))).sum()
    if blanks and np.isfinite(customers.wait).any():
        rows = counted(int(blanks), "served customer")
        yield Note(
            "blanks", f"The wait or handling time of {rows} is empty. They count as arrivals, and not in that mean."
        )

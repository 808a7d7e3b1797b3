"""What a user must know before trusting a fit: where it misses, and what had to be assumed."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.notes import Note
from flexdesign.model.tables import counted, listed
from flexdesign.planning.fit.back_test import Match
from flexdesign.planning.fit.days import unlike_weekdays
from flexdesign.planning.fit.estimates import Model, ObservedDays
from flexdesign.planning.fit.result import Fit
from flexdesign.planning.fit.typical_day import has_own_shape, main_kind
from flexdesign.planning.fit.verdict import TOO_LITTLE, may_hide_wide_gap

_ADVICE = "Check the columns and their units, and fit days and hours that are alike (--days, --hours)."
_LONGER = "A longer log would tell."
_NAMES = {"abandon_probability": "abandonment", "mean_wait": "mean wait", "service_level": "service level"}


def mismatches(fit: Fit) -> Iterator[Note]:
    within, unit = fit.answer_within, fit.time_unit
    for where, test in (("On all days", fit.back_test), ("On the days held out", fit.held_out)):
        if not test:
            continue
        if not test.stable:
            yield Note(
                "mismatch", f"The model does not match the log. {where} its queue grows without limit. {_ADVICE}"
            )
        elif keys := test.clear_misses(within):
            gaps = _gaps(test.overall, keys, unit)
            yield Note("mismatch", f"The model does not match the log. {where} {gaps}. {_ADVICE}")
        elif keys := test.overall.misses(within):
            gaps = _gaps(test.overall, keys, unit)
            yield Note("inconclusive", f"{where} the model has a gap that chance can explain: {gaps}. {_LONGER}")
        elif test is fit.held_out and fit.verdict == TOO_LITTLE and (keys := may_hide_wide_gap(test, within)):
            names = listed(_NAMES[key] for key in keys)
            yield Note("inconclusive", f"The days differ enough to hide a wide gap in {names}. {_LONGER}")
    for noun, missed in (("for", fit.back_test.unlike_classes(within)), ("at", fit.back_test.unlike_periods(within))):
        if missed and fit.held_out:  # fewer days give no intervals to judge by
            worst = max(missed, key=lambda one: abs(one.gap("service_level")) + abs(one.gap("abandon_probability")))
            gaps = _gaps(worst, worst.misses(within, beyond_chance=True), unit)
            names = listed(one.name for one in missed)
            yield Note(
                "partial-mismatch", f"The model is off by more than chance {noun} {names}. For {worst.name} {gaps}."
            )


def _gaps(match: Match, keys: list[str], time_unit: str) -> str:
    return listed(f"its {_NAMES[key]} is {match.in_words(key, time_unit)} observed" for key in keys)


def demand(fit: Fit, observed: ObservedDays, dated: bool) -> Iterator[Note]:
    """What follows for a plan from the trend, the weekdays and the classes' targets."""
    if fit.trend:
        text = "Demand has a trend. The scenario has the latest volumes and staff, and forecasts no further."
        yield Note("trend", f"{text} If the last days were unusual, choose others with --days.")
    if fit.kinds_of_day:
        main = fit.kinds_of_day[main_kind(observed.pattern)].name
        text = f"The kinds of day share the people and counts of the one with most customers: {main}."
        text += " Quieter days look better than they were, and busier ones worse. staff gives a plan for each kind."
        yield Note("kinds-of-day", text)
    kinds = enumerate(fit.kinds_of_day)
    if unlike := listed(kind.name for k, kind in kinds if has_own_shape(observed.volumes, observed.pattern.kind == k)):
        text = f"On {unlike}, demand has other hours or another mix of classes than on the mean day"
        yield Note("unlike-days", f"{text}, which a kind of day only scales. Fit those days apart, with --days.")
    if dated and len(observed.totals) > 2 and not (fit.kinds_of_day or fit.trend):  # too few days to be sure
        yield from unlike_weekdays(observed.calendar.days, observed.totals, "fit them apart, with --days")
    if rare := listed(row.name for row in fit.scenario.classes if row.targets_hold == "day"):
        text = f"Every class has the target, so that no plan gives one up. It holds over the day for {rare}"
        yield Note("rare-classes", f"{text}, with few customers in a period, and otherwise in each period.")


def planning(fit: Fit) -> Iterator[Note]:
    """What a plan on this scenario takes for granted, and the keys that change it."""
    if fit.people is None:
        return
    yield Note(
        "costs",
        "A log has no costs, so staff takes the fewest hires first, and then weighs one person's lesson as one paid "
        "hour a day. To price them, set each pool's cost and hire_cost, each new link's cost, and horizon in "
        "[design]. Learners and hires are taken to be as fast as the rest.",
    )
    people, named = fit.people, sum(len(team.members) for team in fit.servers)
    if named > 1.2 * people:
        yield Note(
            "people",
            f"A plan counts the lessons and hires that each day needs. With {people:,} of {named:,} at work on a day, "
            "the whole payroll needs more in proportion. If you can call on more, raise each pool's people.",
        )
    if fit.shifts:
        yield Note(
            "shifts",
            "The log has no roster, so the shifts are assumed: they start every hour, and are the shortest on which "
            "these people could be present as they were. Put your own in [[shifts]]. Whole shifts that meet a target "
            'in each period pass it by far over the day. If the day is what counts, set targets_hold = "day".',
        )
    elif people > 1.2 * max(period.present for period in fit.periods):
        yield Note("shifts", "staff may keep everybody at work all day. If some work less, state the [[shifts]].")


def assumptions(observed: ObservedDays, model: Model, held_out: bool) -> Iterator[Note]:
    customers = observed.customers
    if not held_out:
        days = counted(len(observed.totals), "day")
        yield Note("few-days", f"With {days}, none could be held out, and the spread between days is barely known.")
    if not any(observed.members):
        text = "The log names few servers or none, so there is one team, of the most who were busy at once in a period."
        yield Note("no-servers", text)
    if model.availability > 1.05:
        text = "An availability above 100% means that the log misses idle servers, or that they serve several at once."
        yield Note("availability", text)
    if model.availability < 0.5:
        text = "So low an availability means that servers have other work, or that waits have a cause besides them."
        yield Note("availability", text)
    if model.weights:
        tiers = (np.array(observed.classes)[np.equal(model.weights, top)] for top in np.unique(model.weights)[::-1])
        order = "; then ".join(map(listed, tiers))
        how = "strict priority" if model.strict else "weights on the waits (pick_weight)"
        yield Note("order", f"The order of service was estimated to fit: {how}, favouring {order}.")
    if model.fitted_times.borrowed:
        names = listed(observed.classes[k] for k in model.fitted_times.borrowed)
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

"""From a log to a scenario, and the test of that scenario against the log."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
from scipy import special

from flexdesign.model.arrays import Bools
from flexdesign.model.errors import InputError
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import clock_text
from flexdesign.model.reading.quantities import Units, number
from flexdesign.model.reading.service_levels import service_level
from flexdesign.model.reading.spelling import shown
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import show_time
from flexdesign.planning.fit import cautions
from flexdesign.planning.fit.back_test import back_test
from flexdesign.planning.fit.calibration import calibrated
from flexdesign.planning.fit.days import calendar_of, day_name
from flexdesign.planning.fit.estimates import FEW, FittedTimes, Model, ObservedDays, observed_days, rounded
from flexdesign.planning.fit.log import DAY, Log
from flexdesign.planning.fit.pattern import Pattern
from flexdesign.planning.fit.result import Fit, FittedClass, FittedPeriod, FittedTeam, PatiencePoint, Trend
from flexdesign.planning.fit.typical_day import TypicalDay, to_plan_for, usual_days
from flexdesign.planning.fit.verdict import DIFFERS, MATCHES, QUESTIONED, verdict_of, with_chance
from flexdesign.planning.fit.workforce import FittedShift, people_of, shifts_of, shrinkage_of

_SLOW = 600  # seconds of handling, from which times are in minutes and periods are hours


def fit_log(log: Log, days: str | None, hours: str | None, period: str | None, target: str | None, seed: int) -> Fit:
    working = log.sieve.kept.copy()
    handles = log.handle[working & (log.handle > 0)]
    usual = float(handles.mean()) if handles.size else 0.0
    level, within = parse_target(target) if target else usual_target(usual)
    calendar = calendar_of(log, days, hours, _period(period) if period else 3600 if usual > _SLOW else 1800)
    observed = observed_days(log, calendar, working)
    everything, held = np.ones(len(calendar.days), dtype=bool), _held_out(observed)
    start = Model(FittedTimes.of(observed, everything), level, within, "minute" if usual > _SLOW else "second")
    # The tests run on other random numbers than those on which the model was chosen.
    model, held_test = calibrated(start, observed, everything, seed + 1), None
    test = with_chance(back_test(model, observed, everything, seed), model, observed, held, [everything])
    if held.any() and (observed.customers.on(~held).handle > 0).any():
        blind = calibrated(replace(start, fitted_times=FittedTimes.of(observed, ~held)), observed, ~held, seed + 1)
        held_test = with_chance(back_test(blind, observed, held, seed), blind, observed, held, [held, ~held])
    names = [day_name(day, log.dated) for day in calendar.days]
    day, scenario, shifts = _to_plan_on(observed, model, f"Fitted to {PurePath(log.source).name}"[:200])
    questions = tuple(note for note in log.notes if note.kind == "question")
    verdict = QUESTIONED if questions else verdict_of(test, held_test, within / model.seconds)
    fit = Fit(
        questions=questions,
        scenario=scenario,
        source=log.source,
        columns=log.columns,
        rows=log.sieve.rows,
        rows_used=int(log.sieve.kept.sum()),
        left_out=tuple(log.sieve.left_out),
        days=tuple(names),
        hours=(clock_text(calendar.edges[0]), clock_text(calendar.edges[-1])),
        time_unit=model.unit,
        answer_within=within / model.seconds,
        shared_spread=scenario.uncertainty.shared_spread,
        trend=_trend(observed.pattern, names),
        kinds_of_day=day.kinds,
        availability=model.availability,
        order_of_service="priority" if model.strict else "weights" if model.weights else "fcfs",
        classes=tuple(_fitted_class(observed, model, k) for k in range(len(observed.classes))),
        servers=tuple(
            FittedTeam(pool.name, pool.skills, tuple(members), float(present), pool.people)
            for pool, members, present in zip(scenario.servers, observed.members, day.present.mean(axis=0), strict=True)
        ),
        shifts=shifts,
        periods=_fitted_periods(observed, model, day),
        back_test=test,
        held_out_days=tuple(name for name, out in zip(names, held, strict=True) if out and held_test),
        held_out=held_test,
        verdict=verdict,
        matches={MATCHES: True, DIFFERS: False}.get(verdict),
        method="simulation",
        exact=False,
        seed=seed,
        warnings=(),
    )
    notes = [*questions, *cautions.mismatches(fit), *(note for note in log.notes if note not in questions)]
    notes += [*cautions.demand(fit, observed, log.dated), *cautions.assumptions(observed, model, bool(held_test))]
    notes += cautions.planning(fit)
    if not target:
        time = show_time(fit.answer_within, model.unit)
        notes.append(Note("target", f"No --target was given, so the scenario's is {level:.0%} within {time}."))
    return replace(fit, warnings=tuple(notes))


def _to_plan_on(
    observed: ObservedDays, model: Model, name: str
) -> tuple[TypicalDay, Scenario, tuple[FittedShift, ...]]:
    """The day that is saved, with its people and their shifts if the log names them."""
    day = to_plan_for(observed.volumes, observed.present, observed.pattern)
    if observed.worked is None:
        return day, model.scenario(observed, day, name), ()
    worked = observed.worked[usual_days(observed.pattern)].mean(axis=0)
    # A team that has nobody on most days would else give a plan a whole person every day.
    day = replace(day, present=np.where(worked < 0.5, 0.0, day.present))
    scenario, counts = model.scenario(observed, day, name), model.counts(observed, day)
    people = people_of(worked, day.present, counts)
    shifts = shifts_of(observed.calendar, day.present.sum(axis=1), int(people.sum()))
    pools = []
    for pool, own, peak in zip(scenario.servers, people.tolist(), counts.max(axis=0).tolist(), strict=True):
        shrinkage = shrinkage_of(model.availability, own, peak)
        pools.append({**dict(pool), "count": min(pool.count, own), "people": own, "shrinkage": shrinkage})
    stated = [{"name": one.name, "start": one.start, "duration": f"{60 * one.hours:g} min"} for one in shifts]
    return day, scenario.replace(servers=pools, shifts=stated), shifts


def usual_target(handling_time: float) -> tuple[float, float]:
    """The 80% in 20 s of call centres; for slower services, a time that is as short beside the service."""
    return 0.8, 20 if handling_time <= _SLOW else 300 if handling_time <= 2 * _SLOW else 900


def parse_target(text: str) -> tuple[float, float]:
    """A share, and seconds."""
    try:
        return service_level(str(text))
    except ValueError as error:
        raise InputError(f"target {error}.") from None


def _period(text: str) -> float:
    try:
        seconds = round(60 * number(text, "time", Units("minute")))
    except ValueError as error:
        raise InputError(f"period {error}.") from None
    if seconds < 300 or seconds % 60 or DAY % seconds:
        raise InputError(f'period must divide a day, and be "5 min" or more in whole minutes, not {shown(text)}.')
    return seconds


def _held_out(observed: ObservedDays) -> Bools:
    """Under a trend, the last quarter of the days. Otherwise every fourth day, or every third where the fourth would
    fall on the same few weekdays."""
    days = observed.calendar.days
    order = np.arange(len(days))
    if observed.pattern.has_trend:
        return order >= len(days) - len(days) // 4
    step = 3 if len(np.unique(days % 7)) in (2, 4) or len(days) == 3 else 4
    return order % step == step - 1


def _trend(pattern: Pattern, days: list[str]) -> Trend | None:
    if not pattern.has_trend:
        return None
    is_step = pattern.stage.max() == 1
    return Trend(float(pattern.level[0]), float(pattern.level[-1]), days[pattern.stage.argmax()] if is_step else None)


def _fitted_class(observed: ObservedDays, model: Model, kind: int) -> FittedClass:
    own = observed.customers.where(observed.customers.kind == kind)
    handling, patience = model.fitted_times.handling[kind], model.fitted_times.patience[kind]
    points = []
    if patience and own.abandons >= FEW and own.abandons_are_timed:
        curve = own.patience_curve()
        for wait in (float(f"{share * curve.horizon / model.seconds:.2g}") for share in (0.1, 0.25, 0.5, 0.95)):
            modelled = special.gammaincc(1 / patience.scv, wait * model.seconds / (patience.mean * patience.scv))
            points.append(PatiencePoint(wait, curve.beyond(wait * model.seconds), float(modelled)))
    return FittedClass(
        name=observed.classes[kind],
        customers=len(own.day),
        abandoned=own.abandons,
        service_time=rounded(handling.mean / model.seconds),
        service_distribution=handling.family,
        service_scv=handling.scv,
        patience=rounded(patience.mean / model.seconds) if patience else None,
        patience_distribution=patience.family if patience else None,
        patience_curve=tuple(points),
    )


def _fitted_periods(observed: ObservedDays, model: Model, day: TypicalDay) -> tuple[FittedPeriod, ...]:
    volumes, available = observed.volumes.sum(axis=2).T, model.counts(observed, day)
    return tuple(
        FittedPeriod(
            name,
            float(day.volumes[k].sum()),
            float(volumes[k].std(ddof=1)) if len(volumes[k]) > 1 else None,
            float(day.present[k].sum()),
            round(float(available[k].sum()), 2),
        )
        for k, name in enumerate(observed.calendar.names)
    )

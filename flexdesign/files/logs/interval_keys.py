"""The keys of a scenario, from a typical day: added to those of the sheets beside the report, if there are any."""

import logging
from typing import Any

import numpy as np

from flexdesign.files.logs.intervals import TypicalDay
from flexdesign.files.sheets.reading import Listing, read_sheets
from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.errors import InputError, suggestion
from flexdesign.model.reading.quantities import Units, number, unit_name
from flexdesign.model.reading.spelling import as_text, folded, shown
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import listed
from flexdesign.model.targets import TARGETS
from flexdesign.planning.fit.estimates import rounded
from flexdesign.planning.fit.run import usual_target

log = logging.getLogger(__name__)

Keys = dict[str, Any]
_TIME_KEYS = {"service_time", "service_rate"}


def read_with_day(file: str, listing: Listing, day: TypicalDay) -> Scenario:
    """The scenario of a report and its other sheets. What is only assumed comes last, so that it overrides nothing."""
    alone = False

    def complete(data: Keys) -> None:
        nonlocal alone
        alone = "classes" not in data
        _add_day(day, data)

    scenario = _with_patience(day, read_sheets(file, listing, complete))
    return _with_target(day, scenario) if alone else scenario


def _add_day(day: TypicalDay, data: Keys) -> None:
    """Complete `data`, which is not yet checked. What it states stands, except what the report gives by period."""
    if alone := "classes" not in data:
        data.setdefault("time_unit", "second")
    classes = data.setdefault("classes", [{"name": name or "customers"} for name in day.queues])
    names = [str(as_text(row.get("name", ""))) for row in classes]
    shares = _shares(day, classes, names, unit_name(str(data.get("time_unit", "second"))))  # queues × classes
    volumes, timed = day.volumes @ shares, day.volumes * np.isfinite(day.handling)
    work, weights = np.nan_to_num(day.handling) * timed @ shares, timed @ shares
    handling, means = ratio(work, weights), ratio(work.sum(axis=0), weights.sum(axis=0))
    if alone and not weights.any():
        advice = "Name it with --column handle=HEADING"
        raise InputError(f"{day.where}: no column is known as the handling time. {advice}.\n{day.columns}")
    pools_timed = any(_TIME_KEYS & row.keys() for row in data.get("servers", ()))
    for k, row in enumerate(classes):
        if "interarrival_time" not in row:
            row.setdefault("arrival_rate", f"{rounded(volumes[:, k].mean() / day.length * 3600)}/hour")
        if weights.any() and not pools_timed and not _TIME_KEYS & row.keys():
            row["service_time"] = _time(means[k] if means[k] > 0 else work.sum() / weights.sum())
    counts = _counts(day, data, names, shares)
    for name in (str(as_text(row.get("name", ""))) for row in data["servers"] if "roster" in row):
        if counts.pop(name, None) is not None:
            log.warning("%s: its staff were not used for %s, which has a roster.", day.where, shown(name))
    data["periods"] = [
        {
            "name": name,
            "duration": f"{day.length:.0f} s",
            "volumes": {c: rounded(v) for c, v, own in zip(names, volumes[p], shares.sum(axis=0), strict=True) if own},
            "service_times": {c: _time(t) for c, t in zip(names, handling[p], strict=True) if t > 0},
            "counts": {pool: int(own[p]) for pool, own in counts.items()},
        }
        for p, name in enumerate(day.names)
    ]
    data.setdefault("repeat", day.repeat)
    data.setdefault("uncertainty", {}).setdefault("shared_spread", day.spread)


def _time(seconds: float) -> str:
    return f"{rounded(seconds)} s"


def _with_patience(day: TypicalDay, scenario: Scenario) -> Scenario:
    estimates = {folded(queue): mean for queue, mean in zip(day.queues, day.patience, strict=True) if mean > 0}
    classes = [dict(row) for row in scenario.classes]
    for row in classes:
        if row["patience"] is None and (mean := estimates.get(folded(row["name"]), estimates.get(""))):
            row["patience"] = _time(mean)
            text = "%s: the patience of %s, %.0f s, is a rough estimate: the mean wait over the share who abandoned."
            log.warning(text, day.where, row["name"], mean)
    return scenario.replace(classes=classes)


def _with_target(day: TypicalDay, scenario: Scenario) -> Scenario:
    design = dict(scenario.design)
    if any(design[key] is not None for key in (*TARGETS, "overall_service_level", "max_occupancy")):
        return scenario
    level, within = usual_target(float(np.nanmean(day.handling)))
    times = [_time(within) if row.answer_within is None else row.answer_within for row in scenario.classes]
    target = f"{level:.0%} within {f'{within:g} s' if isinstance(times[0], str) else 'the time to answer'}"
    advice = "For another, or to state patience, put the report in a folder with settings.csv and classes.csv"
    log.warning("%s: a report has no target, so %s is taken. %s.", day.where, target, advice)
    classes = [{**dict(row), "answer_within": time} for row, time in zip(scenario.classes, times, strict=True)]
    return scenario.replace(classes=classes, design={**design, "min_service_level": level})


def _shares(day: TypicalDay, classes: list[Keys], names: list[str], unit: str) -> Floats:
    """How each queue's volume falls to the classes: by name, or for a report without queues by the classes' rates."""
    if len(names) == len(day.queues) == 1:
        return np.ones((1, 1))
    if day.queues == [""]:
        try:
            rates = np.array([[number(row["arrival_rate"], "rate", Units(unit)) for row in classes]], dtype=float)
        except (KeyError, ValueError):
            rates = np.zeros(1)
        if not rates.sum() > 0:
            raise InputError(f"{day.where}: has no column of queues. Add one, or give each class an arrival_rate.")
        log.warning("%s: has no column of queues, so its volumes are shared out by the classes' rates.", day.where)
        return rates / rates.sum()
    shares = np.array([[folded(queue) == folded(name) for name in names] for queue in day.queues], dtype=float)
    for queue in np.array(day.queues)[~shares.any(axis=1)]:
        raise InputError(f"{day.where}: the queue {shown(str(queue))} is not a class.{suggestion(queue, names)}")
    return shares


def _counts(day: TypicalDay, data: Keys, names: list[str], shares: Floats) -> dict[str, Any]:
    """Each pool's servers by period. Without a sheet of servers, the pools are made here."""
    staff, stated = np.nan_to_num(day.staff), bool(np.isfinite(day.staff).any())
    served = [[name for name, share in zip(names, row, strict=True) if share] for row in shares]
    # The same figure beside every queue is one team's, counted once.
    top = staff.max(axis=1, keepdims=True)
    if shared := bool(np.isfinite(day.staff).sum(axis=1).max() > 1 and ((staff == top) | np.isnan(day.staff)).all()):
        log.warning("%s: every queue shows the same staff, who were taken to be one team for all.", day.where)
        staff, served = top, [names]
    if "servers" not in data:
        if not stated:
            log.warning("%s: has no column of staff, so today's is set to the workload plus its root.", day.where)
            load = np.nan_to_num(day.volumes * day.handling) / day.length
            staff = np.ceil(load + np.sqrt(load))
        pools = ["Staff"] if len(served) == 1 else [f"{queue} team" for queue in day.queues]
        sizes = np.round(staff.mean(axis=0)).clip(1)
        data["servers"] = [
            {"name": pool, "count": int(size), "skills": own}
            for pool, size, own in zip(pools, sizes, served, strict=True)
        ]
    elif not stated:
        return {}
    else:
        pools = [str(as_text(row.get("name", ""))) for row in data["servers"]]
        staff = _by_pool(day, data["servers"], pools, staff, [] if shared else served)
    return {pool: _whole(own) for pool, own in zip(pools, staff.T, strict=True)}


def _whole(staff: Floats) -> Ints:
    """The periods nearest to one more server get it, until the day's total is right. A whole number stays as it is."""
    whole = np.floor(staff + 1e-9).astype(np.int64)
    # Among equal periods, the golden ratio spreads the extra servers over the day.
    nearest = np.argsort(whole - staff + 0.02 * (0.618 * np.arange(len(staff)) % 1) + (staff - whole < 1e-9))
    whole[nearest[: round((staff - whole).sum())]] += 1
    return whole


def _by_pool(day: TypicalDay, rows: list[Keys], pools: list[str], staff: Floats, served: list[list[str]]) -> Floats:
    """A queue's staff go to the one pool that is for it. Failing that, all are shared out by the pools' counts."""
    if len(pools) == 1:
        return staff.sum(axis=1, keepdims=True)
    skills = [
        folded(str(own[0] if isinstance(own := row.get("skills", ""), list) and len(own) == 1 else own)) for row in rows
    ]
    queues = [folded(own[0]) for own in served if len(own) == 1]
    for labels in (skills, list(map(folded, pools))):
        if sorted(labels) == sorted(queues):
            return staff[:, [queues.index(label) for label in labels]]
    try:
        sizes = np.array([number(row.get("count", 1), "whole", Units()) for row in rows], dtype=float)
    except ValueError:
        sizes = np.ones(len(rows))  # the count gets its own message
    log.warning("%s: its staff are shared out among %s by their counts.", day.where, listed(pools))
    return staff.sum(axis=1, keepdims=True) * ratio(sizes, sizes.sum(), 1 / len(sizes))

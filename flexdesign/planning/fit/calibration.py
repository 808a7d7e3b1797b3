"""The two things that a log does not show, set so that the model comes nearest to it: availability, and the order of
service."""

import logging
import math
from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.planning.fit.back_test import ABANDON_GAP, LEVEL_GAP, WAIT_GAP, BackTest, Match, back_test
from flexdesign.planning.fit.estimates import FEW, Model, ObservedDays

log = logging.getLogger(__name__)

AVAILABILITIES = (0.2, 1.5)
_ROUGH = 100_000  # customers simulated for each trial
_WEIGHT_ROUNDS, _WIDEST_WEIGHTS = 3, 100.0
_SAME_RANK = 3.0  # classes whose weights differ by a smaller factor share a rank


def calibrated(model: Model, observed: ObservedDays, days: Bools, seed: int) -> Model:
    """The model with the availability, and the order of service, that come nearest to what these days had."""
    if not np.isfinite(observed.customers.on(days).wait).any():
        return model
    model, test = _with_availability(model, observed, days, seed)
    if _class_error(test, model) < 1 or not test.stable or sum(one.customers >= FEW for one in test.classes) < 2:
        return model
    weighted, weighted_test = _with_weights(model, test, observed, days, seed)
    ranked = replace(weighted, weights=_tiers(weighted.weights), strict=True)
    ranked_test = back_test(ranked, observed, days, seed, _ROUGH)
    best, best_test = min(
        (ranked, ranked_test), (weighted, weighted_test), key=lambda pair: _class_error(pair[1], model)
    )
    if _class_error(best_test, model) > 0.7 * _class_error(test, model):
        return model
    return _with_availability(best, observed, days, seed)[0]


def _errors(match: Match, test: BackTest, model: Model) -> Floats:
    """The gaps in units of what is allowed, positive where the model gives worse service than the log."""
    if not test.stable:
        return np.full(3, np.inf)
    # A relative gap in waits means nothing where they are very short.
    wait = max(test.overall.observed.mean_wait or 0, model.within / model.seconds / 4) or math.inf
    units = {"abandon_probability": ABANDON_GAP, "service_level": -LEVEL_GAP, "mean_wait": WAIT_GAP * wait}
    return np.array([match.gap(key) / unit for key, unit in units.items()])


def _class_error(test: BackTest, model: Model) -> float:
    """The root mean square, over the customers, of their classes' errors."""
    if not test.stable:
        return math.inf
    squares = [(_errors(one, test, model) ** 2).sum() for one in test.classes]
    return math.sqrt(np.average(squares, weights=[one.customers for one in test.classes]))


def _with_weights(
    model: Model, test: BackTest, observed: ObservedDays, days: Bools, seed: int
) -> tuple[Model, BackTest]:
    """Raise the weight of each class that waits longer in the model than in the log, and lower the others'.

    The log's waits alone do not give the order: a class may wait long because few can serve it. Under accumulating
    priority, waits in a busy system are inverse to the weights (Kleinrock 1964). In others they answer less, so each
    correction is squared.
    """
    weights = np.ones(len(test.classes))
    for _ in range(_WEIGHT_ROUNDS):
        if not test.stable:
            break
        overall = _wait_ratio(test.overall)
        weights *= [(_wait_ratio(one) / overall) ** 2 if one.customers >= FEW else 1.0 for one in test.classes]
        weights = np.maximum(weights / weights.max(), 1 / _WIDEST_WEIGHTS)
        model = replace(model, weights=tuple(float(f"{weight:.2g}") for weight in weights / weights.min()))
        test = back_test(model, observed, days, seed, _ROUGH)
    return model, test


def _wait_ratio(match: Match) -> float:
    ours, theirs = match.modelled.mean_wait, match.observed.mean_wait
    return ours / theirs if ours and theirs else 1.0


def _tiers(weights: tuple[float, ...]) -> tuple[float, ...]:
    """Each weight raised to the greatest of its tier."""
    tops = [max(weights)]
    for weight in sorted(weights, reverse=True):
        if weight * _SAME_RANK < tops[-1]:
            tops.append(weight)
    return tuple(min(top for top in tops if top >= weight) for weight in weights)


def _with_availability(model: Model, observed: ObservedDays, days: Bools, seed: int) -> tuple[Model, BackTest]:
    """Bisection on common random numbers, in whole percent. Full availability stands if it matches well."""
    tests: dict[int, BackTest] = {}

    def errors(percent: int) -> Floats:
        if percent not in tests:
            log.info("Back-test: trying an availability of %d%%", percent)
            tests[percent] = back_test(replace(model, availability=percent / 100), observed, days, seed, _ROUGH)
        return _errors(tests[percent].overall, tests[percent], model)

    if np.abs(full := errors(100)).max() > 0.3:
        # Below the share of their time that servers were seen to work, a simulation would only pile up a queue.
        offered = observed.present[days].sum(axis=2) @ np.diff(observed.calendar.edges)
        worked = np.nansum(observed.customers.on(days).handle)
        least = max(AVAILABILITIES[0], 0.9 * min(worked / max(offered.sum(), 1), 1))
        low, high = (int(100 * least), 100) if full.sum() < 0 else (100, int(100 * AVAILABILITIES[1]))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if errors(middle).sum() < 0 else (middle, high)
    # A match is judged by the widest gap, so that is the one to keep small.
    best = min(list(tests), key=lambda percent: (np.abs(errors(percent)).max(), abs(percent - 100)))
    return replace(model, availability=best / 100), tests[best]

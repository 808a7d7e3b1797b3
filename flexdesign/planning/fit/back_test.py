"""A model held against the log: the two things that a log does not show are set to fit, and the gaps are measured."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from flexdesign.evaluators.evaluate import evaluation_of, measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.demand import demands
from flexdesign.model.errors import UnstableError
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import known
from flexdesign.model.system import System
from flexdesign.model.tables import as_measure, show
from flexdesign.planning.fit.estimates import FEW, Customers, Floor, Model

log = logging.getLogger(__name__)

ABANDON_GAP, LEVEL_GAP, WAIT_GAP = 0.02, 0.05, 0.25  # the most that counts as a match; the last is relative
AVAILABILITIES = (0.2, 1.5)
_ROUGH, _FINE = 100_000, 500_000  # customers simulated while searching, and for the figures that are reported


@dataclass(frozen=True)
class Service:
    abandon_probability: float | None
    mean_wait: float | None
    service_level: float | None


@dataclass(frozen=True)
class Match:
    """Observed beside modelled, for some of the customers."""

    name: str
    customers: int
    observed: Service
    modelled: Service
    observed_half_widths: Service  # of 95% intervals, from the differences between days

    def gap(self, key: str) -> float:
        ours, theirs = getattr(self.modelled, key), getattr(self.observed, key)
        return 0.0 if ours is None or theirs is None else ours - theirs

    def in_words(self, key: str, time_unit: str) -> str:
        sides = (as_measure(getattr(side, key), key, time_unit) for side in (self.modelled, self.observed))
        return " against ".join(show(value, key != "mean_wait", 3) for value in sides)

    def misses(self, within: float, beyond_chance: bool = False) -> list[str]:
        """The measures that do not match. A gap in waits that is small beside the time to answer is no miss."""
        wait_gap = max(WAIT_GAP * (self.observed.mean_wait or 0), within / 4)
        allowed = {"abandon_probability": ABANDON_GAP, "service_level": LEVEL_GAP, "mean_wait": wait_gap}
        return [
            key
            for key, most in allowed.items()
            if abs(self.gap(key)) > most + beyond_chance * (getattr(self.observed_half_widths, key) or 0)
        ]

    @property
    def errors(self) -> Floats:
        """The gaps in units of what is allowed, positive where the model gives worse service than the log."""
        return np.array([self.gap("abandon_probability") / ABANDON_GAP, -self.gap("service_level") / LEVEL_GAP])


@dataclass(frozen=True)
class BackTest:
    overall: Match
    classes: tuple[Match, ...]
    periods: tuple[Match, ...]
    stable: bool = True  # if not, the model's queue grows from day to day, and it has no figures

    @property
    def errors(self) -> Floats:
        return self.overall.errors if self.stable else np.full(2, np.inf)

    @property
    def class_error(self) -> float:
        if not self.stable:
            return math.inf
        return math.sqrt(sum(one.customers * (one.errors**2).sum() for one in self.classes) / self.overall.customers)


def observed(customers: Customers, model: Model) -> tuple[Service, Service]:
    """The measures as `evaluate` defines them, and their half-widths, with each day as one observation of a ratio."""
    timed, left = np.isfinite(customers.wait), ~customers.served
    parts: list[tuple[Floats | Bools, Bools]] = [
        (left, np.ones_like(left)),
        (np.nan_to_num(customers.wait) / model.seconds, timed),
        (customers.served & (customers.wait <= model.within), (timed | left) & timed.any()),
    ]
    values, widths = [], []
    for top, bottom in parts:
        tops, bottoms = np.bincount(customers.day, top), np.bincount(customers.day, bottom)
        value, days = float(ratio(tops.sum(), bottoms.sum())), np.count_nonzero(bottoms)
        variance = ((tops - value * bottoms) ** 2).sum() * days / (days - 1) if days > 1 else math.nan
        values.append(known(value))
        widths.append(known(special.stdtrit(days - 1, 0.975) * ratio(math.sqrt(variance), bottoms.sum())))
    return Service(*values), Service(*widths)


def back_test(model: Model, floor: Floor, seed: int, length: int = _FINE) -> BackTest:
    scenario, customers = model.scenario(floor), floor.customers
    system = System.of(scenario)

    def match(name: str, own: Customers, modelled: Service) -> Match:
        seen, widths = observed(own, model)
        return Match(name, len(own.day), seen, modelled, widths)

    def service(figures: object) -> Service:
        return Service(*(getattr(figures, key) for key in Service.__dataclass_fields__))

    try:
        measures = measure_cases(system, demands(scenario), "simulation", Settings(seed=seed, customers=length))
    except UnstableError:
        return BackTest(match("All", customers, Service(None, None, None)), (), (), stable=False)
    evaluation = evaluation_of(scenario, system, measures)
    return BackTest(
        match("All", customers, _overall(evaluation, floor)),
        tuple(
            match(c.name, customers.where(customers.kind == k), service(c)) for k, c in enumerate(evaluation.classes)
        ),
        tuple(
            match(p.name, customers.where(customers.period == k), service(p)) for k, p in enumerate(evaluation.periods)
        ),
    )


def _overall(evaluation: Evaluation, floor: Floor) -> Service:
    shares = floor.volumes.sum(axis=(0, 1)) / floor.volumes.sum()
    abandon = shares @ [row.abandon_probability or 0 for row in evaluation.classes]
    return Service(float(abandon), evaluation.mean_wait, evaluation.service_level)


def calibrated(model: Model, floor: Floor, seed: int) -> Model:
    """The model with the availability, and the order of service, that come nearest to what was observed."""
    if not np.isfinite(floor.customers.wait).any():
        return model
    model, test = _with_availability(model, floor, seed)
    waits = np.array([one.observed.mean_wait if one.customers >= FEW else None for one in test.classes], dtype=float)
    if test.class_error < 0.5 or np.isfinite(waits).sum() < 2 or not test.overall.observed.mean_wait:
        return model
    # Under accumulating priority, waits in a busy system are inverse to the weights (Kleinrock 1964).
    relative = np.nan_to_num(waits / test.overall.observed.mean_wait, nan=1.0).clip(0.01)
    weights = tuple(float(f"{weight:.2g}") for weight in relative.max() / relative)
    others = [replace(model, weights=weights, strict=strict) for strict in (False, True)]
    errors = [back_test(other, floor, seed, _ROUGH).class_error for other in others]
    if min(errors) > 0.7 * test.class_error:
        return model
    return _with_availability(others[int(np.argmin(errors))], floor, seed)[0]


def _with_availability(model: Model, floor: Floor, seed: int) -> tuple[Model, BackTest]:
    """Bisection on common random numbers, in whole percent. Full availability stands if it matches well."""
    tests: dict[int, BackTest] = {}
    by_counts: dict[bytes, BackTest] = {}

    def errors(percent: int) -> Floats:
        trial = replace(model, availability=percent / 100)
        if (key := trial.counts(floor).tobytes()) not in by_counts:
            log.info("Back-test: trying an availability of %d%%", percent)
            by_counts[key] = back_test(trial, floor, seed, _ROUGH)
        tests[percent] = by_counts[key]
        return tests[percent].errors

    if np.abs(full := errors(100)).max() > 0.3:
        # Below the share of their time that servers were seen to work, a simulation would only pile up a queue.
        offered = floor.present.sum(axis=2) @ np.diff(floor.calendar.edges)
        least = max(AVAILABILITIES[0], 0.9 * min(np.nansum(floor.customers.handle) / max(offered.sum(), 1), 1))
        low, high = (int(100 * least), 100) if full.sum() < 0 else (100, int(100 * AVAILABILITIES[1]))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if errors(middle).sum() < 0 else (middle, high)
    # A match is judged by the wider of the two gaps, so that is the one to keep small.
    best = min(tests, key=lambda percent: (np.abs(tests[percent].errors).max(), abs(percent - 100)))
    return replace(model, availability=best / 100), tests[best]

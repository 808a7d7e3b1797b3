"""A model held against the log: what each gives for abandonment, the mean wait and the service level."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from flexdesign.evaluators.evaluate import measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.demand import demands
from flexdesign.model.errors import UnstableError
from flexdesign.model.results.result import known
from flexdesign.model.system import System
from flexdesign.model.tables import as_measure, show
from flexdesign.planning.fit.estimates import Customers, Model, ObservedDays

ABANDON_GAP, LEVEL_GAP, WAIT_GAP = 0.02, 0.05, 0.25  # the most that counts as a match; the last is relative
_LEAST_JUDGED = 50  # customers of a class or a period
_FINE = 500_000  # customers simulated for the figures that are reported


@dataclass(frozen=True)
class Service:
    abandon_probability: float | None
    mean_wait: float | None
    service_level: float | None


UNKNOWN = Service(None, None, None)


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

    def tolerances(self, within: float) -> dict[str, float]:
        """The widest gaps that do not matter. One in waits does not if it is small beside the time to answer."""
        wait_gap = max(WAIT_GAP * (self.observed.mean_wait or 0), within / 4)
        return {"abandon_probability": ABANDON_GAP, "service_level": LEVEL_GAP, "mean_wait": wait_gap}

    def misses(self, within: float, beyond_chance: bool = False) -> list[str]:
        """The measures whose gaps matter."""
        return [
            key
            for key, most in self.tolerances(within).items()
            if abs(self.gap(key)) > most + beyond_chance * (getattr(self.observed_half_widths, key) or 0)
        ]


@dataclass(frozen=True)
class BackTest:
    overall: Match
    classes: tuple[Match, ...]
    periods: tuple[Match, ...]
    stable: bool = True  # if not, the model's queue grows from day to day, and it has no figures
    chance: Service = UNKNOWN  # the widest overall gaps that chance would explain

    def chance_in(self, key: str) -> float:
        gap: float | None = getattr(self.chance, key)
        return math.inf if gap is None else gap

    def clear_misses(self, within: float) -> list[str]:
        """The measures whose overall gaps matter, and are more than chance."""
        return [key for key in self.overall.misses(within) if abs(self.overall.gap(key)) > self.chance_in(key)]

    def unlike_classes(self, within: float) -> list[Match]:
        return _unlike(self.classes, within)

    def unlike_periods(self, within: float) -> list[Match]:
        return _unlike(self.periods, within)


def _unlike(parts: tuple[Match, ...], within: float) -> list[Match]:
    """Those of several parts of the log that the model misses by more than chance."""
    judged = [one for one in parts if one.customers >= _LEAST_JUDGED and len(parts) > 1]
    return [one for one in judged if one.misses(within, beyond_chance=True)]


def daily_sums(customers: Customers, model: Model, days: int = 0) -> list[tuple[Floats, Floats]]:
    """For each measure of `Service`, as `evaluate` defines it, each day's numerator and denominator."""
    timed, left = np.isfinite(customers.wait), ~customers.served
    parts: list[tuple[Floats | Bools, Bools]] = [
        (left, np.ones_like(left)),
        (np.nan_to_num(customers.wait) / model.seconds, timed),
        (customers.served & (customers.wait <= model.within), (timed | left) & timed.any()),
    ]

    def by_day(values: Floats | Bools) -> Floats:
        return np.bincount(customers.day, values, days).astype(float)

    return [(by_day(top), by_day(bottom)) for top, bottom in parts]


def service_seen(customers: Customers, model: Model) -> tuple[Service, Service]:
    """The measures and their half-widths, with each day as one observation of a ratio."""
    values, widths = [], []
    for tops, bottoms in daily_sums(customers, model):
        value, days = float(ratio(tops.sum(), bottoms.sum())), np.count_nonzero(bottoms)
        variance = ((tops - value * bottoms) ** 2).sum() * days / (days - 1) if days > 1 else math.nan
        values.append(known(value))
        widths.append(known(special.stdtrit(days - 1, 0.975) * ratio(math.sqrt(variance), bottoms.sum())))
    return Service(*values), Service(*widths)


def back_test(model: Model, observed: ObservedDays, days: Bools, seed: int, length: int = _FINE) -> BackTest:
    """Each group of like days is simulated with its own demand and staff, since staff often follow demand."""
    customers = observed.customers.on(days)

    def match(name: str, own: Customers, modelled: Service) -> Match:
        seen, widths = service_seen(own, model)
        return Match(name, len(own.day), seen, modelled, widths)

    volumes, figures = [], []
    for day, share in observed.typical_days(days):
        scenario = model.scenario(observed, day)
        settings = Settings(seed=seed, customers=math.ceil(share * length))
        try:
            (found,) = measure_cases(System.of(scenario), demands(scenario), "simulation", settings)
        except UnstableError:
            return BackTest(match("All", customers, UNKNOWN), (), (), stable=False)
        assert found.periods
        volumes.append(share * day.volumes)
        figures.append([getattr(found.periods, key) for key in Service.__dataclass_fields__])
    weights, values = np.array(volumes), np.array(figures).swapaxes(0, 1)  # both end in groups × periods × classes
    return BackTest(
        match("All", customers, _mean(values, weights)),
        tuple(
            match(name, customers.where(customers.kind == k), _mean(values[..., k], weights[..., k]))
            for k, name in enumerate(observed.classes)
        ),
        tuple(
            match(name, customers.where(customers.period == k), _mean(values[:, :, k], weights[:, k]))
            for k, name in enumerate(observed.calendar.names)
        ),
    )


def _mean(values: Floats, volumes: Floats) -> Service:
    """Of each measure over the customers, without the few cells in which the simulation saw nobody."""
    return Service(*(known(ratio(np.nansum(one * volumes), volumes[~np.isnan(one)].sum())) for one in values))

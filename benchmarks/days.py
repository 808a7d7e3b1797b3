"""`staff` on invented days, against a steady state for each period: python -m benchmarks.days [NAME ...]

The lagged form (Green, Kolesar and Soares, 2001) takes each period's demand from one mean service time earlier. Every
plan is judged by one long simulation of the whole day, on random numbers that no search has seen.
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import flexdesign as fd
from benchmarks.harness import cpu_seconds, print_table
from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.payroll import Payroll
from flexdesign.model.system import System
from flexdesign.model.targets import ServiceTargets

CUSTOMERS = 4_000_000


def invented(
    loads: list[float], skills: list[list[int]], service: float, periods: int = 24, minutes: int = 30, **keys: Any
) -> fd.Scenario:
    """Classes with these mean loads and two peaks a day. A second skill costs a tenth more."""
    own = {"service_time": service, "patience": 2 * service, "answer_within": service / 10} | keys.pop("each", {})
    clock = (np.arange(periods) + 0.5) / periods
    shapes = [1 - 0.5 * np.cos(2 * np.pi * clock) - 0.3 * np.cos(4 * np.pi * clock + i / 2) for i in range(len(loads))]
    rates = np.array(shapes).T * loads / service
    stated = {
        "time_unit": "minute",
        "classes": [{"name": f"C{i}", "arrival_rate": load / service, **own} for i, load in enumerate(loads)],
        "servers": [
            {"name": f"P{j}", "count": 1, "skills": [f"C{i}" for i in row], "cost": 0.9 + 0.1 * len(row)}
            for j, row in enumerate(skills)
        ],
        "periods": [
            {"name": f"T{p + 1}", "duration": minutes, "arrival_rates": {f"C{i}": rate for i, rate in enumerate(row)}}
            for p, row in enumerate(rates.tolist())
        ],
        "design": {"min_service_level": 0.8},
    }
    return fd.Scenario.from_dict(stated | keys)


def days() -> dict[str, fd.Scenario]:
    chain = [[j, j + 1, (j + 2) % 10] for j in range(0, 10, 2)] + [[0], [1, 5], [3, 7, 9]]
    over_the_day = {"min_service_level": 0.8, "targets_hold": "day"}
    return {
        "short calls": invented([30], [[0]], 4),
        "long calls": invented([30], [[0]], 20),
        "target over the day": invented([30], [[0]], 20, design=over_the_day),
        "spread and redials": invented(
            [30], [[0]], 6, each={"retry": 0.6, "retry_after": 15}, uncertainty={"shared_spread": 0.15}
        ),
        "round the clock": invented([12], [[0]], 90, minutes=60, repeat=True),
        "48 × 10 × 8": invented([20, 14, 12, 10, 8, 8, 6, 5, 4, 3], chain, 6, periods=48, minutes=15),
    }


def steady_counts(scenario: fd.Scenario, lagged: bool) -> np.ndarray:
    """`staff` for each period on its own, with no spread and no redials."""
    system = System.of(scenario)
    assert system.day
    rates, durations = system.day.profile * system.arrival_rates, system.day.durations
    edges, lag = np.append(0, durations.cumsum()), lagged / system.rates[0, 0]
    before = rates * scenario.repeat
    arrived = np.vstack([0 * rates[0], np.vstack([before * durations[:, None], rates * durations[:, None]]).cumsum(0)])
    times = np.append(edges[:-1] - edges[-1], edges)
    rates = np.array([np.diff(np.interp(edges - lag, times, one)) / durations for one in arrived.T]).T
    plain = {key: value for key, value in scenario.to_dict().items() if key not in ("periods", "repeat", "uncertainty")}
    plain["design"] = {"min_service_level": scenario.design.min_service_level}
    counts = []
    for row in rates.tolist():
        for one, rate in zip(plain["classes"], row, strict=True):
            one |= {"arrival_rate": rate, "retry": 0}
            one.pop("retry_after", None)
        counts.append(fd.staff(fd.Scenario.from_dict(plain)).counts)
    return np.array(counts)


def judged(scenario: fd.Scenario, counts: np.ndarray) -> str:
    """The cost, the targets that are met, and the lowest service level."""
    plan, targets = System.of(scenario).with_counts(counts), ServiceTargets.of(scenario)
    used = targets.used(auto.measure(plan, "simulation", Settings(seed=2001, customers=CUSTOMERS)), plan)
    met = (used <= targets.allowed).sum()
    return f"{Payroll.of(scenario).cost(counts):,.1f}; {met} of {len(used)}; {1 - used.max():.1%}"


def rows(names: list[str]) -> Iterator[list[str]]:
    for name, scenario in days().items():
        if name in names or not names:
            # One pool has exact steady states. Those of the large day would take 96 searches by simulation.
            lags, precision = ((False, True), 0.02) if len(scenario.servers) == 1 else ((), 0.01)
            seconds, plan = cpu_seconds(partial(fd.staff, scenario, precision=precision))
            steady = [judged(scenario, steady_counts(scenario, lagged)) for lagged in lags] or ["", ""]
            yield [name, *steady, judged(scenario, plan.counts), f"{seconds:.0f}"]


if __name__ == "__main__":
    print_table(["Day", "Steady states", "Lagged", "`staff`", "CPU seconds"], rows(sys.argv[1:]))

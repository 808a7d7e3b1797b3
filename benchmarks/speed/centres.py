"""Invented call centres at the default precision, beside a run of the same length that has no control variates."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Row, cpu_seconds
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

SEEDS = range(3)


def centre(classes: int, pools: int, agents: int) -> System:
    """A few classes bring most calls, a third of the pairs are linked, and the load is 1. Times are in handle times."""
    generator = np.random.default_rng(classes)
    shares = generator.lognormal(0, 1.3, classes)
    shares /= shares.sum()
    links = generator.random((classes, pools)) < 0.2 + 2 * shares[:, None]
    links[np.arange(classes), np.arange(classes) % pools] = True
    counts = np.maximum(1, np.round(agents * shares @ (links / links.sum(axis=1, keepdims=True)))).astype(int)
    keys = {"counts": counts, "patience": 2, "answer_within": 0.04}
    return System.of(Scenario.from_arrays(counts.sum() * shares, [1] * pools, links, **keys))


def _widths(measures: Measures) -> np.ndarray:
    assert measures.replications
    return half_width(measures.replications.service_level)


def _compared(system: System, seed: int) -> tuple[float, float, float, float]:
    """Seconds and customers to the default precision, then time × squared half-width with controls and without."""
    seconds, ours = cpu_seconds(partial(EVALUATOR.measure, system, Settings(seed=seed)))
    plain_seconds, plain = cpu_seconds(
        partial(EVALUATOR.measure, system, Settings(seed=seed + len(SEEDS), customers=int(ours.customers)))
    )
    if any("short of the precision" in warning for warning in ours.warnings):
        raise AssertionError("The run stopped at its limit")
    if (abs(ours.service_level - plain.service_level) > 3 * np.hypot(_widths(ours), _widths(plain))).any():
        raise AssertionError("The service levels differ with control variates")
    costs = seconds * np.mean(_widths(ours) ** 2), plain_seconds * np.mean(_widths(plain) ** 2)
    return seconds, ours.customers, *costs


def rows() -> Iterator[Row]:
    for classes, pools, agents in ((13, 9, 370), (100, 70, 2500)):
        system = centre(classes, pools, agents)
        _widths(EVALUATOR.measure(system, Settings(customers=1000)))
        seconds, customers, ours, plain = np.mean([_compared(system, seed) for seed in SEEDS], axis=0)
        yield Row(
            f"Simulation to 1%: call centre, {classes} × {pools}, {system.counts.sum():,} agents",
            f"{seconds:.1f} s, {customers / 1e6:.1f} million customers",
            "no control variates",
            f"{plain / ours:.1f}× the precision per second",
        )

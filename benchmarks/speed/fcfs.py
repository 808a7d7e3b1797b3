"""Exact FCFS against the plain recurrences; its largest sizes; and the fluid model's split. All data are invented."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from benchmarks.harness import Row, cpu_seconds
from benchmarks.speed._plain_fcfs import plain_fcfs
from flexdesign.evaluators.fcfs.evaluator import EVALUATOR as FCFS
from flexdesign.evaluators.fluid.evaluator import EVALUATOR as FLUID
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.distributions import Law
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System


def chain(pools: int, count: int = 1, skills: int = 2, load: float = 0.9) -> System:
    """A closed chain with uneven rates, so that no two pools are alike."""
    rates = np.linspace(0.7, 1.3, pools)
    matrix = (np.arange(pools) - np.arange(pools)[:, None]) % pools < skills
    system = System.of(Scenario.from_arrays(load * count * rates, rates, matrix))
    return system.with_counts(np.full(pools, count))


def against_plain(system: System) -> Row:
    arrays = system.matrix, system.arrival_rates, system.pool_rates
    plain_seconds, plain = cpu_seconds(lambda: plain_fcfs(*arrays), 2)
    seconds, ours = cpu_seconds(lambda: FCFS.measure(system, Settings()), 3)
    for mine, theirs in zip((ours.flows, ours.delay_probability, ours.mean_wait), plain, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-9)
    speedup = plain_seconds / seconds
    work = f"Exact FCFS, {system.shape[1]} single servers"
    return Row(work, f"{seconds:.3f} s", f"plain recurrences {plain_seconds:.2f} s", f"{speedup:.0f}×")


def seconds_and_peak(servers: int) -> tuple[float, float]:
    """Run in a new process, whose peak memory in bytes is then this evaluation's."""
    FCFS.measure(chain(2), Settings())
    seconds = checked_seconds(chain(servers), repeats=1)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def checked_seconds(system: System, repeats: int = 3) -> float:
    seconds, measures = cpu_seconds(lambda: FCFS.measure(system, Settings()), repeats)
    np.testing.assert_allclose(measures.flows.sum(axis=1), system.arrival_rates, rtol=1e-9)
    return seconds


def with_pools(what: str, system: System) -> Row:
    seconds = checked_seconds(replace(system, answer_within=np.full(system.shape[0], 0.1)))
    return Row(f"Exact FCFS with service levels, {what}", f"{seconds * 1e3:.2g} ms", "", "")


def fluid_split(size: int, density: float) -> Row:
    generator = np.random.default_rng(1)
    matrix = (generator.random((size, size)) < density) | np.eye(size, dtype=bool)
    system = System.of(Scenario.from_arrays(*generator.uniform([[1], [0.5]], [[3], [1.5]], (2, size)), matrix))
    system = replace(system, patience=tuple(Law("gamma", mean, 0.5) for mean in generator.uniform(1, 2, size)))
    seconds, measures = cpu_seconds(lambda: FLUID.measure(system, Settings()), 2)
    served = system.arrival_rates * (1 - measures.abandon_probability)
    np.testing.assert_allclose(measures.flows.sum(axis=1), served, rtol=1e-9)
    work = f"Fluid model, {size} × {size} with {matrix.sum():,} links"
    return Row(work, f"{seconds:.2f} s", "", f"distinct waits: {len(set(measures.served_wait))}")


def rows() -> Iterator[Row]:
    against_plain(chain(3))
    yield against_plain(chain(20))
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        seconds, peak = process.submit(seconds_and_peak, 24).result()
    yield Row("Exact FCFS, 24 single servers", f"{seconds:.1f} s", "", f"{peak / 1e9:.2f} GB")
    yield with_pools("one pool of 5,000", chain(1, 5000, load=0.99))
    yield with_pools("5 chained pools of 40", chain(5, 40))
    yield with_pools("5 pools of 40 with every skill", chain(5, 40, skills=5))
    yield fluid_split(100, 0.02)
    yield fluid_split(100, 0.5)

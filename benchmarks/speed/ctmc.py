"""Large Markov chains, built and solved, against Storm. All data are invented."""

import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Row, cpu_seconds

LOAD, ROOM = 0.9, 4
AGREEMENT = 1e-9


class Run(NamedTuple):
    seconds: float
    states: int
    throughput: float
    megabytes: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def rates(size: int, even: bool) -> tuple[np.ndarray, np.ndarray]:
    """Arrival and service rates. Uneven ones leave the chain no symmetry."""
    spread = np.ones((2, size)) if even else np.random.default_rng(size).uniform(0.5, 1.5, (2, size)).round(2)
    return LOAD * spread[0], spread[1]


def ours(size: int, even: bool) -> Run:
    """The two-chain in which each class prefers its own server, and each server its own class."""
    from flexdesign.evaluators.ctmc.evaluator import EVALUATOR
    from flexdesign.evaluators.ctmc.size import size_of
    from flexdesign.evaluators.protocol import Settings
    from flexdesign.model.families import chain
    from flexdesign.model.scenario import Scenario
    from flexdesign.model.system import System

    def throughput(size: int) -> tuple[System, float]:
        ranks, policy = 2 - np.eye(size, dtype=int), {"route": "priority", "pick": "priority"}
        keys = {"waiting_rooms": ROOM, "route_ranks": ranks, "pick_ranks": ranks, "policy": policy}
        system = System.of(Scenario.from_arrays(*rates(size, even), chain(size), **keys))
        return system, EVALUATOR.measure(system, Settings()).flows.sum()

    throughput(3)
    seconds, (system, value) = cpu_seconds(lambda: throughput(size))
    return Run(seconds, int(size_of(system, system.rooms).states), value)


def prism_model(size: int, even: bool) -> str:
    """The same system. Class i can use servers i and i + 1."""
    arrivals, services = rates(size, even)
    lines = [f"b{i} : [0..1]; q{i} : [0..{ROOM}];" for i in range(size)]
    for i, (arrival, service) in enumerate(zip(arrivals, services, strict=True)):
        after, before = (i + 1) % size, (i - 1) % size
        lines += [
            f"<> b{i}=0 -> {arrival:.6f} : (b{i}'=1);",
            f"<> b{i}=1 & b{after}=0 -> {arrival:.6f} : (b{after}'=1);",
            f"<> b{i}=1 & b{after}=1 & q{i}<{ROOM} -> {arrival:.6f} : (q{i}'=q{i}+1);",
            f"<> q{i}>0 -> {service} : (q{i}'=q{i}-1);",
            f"<> q{i}=0 & q{before}>0 -> {service} : (q{before}'=q{before}-1);",
            f"<> q{i}=0 & q{before}=0 & b{i}=1 -> {service} : (b{i}'=0);",
        ]
    served = "+".join(f"{service}*b{j}" for j, service in enumerate(services))
    return "\n".join(["ctmc", "module system", *lines, "endmodule", f'rewards "served" true : {served}; endrewards'])


def storm(size: int, even: bool) -> Run:
    """With its fastest accurate setting. Reading the result into Python is not timed."""
    import stormpy
    from stormpy.environments import EquationSolverType, SteadyStateDistributionAlgorithm

    setting = stormpy.Environment()
    setting.solver().set_linear_equation_solver_type(EquationSolverType.GMMXX)
    setting.modelchecker().steady_state_distribution_algorithm = (
        SteadyStateDistributionAlgorithm.EXPECTED_VISITING_TIMES
    )
    with TemporaryDirectory() as folder:
        path = Path(folder) / "chain.sm"
        path.write_text(prism_model(size, even))
        program = stormpy.parse_prism_program(path)
    building, model = cpu_seconds(lambda: stormpy.build_model(program))
    solving, result = cpu_seconds(
        lambda: stormpy.analysis.compute_steady_state_distribution(model, environment=setting)
    )
    chances, served = result.get_value_vector(), model.reward_models["served"].state_rewards
    return Run(building + solving, len(chances), np.dot(chances, served))


def with_peak(side: Callable[[int, bool], Run], size: int, even: bool) -> Run:
    run = side(size, even)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts at the parent's peak
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return run._replace(megabytes=peak / 1e6)


def apart(side: Callable[[int, bool], Run], size: int, even: bool = True) -> Run:
    """Run one side in a new process, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(with_peak, side, size, even).result()


def title(size: int, even: bool, run: Run) -> str:
    return f"Markov chain, {size} × {size} two-chain, {'even' if even else 'uneven'} rates, {run.states:,} states"


def against_storm(mine: Run, even: bool) -> Row:
    theirs = apart(storm, 8, even)
    np.testing.assert_equal(mine.states, theirs.states)
    np.testing.assert_allclose(mine.throughput, theirs.throughput, rtol=AGREEMENT)
    speedup = theirs.seconds / mine.seconds
    return Row(title(8, even, mine), str(mine), f"Storm {theirs}", f"{speedup:.0f}×")


def larger(size: int, base: Run, throughput: float | None = None) -> Row:
    run = apart(ours, size)
    if throughput:
        np.testing.assert_allclose(run.throughput, throughput, atol=1e-8, rtol=0)
    growth = run.seconds / run.states / (base.seconds / base.states)
    result = f"{growth:.1f}× the time per state"
    return Row(title(size, True, run), str(run), "8 × 8", result)


def rows() -> Iterator[Row]:
    apart(ours, 3)  # so that compiling counts in no peak
    base = apart(ours, 8)
    yield against_storm(base, even=True)
    yield against_storm(apart(ours, 8, even=False), even=False)
    yield larger(9, base, 7.66097673)
    yield larger(10, base)

"""Print the error of each approximation, on seeded and invented systems: python -m benchmarks.accuracy"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.harness import print_table
from flexdesign.evaluators.caldentey_kaplan import EVALUATOR as CALDENTEY_KAPLAN
from flexdesign.evaluators.fluid.evaluator import EVALUATOR as FLUID
from flexdesign.evaluators.heavy_traffic.evaluator import EVALUATOR as HEAVY_TRAFFIC
from flexdesign.evaluators.heavy_traffic.evaluator import scaled_blocks
from flexdesign.evaluators.heavy_traffic.flows import entropy_flows
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATION
from flexdesign.model.distributions import Law
from flexdesign.model.measures import half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

# Classes, pools, density of links and number of systems.
SHAPES = ((7, 5, 0.54, 2000), (7, 5, 0.86, 500), (10, 7, 0.47, 500), (20, 20, 0.2, 50), (20, 20, 0.5, 50))
PATIENCE = (Law("exponential", 1), Law("gamma", 1, 0.5), Law("lognormal", 1, 2), Law("uniform", 1, 0.25))


def random_system(generator: np.random.Generator, classes: int, pools: int, density: float) -> System:
    """A system at load 1 in which every class and pool has a link. Rates differ by a factor of up to 10."""
    while True:
        matrix = generator.random((classes, pools)) < density
        if matrix.any(axis=0).all() and matrix.any(axis=1).all():
            demand, rates = generator.uniform(0.2, 2, classes), generator.uniform(0.2, 2, pools)
            return System.of(Scenario.from_arrays(demand * rates.sum() / demand.sum(), rates, matrix))


def pooling_system(generator: np.random.Generator, classes: int, pools: int, density: float) -> System:
    while len(scaled_blocks(system := random_system(generator, classes, pools, density))) > 1:
        pass
    return system


def load_one_rows(classes: int, pools: int, density: float, count: int) -> Iterator[list[str]]:
    """Errors in P on the links, against exact heavy traffic, on systems that pool as both approximations assume."""
    generator = np.random.default_rng(0)
    errors: dict[str, list[tuple[float, float, bool]]] = {"caldentey-kaplan": [], "maximum entropy": []}
    for _ in range(count):
        system = pooling_system(generator, classes, pools, density)
        exact = HEAVY_TRAFFIC.measure(system, Settings()).flows
        linear = CALDENTEY_KAPLAN.measure(system, Settings()).flows
        entropy = entropy_flows(system.links, system.arrival_rates, system.pool_rates)
        for found, flows in zip(errors.values(), (linear, entropy), strict=True):
            error = (np.abs(flows - exact) / system.arrival_rates[:, None])[system.links]
            found.append((error.mean(), error.max(), (flows < 0).any()))
    for name, found in errors.items():
        mean, worst, negative = np.array(found).T
        figures = f"{mean.mean():.4f}", f"{worst.mean():.3f}", f"{worst.max():.3f}", f"{negative.mean():.0%}"
        yield [f"{count:,} of {classes} × {pools}, density {density}", name, *figures]


def fluid_row(count: int, systems: int = 20, customers: int = 1_000_000) -> list[str]:
    """The same 6 × 5 systems at load 1.5 for every pool size. Mean patience is 1 to 3 times a typical service time."""
    generator, errors = np.random.default_rng(0), []
    for _ in range(systems):
        base = random_system(generator, 6, 5, 0.4)
        laws = tuple(PATIENCE[generator.integers(len(PATIENCE))].with_mean(x) for x in generator.uniform(1, 3, 6))
        system = replace(base, patience=laws).with_demand(1.5 * count * base.arrival_rates).with_counts([count] * 5)
        fluid = FLUID.measure(system, Settings())
        # The run must span many patiences, however fast customers come.
        simulated = SIMULATION.measure(system, Settings(customers=max(customers, 4000 * count)))
        assert simulated.replications
        matching = np.abs(fluid.matching - simulated.matching)[system.links]
        abandon = np.abs(fluid.abandon_probability - simulated.abandon_probability)
        wait = np.abs(fluid.mean_wait - simulated.mean_wait).sum() / simulated.mean_wait.sum()
        noise = half_width(simulated.replications.matching)[system.links]
        errors.append((matching.mean(), matching.max(), abandon.mean(), wait, noise.mean()))
    matching, worst, abandon, wait, noise = np.array(errors).T
    figures = (f"{x:.4f}" for x in (matching.mean(), worst.max(), abandon.mean()))
    return [f"{count:,}", *figures, f"{wait.mean():.1%}", f"{noise.mean():.4f}"]


def main() -> None:
    columns = ["Systems", "Method", "Mean error in P", "Typical worst link", "Worst link", "With a negative flow"]
    print_table(columns, (row for shape in SHAPES for row in load_one_rows(*shape)))
    print()
    columns = ["Servers per pool", "Mean error in P", "Worst link", "Mean error in abandonment", "Error in mean wait"]
    print_table([*columns, "Simulation's half-width in P"], map(fluid_row, (1, 10, 100, 1000)))


if __name__ == "__main__":
    main()

"""Allocation: the evaluator against HiGHS, and the search against greedy links with swaps, on fresh demand.

python -m benchmarks.plants [SCENARIO ...]
"""

import sys
from collections.abc import Callable, Iterator

import highspy
import numpy as np

import flexdesign as fd
from benchmarks.harness import cpu_seconds, print_table
from flexdesign.evaluators.allocation.evaluator import Program
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.measures import half_width
from flexdesign.model.system import System

BASELINE_DRAWS, FRESH_DRAWS = 1_000, 200_000


def invented(products: int, plants: int, links: int, seed: int) -> fd.Scenario:
    generator = np.random.default_rng(seed)
    demand, capacity = generator.gamma(2, 60, products) + 20, generator.uniform(1, 1.6, plants)
    capacity *= demand.sum() / capacity.sum()
    return fd.Scenario.from_dict(
        {
            "name": f"{products} × {plants}, {links} links",
            "classes": [{"name": f"p{i}", "arrival_rate": rate, "spread": 0.4} for i, rate in enumerate(demand)],
            "servers": [{"name": f"plant{j}", "service_rate": rate} for j, rate in enumerate(capacity)],
            "design": {"objective": "throughput", "max_links": links},
        }
    )


def drawn(scenario: fd.Scenario, count: int, seed: int) -> Floats:
    means, spreads = np.array([(row.rate, row.spread) for row in scenario.classes]).T
    return np.random.default_rng(seed).gamma(spreads**-2, means * spreads**2, (count, len(means)))


def greedy_with_swaps(shape: tuple[int, int], links: int, sales: Callable[[Bools], float]) -> Bools:
    """Add the best link until the limit. Then exchange each link for the best other, until none gains."""

    def best_addition(matrix: Bools) -> Bools:
        cells = np.arange(matrix.size).reshape(shape)
        return max((matrix | (cells == cell) for cell in np.flatnonzero(~matrix)), key=sales)

    matrix = np.zeros(shape, dtype=bool)
    for _ in range(links):
        matrix = best_addition(matrix)
    while True:
        before = matrix
        for cell in np.flatnonzero(before):
            less = matrix.copy()
            less.flat[cell] = False
            if sales(other := best_addition(less)) > sales(matrix) + 1e-9:
                matrix = other
        if matrix is before:
            return matrix


def warm_highs(system: System, demands: Floats) -> Floats:
    solver, (n, m) = highspy.Highs(), system.shape
    solver.setOptionValue("output_flag", False)
    solver.addRows(n + m, np.zeros(n + m), np.concatenate([demands[0], system.counts]), 0, [], [], [])
    for i, j in np.argwhere(system.matrix):
        solver.addCol(-1.0, 0.0, np.inf, 2, np.array([i, n + j], np.int32), np.array([1, 1 / system.rates[i, j]]))
    sold = []
    for demand in demands:
        for i, rate in enumerate(demand.tolist()):
            solver.changeRowBounds(i, 0.0, rate)
        solver.run()
        sold.append(-solver.getObjectiveValue())
    return np.array(sold)


def row(scenario: fd.Scenario) -> Iterator[object]:
    system = System.of(scenario)
    program, ones = Program.of(system), np.ones(system.shape)
    seen, fresh = drawn(scenario, BASELINE_DRAWS, 1), drawn(scenario, FRESH_DRAWS, 2)
    program.earnings(system.matrix, seen, ones)  # compiles
    their_time, theirs = cpu_seconds(
        lambda: greedy_with_swaps(
            system.shape, scenario.design.max_links or 0, lambda one: program.earnings(one, seen, ones).mean()
        )
    )
    our_time, found = cpu_seconds(lambda: fd.design(scenario, method="allocation"))
    ours = found.matrix.copy()
    sold, baseline, full = (program.earnings(one, fresh, ones) for one in (ours, theirs, ones > 0))
    kernel_time, by_kernel = cpu_seconds(lambda: program.earnings(ours, seen, ones), 5)
    highs_time, by_highs = cpu_seconds(lambda: warm_highs(system.with_matrix(ours), seen), 3)
    np.testing.assert_allclose(by_kernel, by_highs, rtol=1e-7)
    yield from (scenario.name, f"{baseline.mean():,.1f}", f"{sold.mean():,.1f}")
    yield from (f"{(sold - baseline).mean():+.2f} ± {half_width(sold - baseline):.2f}", f"{full.mean():,.1f}")
    yield from (int((~ours.any(axis=1)).sum()), f"{our_time / their_time:.1f}", f"{highs_time / kernel_time:.0f}")


if __name__ == "__main__":
    sizes = [(10, 5, 13), (16, 8, 22)]
    scenarios = [fd.load(path) for path in sys.argv[1:]] or [invented(*size, seed) for seed, size in enumerate(sizes)]
    columns = ["Scenario", "Greedy with swaps", "Ours", "Lead", "Every link", "Products without a plant"]
    print_table([*columns, "CPU time, ours ÷ greedy", "CPU time, HiGHS ÷ evaluator"], (list(row(s)) for s in scenarios))

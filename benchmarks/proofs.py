"""How long it takes to prove a 5 × 5 design with a link budget optimal, and how much the bounds leave to evaluate.

Run `python -m benchmarks.proofs [TIME_LIMIT]`. All data are invented, from fixed seeds.
"""

import sys
from collections.abc import Iterator
from functools import partial
from math import comb

import numpy as np

from benchmarks.harness import cpu_seconds, print_table
from flexdesign.model.scenario import Scenario
from flexdesign.planning.design.run import design
from flexdesign.search.problem.problem import Problem
from flexdesign.search.strategies.links.branch_and_bound import Tree

SIZE = 5
# Objective, waiting places per class (None: unlimited, under FCFS), links, and how far apart the rates are.
KINDS = [
    ("throughput", 1, 10, "equal"),
    ("throughput", 1, 10, "uneven"),
    ("throughput", 2, 8, "uneven"),
    ("throughput", 2, 10, "uneven"),
    ("payoff", 1, 10, "uneven"),
    ("payoff", 2, 10, "uneven"),
    ("payoff", None, 10, "uneven"),
    ("wait", None, 10, "uneven"),
    ("links", None, 10, "uneven"),
    ("throughput", 2, 10, "within 10%"),
]
RANGES = {"equal": ((1, 1), (1, 1)), "within 10%": ((0.9, 1.1), (0.9, 1.1)), "uneven": ((0.3, 2), (0.5, 2))}
COLUMNS = ("Objective", "Room", "Links", "Rates", "Matrices", "Left by the bounds", "Tree, s", "Search, s", "Proven")


def instance(objective: str, room: int | None, links: int, spread: str, seed: int) -> Scenario:
    """Load 1 with finite rooms. Load 0.8 without, and a mean wait of at most 2.2 mean service times."""
    generator = np.random.default_rng(seed)
    demand, rates = (generator.uniform(*ends, SIZE) for ends in RANGES[spread])
    target = {} if room or objective == "wait" else {"max_mean_wait": 2.2 / rates.mean()}
    return Scenario.from_arrays(
        demand * rates.sum() / demand.sum() * (1 if room else 0.8),
        rates,
        np.eye(SIZE),
        waiting_rooms=room,
        payoffs=generator.integers(1, 11, (SIZE, SIZE)) if objective == "payoff" else None,
        policy={"route": "random", "pick": "longest-queue"} if room else {},
        design={"objective": objective, "max_links": links, **target},
    )


def count_leaves(problem: Problem, floor: float) -> int:
    tree, leaves = Tree(problem), 0
    while not tree.done:
        leaves += len(tree.leaves(floor, 4096))
    return leaves


def rows(time_limit: float) -> Iterator[tuple[object, ...]]:
    for room in (1, None):  # compile first
        design(instance("payoff", room, 10, "uneven", 0), max_evaluations=2000, max_links=25)
    for seed, (objective, room, links, spread) in enumerate(KINDS):
        scenario = instance(objective, room, links, spread, seed)
        problem = Problem.of(scenario)
        seconds, best = cpu_seconds(partial(design, scenario, time_limit=time_limit))
        tree_seconds, leaves = cpu_seconds(partial(count_leaves, problem, problem.objective.sign * best.objective))
        matrices = sum(comb(SIZE**2, k) for k in range(links + 1))
        kind = (objective, room or "unlimited", links, spread)
        proven = "yes" if best.proven_optimal else f"no, bound {best.bound / best.objective - 1:+.1%}"
        yield (*kind, f"{matrices:,}", f"{leaves:,}", f"{tree_seconds:.1f}", f"{seconds:.1f}", proven)


if __name__ == "__main__":
    print_table(COLUMNS, rows(float(sys.argv[1]) if len(sys.argv) > 1 else 60.0))

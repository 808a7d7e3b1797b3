"""How often the simulator's 95% intervals hold the exact value: python -m benchmarks.coverage [SEEDS] [PRECISION]

Fixed runs are short, so they get twice the seeds.
"""

import sys
from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

from benchmarks.harness import print_table
from flexdesign.evaluators.auto import choose
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.measures import ARRAYS, Measures, half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

CHAIN = np.eye(5, dtype=int) + np.roll(np.eye(5, dtype=int), 1, axis=1)

# The stopping rules were tuned on seeds below this one.
FIRST_SEED = 1000


def cases() -> Iterator[tuple[str, System, Measures]]:
    """Invented systems, each with its exact measures."""
    priority = {"route": "fastest", "pick": "priority"}
    scenarios = {
        "Two-chain, 5 × 5, load 0.9": Scenario.from_arrays([0.9] * 5, [1] * 5, CHAIN),
        "Two-chain, 5 × 5, load 0.95": Scenario.from_arrays([0.95] * 5, [1] * 5, CHAIN),
        "M/M/1, load 0.95": Scenario.from_arrays([0.95], [1], answer_within=10),
        "500 servers, load 0.95": Scenario.from_arrays([475], [1], counts=500, answer_within=0.02),
        "2,000 servers, load 1.05, abandonment": Scenario.from_arrays([2100], [1], counts=2000, patience=2),
        "10 servers, load 1.2, patience 200 services": Scenario.from_arrays([12], [1], counts=10, patience=200),
        "Priorities and rooms of 3, load 0.95": Scenario.from_arrays(
            [1.9, 0.95], [1, 2], [[1, 1], [0, 1]], waiting_rooms=3, pick_ranks=[[1, 1], [2, 2]], policy=priority
        ),
    }
    for name, scenario in scenarios.items():
        system = System.of(scenario)
        yield name, system, choose(system).measure(system, Settings())
    pool = {"name": "S", "service_time": {"distribution": "lognormal", "mean": 1, "scv": 4}, "skills": ["C"]}
    system = System.of(Scenario.from_dict({"classes": [{"name": "C", "arrival_rate": 0.95}], "servers": [pool]}))
    wait = 0.95 / 0.05 * (1 + 4) / 2  # Pollaczek and Khinchine
    exact = Measures.of("", True, system.arrival_rates, np.array([[0.95]]), mean_wait=wait, delay_probability=0.95)
    yield "M/G/1, lognormal with scv 4, load 0.95", system, exact


def hits(system: System, exact: Measures, settings: Settings) -> dict[str, np.ndarray]:
    """For each measure, which of its intervals hold the exact value.

    Left out are figures that have no error, and chances within 0.001 of 0 or 1 if the run warned of rare events.
    """
    measures, found = EVALUATOR.measure(system, settings), {}
    for key in ARRAYS:
        truth, width = getattr(exact, key), half_width(getattr(measures.replications, key))
        error = np.abs(getattr(measures, key) - truth)
        warned = any("seldom" in warning for warning in measures.warnings)
        rare = warned & (np.abs(truth - 0.5) > 0.499) & key.endswith(("probability", "level"))
        found[key] = (error <= width)[(np.maximum(error, width) > 1e-9) & ~rare]
    return found


def coverage(system: System, exact: Measures, seeds: int, **settings) -> str:
    """The coverage of the mean waits, and of all figures."""
    runs = Parallel(-1, prefer="threads")(
        delayed(hits)(system, exact, Settings(seed=seed, **settings)) for seed in range(FIRST_SEED, FIRST_SEED + seeds)
    )
    waits = np.concatenate([run["mean_wait"] for run in runs])
    everything = np.concatenate([found for run in runs for found in run.values()])
    return f"{waits.mean():.1%} / {everything.mean():.1%}"


def main(seeds: int = 200, precision: float = 0.05) -> None:
    rows = (
        [
            name,
            coverage(system, exact, seeds, precision=precision),
            f"{(least := EVALUATOR.least_customers(system)):,}",
            coverage(system, exact, 2 * seeds, customers=least),
        ]
        for name, system, exact in cases()
    )
    print_table(["System", f"To {precision:.0%}: waits / all", "Shortest fixed run", "Its waits / all"], rows)


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, float), sys.argv[1:], strict=False)))

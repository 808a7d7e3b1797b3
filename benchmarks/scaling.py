"""Whether work grows in step with the size of a scenario: python -m benchmarks.scaling

Each job is timed on 60 classes × 40 pools, then with ten times as many classes, and ten times as many pools.
Every pair has a payoff and a cost, so the size is the number of pairs. To add a job, add it to JOBS.
"""

import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.harness import cpu_seconds, print_table
from flexdesign.evaluators.evaluate import evaluate
from flexdesign.files.loading import load
from flexdesign.files.saving import save
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.scenario import Scenario
from flexdesign.reports.export import export
from flexdesign.reports.html import report

USUAL = (60, 40)
LARGER = ((600, 40), (60, 400))

# A job prepares its work, untimed, from a scenario and an empty folder.
Job = Callable[[Scenario, Path], Callable[[], object]]


def invented(classes: int, pools: int) -> Scenario:
    generator = np.random.default_rng(1)
    return Scenario.from_arrays(
        generator.uniform(0.5, 1.5, classes) * pools / classes,
        generator.uniform(1, 2, pools),
        generator.random((classes, pools)) < 0.2,
        payoffs=generator.integers(2, 20, (classes, pools)),
        link_costs=generator.integers(100, 900, (classes, pools)),
    )


def reading(suffix: str, scenario: Scenario, folder: Path) -> Callable[[], object]:
    path = folder / f"scenario{suffix}"
    save(scenario, path)
    if load(path) != scenario:
        raise AssertionError(f"{path.name} does not load back equal")
    return partial(load, path)


def writing(suffix: str, scenario: Scenario, folder: Path) -> Callable[[], object]:
    return partial(save, scenario, folder / f"scenario{suffix}", overwrite=True)


def presenting(write: Callable[..., None], suffix: str, scenario: Scenario, folder: Path) -> Callable[[], object]:
    return partial(write, _evaluation(scenario), folder / f"result{suffix}")


@cache
def _evaluation(scenario: Scenario) -> Evaluation:
    return evaluate(scenario, "simulation", precision=0.5)


JOBS: dict[str, Job] = {
    "Read TOML": partial(reading, ".toml"),
    "Read JSON": partial(reading, ".json"),
    "Read a workbook": partial(reading, ".xlsx"),
    "Read a folder of CSV": partial(reading, ""),
    "Write a workbook": partial(writing, ".xlsx"),
    "Report an evaluation": partial(presenting, report, ".html"),
    "Export it as a workbook": partial(presenting, export, ".xlsx"),
    "Export it as CSV": partial(presenting, export, ".csv"),
}


def seconds(job: Job, scenario: Scenario) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return cpu_seconds(job(scenario, Path(folder)), repeats=3)[0]


def main() -> None:
    usual, larger = invented(*USUAL), [invented(*shape) for shape in LARGER]

    def row(name: str, job: Job) -> list[str]:
        base = seconds(job, usual)
        return [name, f"{base:.2f} s", *(f"{seconds(job, scenario) / base:.1f}×" for scenario in larger)]

    sizes = [f"{classes} × {pools}" for classes, pools in (USUAL, *LARGER)]
    print_table(["Work", *sizes], (row(name, job) for name, job in JOBS.items()))


if __name__ == "__main__":
    main()

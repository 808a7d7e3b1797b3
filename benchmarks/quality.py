"""The search's quality: python -m benchmarks.quality gaps|stages|cases|large|record|rivals|steps|targets [SECONDS]

Every run has one core and a limit in wall time, so use a quiet machine. Runs go side by side on its cores.
"""

import json
import resource
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import flexdesign as fd
from benchmarks import baselines, simulated
from benchmarks.harness import print_table
from benchmarks.instances import NAMES, instance, large
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.tables import show
from flexdesign.planning.design.run import best_design
from flexdesign.search import pipeline
from flexdesign.search.problem import layouts
from flexdesign.search.problem.layouts import chains_with
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.search.strategies import strategy

BEST_KNOWN = Path(__file__).with_name("best_known.json")
CASES = Path(__file__).parents[1] / "tests" / "cases"
SEEDS = (1, 2, 3)
STAGES = ("milp", "descent", "annealing", "proof")


def search(name: str, seconds: float, seed: int, skip: tuple[str, ...] = ()) -> tuple[float, bool]:
    """The score reached, and whether it is proven."""
    problem, options = Problem.of(instance(name)), ExecutionOptions(settings=Settings(seed=seed))

    def first_designs(problem: Problem, from_milp: np.ndarray, seconds: float) -> np.ndarray:
        return layouts.first_designs(problem, from_milp[: 0 if "milp" in skip else None], seconds)

    steps = [step for step in pipeline.LINKS if step.name not in skip]
    with patch.object(pipeline, "LINKS", steps), patch.object(strategy, "first_designs", first_designs):
        # A first short run loads the compiled kernels, as the baselines do before their clock starts.
        for limits in (None, 20), (seconds, None):
            try:
                found = best_design(problem, options, Budget.of(*limits, 0), explain=False)
            except fd.InfeasibleError:
                found = None
    return (problem.objective.sign * found.objective, found.proven_optimal) if found else (-np.inf, False)


def _each(function, *arguments):
    return Parallel(-1)(delayed(function)(*one) for one in zip(*arguments, strict=True))


def _gap(name: str, score: float) -> float:
    best = json.loads(BEST_KNOWN.read_text())[name]
    return (best - score) / abs(best)


def _cell(gaps: list[float]) -> str:
    found = [gap for gap in gaps if np.isfinite(gap)]
    if not found:
        return "none"
    return f"{round(np.mean(found), 5) + 0.0:.2%}" + (
        f" ({len(found)} of {len(gaps)})" if len(found) < len(gaps) else ""
    )


def _one_row(name: str, seconds: float) -> tuple[list[list[float]], int]:
    problem = Problem.of(instance(name))
    ours = [search(name, seconds, seed) for seed in SEEDS]
    optuna = [baselines.plain_optuna(problem, seconds, seed) for seed in SEEDS]
    scores = [[score for score, _ in ours], optuna, [baselines.lp_design(problem)], [baselines.best_chain(problem)]]
    return [[_gap(name, score) for score in column] for column in scores], sum(proven for _, proven in ours)


def gaps(seconds: float = 5) -> None:
    """The mean gap to the best known over the seeds; in brackets, how many runs found a feasible design."""
    results = _each(_one_row, NAMES, [seconds] * len(NAMES))
    rows = [[name, *map(_cell, columns), proven] for name, (columns, proven) in zip(NAMES, results, strict=True)]
    overall = [_cell([gap for columns, _ in results for gap in columns[k]]) for k in range(4)]
    rows.append(["all", *overall, sum(proven for _, proven in results)])
    print_table(["Instance", "flexdesign", "Optuna NSGA-II", "LP design", "Best chain", "Proofs"], rows)


def stages(seconds: float = 2) -> None:
    variants = {"whole pipeline": (), "first designs alone": STAGES[1:]} | {f"without {one}": (one,) for one in STAGES}
    rows = []
    for label, skip in variants.items():
        found = _each(search, NAMES, *([value] * len(NAMES) for value in (seconds, SEEDS[0], skip)))
        all_gaps = [_gap(name, score) for name, (score, _) in zip(NAMES, found, strict=True)]
        rows.append([label, _cell(all_gaps), sum(gap < 1e-8 for gap in all_gaps), sum(proven for _, proven in found)])
    print_table(["Pipeline", "Mean gap", f"Best known reached, of {len(NAMES)}", "Proofs"], rows)


def _case_value(name: str, seconds: float, seed: int) -> float:
    scenario = fd.Scenario.from_dict(json.loads((CASES / f"{name}.json").read_text())["scenario"])
    return fd.design(scenario, time_limit=seconds, seed=seed).objective


def cases(seconds: float = 20) -> None:
    """Ten seeds on the two reference problems."""
    rows = []
    for path in sorted(CASES.glob("search-*.json")):
        target = json.loads(path.read_text())["expect"]["objective_at_least"]
        values = _each(_case_value, [path.stem] * 10, [seconds] * 10, range(10))
        reached = sum(value >= target * (1 - 1e-9) for value in values)
        rows.append([path.stem, f"{target:.6f}", f"{min(values):.6f}", f"{max(values):.6f}", f"{reached} of 10"])
    print_table(["Case", "Best known", "Worst seed", "Best seed", "Reached"], rows)


def _chain_value(found: fd.Design) -> str:
    """The best chain with as many links, each simulated as the design was."""
    problem, values = Problem.of(found.today), []
    for matrix in chains_with(problem.system, int(found.matrix.sum())):
        try:
            evaluation = fd.evaluate(found.today.with_matrix(matrix), seed=found.seed, workers=2)
        except fd.UnstableError:
            continue
        key = "mean_wait" if found.objective_name == "wait" else found.objective_name
        values.append((problem.objective.sign * getattr(evaluation, key), show(evaluation.cell(key))))
    return max(values)[1] if values else "unstable"


def size(seconds: float | None = None) -> None:
    """60 classes, 40 pools and 1,000 servers, on two workers, by default with no limit set."""

    def row(objective: str) -> list[object]:
        start = time.monotonic()
        found = fd.design(large(objective), time_limit=seconds, workers=2)
        took, memory = time.monotonic() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        value = f"{show(found.objective)} ± {show(found.objective_half_width, digits=2)}"
        return [objective, found.matrix.sum(), value, _chain_value(found), f"{took:.0f}", f"{memory:.0f}"]

    print_table(
        ["Objective", "Links", "flexdesign", "Best chain", "Seconds", "Peak MB"],
        map(row, ("wait", "throughput", "payoff")),
    )


def record(seconds: float = 15) -> None:
    """Raise the best known scores by a longer run, on a seed that the tables do not use."""
    best = json.loads(BEST_KNOWN.read_text()) if BEST_KNOWN.exists() else {}
    for name, (score, _) in zip(NAMES, _each(search, NAMES, [seconds] * len(NAMES), [99] * len(NAMES)), strict=True):
        best[name] = max(score, best.get(name, -np.inf))
    BEST_KNOWN.write_text(json.dumps(best, indent=1) + "\n")


if __name__ == "__main__":
    tables = {"gaps": gaps, "stages": stages, "cases": cases, "large": size, "record": record}
    tables |= {table.__name__: table for table in (simulated.rivals, simulated.steps, simulated.targets)}
    tables[sys.argv[1]](*map(float, sys.argv[2:3]))

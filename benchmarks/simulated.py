"""The search's quality under simulation, for benchmarks/quality.py. Every method gets the same CPU time."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import flexdesign as fd
from benchmarks.centres import NAMES, centre
from benchmarks.harness import print_table
from benchmarks.instances import instance
from flexdesign.evaluators.jit.decorators import compile_seconds
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.arrays import Ints
from flexdesign.model.payroll import Payroll
from flexdesign.model.system import System
from flexdesign.model.tables import show
from flexdesign.search import pipeline
from flexdesign.search.confirmation import Confirmer
from flexdesign.search.problem.groups import with_learners
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring import budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.optuna_logs import quiet_optuna
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.search.solving import search_until_interrupted, solve
from flexdesign.search.strategies.routing import racing, surrogates, tuning
from flexdesign.search.strategies.routing.guided_moves import GuidedMoves
from flexdesign.search.strategies.strategy import Search

JUDGING = 4_000_000  # customers, on random numbers that no search has seen
MOST_FOR_TPE = 100  # parameters; past that a trial of TPE costs more than its simulation


def clock() -> float:
    return time.process_time() - compile_seconds()


def problem_named(name: str) -> Problem:
    scenario = centre(name)
    if name.startswith(("counts", "tiers")):
        return Problem.of(scenario, scenario.design.optimize or (), Payroll.of(scenario))
    return Problem.of(scenario)


def scorer_for(problem: Problem, seed: int) -> Scorer:
    return Scorer(problem, ExecutionOptions(method="simulation", settings=Settings(seed=seed)))


def scored(scorer: Scorer, plan: System, customers: int) -> Candidate:
    return scorer.score([plan], customers, budget.Budget(budget.Meter(), "work", np.inf))[0]


def on_cpu_time():
    return patch.object(budget, "time", SimpleNamespace(monotonic=time.process_time))


def ours(problem: Problem, seconds: float, seed: int) -> System:
    scorer = scorer_for(problem, seed)
    with on_cpu_time():
        search = Search(scorer, budget.Budget.of(seconds, None, 0), quiet=True)
        # The baselines have no confirmation, so this one is short: it only keeps a lucky plan from being the answer.
        confirm = Confirmer(scorer, replace(scorer.settings, customers=scorer.long), search.budget, None)
        return solve(search, confirm).candidate.plan


def encoding(problem: Problem) -> tuple[Ints, Ints, Callable[[Ints], System]]:
    """A plan as whole numbers from 0 up: today's, the largest, and the way back."""
    today, allowed = problem.system, problem.allowed
    grids = {"skills": (problem.free, 4 if problem.by_person else 1)}
    grids |= dict.fromkeys(["route_ranks", "pick_ranks"] * problem.optimize_policy, (allowed, 2))
    grids |= dict.fromkeys(sorted(problem.levers), (allowed, 4))
    counts = today.counts[: len(today.counts) * bool(problem.payroll)]
    starts = [today.matrix[problem.free], *(np.zeros(cells.sum()) for cells, _ in list(grids.values())[1:]), counts]
    tops = [*(np.full(cells.sum(), top) for cells, top in grids.values()), 2 * counts]

    def decode(vector: Ints) -> System:
        *pieces, heads = np.split(vector, np.cumsum([len(one) for one in tops[:-1]]))
        values = {key: np.zeros(today.shape, dtype=np.int64) for key in (*grids, "delays", "reserves", "weights")}
        for (key, (cells, _)), piece in zip(grids.items(), pieces, strict=True):
            values[key][cells] = piece
        plan = today.with_counts(heads) if len(heads) else today
        if problem.by_person:
            return with_learners(problem, values["skills"])
        if problem.optimize_policy:
            ranks = {key: 1.0 * values[key] for key in ("route_ranks", "pick_ranks")}
            plan = replace(
                plan, route="priority", pick="priority", route_ties="longest-idle", pick_ties="fcfs", **ranks
            )
        plan = replace(plan, delays=0.05 * values["delays"] ** 2, reserves=values["reserves"])
        plan = replace(plan, pick_weights=1.0 + values["weights"])
        return plan.with_matrix(_within_limits(problem, values["skills"] > 0))

    return np.concatenate(starts).astype(np.int64), np.concatenate(tops), decode


def _within_limits(problem: Problem, matrix):
    """A pool keeps its fastest skills."""
    order = np.argsort(np.argsort(-(problem.system.rates / problem.system.rates.max(1, keepdims=True)) * matrix, 0), 0)
    return (matrix & (order < problem.max_skills)) | problem.required


def local_search(problem: Problem, seconds: float, seed: int) -> System:
    """From today's plan, one number up or down at a time, on common random numbers."""
    (here, tops, decode), generator = encoding(problem), np.random.default_rng(seed)
    scorer, end = scorer_for(problem, seed), clock() + seconds
    best = scored(scorer, decode(here), scorer.usual)
    while clock() < end:
        step = generator.choice([-1, 1]) * (np.arange(len(here)) == generator.integers(len(here)))
        found = scored(scorer, decode(moved := np.clip(here + step, 0, tops)), scorer.usual)
        if (found.violation, -found.score) <= (best.violation, -best.score):
            here, best = moved, found
    return best.plan


def plain_optuna(problem: Problem, seconds: float, seed: int) -> System:
    """From today's plan, with the targets as a constraint, on common random numbers."""
    import optuna

    (start, tops, decode), scorer, found = encoding(problem), scorer_for(problem, seed), []
    space = {str(k): optuna.distributions.IntDistribution(0, top) for k, top in enumerate(tops.tolist())}
    with quiet_optuna():
        sampler = optuna.samplers.TPESampler if len(tops) <= MOST_FOR_TPE else optuna.samplers.NSGAIISampler
        study, end = optuna.create_study(direction="maximize", sampler=sampler(seed=seed)), clock() + seconds
        study.enqueue_trial(dict(zip(space, start.tolist(), strict=True)))
        while clock() < end:
            trial = study.ask(space)
            found.append(scored(scorer, decode(np.array(list(map(trial.params.get, space)))), scorer.usual))
            trial.set_constraint("targets", min(found[-1].violation, 1e4))
            study.tell(trial, max(found[-1].score, -1e9))
    return min(found, key=lambda one: (one.violation, -one.score)).plan


def judged(problem: Problem, plan: System) -> str:
    found = scored(scorer_for(problem, 12345), plan, JUDGING)
    return show(-found.score + 0.0, digits=3 + bool(problem.payroll)) + " (misses)" * found.missed


def rivals(seconds: float = 8, names: tuple[str, ...] = NAMES) -> None:
    """The largest centres get four times as long."""

    def rows() -> Iterator[list[str]]:
        for name in names:
            problem, limit = problem_named(name), seconds * (4 if name.endswith("100x70") else 1)
            plans = [problem.system, *(method(problem, limit, 1) for method in (ours, plain_optuna, local_search))]
            yield [name, f"{limit:g}", *(judged(problem, plan) for plan in plans)]

    print_table(["Centre", "CPU seconds", "Today", "flexdesign", "Optuna", "Local search"], rows())


class _BlindMoves(GuidedMoves):
    def __init__(self, *arguments) -> None:
        super().__init__(*arguments)
        self.lines = self.lines[2:3]


# For each step: the problems and the work that it is measured on, and the patch that leaves it out.
_STEPS = {
    "Simpler model first": ({"wait-10x8": 4}, (surrogates, "_surrogates", lambda _: ())),
    "Quickest links first": ({"ranks-20x14": 5}, (racing, "quickest_links", lambda _: [])),
    "Guided moves": ({"ranks-20x14": 5}, (racing, "GuidedMoves", _BlindMoves)),
    "Brief first races": ({"ranks-20x14": 5, "ranks-100x70": 8}, (racing, "start_briefly", lambda _: None)),
    "Longer runs after stalls": ({"ranks-6x5": 12}, (racing, "lengthen_races", lambda *_: False)),
    "Shared settings": ({"settings-5x4": 8, "settings-8x6": 8}, (tuning, "shared_settings", lambda *_: ())),
    "Optuna's sampling": ({"settings-5x4": 8, "settings-8x6": 8}, (pipeline, "SETTINGS", pipeline.SETTINGS[::2])),
}


def _simulated_problem(name: str) -> Problem:
    """A centre, or else an instance with lognormal service times, which no exact method fits."""
    if name in NAMES:
        return problem_named(name)
    keys = instance(name).to_dict()
    for pool in keys["servers"]:
        pool["service_time"] = {"distribution": "lognormal", "mean": 1 / pool.pop("service_rate"), "scv": 0.4}
    return Problem.of(fd.Scenario.from_dict(keys))


def steps() -> None:
    """The search with and without each step, at equal estimated work: the mean wait over three seeds, and CPU time."""

    def measured(name: str, work: float) -> str:
        problem, waits, seconds = _simulated_problem(name), [], 0.0
        for seed in (1, 2, 3):
            scorer, start = Scorer(problem, ExecutionOptions(settings=Settings(seed=seed))), clock()
            search_until_interrupted(search := Search(scorer, budget.Budget.of(None, None, work), quiet=True))
            seconds += clock() - start
            waits.append(-scored(scorer_for(problem, 12345), search.best.plan, JUDGING // 2).score)
        return f"{show(np.mean(waits), digits=3)} ({seconds / 3:.0f} s)"

    def rows() -> Iterator[list[str]]:
        whole = cache(measured)
        for step, (problems, left_out) in _STEPS.items():
            for name, work in problems.items():
                with patch.object(*left_out):
                    without = measured(name, work)
                yield [step, name, f"{work}", whole(name, work), without]

    print_table(["Step", "Problem", "Work", "With", "Without"], rows())


def _exactly_known(kind: str, seed: int) -> fd.Scenario:
    """Small centres under first come first served, whose true service levels an exact method gives."""
    generator = np.random.default_rng(seed)
    counts, design = generator.integers(5, 12, 3), {"min_service_level": generator.uniform(0.7, 0.9)}
    if kind == "people":
        design |= {"objective": "cost", "train": "people"}
    demand = counts * generator.permutation([0.5, 0.6, 0.9])
    matrix = fd.dedicated(3) if kind == "people" else fd.chain(3)
    return fd.Scenario.from_arrays(demand, [1] * 3, matrix, counts=counts, answer_within=0.2, policy={}, design=design)


def targets(runs: float = 30) -> None:
    """Plans found by simulation alone, at a coarse precision, each for another centre. Some centres get none."""

    def row(kind: str, command: Callable) -> list[object]:
        margins = []
        for seed in range(int(runs)):
            scenario = _exactly_known(kind, seed)
            try:
                found = command(scenario, method="simulation", seed=seed, precision=0.03, time_limit=1.5)
            except fd.InfeasibleError:
                continue
            truth = fd.evaluate(found.scenario)
            assert truth.exact
            margins.append(min(one.service_level for one in truth.classes) - scenario.design.min_service_level)
        return [kind, f"{sum(margin >= 0 for margin in margins)} of {len(margins)}", f"{100 * np.median(margins):.1f}"]

    print_table(
        ["Plans", "Truly meet the targets", "Median points to spare"],
        [row("counts", fd.staff), row("people", fd.design)],
    )

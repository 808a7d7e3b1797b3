"""Simulated runs of designs on common random numbers, at a few lengths, each run once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import Settings, measure_or_nan
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATOR
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.restate import link_ranks
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate, score_samples, verdicts
from flexdesign.search.scoring.workers import Crew

# Each level is this many times as long as the one before.
GROWTH = 4
TOP = 2
# Half-widths, of a run at the top level, that a design must leave between its measures and the targets.
MARGINS = 1.25
_FEWEST_CUSTOMERS = 20_000
_CUSTOMER_SECONDS = 1.5e-7
_RUN_SECONDS = 1e-3


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate
    parts: Sequence[Measures]  # one for each demand case


def identity(system: System) -> bytes:
    """The same for two systems of one problem only if they are the same design."""
    ranks = link_ranks(system) if "priority" in (system.route, system.pick) else ()
    rules = f"{system.route} {system.pick}".encode()
    return b"".join([rules, np.packbits(system.matrix).tobytes(), *(grid[system.matrix].tobytes() for grid in ranks)])


class Trials:
    """Every level has random numbers of its own, and none shares those of `evaluate` under the same seed."""

    def __init__(self, problem: Problem, crew: Crew, seed: int) -> None:
        self.problem, self.crew, self.seed = problem, crew, seed
        systems = [problem.system.with_demand(case.arrival_rates) for case in problem.cases]
        auto.choose(systems[0], "simulation")
        least = max(SIMULATOR.least_customers(system) for system in systems)
        self.customers = max(least, _FEWEST_CUSTOMERS // len(systems))

    def seconds(self, level: int) -> float:
        """The estimated cost of one design."""
        return len(self.problem.cases) * (_RUN_SECONDS + self.customers * GROWTH**level * _CUSTOMER_SECONDS)

    def run(self, systems: Sequence[System], level: int, budget: Budget | None = None) -> list[Trial]:
        """A trial for each system, in order, as far as the budget goes.

        Without a budget the trials are for a report: they are not counted, and have random numbers of their own.
        """
        seed = int(np.random.SeedSequence([self.seed, level, budget is None]).generate_state(1)[0]) + self.seed + 1
        settings = Settings(seed=seed, customers=self.customers * GROWTH**level)
        task = partial(_run, self.problem, settings, MARGINS * GROWTH ** ((level - TOP) / 2))
        found: list[Trial] = []
        while len(found) < len(systems) and not (budget and budget.spent):
            size = budget.batch(self.seconds(level), self.crew.size) if budget else len(systems)
            now = systems[len(found) : len(found) + size]
            for system, (verdict, parts) in zip(now, self.crew.run(task, now), strict=True):
                found.append(Trial(Candidate(system, *verdict), parts))
            if budget:
                budget.charge(len(now), len(now) * self.seconds(level))
        return found

    def lead(self, one: Trial, other: Trial) -> tuple[float, float]:
        """By how much one trial's score is above another's, and the 95% half-width of that paired difference."""
        ours, theirs = (score_samples(self.problem, t.parts, t.candidate.system.matrix) for t in (one, other))
        with np.errstate(invalid="ignore"):
            width = 0.0 if ours is None or theirs is None else float(np.nan_to_num(half_width(ours - theirs)))
        return one.candidate.score - other.candidate.score, width

    def with_margins(self, trial: Trial, margins: float) -> Candidate:
        miss = verdicts(self.problem, trial.parts, trial.candidate.system.matrix, margins)[1]
        return replace(trial.candidate, miss=float(miss))


def _run(problem: Problem, settings: Settings, margins: float, system: System) -> tuple[list[float], list[Measures]]:
    parts = [measure_or_nan(SIMULATOR, system.with_demand(case.arrival_rates), settings) for case in problem.cases]
    if any(np.isnan(part.flows).any() for part in parts):
        return [-np.inf, np.inf, np.inf], []
    return verdicts(problem, parts, system.matrix, margins).tolist(), parts

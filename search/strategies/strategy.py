"""What a strategy is: a function of a search and a budget, which leaves what it finds with the incumbents."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.parts import Policy
from flexdesign.model.system import Designs, System
from flexdesign.model.tables import show
from flexdesign.search.bounds.relaxation import Relaxation, relax
from flexdesign.search.problem.layouts import first_designs
from flexdesign.search.problem.moves import named_policies
from flexdesign.search.problem.objectives import boundable
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.incumbents import Incumbents
from flexdesign.search.scoring.scorer import Scorer

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.25
_PREPARATION_SHARE = 0.15  # of a time limit

# What was shown by going through every plan: of links or counts under one policy, of ranks too, or of any policy.
Proof = Literal["links", "counts", "priorities", "all"]
Strategy = Callable[["Search", Budget], None]


@dataclass(frozen=True)
class Step:
    """A strategy in a pipeline, with its share of the budget that is left. A proof ends all but those `after_proof`."""

    name: str
    strategy: Strategy
    share: float = 1.0
    after_proof: bool = False


@dataclass(frozen=True)
class Stage:
    """What one step spent, and the best value that met the targets when it ended."""

    name: str
    evaluations: int
    objective: float | None


@dataclass(eq=False)
class Search:
    """All that the strategies share."""

    scorer: Scorer
    budget: Budget  # the whole
    starts: Sequence[System] = ()  # plans to try first, the best last
    on_improvement: Callable[[Candidate], None] | None = None
    quiet: bool = False
    parent: "Search | None" = None  # which shows the progress of a search on the side

    proof: Proof | None = field(default=None, init=False)
    stages: list[Stage] = field(default_factory=list, init=False)
    proposals: list[System] = field(default_factory=list, init=False)  # for the first race
    tried: set[bytes] = field(default_factory=set, init=False)  # the plans that have raced
    near: Candidate | None = field(default=None, init=False)  # the last plan tried, if none was stable
    unfinished: bool = field(default=False, init=False)  # whether time ran out before people were planned in earnest
    repair: Callable[[System, Budget], None] | None = field(default=None, init=False)  # of a plan that failed afresh
    stretch: float = field(default=1.0, init=False)  # of every run in a race
    unpruned: Candidate | None = field(default=None, init=False)  # the best plan, before trifling links went

    def __post_init__(self) -> None:
        self.generator = np.random.default_rng([self.scorer.settings.seed, len(self.starts)])
        self.incumbents = Incumbents(self.problem, self.on_improvement)
        self._step, self._reported = "", 0.0
        self.scorer.work = self.scorer.work or self.budget.work_left
        self.scorer.time = min(self.scorer.time, self.budget.end * self.budget.claim)

    @property
    def problem(self) -> Problem:
        return self.scorer.problem

    @property
    def best(self) -> Candidate | None:
        return self.incumbents.best

    @property
    def race_length(self) -> int:
        """The customers of a race's first runs."""
        return int(self.stretch * self.scorer.short)

    @property
    def stops_at_a_stall(self) -> bool:
        """A search uses up a limit that the user set, unless it is on the side of another."""
        return self.budget.is_default or bool(self.parent)

    @cached_property
    def relaxation(self) -> Relaxation:
        if self.parent:
            return self.parent.relaxation
        found = relax(boundable(self.problem), seconds=self._preparation)
        return found if self.problem.system.steady else replace(found, bound=np.inf)

    @cached_property
    def first_matrices(self) -> Bools:
        return first_designs(self.problem, self.relaxation.matrices, self._preparation)

    @property
    def _preparation(self) -> float:
        """The seconds that the relaxation may take, and the named families."""
        return _PREPARATION_SHARE * self.budget.limit if self.budget.pace == "seconds" else np.inf

    @cached_property
    def base_policies(self) -> list[System]:
        """The policies that have a noiseless model for batches: today's, or if the policy is open, others."""
        today = self.problem.system
        policies = [] if self.problem.payroll or self.problem.by_person or self.parent else [today]
        if policies and self.problem.optimize_policy:
            named = named_policies(today)
            longest_queue = replace(named[1], pick="longest-queue", named_policy=None)
            policies += [named[1], named[0], *named[2:], longest_queue, today.with_policy(Policy())]
        distinct = {(one.rules, one.named_policy): one for one in reversed(policies)}.values()
        return [one for one in policies if one in distinct and self.scorer.batch_model(one)]

    @property
    def at_bound(self) -> bool:
        best = self.best
        if not (best and self.base_policies and best.samples is None and self.scorer.model(best.plan).obeys_bounds):
            return False
        return self.incumbents.floor >= self.relaxation.bound - 1e-9 * abs(self.relaxation.bound)

    def run(self, steps: Sequence[Step], budget: Budget) -> None:
        for step in steps:
            if not self.proof or step.after_proof:
                self._step, start = step.name, budget.meter.evaluations
                self.report(now=True)
                try:
                    step.strategy(self, budget.share(step.share))
                finally:
                    self.stages.append(Stage(step.name, budget.meter.evaluations - start, self._value))
            if self.at_bound and not self.unpruned:
                self.proof = "all"

    def try_designs(self, system: System, designs: Designs, budget: Budget, floor: float | None = -np.inf) -> Floats:
        """`Scorer.score_designs`, with the best kept."""
        found = self.scorer.score_designs(system, designs, budget, floor, self.incumbents.offer)
        self.report()
        return found

    def try_matrices(self, system: System, matrices: Bools, budget: Budget, floor: float | None = -np.inf) -> Floats:
        return self.try_designs(system, system.designs(matrices), budget, floor)

    def try_plan(self, plan: System, budget: Budget, longest: int | None = None) -> Candidate:
        """`Scorer.decide`, with the plan kept if it meets the targets within the limits."""
        if (candidate := self.scorer.decide(plan, budget, longest)).met and self.problem.admits_plan(plan):
            self.incumbents.admit([candidate])
        self.report()
        return candidate

    def report(self, now: bool = False) -> None:
        if self.parent:
            self.parent.report()
        if not self.quiet and (now or time.monotonic() - self._reported > _REPORT_SECONDS):
            self._reported, count = time.monotonic(), self.budget.meter.evaluations
            best = f"best {self.problem.objective.name} {show(self._value)}"
            best = "none meets the targets yet" if self._value is None else best
            log.info("%s", f"{self._step.capitalize()}: {count:,} evaluated" + (f", {best}" if count else ""))

    @property
    def _value(self) -> float | None:
        floor = self.incumbents.floor
        return self.problem.objective.sign * floor if np.isfinite(floor) else None

"""The best designs so far, and the account of a search's progress."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.system import Designs, System
from flexdesign.model.tables import show
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Meter
from flexdesign.search.scoring.candidate import MISS, SCORE, WAIT, Candidate

log = logging.getLogger(__name__)

_ELITE = 16
_REPORT_SECONDS = 0.25


@dataclass(frozen=True)
class Stage:
    """What one stage of the search spent, and the best value that met the targets when it ended."""

    name: str
    evaluations: int
    objective: float | None


class Board:
    def __init__(
        self, problem: Problem, meter: Meter, on_improvement: Callable[[Candidate], None] | None = None
    ) -> None:
        self.problem = problem
        self.meter = meter
        self.elite: list[Candidate] = []
        self.stages: list[Stage] = []
        self._on_improvement = on_improvement
        self._stage = ""
        self._reported = 0.0
        self.quiet = False

    @property
    def best(self) -> Candidate | None:
        return self.elite[0] if self.elite else None

    @property
    def floor(self) -> float:
        """The score to beat: that of the best design that meets the targets."""
        return self.elite[0].score if self.elite and self.elite[0].feasible else -np.inf

    def offer(self, system: System, designs: Designs, found: Floats) -> None:
        """Keep those of these newly judged designs that are among the best."""
        hopeful = np.isfinite(found[:, MISS])
        if len(self.elite) == _ELITE:
            last = self.elite[-1]
            hopeful &= (found[:, MISS] < last.miss) | (
                (found[:, MISS] == last.miss) & (found[:, SCORE] >= last.score - 1e-9 * abs(last.score))
            )
        picks = np.flatnonzero(hopeful)
        if len(picks):
            rows = found[picks]
            picks = picks[np.lexsort((rows[:, WAIT], -rows[:, SCORE].astype(np.float32), rows[:, MISS]))[:_ELITE]]
            self.admit([Candidate(system.design(designs, int(k)), *found[k].tolist()) for k in picks])
        self.report()

    def admit(self, candidates: list[Candidate]) -> None:
        before = self.best
        self.elite = sorted([*self.elite, *candidates], key=lambda one: one.standing(self.problem.system))[:_ELITE]
        if self.elite and self.elite[0] is not before:
            self._improved()

    def promote(self, candidate: Candidate) -> None:
        """Put first a design that has won a race."""
        self.elite = [candidate, *self.elite][:_ELITE]
        self._improved()

    def _improved(self) -> None:
        if self._on_improvement:
            self._on_improvement(self.elite[0])

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, start = name, self.meter.evaluations
        self.report(now=True)
        try:
            yield
        finally:
            self.stages.append(Stage(name, self.meter.evaluations - start, self._value()))

    def report(self, now: bool = False) -> None:
        if not self.quiet and (now or time.monotonic() - self._reported > _REPORT_SECONDS):
            self._reported = time.monotonic()
            value = self._value()
            best = (
                "none meets the targets yet" if value is None else f"best {self.problem.objective.name} {show(value)}"
            )
            count = self.meter.evaluations
            log.info("%s", f"{self._stage.capitalize()}: {count:,} evaluated" + (f", {best}" if count else ""))

    def _value(self) -> float | None:
        return self.problem.objective.sign * self.floor if np.isfinite(self.floor) else None

"""The best plans so far."""

from collections.abc import Callable, Iterable

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.scoring.candidate import SCORE, VIOLATION, WAIT, Candidate

_ELITE = 16


class Incumbents:
    def __init__(self, problem: Problem, on_improvement: Callable[[Candidate], None] | None = None) -> None:
        self.problem, self._on_improvement = problem, on_improvement
        self.elite: list[Candidate] = []
        self.noiseless: Candidate | None = None  # the last leader whose score has no noise
        self.reserve: list[Candidate] = []  # simulated plans to fall back on, should the leader fail afresh

    @property
    def best(self) -> Candidate | None:
        return self.elite[0] if self.elite else None

    @property
    def floor(self) -> float:
        """The score to beat: that of the best plan that meets the targets."""
        return self.elite[0].score if self.elite and self.elite[0].met else -np.inf

    def offer(self, system: System, designs: Designs, found: Floats) -> None:
        """Keep those of a batch that are among the best."""
        hopeful = np.isfinite(found[:, VIOLATION])
        if len(self.elite) == _ELITE:
            last = self.elite[-1]
            hopeful &= (found[:, VIOLATION] < last.violation) | (
                (found[:, VIOLATION] == last.violation) & (found[:, SCORE] >= last.score - 1e-9 * abs(last.score))
            )
        if len(picks := np.flatnonzero(hopeful)):
            rows = found[picks]
            picks = picks[np.lexsort((rows[:, WAIT], -rows[:, SCORE].astype(np.float32), rows[:, VIOLATION]))[:_ELITE]]
            self.admit(Candidate(system.design(designs, int(k)), *found[k].tolist()) for k in picks)

    def admit(self, candidates: Iterable[Candidate]) -> None:
        self._rank(sorted([*self.elite, *candidates], key=lambda one: one.standing(self.problem)))

    def promote(self, candidate: Candidate) -> None:
        """Put a plan first, whatever its standing: it has won a race, or saves more than it loses."""
        self._rank([candidate, *self.elite])

    def strike(self, plan: System, margins: float) -> None:
        """Drop a plan that failed afresh, and rank the others by who leaves these margins."""
        others = {identity(one.plan): one for one in (*self.reserve, *self.elite)}
        others.pop(identity(plan), None)
        self.elite, self.reserve = [], list(others.values())
        self.admit(one.with_margins(margins) for one in self.reserve)

    def _rank(self, ranked: list[Candidate]) -> None:
        before, self.elite = self.best, ranked[:_ELITE]
        if (best := self.best) and best is not before:
            self.noiseless = best if best.samples is None else self.noiseless
            if self._on_improvement:
                self._on_improvement(best)

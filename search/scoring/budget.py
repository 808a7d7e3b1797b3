"""How much a search may spend, and what it has spent."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from flexdesign.evaluators.jit.decorators import compile_seconds
from flexdesign.model.errors import InputError

_SLICE = 0.2  # seconds
_EVALUATION = 0.02  # seconds that a simulation is taken to be worth, under a limit on evaluations
_compiled_elsewhere = 0.0


def require_time_limit(time_limit: float | None) -> None:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"time_limit must be a number of seconds above 0, not {time_limit}.")


def timing_compilation(task: Callable[[Any], Any], item: Any) -> tuple[Any, float]:
    """For another process to run: the task's result, and the seconds that it spent compiling."""
    before = compile_seconds()
    return task(item), compile_seconds() - before


def excusing_compilation(timed: Sequence[tuple[Any, float]]) -> list[Any]:
    """The results of one batch of `timing_compilation`. The clock is put back by the longest wait for a compiler."""
    global _compiled_elsewhere
    _compiled_elsewhere += max((seconds for _, seconds in timed), default=0.0)
    return [result for result, _ in timed]


def _clock() -> float:
    return time.monotonic() - compile_seconds() - _compiled_elsewhere


@dataclass
class Meter:
    """`work` is in estimated seconds, which come from sizes and not from a clock. Compiling is not counted."""

    evaluations: int = 0
    work: float = 0.0
    start: float = field(default_factory=_clock)
    interrupted: bool = False  # by Ctrl-C, which ends every budget as a deadline does

    @property
    def seconds(self) -> float:
        return _clock() - self.start


@dataclass(frozen=True)
class Budget:
    """A limit on one reading of a meter, and a deadline.

    Stages share out only the reading that paces the search. So a search paced by evaluations or by work repeats
    exactly, unless the deadline cuts it short.
    """

    meter: Meter
    pace: Literal["evaluations", "seconds", "work"]
    limit: float
    deadline: float = math.inf
    proof_work: float = 60.0  # with no limit set, a proof may take this much estimated work beyond the search's own

    @classmethod
    def of(cls, time_limit: float | None, max_evaluations: int | None, default_work: float) -> "Budget":
        require_time_limit(time_limit)
        if max_evaluations is not None and max_evaluations < 1:
            raise InputError(f"max_evaluations must be 1 or more, not {max_evaluations}.")
        if max_evaluations:
            return cls(Meter(), "evaluations", max_evaluations, time_limit or math.inf)
        return cls(Meter(), "seconds", time_limit, time_limit) if time_limit else cls(Meter(), "work", default_work)

    @property
    def late(self) -> bool:
        return self.limit < math.inf and (self.meter.interrupted or self.meter.seconds >= self.deadline)

    @property
    def left(self) -> float:
        return 0.0 if self.late else max(0.0, self.limit - getattr(self.meter, self.pace))

    @property
    def work_left(self) -> float:
        """In estimated seconds. Under a time limit the clock corrects the estimates."""
        meter = self.meter
        if self.pace == "seconds" and meter.seconds > 1:
            return self.left * min(max(meter.work / meter.seconds, 0.2), 2.0)
        return self.left * (_EVALUATION if self.pace == "evaluations" else 1.0)

    @property
    def spent(self) -> bool:
        return self.left <= 0

    @property
    def is_default(self) -> bool:
        """Whether the user set no limit, so that a search may stop when it stalls."""
        return self.pace == "work"

    def share(self, fraction: float) -> "Budget":
        """A budget for one stage: this fraction of what is left."""
        part = self.left * fraction
        return replace(
            self, limit=getattr(self.meter, self.pace) + (math.ceil(part) if self.pace == "evaluations" else part)
        )

    def or_work(self, work: float) -> "Budget":
        """So much more estimated work if the user set no limit, and else this budget."""
        return replace(self, limit=self.meter.work + work) if self.is_default else self

    def for_proof(self, fraction: float) -> "Budget":
        """Like `share`, but out of `proof_work` if the user set no limit."""
        return self.or_work(self.proof_work).share(fraction)

    def unlimited(self) -> "Budget":
        """For work that must be done, and is counted."""
        return Budget(self.meter, "work", math.inf)

    def apart(self, work: float, seconds: float = math.inf) -> "Budget":
        """For work on the side, which is not counted."""
        return Budget(Meter(), "work", work, seconds)

    @contextmanager
    def portion(self, ways: int) -> Iterator["Budget"]:
        """For one of several whole searches: an even share of what is left, and never nothing."""
        part = max(self.left / ways, self.limit / 50)
        part = max(int(part), 1) if self.pace == "evaluations" else part
        own = Budget(Meter(), self.pace, part, max(self.deadline - self.meter.seconds, self.deadline / 50), part)
        try:
            yield own
        finally:
            self.charge(own.meter.evaluations, min(own.meter.work, part))
            self.meter.interrupted |= own.meter.interrupted

    def evaluations_left(self, seconds_each: float) -> int:
        """About how many more evaluations of this cost there is room for."""
        return math.ceil(self.left if self.pace == "evaluations" else self.left / seconds_each)

    def batch(self, seconds_each: float, workers: int) -> int:
        """How many evaluations to make before the next look at the budget, and at Ctrl-C."""
        size = workers * max(1, int(_SLICE / seconds_each))
        return min(size, math.ceil(self.left)) if self.pace == "evaluations" else size

    def charge(self, evaluations: int, work: float) -> None:
        self.meter.evaluations += evaluations
        self.meter.work += work

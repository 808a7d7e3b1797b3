"""How much a search may spend, and what it has spent."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from flexdesign.evaluators.jit.decorators import compile_seconds
from flexdesign.model.errors import InputError, NoAnswerError
from flexdesign.search.scoring.interrupts import CtrlC

_SLICE = 0.2  # seconds
_EVALUATION = 0.02  # seconds that a simulation is taken to be worth, under a limit on evaluations
# A run may outlast its time limit by this share and these seconds. Starting up and printing take some of them.
_GRACE_SHARE, _GRACE, _START_AND_FINISH = 0.2, 5.0, 2.5
_PATIENCE = 4  # a late answer is better than none, so a search without one has this many times as long
_EXTRA_SHARE = 0.4  # of the time that a run has left, for each piece of work on the side
_compiled_elsewhere = 0.0


class OutOfTime(NoAnswerError):
    """Work that a search cannot do without would pass the end of the run."""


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
class Pace:
    """How long an estimated second has lately taken by the clock, as on a slow or a busy machine."""

    seconds: float = 0.1
    work: float = 0.1

    def observe(self, seconds: float, work: float) -> None:
        kept = math.exp(-seconds / 3)
        self.seconds, self.work = kept * self.seconds + seconds, kept * self.work + work

    def work_in(self, seconds: float) -> float:
        return seconds * min(self.work / self.seconds, 2.0)


@dataclass
class Meter:
    """`work` is in estimated seconds, which come from sizes and not from a clock. Compiling is not counted."""

    evaluations: int = 0
    work: float = 0.0
    start: float = field(default_factory=_clock)
    ctrl_c: CtrlC = field(default_factory=CtrlC)
    speed: Pace = field(default_factory=Pace)
    # The reading of the clock that even work which must be done may not pass, given its estimated seconds.
    stop: Callable[[float], float] = lambda _: math.inf

    @property
    def seconds(self) -> float:
        return _clock() - self.start

    @property
    def interrupted(self) -> bool:
        """Ctrl-C ends every budget as a deadline does."""
        return self.ctrl_c.presses > 0

    def restarted(self) -> "Meter":
        """A meter at zero, for other work on the same question."""
        return Meter(speed=self.speed, ctrl_c=self.ctrl_c)


@dataclass(frozen=True)
class Budget:
    """A limit on one reading of a meter, and a deadline.

    Stages share out only the reading that paces the search. So a search paced by evaluations or by work repeats
    exactly, unless the deadline cuts it short. Whatever follows the search sizes itself to be over by the `end`.
    """

    meter: Meter
    pace: Literal["evaluations", "seconds", "work"]
    limit: float
    deadline: float = math.inf
    proof_work: float = 60.0  # with no limit set, a proof may take this much estimated work beyond the search's own
    end: float = math.inf  # of the whole run, confirmation and extras included
    kept: float = _START_AND_FINISH  # seconds past the end, for what no budget paces
    claim: float = 1.0  # the share of the time up to the end that is this search's, where others follow it

    @classmethod
    def of(cls, time_limit: float | None, max_evaluations: int | None, default_work: float) -> "Budget":
        require_time_limit(time_limit)
        if max_evaluations is not None and max_evaluations < 1:
            raise InputError(f"max_evaluations must be 1 or more, not {max_evaluations}.")
        deadline = time_limit or math.inf
        end = (1 + _GRACE_SHARE) * deadline + _GRACE - _START_AND_FINISH
        if max_evaluations:
            return cls(Meter(), "evaluations", max_evaluations, deadline, end=end)
        return (
            cls(Meter(), "seconds", deadline, deadline, end=end) if time_limit else cls(Meter(), "work", default_work)
        )

    def keeping(self, seconds: float) -> "Budget":
        """The same, with so many seconds kept back from the end for putting the answer together."""
        end = self.end - seconds
        deadline = min(self.deadline, max(end - _START_AND_FINISH, end / 2))
        limit = deadline if self.pace == "seconds" else self.limit
        return replace(self, limit=limit, deadline=deadline, end=end, kept=self.kept + seconds)

    def spare_work(self, fraction: float) -> float:
        """The estimated seconds that fit in this fraction of the time that the run has left."""
        return self.meter.speed.work_in(fraction * self.claim * max(self.end - self.meter.seconds, 0.0))

    def affords(self, work: float) -> bool:
        """Whether a run of so many estimated seconds may start. Raises OutOfTime if it must be made, and may not."""
        meter = self.meter
        if self.end == math.inf:
            return True
        if self.limit < math.inf:
            return work <= meter.speed.work_in(min(meter.stop(work), self.end) - meter.seconds)
        if work > meter.speed.work_in(meter.stop(work) - meter.seconds):
            raise OutOfTime("The time limit was too short to find any plan. Allow more time, or set no limit.")
        return True

    @contextmanager
    def searching(self, answered: Callable[[], bool]) -> Iterator[None]:
        """Leaves a search that has an answer the time to confirm it, and lets one without go on for longer."""
        meter, before = self.meter, self.meter.stop
        due = max(min(self.limit if self.pace == "seconds" else math.inf, self.deadline), meter.seconds)

        def stop(work: float) -> float:
            if not answered():
                return _PATIENCE * (self.end + self.kept)
            # What is quick to evaluate is quick to confirm.
            return due + (0.8 if work < _EVALUATION else 0.25) * self.claim * (self.end - due)

        meter.stop = stop
        try:
            yield
        finally:
            meter.stop = before

    @property
    def late(self) -> bool:
        return self.limit < math.inf and (self.meter.interrupted or self.meter.seconds >= self.deadline)

    @property
    def overdue(self) -> bool:
        """Whether the whole run has taken longer than its time limit allows."""
        return self.meter.seconds > self.end + self.kept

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
    def out_of_evaluations(self) -> bool:
        """The one limit that even work which must be done keeps to."""
        return self.pace == "evaluations" and self.spent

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

    def whole_share(self, fraction: float) -> "Budget":
        """Like `share`, for a search that is confirmed before others start."""
        return replace(self.share(fraction), claim=self.claim * fraction)

    def or_work(self, work: float) -> "Budget":
        """So much more estimated work if the user set no limit, and else this budget."""
        return replace(self, limit=self.meter.work + work) if self.is_default else self

    def for_proof(self, fraction: float) -> "Budget":
        """Like `share`, but out of `proof_work` if the user set no limit."""
        return self.or_work(self.proof_work).share(fraction)

    def unlimited(self) -> "Budget":
        """For work that must be done, and is counted. Only the end of the run stops it."""
        return Budget(self.meter, "work", math.inf, end=self.end)

    def apart(self, work: float, seconds: float = math.inf) -> "Budget":
        """For work on the side, which is not counted. It leaves most of the run's time to what follows."""
        end = _EXTRA_SHARE * self.claim * max(self.end - self.meter.seconds, 0.0)
        return Budget(self.meter.restarted(), "work", work, min(seconds, end), end=end)

    def for_extra(self, least: float, share: float) -> "Budget":
        """`apart`, for work after a search: this share of what that spent, and at least so many estimated seconds."""
        return self.apart(max(least, share * self.meter.work), share * self.deadline)

    @contextmanager
    def portion(self, ways: int) -> Iterator["Budget"]:
        """For one of several whole searches: an even share of what is left, and never nothing."""
        part = max(self.left / ways, self.limit / 50)
        part = max(int(part), 1) if self.pace == "evaluations" else part
        deadline, end = max(self.deadline - self.meter.seconds, self.deadline / 50), self.end - self.meter.seconds
        own = Budget(self.meter.restarted(), self.pace, part, deadline, part, end, claim=1 / ways)
        try:
            yield own
        finally:
            self.charge(own.meter.evaluations, min(own.meter.work, part))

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

"""From a search to its answer. A search is drawn to lucky runs, so its winner is evaluated afresh."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from flexdesign.evaluators.evaluate import measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATOR
from flexdesign.model.errors import InfeasibleError, MethodError, NoAnswerError, UnstableError
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.pipeline import DAY_REPAIR, REPAIR, run_pipeline
from flexdesign.search.problem.people import Split, stated
from flexdesign.search.problem.problem import identity
from flexdesign.search.scoring.budget import Budget, OutOfTime
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH, Scorer
from flexdesign.search.strategies.strategy import Search

log = logging.getLogger(__name__)

_FINALISTS = 4
# The search has asked for a whole half-width already, on other random numbers.
_MARGINS = 0.5
_LONGEST_SECOND_LOOK = 10.0  # estimated seconds
_SHARE = 0.45  # of the time that the run has left, for one evaluation
_ALWAYS_EXACT = 1.0  # estimated seconds, below which no time limit trades an exact answer for a simulation
# A run cut short overturns the search's verdict only if it misses a target by this many half-widths.
_OVERTURNING = 2.0
_CUT_SHORT = Note("cut-short", "The time limit cut this simulation short, so its intervals are wider than usual.")
_UNCONFIRMED = Note(
    "unconfirmed",
    "The time limit left too short a simulation to tell whether the targets are met. Evaluate this plan before you "
    "rely on it, or allow more time.",
)


@dataclass(frozen=True, eq=False)
class Confirmed:
    candidate: Candidate
    parts: Sequence[Measures]  # one for each demand case
    seed: int | None  # with which `evaluate` repeats them, if it would
    cut_short: bool = False  # by the time limit


class Confirmer:
    """Evaluates as `evaluate` would, or at the length in `settings`, and once more at length if that is too close.

    Each evaluation fits in a share of the time that the budget's run has left, and warns if that cut it short.
    """

    def __init__(self, scorer: Scorer, settings: Settings, budget: Budget) -> None:
        self.scorer, self.settings, self.budget = scorer, settings, budget
        self.reasons: dict[bytes, str] = {}
        self._confirmed: dict[bytes, Confirmed | None] = {}

    def __call__(self, plan: System, settled: bool = False) -> Confirmed | None:
        """None for a plan that is or may be unstable, or that the method does not fit. `reasons` then says why.

        If it is `settled` without noise that the plan meets the targets, no simulation can unsettle that.
        """
        if (key := identity(plan)) not in self._confirmed:
            # Saving a policy may reorder its ties, and so the random numbers that they draw.
            saved = stated(plan) if self.scorer.problem.tunes or isinstance(plan, Split) else plan
            try:
                found = self._measured(saved, self.settings)
                if settled and found.candidate.samples is not None:
                    found = replace(found, candidate=replace(found.candidate, miss=0.0))
                if not (found.candidate.met or found.candidate.missed or found.cut_short):
                    found = self._second_look(found)
                self._confirmed[key] = self._with_caveat(found, settled) if found.cut_short else found
            except (UnstableError, MethodError) as error:
                self._confirmed[key], self.reasons[key] = None, str(error)
        return self._confirmed[key]

    def _measured(self, plan: System, settings: Settings) -> Confirmed:
        problem, meter, timed = self.scorer.problem, self.budget.meter, self._in_time(plan, settings)
        start = meter.seconds
        parts = measure_cases(plan, problem.cases, self.scorer.means.method, timed)
        # Draws of demand under allocation are replications too, but have no customers.
        if all(part.replications and math.isfinite(part.customers) for part in parts):
            customers = int(sum(part.customers for part in parts) / len(parts))
            meter.speed.observe(meter.seconds - start, self.scorer.seconds(plan, customers, paired=True))
        if doubt := next((note for part in parts for note in part.warnings if note.kind == "stability-open"), None):
            raise UnstableError(doubt)
        candidate = Candidate.of(problem, plan, parts, _MARGINS)
        if settings.customers:
            return Confirmed(
                candidate, parts, None, candidate.samples is not None and timed.customers != settings.customers
            )
        capped = SIMULATOR.most_seconds(timed) < SIMULATOR.most_seconds(settings)
        cut_short = capped and _warns(parts, "imprecise", "unsettled", "too-short")
        return Confirmed(candidate, parts, None if capped else settings.seed, cut_short)

    def _in_time(self, plan: System, settings: Settings) -> Settings:
        scorer = self.scorer
        if (work := self.budget.spare_work(_SHARE)) == float("inf"):
            return settings
        each = work / len(scorer.problem.cases) - 2 * scorer.overhead
        each = max(each, SIMULATOR.seconds(plan, scorer.fewest))
        fitting = int(each / SIMULATOR.seconds(plan, 10**9) * 10**9)
        return replace(
            settings,
            customers=settings.customers and min(settings.customers, max(fitting, scorer.fewest)),
            affordable=min(settings.affordable, max(each, _ALWAYS_EXACT)),
            most_seconds=each / 1.5,  # the speed was measured on runs whose estimates allow as much for warming up
        )

    def _with_caveat(self, found: Confirmed, settled: bool) -> Confirmed:
        """The intervals of a run that does not outlast the system's memory are too narrow, so it shows nothing."""
        candidate, parts, problem = found.candidate, found.parts, self.scorer.problem
        least = map(SIMULATOR.least_customers, problem.in_each_case(candidate.plan))
        brief = any(part.replications and part.customers < 0.9 * n for part, n in zip(parts, least, strict=True))
        unsure = brief or _warns(parts, "unsettled", "too-short") or not candidate.met
        note = _UNCONFIRMED if unsure and problem.targets.needs and not settled else _CUT_SHORT
        return replace(found, parts=[replace(part, warnings=(note, *part.warnings)) for part in parts])

    def _second_look(self, first: Confirmed) -> Confirmed:
        plan, seen = first.candidate.plan, max(part.customers for part in first.parts if part.replications)
        seconds = min(_LONGEST_SECOND_LOOK, 0.9 * self.budget.spare_work(_SHARE))
        affordable = seconds / self.scorer.seconds(plan, 10**9, paired=True) * 10**9
        if (customers := int(min(GROWTH * max(seen, self.scorer.long), affordable))) < 2 * seen:
            return replace(first, cut_short=seconds < _LONGEST_SECOND_LOOK)
        return self._measured(plan, replace(self.settings, customers=customers))


def _warns(parts: Sequence[Measures], *kinds: str) -> bool:
    return any(note.kind in kinds for part in parts for note in part.warnings)


def solve(search: Search, confirm: Confirmer, rivals: Sequence[System] = ()) -> Confirmed:
    """Search and confirm. Ctrl-C or the clock ends the search, and the best so far is confirmed.

    A rival, such as today's plan, wins if it does better afresh. Raises an InfeasibleError if no plan is on target.
    """
    search_until_interrupted(search)
    if not search.quiet:
        log.info("Confirming the best plan")
    tried = list(finalists := _finalists(search, confirm))
    noiseless = search.incumbents.noiseless
    settled = noiseless and noiseless.met and not search.problem.payroll and confirm(noiseless.plan, True)
    tried += filter(None, [settled or None, *map(confirm, rivals)])
    winner = None
    for one in tried:
        if one.candidate.met and (not winner or _beats(one.candidate, winner.candidate)):
            winner = one
    close = (one for one in tried if one.candidate.with_margins(0).met)
    upheld = (one for one in finalists[-1:] if _stands(search, one))
    if not (winner := winner or next(close, None) or next(upheld, None)):
        raise InfeasibleError(_why_none(search, tried))
    return winner


def search_until_interrupted(search: Search) -> None:
    meter = search.budget.meter
    try:
        with search.budget.searching(lambda: bool(search.best or search.scorer.best_seen())):
            run_pipeline(search, search.budget)
    except OutOfTime as error:
        if search.problem.payroll and not (search.best or search.scorer.best_seen()):
            raise InfeasibleError(str(error)) from None
    except KeyboardInterrupt:
        if meter.interrupted:
            raise
        meter.interrupted = True
        if not search.best:
            raise NoAnswerError("Interrupted before any plan was found.") from None
    if not search.best and search.budget.end < float("inf"):
        search.incumbents.admit(filter(None, [search.scorer.best_seen()]))


def _finalists(search: Search, confirm: Confirmer) -> list[Confirmed]:
    """The leader, and for as long as a simulated one fails afresh, a more cautious one."""
    tried: list[Confirmed] = []
    for _ in range(_FINALISTS):
        if not (best := search.best) or (tried and search.budget.meter.seconds > search.budget.end + 1):
            break
        fresh = confirm(best.plan, best.met and best.samples is None)
        tried += [fresh] if fresh else []
        if not fresh or fresh.candidate.met or best.samples is None or _stands(search, fresh):
            break
        search.scorer.overrule(replace(fresh.candidate, plan=best.plan))
        search.incumbents.strike(best.plan, 2 * search.scorer.caution - 1)
        if search.problem.payroll and not isinstance(best.plan, Split):
            search.starts = [best.plan]
            with suppress(OutOfTime), search.budget.searching(lambda: bool(search.best)):
                search.run(DAY_REPAIR if best.plan.day else REPAIR, search.budget)
    return tried


def _stands(search: Search, fresh: Confirmed) -> bool:
    """Whether the search found the leader on target, and a run that was cut short could not tell otherwise."""
    return bool(search.best and search.best.met) and fresh.cut_short and fresh.candidate.with_margins(-_OVERTURNING).met


def _beats(one: Candidate, other: Candidate) -> bool:
    """A plan with noise must lead one without by more than its interval."""
    doubt = one.half_width * (other.samples is None) - other.half_width * (one.samples is None)
    return one.score - doubt > other.score + 1e-9 * abs(other.score)


def _why_none(search: Search, tried: list[Confirmed]) -> str:
    if search.problem.payroll and any(one.cut_short for one in tried):
        return "No head count held up on fresh random numbers within the time limit. Allow more time."
    if search.problem.payroll:
        return "No head count held up on fresh random numbers. A smaller precision runs longer simulations."
    aim = "meets the targets" if tried else "is stable"
    opening = f"The search found no design within the limits that {aim}. One may exist, and a longer search find it."
    if search.proof and search.scorer.exact and not search.problem.tunes:
        opening = f"No design within the limits {aim}: every one was evaluated or ruled out by a bound."
    if not tried:
        return f"{opening} Allow more links, or add servers."
    misses = [miss.keyed for miss in tried[0].candidate.with_margins(0).reasons]
    closest = listed(misses or ["a class is never served"], most=3)
    return f"{opening} In the closest found, {closest}. Relax a target or a limit, or add servers."

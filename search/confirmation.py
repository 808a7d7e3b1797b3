"""From a search to its answer. A search is drawn to lucky runs, so its winner is evaluated afresh."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexdesign.evaluators.evaluate import measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.errors import InfeasibleError, MethodError, NoAnswerError, UnstableError
from flexdesign.model.measures import Measures
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.pipeline import REPAIR, run_pipeline
from flexdesign.search.problem.people import Split, stated
from flexdesign.search.problem.problem import identity
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH, Scorer
from flexdesign.search.strategies.strategy import Search

log = logging.getLogger(__name__)

_FINALISTS = 4
# The search has asked for a whole half-width already, on other random numbers.
_MARGINS = 0.5
_LONGEST_SECOND_LOOK = 10.0  # estimated seconds


@dataclass(frozen=True, eq=False)
class Confirmed:
    candidate: Candidate
    parts: Sequence[Measures]  # one for each demand case
    seed: int | None  # with which `evaluate` repeats them, if it would


class Confirmer:
    """Evaluates as `evaluate` would, or at the length in `settings`, and once more at length if that is too close."""

    def __init__(self, scorer: Scorer, settings: Settings) -> None:
        self.scorer, self.settings = scorer, settings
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
                if not (found.candidate.met or found.candidate.missed):
                    found = self._second_look(found)
                self._confirmed[key] = found
            except (UnstableError, MethodError) as error:
                self._confirmed[key], self.reasons[key] = None, str(error)
        return self._confirmed[key]

    def _measured(self, plan: System, settings: Settings) -> Confirmed:
        problem = self.scorer.problem
        parts = measure_cases(plan, problem.cases, self.scorer.means.method, settings)
        if doubt := next((note for part in parts for note in part.warnings if note.kind == "stability-open"), None):
            raise UnstableError(doubt)
        return Confirmed(
            Candidate.of(problem, plan, parts, _MARGINS), parts, None if settings.customers else settings.seed
        )

    def _second_look(self, first: Confirmed) -> Confirmed:
        plan, seen = first.candidate.plan, max(part.customers for part in first.parts if part.replications)
        affordable = _LONGEST_SECOND_LOOK / self.scorer.seconds(plan, 10**9, paired=True) * 10**9
        if (customers := int(min(GROWTH * max(seen, self.scorer.long), affordable))) < 2 * seen:
            return first
        return self._measured(plan, replace(self.settings, customers=customers))


def solve(search: Search, confirm: Confirmer, rivals: Sequence[System] = ()) -> Confirmed:
    """Search and confirm. Ctrl-C ends the search, and the best so far is confirmed.

    A rival, such as today's plan, wins if it does better afresh. Raises an InfeasibleError if no plan is on target.
    """
    search_until_interrupted(search)
    if not search.quiet:
        log.info("Confirming the best plan")
    tried = _finalists(search, confirm)
    noiseless = search.incumbents.noiseless
    settled = noiseless and noiseless.met and not search.problem.payroll and confirm(noiseless.plan, True)
    tried += filter(None, [settled or None, *map(confirm, rivals)])
    winner = None
    for one in tried:
        if one.candidate.met and (not winner or _beats(one.candidate, winner.candidate)):
            winner = one
    close = (one for one in tried if one.candidate.with_margins(0).met)
    if not (winner := winner or next(close, None)):
        raise InfeasibleError(_why_none(search, tried))
    return winner


def search_until_interrupted(search: Search) -> None:
    meter = search.budget.meter
    try:
        run_pipeline(search, search.budget)
    except KeyboardInterrupt:
        if meter.interrupted:
            raise
        meter.interrupted = True
        if not search.best:
            raise NoAnswerError("Interrupted before any plan was found.") from None


def _finalists(search: Search, confirm: Confirmer) -> list[Confirmed]:
    """The leader, and for as long as a simulated one fails afresh, a more cautious one."""
    tried = []
    for _ in range(_FINALISTS):
        if not (best := search.best):
            break
        fresh = confirm(best.plan, best.met and best.samples is None)
        tried += [fresh] if fresh else []
        if not fresh or fresh.candidate.met or best.samples is None:
            break
        search.scorer.overrule(replace(fresh.candidate, plan=best.plan))
        search.incumbents.strike(best.plan, 2 * search.scorer.caution - 1)
        if search.problem.payroll and not isinstance(best.plan, Split):
            search.starts = [best.plan]
            search.run(REPAIR, search.budget)
    return tried


def _beats(one: Candidate, other: Candidate) -> bool:
    """A plan with noise must lead one without by more than its interval."""
    doubt = one.half_width * (other.samples is None) - other.half_width * (one.samples is None)
    return one.score - doubt > other.score + 1e-9 * abs(other.score)


def _why_none(search: Search, tried: list[Confirmed]) -> str:
    if search.problem.payroll:
        return "No head count held up on fresh random numbers. A smaller precision runs longer simulations."
    aim = "meets the targets" if tried else "is stable"
    opening = f"The search found no design within the limits that {aim}. One may exist, and a longer search find it."
    if search.proof and search.scorer.exact and not search.problem.tunes:
        opening = f"No design within the limits {aim}: every one was evaluated or ruled out by a bound."
    if not tried:
        return f"{opening} Allow more links, or add servers."
    closest = listed(tried[0].candidate.with_margins(0).reasons or ["a class is never served"], most=3)
    return f"{opening} In the closest found, {closest}. Relax a target or a limit, or add servers."

"""From a search to its answer: search until the budget or Ctrl-C ends it, and confirm the best plans in turn."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from flexdesign.model.errors import InfeasibleError, NoAnswerError
from flexdesign.model.notes import Note
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.confirmation import Confirmed, Confirmer
from flexdesign.search.pipeline import TRIMMING, run_pipeline
from flexdesign.search.scoring.budget import OutOfTime
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.strategy import Search

log = logging.getLogger(__name__)

_FINALISTS = 4
# A run cut short overturns the search's verdict only if it misses a target by this many half-widths.
_OVERTURNING = 2.0


class OutOfReach(InfeasibleError):
    """No plan was found that meets the targets. `found` keeps to every limit, and comes closest to them."""

    def __init__(self, message: str, found: Confirmed) -> None:
        super().__init__(message)
        self.found = found


def solve(search: Search, confirm: Confirmer, rivals: Sequence[System] = ()) -> Confirmed:
    """The best plan that passes the check. Raises an InfeasibleError if none does: OutOfReach, if one is stable.

    A rival, such as today's plan, wins if it does better afresh.
    """
    search_until_interrupted(search)
    if not search.quiet:
        log.info("Confirming the best plan")
    finalists = _finalists(search, confirm)
    others = [confirm(plan) for plan in rivals]
    noiseless = search.incumbents.noiseless
    if noiseless and noiseless.met and not search.problem.payroll:
        others.insert(0, confirm.vouched_for(noiseless.plan, settled=True))
    tried = [*finalists, *(one for one in others if one and not one.breaches)]
    if confirm.faults:
        search.proof = None
    winner = None
    for one in tried:
        if one.candidate.met and (not winner or _beats(one.candidate, winner.candidate)):
            winner = one
    close = (one for one in tried if one.candidate.with_margins(0).met)
    upheld = (one for one in finalists[-1:] if _stands(search, one))
    if not (winner := winner or next(close, None) or next(upheld, None)):
        why = _why_none(search, confirm, tried)
        if tried and not confirm.faults:
            raise OutOfReach(why, _closest(search, tried))
        raise InfeasibleError(why)
    if search.unfinished and search.budget.deadline < math.inf and not search.budget.meter.interrupted:
        text = "The time limit ended the search early, so fewer people or lessons may well do. Allow more time."
        return winner.with_note(Note("search-cut-short", text))
    return winner


def search_until_interrupted(search: Search) -> None:
    meter = search.budget.meter
    try:
        with _searching(search):
            run_pipeline(search, search.budget)
    except OutOfTime as error:
        if search.problem.payroll and not _has_answer(search):
            raise InfeasibleError(str(error)) from None
    except InfeasibleError:
        if not meter.interrupted:  # else the search gave up because it was told to
            raise
    if not search.best and (meter.interrupted or search.budget.end < math.inf):
        search.incumbents.admit(filter(None, [search.scorer.best_seen()]))
    if not search.best and meter.interrupted:
        raise NoAnswerError("Interrupted before any plan was found.")


@contextmanager
def _searching(search: Search) -> Iterator[None]:
    """Neither the clock nor Ctrl-C breaks off a search before it has a first answer."""

    def answered() -> bool:
        return _has_answer(search)

    with search.budget.searching(answered), search.budget.meter.ctrl_c.interruptible(answered):
        yield


def _has_answer(search: Search) -> bool:
    return bool(search.best or search.scorer.best_seen())


def _finalists(search: Search, confirm: Confirmer) -> list[Confirmed]:
    """The leader, and for as long as one fails afresh, the next: a more cautious one, if it was simulated."""
    tried: list[Confirmed] = []
    for _ in range(_FINALISTS):
        if not (best := search.best) or (tried and search.budget.meter.seconds > search.budget.end + 1):
            break
        fresh = confirm.vouched_for(best.plan, settled=best.met and best.samples is None)
        if fresh:
            tried.append(fresh)
            is_closest = search.problem.plans_people and len(tried) == 1
            nothing_better = not best.met and (best.samples is None or is_closest)
            if fresh.candidate.met or nothing_better or _stands(search, fresh):
                break
            search.scorer.overrule(replace(fresh.candidate, plan=best.plan))
        search.proof = None
        search.incumbents.strike(best.plan, 2 * search.scorer.caution - 1)
        if fresh and search.repair:
            with suppress(OutOfTime, InfeasibleError), _searching(search):
                search.repair(best.plan, search.budget)
                search.run([TRIMMING], search.budget)
    return tried


def _stands(search: Search, fresh: Confirmed) -> bool:
    """Whether the search found the leader on target, and a run that was cut short could not tell otherwise."""
    return bool(search.best and search.best.met) and fresh.cut_short and fresh.candidate.with_margins(-_OVERTURNING).met


def _beats(one: Candidate, other: Candidate) -> bool:
    """A plan with noise must lead one without by more than its interval."""
    doubt = one.half_width * (other.samples is None) - other.half_width * (one.samples is None)
    return one.score - doubt > other.score + 1e-9 * abs(other.score)


def _closest(search: Search, tried: list[Confirmed]) -> Confirmed:
    """The search over people has weighed each shortfall against the cost of closing it, so its choice stands."""
    if search.problem.plans_people:
        return tried[0]
    return min(tried, key=lambda one: one.candidate.with_margins(0).violation)


def _why_none(search: Search, confirm: Confirmer, tried: list[Confirmed]) -> str:
    if confirm.faults:
        return confirm.failure()
    if search.problem.payroll:
        return _why_no_counts(search, tried)
    aim = "meets the targets" if tried else "is stable"
    opening = f"The search found no design within the limits that {aim}. One may exist, and a longer search find it."
    if search.proof and search.scorer.exact and not search.problem.tunes:
        opening = f"No design within the limits {aim}: every one was evaluated or ruled out by a bound."
    if not tried:
        return f"{opening} Allow more links, or add servers."
    misses = [miss.keyed for miss in _closest(search, tried).candidate.with_margins(0).reasons]
    closest = listed(misses or ["a class is never served"], most=3)
    return f"{opening} In the closest found, {closest}. Relax a target or a limit, or add servers."


def _why_no_counts(search: Search, tried: list[Confirmed]) -> str:
    closest = _closest(search, tried).candidate if tried else search.near
    if not closest:
        return "No plan was found that keeps to the limits on links, counts and people."
    if not closest.missed and not closest.instability:
        if any(one.cut_short for one in tried):
            return "No head count held up on fresh random numbers within the time limit. Allow more time."
        return "No head count held up on fresh random numbers. A smaller precision runs longer simulations."
    opening = "No head count meets the targets" if search.proof else "No head count was found that meets the targets"
    teams, most = search.problem.by_teams(closest.plan), search.problem.staff.most
    pools = zip(teams.pool_names, teams.counts, most, strict=True)
    sizes = listed(f"{n:,} in {name}" + (" (its max_count)" if n == top else "") for name, n, top in pools if n)
    reasons = [miss.keyed for miss in closest.with_margins(0).reasons] or ["a class is never served"]
    return f"{opening}. With {'up to ' if teams.day else ''}{sizes or 'nobody'}, {reasons[0]}."

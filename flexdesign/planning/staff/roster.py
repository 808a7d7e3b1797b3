"""One verified plan of people. The head counts of a steady state are found for each unconnected part on its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.attainment import Attainment, judged_measures
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.measures import joined
from flexdesign.model.notes import Note
from flexdesign.model.payroll import Payroll
from flexdesign.model.system import System
from flexdesign.search.confirmation import Asked, Confirmed, Confirmer
from flexdesign.search.problem.merging import Merger
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import AFFORDABLE, Scorer
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.search.solving import OutOfReach, solve
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.finishing import with_fewer
from flexdesign.search.strategies.workforce.judging import verdict_length
from flexdesign.verification.proposal import Question

Record = Callable[[Candidate], None]


@dataclass(frozen=True, eq=False)
class Roster:
    winner: Confirmed
    proven: bool  # that nothing cheaper meets the targets
    one_fewer: dict[int, str]  # by pool: what was found to go wrong without one of its servers
    notes: tuple[Note, ...] = ()

    def held_to(self, searched: Attainment | None) -> "Roster":
        """What the search says of other counts stands only if the check bears out what it said of these."""
        checked = self.winner.candidate.attainment
        if not (searched and checked and searched.differs_from(checked)):
            return self
        text = "The search's figures for this plan differ from those of its saved scenario, which are the ones shown."
        return Roster(self.winner, False, {}, (Note("failed-check", f"{text} A cheaper plan may exist."), *self.notes))


@dataclass(frozen=True, eq=False)
class _Job:
    """What all the searches for one roster share."""

    options: ExecutionOptions
    record: Record | None
    quiet: bool

    def recording(self, restate: Callable[[System], System]) -> "_Job":
        """For a search whose plans go on record only once they are restated."""
        if not (record := self.record):
            return self
        return replace(self, record=lambda found: record(replace(found, plan=restate(found.plan))))


def cheapest_roster(
    question: Question,
    problem: Problem,
    options: ExecutionOptions,
    budget: Budget,
    starts: Sequence[System] = (),
    record: Record | None = None,
    quiet: bool = False,
) -> Roster:
    job, asked = _Job(options, record, quiet), Asked(question, problem.objective)
    starts = [plan for plan in starts if problem.admits_skills(plan)]
    if problem.by_person or problem.system.day or problem.free.any() or not problem.targets.needs:
        return _as_one(job, asked, problem, budget, starts)
    if not problem.admits(problem.required):
        raise InfeasibleError("No matrix keeps to the limits in [design].")
    # A user's own model is promised the pools as they are, and a reserve counts the idle servers of one pool.
    may_merge = isinstance(options.method, str) and "reserves" not in problem.levers
    merger = Merger.of(problem.scenario, may_merge and np.array_equal(problem.required, problem.system.matrix))
    if not merger.merges:
        return _in_parts(job, asked, problem, budget, starts)
    free = ("policy", *problem.levers) if problem.optimize_policy else tuple(problem.levers)
    merged = Problem.of(merger.scenario, free, Payroll.of(merger.scenario)).with_cases(problem.cases)
    asked = replace(asked, in_todays_pools=merger.apart)
    roster = _in_parts(job.recording(merger.apart), asked, merged, budget, list(map(merger.merged, starts)))
    counts = roster.winner.verified.proposal.counts
    one_fewer = {j: roster.one_fewer[k] for j, k in enumerate(merger.groups) if k in roster.one_fewer and counts[j]}
    return replace(roster, one_fewer=one_fewer)


def confirmer(scorer: Scorer, budget: Budget, asked: Asked | None, affordable: float = AFFORDABLE) -> Confirmer:
    """Head counts lie close to their targets, so they get the longest run that the search would make."""
    customers = 2 * verdict_length(scorer) if scorer.problem.system.day else scorer.long
    return Confirmer(
        scorer, replace(scorer.options.settings, customers=customers, affordable=affordable), budget, asked
    )


def _in_parts(job: _Job, asked: Asked, problem: Problem, budget: Budget, starts: Sequence[System]) -> Roster:
    """Parts that no link joins are staffed one by one, and then verified together."""
    if problem.tunes:
        return _as_one(job, asked, problem, budget, starts)
    whole = starts[-1] if starts else problem.system
    # A user's own model is promised whole scenarios.
    parts = problem.parts(split=isinstance(job.options.method, str))
    if len(parts) == 1:
        return _as_one(job, asked, problem, budget, starts)
    rosters: list[Roster] = []
    out_of_reach = None
    for _, pools, part in parts:

        def with_part(plan: System, pools: Ints = pools, rest: System = whole) -> System:
            counts = rest.counts.copy()
            counts[pools] = plan.counts
            return rest.with_counts(counts)

        own_starts, left = [part.system.with_counts(plan.counts[pools]) for plan in starts], len(parts) - len(rosters)
        share = replace(budget.share(1 / left), claim=budget.claim / (left + 1))  # one claim is the whole plan's check
        try:
            rosters.append(_as_one(job.recording(with_part), None, part, share, own_starts))
        except OutOfReach as error:
            rosters.append(Roster(error.found, False, {}))
            out_of_reach = out_of_reach or error
        whole = with_part(rosters[-1].winner.candidate.plan)
    confirm = confirmer(Scorer(problem, job.options, typical=whole), budget, asked, len(parts) * AFFORDABLE)
    if out_of_reach:
        closest = confirm.vouched_for(whole, settled=False)
        raise OutOfReach(str(out_of_reach), closest) if closest else InfeasibleError(str(out_of_reach))
    return _together(confirm, whole, [(classes, pools) for classes, pools, _ in parts], rosters)


def _together(confirm: Confirmer, whole: System, places: list[tuple[Ints, Ints]], rosters: list[Roster]) -> Roster:
    """Each part has had a long run of its own, so its verdict stands unless the whole plan's run refutes it."""
    problem, runs = confirm.scorer.problem, [one.winner.run for one in rosters]
    winner = confirm.vouched_for(whole, settled=True)
    if not winner or confirm.faults:
        raise InfeasibleError(confirm.failure(whole))
    if not all(one.winner.candidate.met for one in rosters):
        winner = replace(winner, candidate=winner.candidate.with_margins(winner.candidate.margins))
    if any(note.kind == "unconfirmed" for run in runs for note in run.parts[0].warnings):
        winner = confirm.unconfirmed(winner)
    one_fewer = {
        int(pools[j]): why for (_, pools), one in zip(places, rosters, strict=True) for j, why in one.one_fewer.items()
    }
    roster = Roster(winner, all(one.proven for one in rosters), one_fewer)
    if not all(part.exact for run in runs for part in run.parts):
        return roster
    measures = [joined(each, places, whole.shape) for each in zip(*(run.parts for run in runs), strict=True)]
    views = judged_measures(problem.cases, problem.worst_case, measures)
    return roster.held_to(Attainment.of(problem.targets, problem.cases, views, whole))


def _as_one(job: _Job, asked: Asked | None, problem: Problem, budget: Budget, starts: Sequence[System]) -> Roster:
    search = Search(scorer := Scorer(problem, job.options), budget, starts, job.record, job.quiet)
    winner = solve(search, confirm := confirmer(scorer, budget, asked))
    plan, one_fewer = winner.candidate.plan, {}
    for j in () if plan.day else np.flatnonzero(plan.counts).tolist():
        if (fewer := scorer.decided(with_fewer(problem, plan, j, 1))) and not fewer.met:
            one_fewer[j] = fewer.reasons[0] + ("" if fewer.missed else ", which is too close to call")
    searched = scorer.decided(plan)
    roster = Roster(winner, bool(search.proof), one_fewer, tuple(confirm.notes))
    return roster.held_to(searched.attainment) if searched and searched.exact else roster

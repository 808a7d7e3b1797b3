"""One confirmed set of head counts: first the links, if they are free, and then each unconnected part on its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.measures import Measures, joined
from flexdesign.model.payroll import Payroll
from flexdesign.model.system import System
from flexdesign.search.confirmation import Confirmer, search_until_interrupted, solve
from flexdesign.search.problem.merging import Merger
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import AFFORDABLE, Scorer
from flexdesign.search.scoring.workers import Means
from flexdesign.search.strategies.counts import moved
from flexdesign.search.strategies.periods import verdict_length
from flexdesign.search.strategies.strategy import Search

Record = Callable[[Candidate], None]


@dataclass(frozen=True, eq=False)
class Roster:
    candidate: Candidate
    parts: Sequence[Measures]  # of the confirming run, for each demand case
    proven: bool  # that nothing cheaper meets the targets
    one_fewer: dict[int, str]  # by pool: what was found to go wrong without one of its servers


def cheapest_roster(
    problem: Problem,
    means: Means,
    budget: Budget,
    starts: Sequence[System] = (),
    record: Record | None = None,
    quiet: bool = False,
) -> Roster:
    starts, proven = [plan for plan in starts if problem.admits(problem.by_teams(plan).matrix)], True
    if problem.by_person or problem.system.day:
        return _confirmed(Search(Scorer(problem, means), budget, starts, record, quiet))
    if problem.free.any():
        search = Search(Scorer(problem, means), budget.whole_share(0.5 if problem.tunes else 0.8), starts, record)
        search_until_interrupted(search)
        starts, proven = [candidate.plan for candidate in search.incumbents.elite[:1]], bool(search.proof)
        problem = problem.with_links_of(starts[0])
    elif not problem.admits(problem.required):
        raise InfeasibleError("No matrix keeps to the limits in [design].")
    elif (
        merger := Merger.of(problem.scenario, isinstance(means.method, str) and "reserves" not in problem.levers)
    ).merges:
        return _merged(merger, problem, means, budget, starts, record, quiet)
    if problem.tunes:
        return _confirmed(Search(Scorer(problem, means), budget, starts, record, quiet))
    whole = (
        starts[-1] if starts else problem.system.with_matrix(problem.required).with_counts(0 * problem.system.counts)
    )
    # A user's own model is promised whole scenarios.
    parts = problem.parts(split=isinstance(means.method, str))
    rosters: list[Roster] = []
    for _, pools, part in parts:

        def keep(found: Candidate, pools: Ints = pools, rest: System = whole) -> None:
            if record:
                record(replace(found, plan=_with_part(rest, pools, found.plan)))

        start = part.system.with_matrix(part.required).with_counts(whole.counts[pools])
        share = budget.whole_share(1 / (len(parts) - len(rosters)))
        rosters.append(_confirmed(Search(Scorer(part, means), share, [start], keep, quiet)))
        whole = _with_part(whole, pools, rosters[-1].candidate.plan)
    places = [(classes, pools) for classes, pools, _ in parts]
    measures = [joined(each, places, whole.shape) for each in zip(*(one.parts for one in rosters), strict=True)]
    return Roster(
        Candidate.of(problem, whole, measures, min(one.candidate.margins for one in rosters)),
        measures,
        proven and all(one.proven for one in rosters),
        {
            int(pools[j]): why
            for (_, pools), one in zip(places, rosters, strict=True)
            for j, why in one.one_fewer.items()
        },
    )


def _merged(
    merger: Merger,
    problem: Problem,
    means: Means,
    budget: Budget,
    starts: Sequence[System],
    record: Record | None,
    quiet: bool,
) -> Roster:
    def keep(found: Candidate) -> None:
        if record:
            record(replace(found, plan=merger.apart(found.plan)))

    free = (*["policy"] * problem.optimize_policy, *problem.levers)
    fewer = Problem.of(merger.scenario, free, Payroll.of(merger.scenario)).with_cases(problem.cases)
    found = cheapest_roster(fewer, means, budget, list(map(merger.merged, starts)), keep, quiet)
    plan = merger.apart(found.candidate.plan)
    parts = [merger.measures(part, merger.groups, plan.counts) for part in found.parts]
    one_fewer = {j: found.one_fewer[k] for j, k in enumerate(merger.groups) if k in found.one_fewer and plan.counts[j]}
    return Roster(Candidate.of(problem, plan, parts, found.candidate.margins), parts, found.proven, one_fewer)


def _with_part(whole: System, pools: Ints, part: System) -> System:
    counts = whole.counts.copy()
    counts[pools] = part.counts
    return whole.with_counts(counts)


def _confirmed(search: Search) -> Roster:
    scorer = search.scorer
    customers = 2 * verdict_length(scorer) if scorer.problem.system.day else scorer.long
    winner = solve(
        search,
        Confirmer(scorer, replace(scorer.means.settings, customers=customers, affordable=AFFORDABLE), search.budget),
    )
    plan, one_fewer = winner.candidate.plan, {}
    for j in np.flatnonzero(plan.counts).tolist():
        if (fewer := scorer.decided(moved(plan, j, -1))) and not fewer.met:
            one_fewer[j] = fewer.reasons[0] + ("" if fewer.missed else ", which is too close to call")
    return Roster(winner.candidate, winner.parts, bool(search.proof), one_fewer)

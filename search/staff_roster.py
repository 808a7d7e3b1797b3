"""Counts for one matrix, found part by part and confirmed on every demand case and on fresh random numbers."""

from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.goals import ServiceTargets
from flexdesign.model.stability import unconnected_parts
from flexdesign.search.bounds.capacity import Workload
from flexdesign.search.referee import RUN_LENGTHS, offered_servers
from flexdesign.search.strategies.counts import Allowance, CountSearch, Roster

_FRESH_SEEDS = 6
_MORE_CAUTION = 0.5


def cheapest_counts(workload: Workload, allowance: Allowance, start: Ints | None = None, prove: bool = True) -> Roster:
    """Staff each unconnected part on its own. Raises an InfeasibleError if nothing is found for one of them."""
    counts, parts, rosters = workload.payroll.least.copy(), _parts(workload), []
    for done, (pools, part) in enumerate(parts):
        share = allowance.share(1 / (len(parts) - done))
        rosters.append(_confirmed(part, share, None if start is None else start[pools], prove))
        counts[pools] = np.maximum(counts[pools], rosters[-1].counts)
    return Roster(
        counts,
        all(roster.proven for roster in rosters),
        {pool: reason for roster in rosters for pool, reason in roster.one_fewer.items()},
        max((roster.fresh_seed for roster in rosters), default=0),
    )


def _parts(workload: Workload) -> list[tuple[Ints, Workload]]:
    system, referee = workload.system, workload.referee
    # A class that is absent from these cases still counts in a named policy's ranks, so it stays with its pools.
    demand = system.mean_demand if system.named_policy else workload.peak
    matrix = system.matrix & (workload.offered.most > 0)
    everyone = replace(system, matrix=matrix, counts=np.ones_like(system.counts), arrival_rates=demand)
    groups = [group for group in unconnected_parts(everyone) if workload.peak[group[0]].any()]
    # A user's own model is promised whole scenarios.
    if len(groups) == 1 or np.isfinite(system.capacity) or not isinstance(referee.method, str):
        return [(np.arange(system.shape[1]), workload)]
    parts = []
    for classes, pools in groups:
        part = replace(system.part(classes, pools), named_policy=system.named_policy)
        cases = tuple(replace(case, arrival_rates=case.arrival_rates[classes]) for case in referee.cases)
        targets = ServiceTargets(referee.targets.limits[:, classes], part.class_names)
        own = replace(referee, targets=targets, cases=cases, settings=replace(referee.settings, needs=targets.needs))
        parts.append((pools, Workload(part, own, workload.offered[pools])))
    return parts


def _confirmed(workload: Workload, allowance: Allowance, start: Ints | None, prove: bool) -> Roster:
    """Search, and search again until the counts pass a test that the search has not seen.

    Where every case must meet the targets, the search sees only those that have been found to bind: what is minimal
    or cheapest for those, and passes the rest, is so for all. Counts that were only lucky get a wider margin.
    """
    referee, cases = workload.referee, workload.referee.cases
    busiest = int(np.argmax([offered_servers(workload.system, case.arrival_rates) for case in cases]))
    binding, caution = [busiest] if referee.worst_case else list(range(len(cases))), 1.0
    for attempt in range(len(cases) + _FRESH_SEEDS):
        searched = replace(referee.reseeded(2 * attempt), cases=tuple(cases[k] for k in binding), caution=caution)
        fresh = replace(referee.reseeded(2 * attempt + 1), caution=0.0)
        search = CountSearch(replace(workload, referee=searched), allowance.share(0.8))
        roster = search.run(start, prove)
        system = workload.system.with_counts(roster.counts)
        if len(binding) == len(cases):
            verdict = search.verdict(roster.counts)
        else:
            verdict = replace(searched, cases=cases).judge(system)
        if verdict.met and verdict.simulated:
            verdict = fresh.judge(system, RUN_LENGTHS[-1:])
        if verdict.met:
            return replace(roster, proven=roster.proven and verdict.exact, fresh_seed=fresh.settings.seed)
        fresh_cases = [k for k in verdict.failing if k not in binding][:3]
        binding, start, caution = binding + fresh_cases, roster.counts, caution + _MORE_CAUTION * (not fresh_cases)
    raise InfeasibleError("No head count held up on fresh random numbers. A smaller precision runs longer simulations.")

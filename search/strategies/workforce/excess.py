"""How far a plan is from each target, on a scale that is close to linear in the number of servers."""

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.targets import OCCUPANCY, OVERALL, WAIT, ServiceTargets
from flexdesign.search.problem.people import by_team, counts_of, targets_for, teams_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.workforce.params import SLOPES


class Scale:
    """The *excess* of some of the targets. It is 0 where a measure is just what its target allows.

    A wait falls geometrically with more servers, so it is on a log scale. A share of customers also levels off near 1,
    so it is on a logit scale.
    """

    def __init__(self, targets: ServiceTargets, which: Ints | slice = slice(None)) -> None:
        self.allowed = np.maximum(targets.allowed[which], 1e-12)
        self._cushion = SLOPES.cushion * self.allowed
        self._is_share = ~np.isin(targets.kinds[which], (WAIT, OCCUPANCY))

    def excess(self, used: Floats) -> Floats:
        return np.minimum(self._scaled(used.clip(0)) - self._scaled(self.allowed), SLOPES.unserved_excess)

    def used(self, excess: Floats) -> Floats:
        """The inverse of `excess`."""
        odds = np.exp(excess + self._scaled(self.allowed))
        return np.where(
            self._is_share, (odds * (1 + SLOPES.cushion) - self._cushion) / (1 + odds), odds - self._cushion
        )

    def _scaled(self, used: Floats) -> Floats:
        return np.log(used + self._cushion) - self._is_share * np.log(np.maximum(1 - used, 0) + SLOPES.cushion)


def excess_by_target(problem: Problem, found: Candidate, margins: float) -> Floats:
    """Judged cases × targets, with so many half-widths added. A target that a run never saw counts as just met."""
    return np.nan_to_num(Scale(problem.targets).excess(_used(problem, found, margins)))


def excess_by_period(problem: Problem, found: Candidate) -> Floats:
    """Judged cases × periods × limits, even for the limits that hold only over the day. NaN where nobody was seen."""
    targets, plan = problem.targets, found.plan
    used = _used(problem, found, 0.0)[:, targets.grid] + np.zeros((len(counts_of(plan)), 1))
    if plan.day and found.measures and targets.daily.any():
        each = targets.in_each(plan.day.names)
        own = targets_for(plan, each)
        used = np.where(targets.daily, _by_team(each, own, found, own.used(found.measures, plan))[each.grid], used)
    return Scale(targets, targets.grid[0]).excess(used)


def period_weights(problem: Problem, found: Candidate) -> Floats:
    """Periods × limits: each period's share in a measure over the day."""
    targets, day = problem.targets, found.plan.day
    assert day
    volumes = day.profile * problem.system.arrival_rates * day.durations[:, None]
    tables = {OVERALL: volumes.sum(axis=1, keepdims=True), OCCUPANCY: by_team(found.plan, day.server_time)}
    sizes = np.array([tables.get(targets.kinds[k], volumes)[:, targets.owners[k]] for k in targets.grid[0]]).T
    return ratio(sizes, sizes.sum(axis=0), 1 / len(sizes))


def _used(problem: Problem, found: Candidate, margins: float) -> Floats:
    if not (seen := found.attainment):
        return np.full((len(problem.cases) if problem.worst_case else 1, len(problem.targets.kinds)), np.inf)
    return _by_team(problem.targets, seen.targets, found, seen.used + margins * seen.noise)


def _by_team(teams: ServiceTargets, pools: ServiceTargets, found: Candidate, used: Floats) -> Floats:
    """From the targets of a plan's pools to those of the teams. Of a team's pools, the busiest counts."""
    if len(pools.kinds) == len(teams.kinds):
        return used
    owners = pools.owners.copy()
    owners[pools.kinds == OCCUPANCY] = teams_of(found.plan)[owners[pools.kinds == OCCUPANCY]]
    number = {place: k for k, place in enumerate(zip(teams.kinds, teams.owners, teams.when, strict=True))}
    busiest = np.full((len(teams.kinds), *used.shape[:-1]), np.nan)
    np.fmax.at(busiest, [number[place] for place in zip(pools.kinds, owners, pools.when, strict=True)], used.T)
    return busiest.T

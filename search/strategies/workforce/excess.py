"""How far a plan is from each target, on a scale that is close to linear in the number of servers."""

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.targets import OCCUPANCY, WAIT, ServiceTargets
from flexdesign.search.problem.people import teams_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.workforce.params import SLOPES


def excess_at(targets: ServiceTargets, used: Floats) -> Floats:
    """0 where a measure is just what its target allows. A wait falls geometrically with more servers, so it is on a
    log scale. A share of customers also levels off near 1, so it is on a logit scale."""
    allowed = np.maximum(targets.allowed, 1e-12)
    cushion, is_share = SLOPES.cushion * allowed, ~np.isin(targets.kinds, (WAIT, OCCUPANCY))

    def scaled(values: Floats) -> Floats:
        return np.log(values + cushion) - is_share * np.log(np.maximum(1 - values, 0) + SLOPES.cushion)

    return np.minimum(scaled(used.clip(0)) - scaled(allowed), SLOPES.unserved_excess)


def used_by_target(problem: Problem, found: Candidate, margins: float) -> Floats:
    """Judged cases × the problem's targets, with so many half-widths added. NaN where a run never saw the class."""
    targets = problem.targets
    if not (seen := found.attainment):
        return np.full((len(problem.cases) if problem.worst_case else 1, len(targets.kinds)), np.inf)
    used, own = seen.used + margins * seen.noise, seen.targets
    if len(own.kinds) == len(targets.kinds):
        return used
    # Each part of a team has the team's cap on occupancy, and the busiest counts.
    owners = own.owners.copy()
    owners[own.kinds == OCCUPANCY] = teams_of(found.plan)[owners[own.kinds == OCCUPANCY]]
    number = {place: k for k, place in enumerate(zip(targets.kinds, targets.owners, targets.when, strict=True))}
    busiest = np.full((len(targets.kinds), len(used)), np.nan)
    np.fmax.at(busiest, [number[place] for place in zip(own.kinds, owners, own.when, strict=True)], used.T)
    return busiest.T


def excess_by_target(problem: Problem, found: Candidate, margins: float) -> Floats:
    """Judged cases × targets. A target that a run never saw counts as just met."""
    return np.nan_to_num(excess_at(problem.targets, used_by_target(problem, found, margins)))

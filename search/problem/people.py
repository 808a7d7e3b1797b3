"""Plans in which some people of a team learn what the others do not. Those with the same skills make one pool."""

from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.measures import Measures, merge_replicated
from flexdesign.model.system import System
from flexdesign.model.targets import ServiceTargets


@dataclass(frozen=True, eq=False)
class Split(System):
    """`teams` gives each pool's place among the pools of `source`. Every team has a pool, and they are in order.

    `people` are all who have a pool's skills, whether or not they are at work.
    """

    teams: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    people: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


def teams_of(plan: System) -> Ints:
    return plan.teams if isinstance(plan, Split) else np.arange(plan.shape[1])


def people_of(plan: System) -> Ints:
    return plan.people if isinstance(plan, Split) else plan.counts


def counts_of(plan: System) -> Floats:
    """Periods × pools. A steady state is one period."""
    return plan.day.counts if plan.day else plan.counts[None].astype(float)


def as_split(plan: System, teams: Ints, people: Ints | None = None) -> Split:
    """Without `people`, they are those at work."""
    own = {one.name: getattr(plan, one.name) for one in fields(System)}
    return Split(**own, teams=teams, people=plan.counts if people is None else people)


def unsplit(plan: System) -> System:
    """The plan with each pool as a team of its own."""
    return System(**{one.name: getattr(plan, one.name) for one in fields(System)})


def by_team(plan: System, values: Any) -> Floats:
    """Sums over each team's pools, along the last axis."""
    return np.add.reduceat(np.asarray(values, dtype=float), np.unique(teams_of(plan), return_index=True)[1], axis=-1)


def team_staff(plan: System) -> tuple[Floats, Ints | None]:
    """The counts and any roster of whole teams, as a `Payroll` takes them."""
    if not plan.day:
        return by_team(plan, plan.counts), None
    roster = by_team(plan, plan.day.roster.T).T.astype(np.int64) if plan.day.shifts else None
    return by_team(plan, plan.day.counts), roster


def folded(plan: System, measures: Measures) -> Measures:
    """The measures with each team as one pool."""
    if not isinstance(plan, Split):
        return measures
    return merge_replicated([measures], lambda these: replace(these[0], flows=by_team(plan, these[0].flows)))


def targets_for(plan: System, targets: ServiceTargets) -> ServiceTargets:
    """A team's cap on occupancy holds for each of its pools."""
    if not isinstance(plan, Split) or np.isnan(targets.occupancies).all():
        return targets
    return replace(targets, occupancies=targets.occupancies[plan.teams], pool_names=plan.pool_names)


def with_pools(plan: System, pools: Ints) -> System:
    """The plan with these of its pools, which may repeat. Unlike `System.part`, it keeps a named policy."""
    return replace(plan.part(np.arange(plan.shape[0]), pools), named_policy=plan.named_policy)


def with_policy_of(teams: System, plan: System) -> System:
    """The plan's links and counts, with each pool under its team's policy."""
    if isinstance(plan, Split):
        teams = as_split(with_pools(teams, plan.teams), plan.teams, plan.people)
    return replace(teams, counts=plan.counts, day=plan.day).with_matrix(plan.matrix)


def with_staff(plan: System, counts: Floats, roster: Ints | None = None) -> System:
    """The plan with these counts (periods × pools), which on a day may come from a new roster."""
    if not plan.day:
        return plan.with_counts(counts[0].round())
    if roster is not None:
        plan = replace(plan, day=replace(plan.day, roster=roster))
    return plan.with_counts(counts)


def regrouped(plan: Split) -> Split:
    """The same plan with one pool for each team and set of skills that anyone has, the fewest skills first."""
    has_anyone = (plan.people > 0) | (plan.counts > 0)
    is_first_of_empty_team = (np.bincount(plan.teams, has_anyone) == 0)[plan.teams]
    is_first_of_empty_team &= np.isin(np.arange(len(plan.teams)), np.unique(plan.teams, return_index=True)[1])
    alike = defaultdict(list)
    for j in np.flatnonzero(has_anyone | is_first_of_empty_team).tolist():
        skills = plan.matrix[:, j]
        alike[int(plan.teams[j]), int(skills.sum()), (~skills).tobytes()].append(j)
    members = [alike[key] for key in sorted(alike)]
    firsts = np.array([group[0] for group in members])

    def summed(by_pool: Any) -> Any:
        return np.array([by_pool[group].sum(axis=0) for group in members])

    roster = summed(plan.day.roster) if plan.day else None
    joined = with_staff(with_pools(plan, firsts), summed(counts_of(plan).T).T, roster)
    return as_split(joined.with_matrix(joined.matrix), plan.teams[firsts], summed(plan.people))


def trained(plan: System, today: Bools) -> Ints:
    """Classes × teams: how many people have a skill that their team lacks today."""
    return by_team(plan, (plan.matrix & ~today[:, teams_of(plan)]) * people_of(plan)).astype(np.int64)

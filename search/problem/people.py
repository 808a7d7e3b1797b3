"""Plans in which some people of a team learn what the others do not. Those with the same skills make one pool."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.measures import Measures, merge_replicated
from flexdesign.model.parts import Pool
from flexdesign.model.restate import scenario_of
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.model.targets import ServiceTargets
from flexdesign.verification.proposal import Proposal

_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Split(System):
    """`teams` gives each pool's place among the pools of `source`. Every team has a pool, and they are in order."""

    teams: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


def teams_of(plan: System) -> Ints:
    return plan.teams if isinstance(plan, Split) else np.arange(plan.shape[1])


def as_split(plan: System, teams: Ints) -> Split:
    return Split(**{one.name: getattr(plan, one.name) for one in fields(System)}, teams=teams)


def unsplit(plan: System) -> System:
    """The plan with each pool as a team of its own."""
    return System(**{one.name: getattr(plan, one.name) for one in fields(System)})


def by_team(plan: System, values: Any) -> Floats:
    """Sums over each team's pools, along the last axis."""
    return np.add.reduceat(np.asarray(values, dtype=float), np.unique(teams_of(plan), return_index=True)[1], axis=-1)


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
        teams = as_split(with_pools(teams, plan.teams), plan.teams)
    return replace(teams, counts=plan.counts).with_matrix(plan.matrix)


def regrouped(plan: System, pools: Ints, matrix: Bools, counts: Ints) -> Split:
    """Groups of people, each with the team and the policy of one of the plan's `pools`, in their one order."""
    teams, found = teams_of(plan)[pools], defaultdict(list)
    staffed = np.bincount(teams, counts) > 0
    for k, (team, skills) in enumerate(zip(teams.tolist(), matrix.T, strict=True)):
        if counts[k] or not (staffed[team] or team in teams[:k]):
            found[team, int(skills.sum()), (~skills).tobytes()].append(k)
    members = [found[key] for key in sorted(found)]
    firsts = [group[0] for group in members]
    wide = with_pools(plan, pools[firsts])
    wide = replace(wide, counts=np.array([counts[group].sum() for group in members], dtype=np.int64))
    return as_split(wide.with_matrix(matrix[:, firsts]), teams[firsts])


def retrained(plan: System, lessons: Iterable[tuple[int, int, int]]) -> Split:
    """For each (class, pool, people), so many of the pool learn the class, or if they have that skill, go without."""
    pools, columns, counts = list(range(plan.shape[1])), list(plan.matrix.T), plan.counts.tolist()
    for i, j, people in lessons:
        people = min(people, counts[j])
        counts[j] -= people
        pools.append(j)
        counts.append(people)
        columns.append(plan.matrix[:, j] ^ (np.arange(plan.shape[0]) == i))
    return regrouped(plan, np.array(pools), np.array(columns).T, np.array(counts))


def with_people(teams: System, people: Ints) -> Split:
    """Whole teams, of which so many people (classes × teams) learn each class. Each team's people take turns."""
    pools, columns = np.repeat(np.arange(teams.shape[1]), np.maximum(teams.counts, 1)), []
    for j, count in enumerate(np.maximum(teams.counts, 1)):
        first = np.cumsum(people[:, j]) - people[:, j]
        columns.append(teams.matrix[:, [j]] | ((np.arange(count) - first[:, None]) % count < people[:, [j]]))
    return regrouped(teams, pools, np.hstack(columns), np.minimum(teams.counts[pools], 1))


def trained(plan: System, today: Bools) -> Ints:
    """Classes × teams: how many people have a skill that their team lacks today."""
    return by_team(plan, (plan.matrix & ~today[:, teams_of(plan)]) * plan.counts).astype(np.int64)


def _shared_bounds(team: Pool, counts: Ints) -> list[dict[str, int | None]]:
    """A team's bounds on its count, shared out so that its parts' add up to them. The first takes what is left."""
    others = counts[1:].tolist()
    least = np.clip(team.min_count - np.cumsum(counts)[:-1], 0, counts[1:]).tolist()
    least.insert(0, team.min_count - sum(least))
    most = [None] * len(counts) if team.max_count is None else [max(team.max_count - sum(others), least[0]), *others]
    return [{"min_count": low, "max_count": high} for low, high in zip(least, most, strict=True)]


def proposal_of(plan: System) -> Proposal:
    """The plan as it would be saved. A part of a team is named after it, and the skills gained or given up."""
    if not isinstance(plan, Split):
        return Proposal.of_whole_teams(scenario_of(plan))
    source, names = plan.source, {}
    classes, today = np.array(source.class_names), source.matrix
    for team, skills in zip(plan.teams, plan.matrix.T, strict=True):
        name = own_name = source.server_names[team]
        if (plan.teams == team).sum() > 1:
            others = plan.matrix[:, plan.teams == team].any(axis=1)
            for word, differing in (("+", skills & ~today[:, team]), ("without", today[:, team] & others & ~skills)):
                if differing.any():
                    name += f" {word} {listed(classes[differing], _MOST_NAMED)}"
        while name in names or (name != own_name and name in source.server_names):
            name += "'"
        names[name] = source.servers[team]
    bounds = (
        one for j, pool in enumerate(source.servers) for one in _shared_bounds(pool, plan.counts[plan.teams == j])
    )
    pools = (names[name].model_copy(update={"name": name, **own}) for name, own in zip(names, bounds, strict=True))
    links = (
        link.model_copy(update={"server": name})
        for name, pool in names.items()
        for link in source.links
        if link.server == pool.name
    )
    brief = source.design.model_copy(update={"max_links": None})  # which counted the links of whole teams
    parted = source.model_copy(
        update={"servers": tuple(pools), "links": tuple(links), "design": brief, "alternatives": ()}
    )
    return Proposal(scenario_of(replace(plan, source=parted.in_order(), pool_names=tuple(names))), plan.teams)

"""From a plan of the search to the scenario that would be saved, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.parts import Pool
from flexdesign.model.payroll import Payroll
from flexdesign.model.restate import scenario_of
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.problem.people import Split, as_split, counts_of, team_staff
from flexdesign.verification.proposal import Proposal

_MOST_NAMED = 3


def proposal_of(plan: System, hiring: bool = False) -> Proposal:
    """With `hiring`, a team's people grow to as many as its counts need."""
    source = plan.source
    hires = Payroll.of(source).hires(*team_staff(plan)) if hiring else np.zeros(len(source.servers), dtype=np.int64)
    teams = [_after_hiring(team, hired, hiring) for team, hired in zip(source.servers, hires.tolist(), strict=True)]
    if not isinstance(plan, Split):
        staffed = source.model_copy(update={"servers": tuple(teams)}) if hiring else source
        return Proposal.of_whole_teams(scenario_of(replace(plan, source=staffed)))
    names = _pool_names(plan)
    parts = [part for j, team in enumerate(teams) for part in _parts(plan, team, np.flatnonzero(plan.teams == j))]
    pools = tuple(part.model_copy(update={"name": name}) for part, name in zip(parts, names, strict=True))
    links = tuple(
        link.model_copy(update={"server": name})
        for name, team in zip(names, plan.teams, strict=True)
        for link in source.links
        if link.server == teams[team].name
    )
    brief = source.design.model_copy(update={"max_links": None})  # which counted the links of whole teams
    periods = tuple(period.model_copy(update={"counts": ()}) for period in source.periods)  # which name whole teams
    parted = source.model_copy(
        update={"servers": pools, "links": links, "periods": periods, "design": brief, "alternatives": ()}
    )
    return Proposal(scenario_of(replace(plan, source=parted.in_order(), pool_names=tuple(names))), plan.teams)


def plan_of(saved: Scenario, teams: tuple[str, ...], today: Scenario) -> System:
    """A saved plan as one of the search for `today`. `teams` names the pool of today behind each of its own."""
    plan = replace(System.of(saved), source=today)
    people = [
        count if pool.on_payroll is None else pool.on_payroll
        for pool, count in zip(saved.servers, plan.counts.tolist(), strict=True)
    ]
    if len(teams) == len(today.servers) and today.design.train == "teams":
        return plan
    return as_split(plan, np.array([today.server_names.index(name) for name in teams]), np.array(people))


def _after_hiring(team: Pool, hires: int, hiring: bool) -> Pool:
    if team.on_payroll is None or not hiring:
        return team
    most_hires = None if team.max_hires is None else max(team.max_hires - hires, 0)
    return team.model_copy(update={"people": team.on_payroll + hires, "max_hires": most_hires})


def _pool_names(plan: Split) -> list[str]:
    """A part of a team is named after it, and the skills gained or given up."""
    source, names = plan.source, []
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
        names.append(name)
    return names


def _parts(plan: Split, team: Pool, pools: Ints) -> list[Pool]:
    """The team's row for each of its pools. Their bounds add up to the team's, and the first takes what is left."""
    if len(pools) == 1:
        return [team]
    fewest, peaks = counts_of(plan)[:, pools].min(axis=0).astype(np.int64), plan.counts[pools].tolist()
    least = np.clip(team.min_count - np.cumsum(fewest)[:-1], 0, fewest[1:]).tolist()
    least.insert(0, team.min_count - sum(least))
    parts, people, named = [], plan.people[pools].tolist(), 0
    for k, own in enumerate(people):
        keys: dict[str, Any] = {"min_count": least[k], "members": team.members[named : named + own]}
        named += own
        if team.max_count is not None:
            keys["max_count"] = peaks[k] if k else max(team.max_count - sum(peaks[1:]), least[0])
        if team.max_hires is not None and k:
            keys["max_hires"] = 0
        if team.on_payroll is not None or plan.day:
            keys["people"] = own
        parts.append(team.model_copy(update=keys))
    return parts

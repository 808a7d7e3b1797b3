"""A plan's people: how many each team of today needs, hires and can spare, and the rules that they must keep to."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.head_counts import rounded_up
from flexdesign.model.parts import Pool
from flexdesign.model.payroll import Payroll
from flexdesign.verification.proposal import Proposal, Question

_ROUNDING = 1e-6  # of a person


@dataclass(frozen=True)
class Excess:
    """A limit that the plan's people go beyond."""

    key: str
    owner: str  # a pool, a shift, or nothing for the whole
    limit: int
    needed: int


@dataclass(frozen=True, eq=False)
class TeamStaff:
    """Every array is by team, whose pools are added up first, so that its heads are rounded once."""

    question: Question
    proposal: Proposal

    @cached_property
    def payroll(self) -> Payroll:
        return Payroll.of(self.question.scenario)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.proposal.by_team(self.proposal.counts)

    @cached_property
    def roster(self) -> Ints:
        """Teams × shifts."""
        return self.proposal.by_team(self.proposal.roster.T).T

    @property
    def paid(self) -> Floats | Ints:
        """Heads, or on a day hours."""
        return self.payroll.paid(self.counts, self.roster)

    @property
    def cost(self) -> float:
        return float(self.payroll.cost(self.counts, self.roster))

    @property
    def needed(self) -> Ints:
        return self.payroll.needed(self.counts, self.roster)

    @cached_property
    def hires(self) -> Ints:
        """Nobody is hired where the counts are given."""
        hires = self.payroll.hires(self.counts, self.roster)
        return hires if "counts" in self.question.free else np.zeros_like(hires)

    @property
    def spare(self) -> Ints:
        return self.payroll.spare(self.counts, self.roster)

    def excesses(self) -> Iterator[Excess]:
        """Each upper limit on head counts that the plan does not keep to."""
        asked = self.question.scenario
        peaks = rounded_up(np.atleast_2d(self.counts).max(axis=0) - _ROUNDING)
        hires = self.payroll.hires(self.counts, self.roster)
        limits = [("max_people", "", asked.design.max_people, self.needed.sum())]
        for j, team in enumerate(asked.servers):
            limits.append(("max_count", team.name, team.max_count, peaks[j]))
            limits.append(("max_hires", team.name, team.max_hires, hires[j]))
        for shift, people in zip(asked.shifts, self.roster.sum(axis=0), strict=True):
            limits.append(("max_people", f"the shift {shift.name}", shift.max_people, people))
        for key, owner, limit, needed in limits:
            if limit is not None and needed > limit:
                yield Excess(key, owner, limit, int(needed))


def people_breaches(question: Question, proposal: Proposal) -> Iterator[str]:
    staff = TeamStaff(question, proposal)
    yield from _limits(staff) if "counts" in question.free else _as_today(staff)
    for j, team in enumerate(question.scenario.servers):
        pools = np.flatnonzero(proposal.teams == j)
        yield from _everyone_is_kept(team, [proposal.scenario.servers[k] for k in pools], int(staff.hires[j]))
        if len(pools) > 1:
            yield from _fair_parts(staff, j, pools)


def _as_today(staff: TeamStaff) -> Iterator[str]:
    today = Proposal.of_whole_teams(staff.question.scenario)
    for j, team in enumerate(staff.question.scenario.servers):
        if (staff.roster[j] != today.roster[j]).any():
            yield f"{team.name} does not keep its roster"
        elif (np.abs(staff.counts[..., j] - today.counts[..., j]) > _ROUNDING).any():
            yield f"{team.name} does not keep its count"


def _limits(staff: TeamStaff) -> Iterator[str]:
    asked, proposal = staff.question.scenario, staff.proposal
    for j, team in enumerate(asked.servers):
        if staff.counts[..., j].min() < team.min_count - _ROUNDING:
            yield f"{team.name} has fewer servers than min_count = {team.min_count}"
    nouns = {"max_count": "servers", "max_hires": "hires", "max_people": "people"}
    for one in staff.excesses():
        yield f"{one.owner or 'the plan'} has more {nouns[one.key]} than {one.key} = {one.limit}"
    if asked.shifts:
        for pool, counts in zip(proposal.scenario.servers, proposal.counts.T, strict=True):
            if counts.any() and not pool.roster:
                yield f"{pool.name} has people at work who are on no shift"


def _everyone_is_kept(team: Pool, parts: list[Pool], hires: int) -> Iterator[str]:
    """The saved pools have the team's people and its hires, no more and no fewer."""
    if Counter(name for part in parts for name in part.members) != Counter(team.members):
        yield f"{team.name} does not keep its members"
    if team.on_payroll is None:
        return
    if sum(part.on_payroll or 0 for part in parts) != team.on_payroll + hires:
        yield f"{team.name} does not have today's people and its hires"
    if team.max_hires is not None and hires <= team.max_hires:
        left = [part.max_hires for part in parts]
        if None in left or sum(filter(None, left)) != team.max_hires - hires:
            yield f"{team.name} does not keep what is left of its max_hires"


def _fair_parts(staff: TeamStaff, j: int, pools: Ints) -> Iterator[str]:
    """Lessons are paid for by the person, so no part of a team may have more at work than its people can give."""
    proposal, team = staff.proposal, staff.question.scenario.servers[j]
    people, counts, team_counts = proposal.people[pools], proposal.counts[..., pools], staff.counts[..., j]
    shares, rostered = ratio(people, people.sum(), 0.0), staff.roster[j].sum()
    if team.on_payroll is None and people.sum() != (rostered or rounded_up(team_counts.max() - _ROUNDING)):
        yield f"the parts of {team.name} do not add up to its people"
    if rostered:  # a file whose roster exceeds a pool's people does not load
        return
    if proposal.scenario.periods:
        fair = (np.abs(counts - np.outer(team_counts, shares)) <= _ROUNDING).all()
    else:
        fair = (counts <= rounded_up(np.maximum(people * (1 - team.shrinkage), shares * team_counts))).all()
    if not fair:
        yield f"a part of {team.name} does not have its people's share of those at work"

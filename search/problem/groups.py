"""A plan as whole numbers of people in groups. A group is a team and a set of skills, and its people are on shifts.

A steady state has one period and one shift. A day without shifts has one for each period.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.head_counts import rounded_up
from flexdesign.model.payroll import apportioned
from flexdesign.model.system import System
from flexdesign.search.problem.people import (
    as_split,
    counts_of,
    people_of,
    regrouped,
    team_staff,
    teams_of,
    unsplit,
    with_pools,
    with_staff,
)
from flexdesign.search.problem.problem import Problem, identity

# A new group: the pool of a plan whose team and policy it has, and its skills.
Offer = tuple[int, Bools]


@dataclass(frozen=True, eq=False)
class Numbers:
    """What the search decides.

    Where each learner is on a shift, every group has its own `schedule`, and its `people` are the sum of that. In any
    other team the lead group holds the team's schedule, and each group has a share of it by its `people`. Where a team
    learns together, it counts as one person.
    """

    schedule: Ints  # groups × shifts
    people: Ints


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of one plan, and some that have nobody yet."""

    problem: Problem
    system: System  # the plan, with a pool for each group
    teams: Ints
    sizes: Ints  # the plan's people in each group

    @classmethod
    def of(cls, problem: Problem, plan: System, offers: Sequence[Offer] = ()) -> "Groups":
        """Under training by the person, each team also gets the group of those who learn nothing."""
        teams, size = teams_of(plan), plan.shape[1]
        found: list[Offer] = list(enumerate(plan.matrix.T))
        if problem.by_person:
            found += zip(np.searchsorted(teams, np.unique(teams)).tolist(), problem.untrained_skills.T, strict=True)
        distinct: dict[tuple[int, bytes], Offer] = {}
        for pool, skills in (*found, *offers):
            distinct.setdefault((teams[pool], skills.tobytes()), (pool, skills))
        pools, columns = map(np.array, zip(*distinct.values(), strict=True))
        order = np.argsort(teams[pools], kind="stable")
        pools, is_old = pools[order], order < size
        roster = plan.day.roster[pools] * is_old[:, None] if plan.day else None
        system = with_staff(with_pools(unsplit(plan), pools), counts_of(plan)[:, pools] * is_old, roster)
        people = people_of(plan) if plan.shape[1] > teams[-1] + 1 else _headcounts(problem, plan)
        return cls(problem, system.with_matrix(columns[order].T), teams[pools], people[pools] * is_old)

    @cached_property
    def membership(self) -> Bools:
        """Groups × teams."""
        return self.teams[:, None] == np.arange(self.teams[-1] + 1)

    @cached_property
    def leads(self) -> Ints:
        """Each team's largest group."""
        at_work = counts_of(self.system).sum(axis=0) + 1e-6 * self.sizes
        return np.where(self.membership, at_work[:, None], -1).argmax(axis=0)

    @cached_property
    def is_lead(self) -> Bools:
        return np.isin(np.arange(len(self.teams)), self.leads)

    @cached_property
    def periods_are_shifts(self) -> bool:
        return bool(self.system.day and self.problem.payroll and not self.problem.payroll.shifts)

    @cached_property
    def cover(self) -> Floats:
        """Shifts × periods: 1 where those on the shift are at work."""
        day, periods = self.system.day, len(counts_of(self.system))
        if not day or self.periods_are_shifts:
            return np.eye(periods)
        return day.shifts.cover.astype(float) if day.shifts else np.zeros((0, periods))

    @cached_property
    def scheduled(self) -> Bools:
        """The teams whose counts follow from the schedule. Any other keeps today's."""
        day = self.problem.system.day
        return day.rostered if day and not self.problem.payroll else np.ones(len(self.leads), dtype=bool)

    @cached_property
    def own_shifts(self) -> Bools:
        """The groups that have a schedule of their own."""
        return (self.scheduled & self.problem.by_person & (not self.periods_are_shifts))[self.teams]

    @cached_property
    def presence(self) -> Floats:
        """The servers at work for each one scheduled, by team. It is 1 where the schedule counts those at work."""
        staff = self.problem.staff
        if not self.system.day:
            return np.ones(len(self.leads))
        return np.where(np.isnan(staff.people) & self.periods_are_shifts, 1.0, 1 - staff.shrinkage)

    @cached_property
    def heads_each(self) -> Floats:
        """The lessons that it takes to give a skill to one of each group's `people`."""
        staff = self.problem.staff
        counts_those_at_work = self.problem.by_person and not self.system.day
        return np.where(~np.isnan(staff.people) & counts_those_at_work, 1 / (1 - staff.shrinkage), 1.0)[self.teams]

    @cached_property
    def numbers(self) -> Numbers:
        """Those of the plan. Counts that no schedule gives are rounded up, or under shifts left out."""
        day, counts = self.system.day, counts_of(self.system)
        by_group = day.roster if day and not self.periods_are_shifts else counts.T / self.presence[self.teams, None]
        for_teams = rounded_up(self.membership.T @ by_group)[self.teams] * self.is_lead[:, None]
        schedule = np.where(self.own_shifts[:, None], by_group, for_teams).astype(np.int64)
        shares = self.sizes if self.problem.by_person else self.is_lead
        return Numbers(schedule, np.where(self.own_shifts, schedule.sum(axis=1), shares))

    @cached_property
    def keys(self) -> list[tuple[int, bytes]]:
        return [
            (team, skills.tobytes()) for team, skills in zip(self.teams.tolist(), self.system.matrix.T, strict=True)
        ]

    def holds(self, plan: System) -> bool:
        """Whether the plan's groups are among these, and its policy is the same."""
        if not set(Groups.of(self.problem, plan).keys) <= set(self.keys):
            return False
        return identity(self.plan(self.numbers_of(plan))) == identity(plan)

    def numbers_of(self, plan: System) -> Numbers:
        """For a plan whose groups are among these."""
        other = Groups.of(self.problem, plan)
        places = np.array([self.keys.index(key) for key in other.keys])
        schedule, people = 0 * self.numbers.schedule, 0 * self.numbers.people
        np.add.at(schedule, np.where(other.own_shifts, places, self.leads[other.teams]), other.numbers.schedule)
        people[places] = other.numbers.people
        return Numbers(schedule, people)

    def team_counts(self, numbers: Numbers) -> Floats:
        """Periods × teams."""
        from_schedule = (self.membership.T @ numbers.schedule @ self.cover).T * self.presence
        return np.where(self.scheduled, from_schedule, counts_of(self.problem.system))

    def shares(self, people: Ints) -> Floats:
        """Each group's share of its team's people. The lead has all of an empty team."""
        totals = (people @ self.membership)[self.teams]
        return np.where(totals > 0, ratio(people, totals, 0.0), self.is_lead)

    def cells(self, numbers: Numbers) -> Floats:
        """Periods × groups: each group's count, but for a lead group its whole team's."""
        team_counts = self.team_counts(numbers)[:, self.teams]
        own_counts = (numbers.schedule @ self.cover).T * self.presence[self.teams]
        counts = np.where(self.own_shifts, own_counts, team_counts * self.shares(numbers.people))
        return np.where(self.is_lead, team_counts, counts)

    def plan(self, numbers: Numbers) -> System:
        problem, day, team_counts = self.problem, self.system.day, self.team_counts(numbers)
        system, team_schedule = self.system, self.membership.T @ numbers.schedule
        has_roster = bool(day and day.shifts)
        if day and has_roster and problem.payroll:
            system = replace(system, day=replace(day, rostered=np.ones(len(self.teams), dtype=bool)))
        if not problem.by_person:
            chosen = with_pools(system, np.flatnonzero(numbers.people))
            chosen = with_staff(chosen, team_counts, team_schedule if has_roster else None)
            return chosen.with_matrix(chosen.matrix)
        roster = numbers.schedule if has_roster else None
        people = self._everyone(numbers, team_counts, team_schedule if has_roster else None)
        counts = self.cells(Numbers(numbers.schedule, people)) * ~self.is_lead
        counts[:, self.leads] = team_counts - counts @ self.membership
        return regrouped(as_split(with_staff(system, counts, roster), self.teams, people))

    def with_counts(self, counts: Floats) -> System:
        """To be evaluated only: these counts (periods × groups), whether or not any numbers give them."""
        staffed = with_staff(self.system, counts)
        if self.problem.by_person:
            return regrouped(as_split(staffed, self.teams, self.sizes))
        chosen = np.where(self.membership, (counts.sum(axis=0) + 1e-9 * self.is_lead)[:, None], -1).argmax(axis=0)
        return with_pools(staffed, chosen).with_matrix(staffed.matrix[:, chosen])

    def _everyone(self, numbers: Numbers, team_counts: Floats, team_roster: Ints | None) -> Ints:
        """Each group's people, with those who are hired or spare among those who learn nothing."""
        problem, staff, people = self.problem, self.problem.staff, numbers.people.copy()
        counts = team_counts if self.system.day else team_counts[0]
        totals = _team_sizes(problem, counts, team_roster)
        at_work = np.minimum(staff.needed(counts, team_roster), totals)
        untrained = (self.system.matrix == problem.untrained_skills[:, self.teams]).all(axis=0)
        for team, own in enumerate(self.membership.T):
            if self.heads_each[self.leads[team]] > 1 and people[own].any():
                people[own] = apportioned(people[own], at_work[team])
            if people[own & ~untrained].sum() > totals[team]:
                people[own] = apportioned(people[own] * ~untrained[own], totals[team])
            people[own & untrained] = totals[team] - people[own & ~untrained].sum()
        return people


def _team_sizes(problem: Problem, counts: Floats, roster: Ints | None) -> Ints:
    """Each team's people with any hires. Where they are not stated: those on its roster, or its largest count."""
    staff = problem.staff
    at_work = rounded_up(np.atleast_2d(counts).max(axis=0))
    if roster is not None:
        at_work = np.where(roster.any(axis=1), roster.sum(axis=1), at_work)
    hires = staff.hires(counts, roster) if problem.payroll else 0
    return np.where(np.isnan(staff.people), at_work, staff.people + hires).astype(np.int64)


def _headcounts(problem: Problem, whole_teams: System) -> Ints:
    return _team_sizes(problem, *team_staff(whole_teams))


def skill_changes(problem: Problem, plan: System) -> Iterator[Offer]:
    """The sets of skills next to those of each pool: one more, one fewer, or at the limit, one in place of another."""
    teams = teams_of(plan)
    for j in np.flatnonzero(plan.counts > 0).tolist():
        team, skills = teams[j], plan.matrix[:, j]
        free = np.flatnonzero(problem.free[:, team])
        switches = [[i] for i in free]
        if skills.sum() >= problem.most_skills:
            switches += [[old, new] for old in free[skills[free]] for new in free[~skills[free]]]
        for classes in switches:
            changed = skills.copy()
            changed[classes] ^= True
            if problem.admits_skill_set(team, changed):
                yield j, changed


def with_learners(problem: Problem, lessons: Ints) -> System:
    """Today's plan, in which so many people (classes × teams) learn each class.

    A team's people take turns, and under a roster the learners are spread over its shifts.
    """
    today, offers = problem.system, []
    whole = Groups.of(problem, today)
    numbers = whole.numbers
    for team, lead in enumerate(whole.leads.tolist()):
        size, first = int(numbers.people[lead]), np.cumsum(lessons[:, team]) - lessons[:, team]
        offers += [(team, today.matrix[:, team] | ((k - first) % size < lessons[:, team])) for k in range(size)]
    groups = Groups.of(problem, today, offers)
    schedule, people = np.where(groups.own_shifts[:, None], 0, groups.numbers.schedule), 0 * groups.sizes
    left = whole.membership.T @ numbers.schedule
    for team, skills in offers:
        group = np.flatnonzero((groups.teams == team) & (skills == groups.system.matrix.T).all(axis=1))[0]
        people[group] += 1
        if groups.own_shifts[group]:
            shift = left[team].argmax()
            schedule[group, shift] += 1
            left[team, shift] -= 1
    return groups.plan(Numbers(schedule, people))

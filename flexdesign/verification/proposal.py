"""A question as the user asked it, a plan as it would be saved, and what that plan changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools, Ints
from flexdesign.model.day import counts_by_period
from flexdesign.model.demand import Demand
from flexdesign.model.goals import Objective
from flexdesign.model.head_counts import rounded_up
from flexdesign.model.scenario import Scenario
from flexdesign.model.shifts import roster_of
from flexdesign.model.targets import ServiceTargets


@dataclass(frozen=True, eq=False)
class Question:
    """`free` names what a plan may change: "counts", and the choices of `optimize` under [design]."""

    scenario: Scenario
    free: frozenset[str]
    by_person: bool = False  # whether each person who learns is counted and paid for, and not each team
    max_lessons: float = np.inf
    case: Demand | None = None  # the one demand case that the plan is for, if it is not for them all

    @classmethod
    def of(cls, scenario: Scenario, free: tuple[str, ...]) -> "Question":
        return cls(scenario, frozenset(free), scenario.design.train == "people" and "links" in free)

    @property
    def shares_out(self) -> bool:
        """Whether a fixed staff is to be shared out to the best objective, there being no targets to meet."""
        return "counts" in self.free and not ServiceTargets.of(self.scenario).needs


@dataclass(frozen=True)
class OnShift:
    shift: str
    people: int


@dataclass(frozen=True)
class Change:
    """Where people are trained one by one, `people` is how many of the pool learn the class or give it up.

    `cost` is for them all. Under a roster, `shifts` says on which shifts they work.
    """

    action: Literal["add", "drop"]
    customer_class: str
    server: str
    cost: float
    people: int | None = None
    shifts: tuple[OnShift, ...] = ()


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan as a scenario. A team of which only some people learn a class is several of its pools."""

    scenario: Scenario
    teams: Ints  # for each pool, the place of the pool of today that its people come from

    @classmethod
    def of_whole_teams(cls, scenario: Scenario) -> "Proposal":
        return cls(scenario, np.arange(len(scenario.servers)))

    @cached_property
    def matrix(self) -> Bools:
        return self.scenario.matrix

    @cached_property
    def counts(self) -> np.ndarray:
        """The servers at work in each pool, or on a day, periods × pools. They are ints if all are whole."""
        pools = self.scenario.servers
        if not self.scenario.periods:
            return np.array([pool.count for pool in pools], dtype=np.int64)
        counts = counts_by_period(self.scenario)
        return counts if (counts % 1).any() else counts.astype(np.int64)

    @cached_property
    def roster(self) -> Ints:
        """Pools × shifts."""
        return roster_of(self.scenario.servers, self.scenario.shifts)

    @property
    def peaks(self) -> Ints:
        """The most that each pool has at work at once."""
        return rounded_up(np.atleast_2d(self.counts).max(axis=0))

    @cached_property
    def people(self) -> Ints:
        """Those on each pool's payroll, or where that is not known, its largest count."""
        stated = np.array([pool.on_payroll for pool in self.scenario.servers], dtype=float)
        return np.where(np.isnan(stated), self.peaks, stated).astype(np.int64)

    def by_team(self, values: np.ndarray) -> np.ndarray:
        """Sums over each team's pools, along the last axis."""
        sums = np.zeros((*values.shape[:-1], self.teams.max() + 1), dtype=np.result_type(values, np.int64))
        np.add.at(sums.T, self.teams, values.T)
        return sums

    def beside_first_pools(self, values: np.ndarray) -> np.ndarray:
        """Values by team, along the last axis, as values by pool: a team's first pool has its value, and others 0."""
        return values[..., self.teams] * (np.diff(self.teams, prepend=-1) > 0)

    @cached_property
    def team_links(self) -> Bools:
        """Classes × teams. A team has a link if any of its people has it."""
        return self.by_team(self.matrix) > 0


def learners(question: Question, proposal: Proposal) -> Ints:
    """Classes × teams: how many people learn the class, or where teams learn together, 1 if the team does."""
    return _counted(question, proposal, proposal.matrix & ~question.scenario.matrix[:, proposal.teams])


def changes_in(question: Question, proposal: Proposal) -> tuple[Change, ...]:
    """Additions first."""
    today = question.scenario
    classes, pools = today.class_names, today.server_names
    before, prices = today.matrix[:, proposal.teams], Objective.of(today).link_costs

    def changes(action: Literal["add", "drop"], links: Bools) -> Iterator[Change]:
        numbers = _counted(question, proposal, links)
        for i, j in np.argwhere(numbers):
            cost = float(prices[i, j] * numbers[i, j]) if action == "add" else 0.0
            change = Change(action, classes[i], pools[j], cost)
            if question.by_person:
                on_each = proposal.roster[links[i] & (proposal.teams == j)].sum(axis=0).tolist()
                shifts = (OnShift(shift.name, n) for shift, n in zip(today.shifts, on_each, strict=True) if n)
                change = replace(change, people=int(numbers[i, j]), shifts=tuple(shifts))
            yield change

    return (*changes("add", proposal.matrix & ~before), *changes("drop", before & ~proposal.matrix))


def _counted(question: Question, proposal: Proposal, links: Bools) -> Ints:
    return proposal.by_team(links * proposal.people if question.by_person else links)

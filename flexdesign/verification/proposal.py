"""A question as the user asked it, a plan as it would be saved, and what that plan changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools, Ints
from flexdesign.model.day import counts_by_period
from flexdesign.model.demand import Demand
from flexdesign.model.goals import Objective
from flexdesign.model.head_counts import rounded_up
from flexdesign.model.scenario import Scenario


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


@dataclass(frozen=True)
class Change:
    """Where people are trained one by one, `people` is how many of the pool learn the class or give it up.

    `cost` is for them all.
    """

    action: Literal["add", "drop"]
    customer_class: str
    server: str
    cost: float
    people: int | None = None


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

    @property
    def people(self) -> Ints:
        """The most that each pool has at work at once."""
        return rounded_up(np.atleast_2d(self.counts).max(axis=0))

    def by_team(self, values: np.ndarray) -> np.ndarray:
        """Sums over each team's pools, along the last axis."""
        sums = np.zeros((*values.shape[:-1], self.teams.max() + 1), dtype=np.result_type(values, np.int64))
        np.add.at(sums.T, self.teams, values.T)
        return sums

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
    classes, pools, prices = today.class_names, today.server_names, Objective.of(today).link_costs
    added = learners(question, proposal)
    dropped = _counted(question, proposal, today.matrix[:, proposal.teams] & ~proposal.matrix)

    def people(number: int) -> int | None:
        return int(number) if question.by_person else None

    return (
        *(
            Change("add", classes[i], pools[j], float(prices[i, j] * added[i, j]), people(added[i, j]))
            for i, j in np.argwhere(added)
        ),
        *(Change("drop", classes[i], pools[j], 0.0, people(dropped[i, j])) for i, j in np.argwhere(dropped)),
    )


def _counted(question: Question, proposal: Proposal, links: Bools) -> Ints:
    return proposal.by_team(links * proposal.people if question.by_person else links)

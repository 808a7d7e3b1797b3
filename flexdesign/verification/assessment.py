"""What a proposal achieves and costs, worked out from its scenario and from `evaluate`'s run of that scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import Measured, measured
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.attainment import Attainment, judged_measures
from flexdesign.model.goals import Objective
from flexdesign.model.measures import Measures, half_width, merge_replicated
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.scenario import Scenario
from flexdesign.model.targets import ServiceTargets
from flexdesign.verification import rules
from flexdesign.verification.people import TeamStaff
from flexdesign.verification.proposal import Change, Proposal, Question, changes_in, learners


@dataclass(frozen=True, eq=False)
class Score:
    """An objective's value, negated where less is better."""

    value: float
    samples: Floats | None = None  # in each replication of a simulation

    @property
    def half_width(self) -> float:
        """Of the 95% interval: 0 without noise."""
        return 0.0 if self.samples is None else float(np.nan_to_num(half_width(self.samples)))

    def paired_lead(self, other: "Score") -> "Score":
        """Over another plan that met the same random numbers."""
        if self.samples is None or other.samples is None:
            return Score(self.value - other.value)
        return Score(self.value - other.value, self.samples - other.samples)


@dataclass(frozen=True, eq=False)
class Assessment:
    question: Question
    proposal: Proposal
    run: Measured

    @classmethod
    def of(cls, question: Question, proposal: Proposal, method: auto.Method, settings: Settings) -> "Assessment":
        """Raises what `evaluate` would raise for the proposal's scenario."""
        return cls(question, proposal, measured(proposal.scenario, method, settings, question.case))

    @property
    def scenario(self) -> Scenario:
        return self.proposal.scenario

    @property
    def evaluation(self) -> Evaluation:
        return self.run.evaluation

    @property
    def teams(self) -> tuple[str, ...]:
        names = self.question.scenario.server_names
        return tuple(names[j] for j in self.proposal.teams)

    @cached_property
    def breaches(self) -> tuple[str, ...]:
        return rules.breaches(self.question, self.proposal)

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        return changes_in(self.question, self.proposal)

    @property
    def learning(self) -> Bools:
        """For each pool, whether its people learn anything."""
        return (self.proposal.matrix & ~self.question.scenario.matrix[:, self.proposal.teams]).sum(axis=0) > 0

    @property
    def people_trained(self) -> int:
        return int(self.proposal.people[self.learning].sum())

    @property
    def training_cost(self) -> float:
        return float(sum(change.cost for change in self.changes))

    @cached_property
    def staff(self) -> TeamStaff:
        return TeamStaff(self.question, self.proposal)

    @property
    def hiring_cost(self) -> float:
        return float(self.staff.hires @ np.nan_to_num(self.staff.payroll.hire_costs))

    @property
    def unpriced_hires(self) -> int:
        """Hires into teams that state no hire_cost. The fewest of them come before the least cost."""
        return int(self.staff.hires[np.isnan(self.staff.payroll.hire_costs)].sum())

    @property
    def total_cost(self) -> float:
        return self.question.scenario.design.horizon * self.staff.cost + self.training_cost + self.hiring_cost

    @cached_property
    def _judged(self) -> Sequence[Measures]:
        return judged_measures(self.run.cases, self.scenario.uncertainty.take == "worst", self.run.parts)

    @cached_property
    def attainment(self) -> Attainment:
        return Attainment.of(ServiceTargets.of(self.scenario), self.run.cases, self._judged, self.run.system)

    def score(self, objective: Objective) -> Score:
        """Under `take = "worst"`, in the demand case where it is lowest. `objective` is for today's pools.

        Where the counts are free to meet targets, the objective is the total cost.
        """
        if "counts" in self.question.free and not self.question.shares_out:
            return Score(-self.total_cost)
        # An objective that prices links prices lessons in the same way.
        priced = objective.name in ("profit", "cost")
        links: Any = learners(self.question, self.proposal) if priced else self.proposal.team_links

        def read(measures: Measures) -> Floats:
            return objective.sign * objective.value(measures, links)

        cases = [self._by_team(one) for one in self._judged]
        values = np.array([read(one) for one in cases])
        runs = cases[int(values.argmin())].replications
        return Score(float(np.fmax(values.min(), -np.inf)), read(runs) if runs else None)

    def _by_team(self, measures: Measures) -> Measures:
        if len(self.proposal.teams) == len(self.question.scenario.servers):
            return measures
        return merge_replicated([measures], lambda one: replace(one[0], flows=self.proposal.by_team(one[0].flows)))

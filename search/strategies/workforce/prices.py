"""What the search over people minimises: a plan's cost or score, a planner's preferences, and fines for the targets.

Among plans of about equal cost, the preferences favour the one that is nearest to today, smoothest, and keeps every
queue open.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.system import System
from flexdesign.model.targets import WHOLE_DAY
from flexdesign.search.problem.people import by_team, counts_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.workforce.excess import excess_by_target
from flexdesign.search.strategies.workforce.params import FINES, PROGRAM


@dataclass(frozen=True, eq=False)
class Prices:
    """All are in the units of the score."""

    problem: Problem
    typical: System  # a plan of about the right size
    score: float = 0.0  # of that plan

    @property
    def by_cost(self) -> bool:
        """Whether the score follows from the plan alone, with no evaluation."""
        return self.problem.objective.name in ("cost", "links")

    @cached_property
    def server_periods(self) -> Floats:
        """Periods × teams: the price of one server at work."""
        problem, shape = self.problem, counts_of(self.problem.system).shape
        if not (problem.payroll and self.by_cost):
            return np.zeros(shape)
        hours = np.ones(1) if problem.payroll.hours is None else problem.payroll.hours
        return problem.objective.horizon * np.outer(hours, problem.payroll.rates)

    @cached_property
    def lesson(self) -> float:
        """The price of a typical lesson. Under an objective that prices none, its tie-break is the `tolerance`."""
        problem = self.problem
        if not self.by_cost:
            return max(problem.unnoticed(self.score), 1e-6 * abs(self.score), 1e-12) / PROGRAM.tie_break
        costs = problem.objective.link_weights[problem.free]
        return float(costs[costs > 0].mean() if costs.any() else self.server_periods.mean() or 1.0)

    @cached_property
    def server(self) -> float:
        """The price of a typical server for one period, or where there are no wages, of as much in lessons."""
        periods = len(self.server_periods)
        return float(self.server_periods.mean() or self.lesson / periods / (1 if self.by_cost else self._at_work))

    @cached_property
    def _at_work(self) -> float:
        return float(counts_of(self.typical).sum(axis=1).mean() + 1)

    def fines(self, plan: System) -> Floats:
        """For a unit of each target's excess. A class with a load of a needs about √a servers to make that up."""
        problem, periods = self.problem, len(self.server_periods)
        server = self.server if self.by_cost else max(self.lesson, 0.01 * abs(self.score)) / periods
        if not problem.payroll:
            server *= FINES.lessons_per_server
        # To add a server in one period takes a whole shift, or a lesson or a hire for the whole day.
        shifts, over_the_day = problem.staff.shifts, problem.targets.when == WHOLE_DAY
        together = shifts.cover.sum(axis=1).mean() if shifts else 1 if problem.payroll else periods
        prices = server * np.where(over_the_day, periods, together**FINES.shift_power)
        if self.by_cost and problem.hiring(plan):
            hire = problem.hire_prices[~np.isnan(problem.staff.people)].mean()
            prices += hire / periods * np.where(over_the_day, periods, periods**FINES.shift_power)
        return FINES.multiple * prices * np.sqrt(self._at_work / max(len(problem.targets.daily), 1) + 1)

    @cached_property
    def drops(self) -> Floats:
        """By team, for each server more or fewer than in the period before.

        Those who go off duty finish their services unpaid. Counts that zigzag would live off that, so it is charged.
        """
        system = self.problem.system
        if not system.day or system.day.shifts:
            return np.zeros(system.shape[1])
        services = ratio((system.matrix / system.rates).sum(axis=0), system.matrix.sum(axis=0), 0.0)
        return self.server_periods.mean(axis=0) * np.minimum(services / system.day.durations.mean(), 1) / 2

    @cached_property
    def open_queues(self) -> Bools:
        """Periods × classes: where customers come who cannot wait for the next period."""
        system = self.problem.system
        if not (day := system.day) or not self.problem.payroll:
            return np.zeros((len(self.server_periods), system.shape[0]), dtype=bool)
        urgent = (day.patience > 0) | (system.answer_within < day.durations[:, None])
        return urgent & (day.profile * self.problem.peak_demand > 0)

    def preferences(self, plan: System) -> float:
        problem, counts = self.problem, by_team(plan, counts_of(plan))
        moved = np.abs(counts - counts_of(problem.system)).sum()
        changed = np.abs(counts - np.roll(counts, 1, axis=0))[0 if plan.day and plan.day.repeat else 1 :]
        closed = np.maximum(1 - counts_of(plan) @ plan.matrix.T, 0)[self.open_queues].sum()
        tie_breaks = PROGRAM.tie_break * (self.server * moved + self.lesson * problem.changed_skills(plan))
        return float(tie_breaks + changed.sum(axis=0) @ self.drops + PROGRAM.closed_queue * self.server * closed)

    def total(self, found: Candidate) -> float:
        return self.preferences(found.plan) - found.score

    def shortfall(self, found: Candidate, margins: float, fined_as: System) -> float:
        """The fines, as they stand for another plan so that two can be compared."""
        fined = np.maximum(excess_by_target(self.problem, found, margins), 0)
        return float(fined.sum(axis=0) @ self.fines(fined_as))

"""The result of `staff` for a day of periods."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from flexdesign.model.head_counts import as_count
from flexdesign.model.payroll import hours_in
from flexdesign.model.tables import Table, counted, show
from flexdesign.model.targets import ServiceTargets
from flexdesign.planning.rosters import roster_table
from flexdesign.planning.staff.result import Staffing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DayStaffing(Staffing):
    """Every array of counts is periods × pools. The cost is that of the paid hours, which are not rounded."""

    periods: tuple[str, ...]
    paid_hours: float  # or units of time, if the scenario does not say what they are
    current_paid_hours: float

    @property
    def _hours(self) -> str:
        return "hours" if hours_in(self.scenario) else "units of time"

    def _staff_lines(self) -> list[str]:
        outcome = f"{show(self.paid_hours)} paid {self._hours}, against {show(self.current_paid_hours)} today"
        if self.cost != self.paid_hours:
            outcome += f", at a cost of {show(self.cost)}, against {show(self.current_cost)}"
        if (level := self.evaluation.service_level) is not None:
            outcome += f", and answers {show(level, True)} in time"
            if self.current_service_level is not None:
                outcome += f", against {show(self.current_service_level, True)}"
        totals = self.counts.sum(axis=1)
        size = f"The peak is {show(as_count(totals.max()))} at work, in period {self.periods[totals.argmax()]}."
        if self.roster is not None:
            people, shifts = int(self.roster.sum()), int(self.roster.any(axis=0).sum())
            size = f"The roster has {counted(people, 'person', 'people')} on {counted(shifts, 'shift')}. {size}"
        elif self._on_a_payroll:
            size += (
                " Hires and spare people are counted at each team's own peak, as if anyone could work any hours."
                " State the shifts to count them by a roster."
            )
        return [f"The day takes {outcome}.", size]

    def _case_lines(self) -> list[str]:
        if self.flexible_cost is None:
            return []
        return [f"With a plan for each kind of day, the mean cost is {show(self.flexible_cost)}."]

    def _verdict(self) -> str:
        when = ServiceTargets.of(self.scenario).span
        if cases := self.evaluation.cases:
            when += f", {self._across_cases} {counted(len(cases), 'kind')} of day"
        met = "There was no time to confirm that" if self._unconfirmed else "On fresh random numbers"
        return f"{met} this meets the targets {when}."

    def text(self) -> str:
        policy = self.policy.worth_showing if self.tune else ()
        plan, cases = "requirements", "case_counts"
        if self.shifts:
            plan, cases = "roster", "case_rosters"
        elif any(pool.shrinkage and pool.on_payroll is not None for pool in self.today.servers):
            plan = "head_counts"  # which are whole people, where those at work are not
        return self.text_of("people", "changes", *policy, plan, "counts", cases, "periods", "classes")

    def tables(self) -> dict[str, Table]:
        measures, names = self.evaluation.tables(), self.scenario.server_names
        tables = {
            **self._people_table(),
            **(self._changes_table() if self.redesign else {}),
            **roster_table(self.scenario),
            "requirements": replace(measures.pop("requirements"), title="Servers at work, by period and pool"),
            "counts": self._paid_table(),
            **(self.policy.tables(self.scenario) if self.tune else {}),
        }
        rows: Iterable[list[Any]]
        if any(pool.shrinkage for pool in self.scenario.servers):
            people = self._team_staff.payroll.unrounded(self._team_staff.counts).round(1).tolist()
            rows = ([name, *map(as_count, row)] for name, row in zip(self.periods, people, strict=True))
            columns = ["Period", *self.today.server_names]
            tables["head_counts"] = Table.of("People to schedule, with shrinkage", columns, rows)
        if self.cases:
            rows = (
                [case.name, name, *row]
                for case in self.cases
                for name, row in zip(self.periods, case.counts.tolist(), strict=True)
            )
            tables["case_counts"] = Table.of("Servers at work, for each kind of day", ["Case", "Period", *names], rows)
        if self.cases and self.shifts:
            rows = (
                [case.name, name, *row]
                for case in self.cases
                if case.roster is not None
                for name, row in zip(names, case.roster.tolist(), strict=True)
            )
            tables["case_rosters"] = Table.of("Rosters for each kind of day", ["Case", "Pool", *self.shifts], rows)
        return tables | {name: table for name, table in measures.items() if name != "flows"}

    def _paid_table(self) -> Table:
        """By team, since today's hours are a team's."""
        plan, today = self._team_staff, self._todays_staff
        rows: list[list[Any]] = []
        for j, team in enumerate(self.today.servers):
            before, after = float(today.paid[j]), float(plan.paid[j])
            cost = float(plan.payroll[j : j + 1].cost(plan.counts[:, j : j + 1], plan.roster[j : j + 1]))
            peak = as_count(plan.counts[:, j].max())
            rows.append([team.name, peak, team.shrinkage or None, before, after, after - before, cost])
        paid = f"Paid {self._hours}"
        columns = ["Pool", "Most at work", "Shrinkage", f"{paid} today", paid, "Change", "Cost"]
        return Table.of(paid, columns, rows, ["Shrinkage"]).without_empty_columns()

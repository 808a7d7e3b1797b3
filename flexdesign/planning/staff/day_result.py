"""The result of `staff` for a day of periods."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from flexdesign.model.payroll import Payroll, hours_in
from flexdesign.model.results.setbacks import setback_line
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Table, counted, show
from flexdesign.model.targets import ServiceTargets
from flexdesign.planning.design.result import USEFUL_GAP
from flexdesign.planning.remedy import shortfall_lines
from flexdesign.planning.staff.result import Staffing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DayStaffing(Staffing):
    """Every array of counts is periods × pools. The cost is that of the paid hours, which are not rounded."""

    today: Scenario
    periods: tuple[str, ...]
    paid_hours: float  # or units of time, if the scenario does not say what they are
    current_paid_hours: float

    @property
    def _hours(self) -> str:
        return "hours" if hours_in(self.scenario) else "units of time"

    def summary(self) -> list[str]:
        totals, priced = self.counts.sum(axis=1), any(pool.cost != 1 for pool in self.scenario.servers)
        cost, current = (f", at a cost of {show(one)}" * priced for one in (self.cost, self.current_cost))
        shrinkage = " with shrinkage" * any(pool.shrinkage for pool in self.scenario.servers)
        lines = [
            f"Staff {show(self.paid_hours)} paid {self._hours}{shrinkage}{cost}. "
            f"Today's counts take {show(self.current_paid_hours)}{current}.",
            f"The peak is {counted(int(totals.max()), 'server')} at work, in period {self.periods[totals.argmax()]}.",
        ]
        if self.setbacks is not None and (self.counts != self.current_counts).any():
            lines.append(setback_line(self.setbacks, self.scenario.time_unit))
        if not self.meets_targets:
            return [*shortfall_lines(self.missed_targets, self.remedy), *lines]
        assert self.gap is not None
        when = ServiceTargets.of(self.scenario).span
        if cases := self.evaluation.cases:
            where = "in each of" if self.scenario.uncertainty.take == "worst" else "on average over"
            when += f", {where} {counted(len(cases), 'kind')} of day"
        floor = self._floor() * (self.gap <= USEFUL_GAP * self.cost)
        met = "There was no time to confirm that" if self._unconfirmed else "On fresh random numbers"
        lines.append(f"{met} this meets the targets {when}. It is not proven the cheapest.{floor}")
        if self.flexible_cost is not None:
            lines.append(f"With a plan for each kind of day, the mean cost is {show(self.flexible_cost)}.")
        lines += [self.fresh.sentence("cost")] if self.fresh else []
        return [*lines, f"Method: {self.evaluation.basis}."]

    def text(self) -> str:
        return self.text_of("requirements", "counts", "case_counts", "periods", "classes")

    def tables(self) -> dict[str, Table]:
        pools, payroll, measures = self.scenario.servers, Payroll.of(self.scenario), self.evaluation.tables()
        figures = (self.counts.max(axis=0), payroll.paid(self.current_counts), payroll.paid(self.counts))
        rows: Iterable[list[Any]] = (
            [pool.name, peak, pool.shrinkage or None, today, paid, paid - today, paid * pool.cost]
            for pool, peak, today, paid in zip(pools, *(array.tolist() for array in figures), strict=True)
        )
        paid = f"Paid {self._hours}"
        columns = ["Pool", "Most at work", "Shrinkage", f"{paid} today", paid, "Change", "Cost"]
        tables = {
            "requirements": replace(measures.pop("requirements"), title="Servers at work, by period and pool"),
            "counts": Table.of(paid, columns, rows, ["Shrinkage"]).without_empty_columns(),
        }
        names = self.scenario.server_names
        if payroll.shrinkage.any():
            rows = ([name, *row] for name, row in zip(self.periods, self.unrounded_head_counts.tolist(), strict=True))
            tables["head_counts"] = Table.of("People to schedule, with shrinkage", ["Period", *names], rows)
        if self.cases:
            rows = (
                [case.name, name, *row]
                for case in self.cases
                for name, row in zip(self.periods, case.counts.tolist(), strict=True)
            )
            tables["case_counts"] = Table.of("Servers at work, for each kind of day", ["Case", "Period", *names], rows)
        return tables | {name: table for name, table in measures.items() if name != "flows"}

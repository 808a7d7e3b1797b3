"""The result of `staff`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import Result
from flexdesign.model.results.setbacks import Setback, setback_line
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Table, counted, listed, show
from flexdesign.planning.changes import who_learns_what
from flexdesign.planning.design.result import USEFUL_GAP
from flexdesign.planning.fresh import FreshDraws
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.remedy import Remedy, shortfall_lines
from flexdesign.verification.proposal import Change


@dataclass(frozen=True, eq=False)
class HeadCounts:
    """One figure per pool, and their cost."""

    counts: Ints  # servers at work
    unrounded_head_counts: Floats  # counts / (1 − shrinkage)
    head_counts: Ints  # rounded up: the people to employ
    cost: float  # of the head counts
    proven_optimal: bool
    minimal: bool  # the evaluator found that no one server can be removed
    evaluation: Evaluation


@dataclass(frozen=True, eq=False)
class CaseStaffing(HeadCounts):
    """The counts that one demand case needs on its own."""

    name: str
    weight: float


@dataclass(frozen=True)
class OneFewer:
    """Why a pool cannot spare a server."""

    server: str
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Staffing(Result, HeadCounts):
    """The cheapest counts found that meet the targets. `scenario` has these counts and this matrix."""

    scenario: Scenario
    matrix: Bools
    teams: tuple[str, ...]  # for each pool of `scenario`, the pool of today that its people come from
    policy: DesignPolicy
    current_counts: Ints  # a team that is split has today's count beside its first pool
    current_cost: float
    setbacks: tuple[Setback, ...] | None  # None if today's counts have no figures to compare with
    redesign: bool  # whether links were allowed to change
    tune: bool  # whether the policy was
    changes: tuple[Change, ...]
    training_cost: float
    total_cost: float  # cost × horizon + training_cost
    bound: float | None  # that no plan can undercut: on total_cost if links may change, and else on cost
    gap: float | None
    one_fewer: tuple[OneFewer, ...]
    cases: tuple[CaseStaffing, ...]
    flexible_cost: float | None  # the cases' own costs, averaged by weight
    evaluations: int
    seed: int
    interrupted: bool
    warnings: tuple[Note, ...]
    fresh: FreshDraws | None = None
    meets_targets: bool = True  # false only in the `closest` of an InfeasibleError
    missed_targets: tuple[str, ...] = ()
    remedy: Remedy | None = None

    def summary(self) -> list[str]:
        pools = [f"{n:,} in {name}" for name, n in zip(self.scenario.server_names, self.counts, strict=True) if n]
        staff = counted(int(self.counts.sum()), "server") + (
            f" ({listed(pools)})" if pools and len(self.counts) > 1 else ""
        )
        lines = [f"Staff {staff}, at a cost of {show(self.cost)}. Today's counts cost {show(self.current_cost)}."]
        if self.setbacks is not None and (self.changes or (self.counts != self.current_counts).any()):
            lines.append(setback_line(self.setbacks, self.scenario.time_unit))
        if (self.head_counts != self.counts).any():
            lines.append(
                f"After shrinkage that takes {show(self.unrounded_head_counts.sum())} people, "
                f"or {self.head_counts.sum():,} with each pool rounded up. The cost is theirs."
            )
        if not self.meets_targets:
            return [*shortfall_lines(self.missed_targets, self.remedy), *lines, *self._link_lines()]
        return [
            *lines,
            *self._link_lines(),
            *["These counts hold only with the priorities and settings below."] * self.tune,
            *self._case_lines(),
            *([self.fresh.sentence("cost")] if self.fresh else []),
            self._assurance(),
            f"Method: {self.evaluation.basis}.",
        ]

    def _link_lines(self) -> list[str]:
        if self.redesign and not self.changes:
            return ["Keep today's skills: no training was found that saves more than it costs."]
        costs = f"{show(self.training_cost)}. With the servers over the horizon, that is {show(self.total_cost)}."
        if any(one.people for one in self.changes):
            sizes = {team: int(self.counts[np.equal(self.teams, team)].sum()) for team in self.teams}
            return [who_learns_what(self.changes, sizes), f"The training costs {costs}"]
        lines = []
        if added := [f"{one.customer_class} to {one.server}" for one in self.changes if one.action == "add"]:
            lines.append(f"Teach {listed(added)}, for {costs}")
        if dropped := [f"{one.customer_class} from {one.server}" for one in self.changes if one.action == "drop"]:
            lines.append(f"Take {listed(dropped)}.")
        return lines

    def _case_lines(self) -> list[str]:
        if not self.cases:
            return []
        where = "in each of" if self.scenario.uncertainty.take == "worst" else "on average over"
        totals = [int(case.counts.sum()) for case in self.cases]
        least, most = min(totals), max(totals)
        needed = f"{least:,} to {most:,} servers" if least < most else counted(most, "server")
        met = f"These counts meet the targets {where} {counted(len(self.evaluation.cases), 'demand case')}."
        met = f"These counts were sought {where} the demand cases." if self._unconfirmed else met
        if self.flexible_cost is None:
            return [met]
        return [f"{met} Staffed one by one, the cases need {needed}, at a mean cost of {show(self.flexible_cost)}."]

    @property
    def _unconfirmed(self) -> bool:
        return any(note.kind == "unconfirmed" for note in self.evaluation.warnings)

    def _assurance(self) -> str:
        if self.proven_optimal:
            return "This is proven the cheapest, and no one server can be removed."
        noise = " with a margin for noise" if self.evaluation.half_widths else ""
        met = (
            f"No one server can be removed and still meet the targets{noise}."
            if self.minimal
            else "This meets the targets."
        )
        met = "There was no time to confirm that this meets the targets." if self._unconfirmed else met
        return f"{met} It is not proven the cheapest.{self._floor()}"

    def _floor(self) -> str:
        assert self.bound is not None and self.gap is not None
        less = self.gap / (self.bound + self.gap or 1)
        loose = " That bound leaves out the slack that chance calls for." * (less > USEFUL_GAP)
        text = f" No plan costs less than {show(self.bound)}, which is {show(less, True)} less.{loose}"
        return text * (self.bound > 0)

    def tables(self) -> dict[str, Table]:
        shrinks = any(pool.shrinkage for pool in self.scenario.servers)
        reasons = {one.server: one.reason for one in self.one_fewer}
        figures = (self.current_counts, self.counts, self.unrounded_head_counts, self.head_counts)
        rows: Iterable[list[Any]] = (
            [pool.name, today, count, count - today]
            + ([pool.shrinkage, unrounded, heads] if shrinks else [None] * 3)
            + [heads * pool.cost]
            for pool, today, count, unrounded, heads in zip(
                self.scenario.servers, *(array.tolist() for array in figures), strict=True
            )
        )
        columns = ["Pool", "Today", "At work", "Change", "Shrinkage", "Before rounding", "Head count", "Cost"]
        few = any(one.people for one in self.changes)
        changes: Iterable[list[Any]] = (
            [one.action, one.customer_class, one.server, *[one.people] * few, one.cost] for one in self.changes
        )
        measures = self.evaluation.tables()
        return {
            "counts": Table.of("Head counts", columns, rows, ["Shrinkage"]).without_empty_columns(),
            "changes": Table.of("Links to change", ["Action", "Class", "Pool", *["People"] * few, "Cost"], changes),
            **(self.policy.tables(self.scenario) if self.tune else {}),
            **self._case_tables(shrinks),
            "one_fewer": Table.of("With one server fewer", ["Pool", "What happens"], reasons.items()),
            "classes": measures["classes"],
            "servers": measures["servers"],
        }

    def _case_tables(self, shrinks: bool) -> dict[str, Table]:
        def table(title: str, key: str) -> Table:
            rows: Iterable[list[Any]] = (
                [case.name, case.weight, *getattr(case, key).tolist(), int(np.sum(getattr(case, key))), case.cost]
                for case in self.cases
            )
            return Table.of(title, ["Case", "Weight", *self.scenario.server_names, "Total", "Cost"], rows, ["Weight"])

        tables = {"case_counts": table("Servers at work in each demand case", "counts")}
        if shrinks:
            tables["case_head_counts"] = table("Head counts in each demand case", "head_counts")
        return tables if self.cases else {}

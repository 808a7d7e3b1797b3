"""The result of `staff`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result
from flexdesign.model.results.setbacks import Setback, setback_line
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Table, as_measure, counted, listed, show
from flexdesign.planning.changes import on_shifts, team_sizes, who_learns_what
from flexdesign.planning.design.result import USEFUL_GAP, measure_name, with_interval
from flexdesign.planning.fresh import FreshDraws
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.remedy import Remedy, with_shortfall
from flexdesign.verification.people import TeamStaff
from flexdesign.verification.proposal import Change, Proposal, Question

_MOST_IN_FIRST_LINE = 4  # changes


@dataclass(frozen=True, eq=False)
class HeadCounts:
    """One figure per pool, and their cost."""

    counts: np.ndarray  # servers at work; ints, unless a day has parts of a person
    unrounded_head_counts: Floats  # counts / (1 − shrinkage)
    head_counts: Ints  # rounded up: the people to employ
    hires: Ints  # a team that is split has them beside its first pool
    roster: Ints | None  # pools × shifts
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
    today: Scenario  # the scenario as it came
    matrix: Bools
    teams: tuple[str, ...]  # for each pool of `scenario`, the pool of today that its people come from
    policy: DesignPolicy
    current_counts: np.ndarray  # a team that is split has today's count beside its first pool
    current_cost: float
    current_service_level: float | None
    setbacks: tuple[Setback, ...] | None  # None if today's counts have no figures to compare with
    redesign: bool  # whether links were allowed to change
    tune: bool  # whether the policy was
    changes: tuple[Change, ...]
    people_trained: int | None  # None where whole teams learn
    spare: Ints  # people on the payroll whom the plan does not need, placed as `hires` are
    shifts: tuple[str, ...]
    training_cost: float
    hiring_cost: float
    total_cost: float  # cost × horizon + training_cost + hiring_cost
    one_fewer: tuple[OneFewer, ...]
    cases: tuple[CaseStaffing, ...]
    flexible_cost: float | None  # the cases' own costs, averaged by weight
    evaluations: int
    seed: int
    interrupted: bool
    warnings: tuple[Note, ...]
    fresh: FreshDraws | None = None
    # That no plan which meets the targets can undercut: on total_cost if links may change, and else on cost.
    bound: float | None = None
    gap: float | None = None
    # Set only where max_people are shared out, with no targets.
    objective_name: str | None = None
    objective: float | None = None
    objective_half_width: float | None = None
    current_objective: float | None = None
    meets_targets: bool = True  # false only in the `closest` of an InfeasibleError
    missed_targets: tuple[str, ...] = ()
    remedy: Remedy | None = None

    def summary(self) -> list[str]:
        plan = [*self._advice(), *self._staff_lines()]
        lines = plan if self.meets_targets else with_shortfall(plan, self.missed_targets, self.remedy)
        lines += self._objective_lines()
        if self.setbacks is not None and (self.changes or self.tune or (self.counts != self.current_counts).any()):
            lines.append(setback_line(self.setbacks, self.scenario.time_unit, self.scenario.allocates))
        lines += self._cost_lines()
        if self.tune:
            lines.append("These figures hold only with the priorities and settings below.")
        if self.meets_targets:
            lines += self._case_lines()
            lines += [self.fresh.sentence("cost")] if self.fresh else []
            lines.append(self._assurance())
        return [*lines, f"Method: {self.evaluation.basis}."]

    @cached_property
    def _team_staff(self) -> TeamStaff:
        teams = np.array([self.today.server_names.index(name) for name in self.teams])
        return TeamStaff(Question.of(self.today, ("counts",)), Proposal(self.scenario, teams))

    @cached_property
    def _todays_staff(self) -> TeamStaff:
        return TeamStaff(self._team_staff.question, Proposal.of_whole_teams(self.today))

    @property
    def _on_a_payroll(self) -> bool:
        return any(pool.on_payroll is not None for pool in self.today.servers)

    @property
    def _server(self) -> str:
        return "line" if self.scenario.allocates else "server"

    def _by_team(self, numbers: Ints) -> str:
        """Such as "2 in Billing and 1 in Sales"."""
        return listed(f"{n:,} in {team}" for team, n in zip(self.teams, numbers, strict=True) if n)

    def _advice(self) -> list[str]:
        """A line on whom to hire and train, and who is spare. A long list of lessons follows on a line of its own."""
        sentences = []
        if self._on_a_payroll:
            hires = int(self.hires.sum())
            several = np.count_nonzero(self.hires) > 1
            who = f"{hires:,}: {self._by_team(self.hires)}" if several else self._by_team(self.hires)
            sentences.append(f"Hire {who or 'nobody'}.")
        sentences += self._training()
        if spare := int(self.spare.sum()):
            state = "not needed at the peak" if self.scenario.periods and not self.shifts else "spare"
            sentences.append(f"{self._by_team(self.spare)} {'is' if spare == 1 else 'are'} {state}.")
        elif self._on_a_payroll:
            sentences.append("Nobody is spare.")
        lines = [" ".join(sentences)] if sentences else []
        if self._many_lessons:
            lines.append(who_learns_what(self.changes, team_sizes(self.scenario, self.teams)))
        return lines

    @property
    def _many_lessons(self) -> bool:
        return bool(self.people_trained) and len(self.changes) > _MOST_IN_FIRST_LINE

    def _training(self) -> list[str]:
        opening = f"Train {counted(self.people_trained, 'person', 'people')}: " if self.people_trained else ""
        if self._many_lessons:
            plan = self._team_staff.proposal
            learns = (plan.matrix & ~self.today.matrix[:, plan.teams]).any(axis=0)
            return [f"{opening}{self._by_team(plan.beside_first_pools(plan.by_team(learns * plan.people)))}."]
        if any(one.people for one in self.changes):
            return [who_learns_what(self.changes, team_sizes(self.scenario, self.teams), opening)]
        sentences = []
        if added := [f"{one.customer_class} to {one.server}" for one in self.changes if one.action == "add"]:
            sentences.append(f"{'Add' if self.scenario.allocates else 'Teach'} {listed(added)}.")
        if dropped := [f"{one.customer_class} from {one.server}" for one in self.changes if one.action == "drop"]:
            sentences.append(f"Take {listed(dropped)}.")
        if self.redesign and not self.changes:
            kept, new = ("links", "new link") if self.scenario.allocates else ("skills", "training")
            sentences.append(f"Keep today's {kept}: no {new} was found that is worth its cost.")
        return sentences

    def _staff_lines(self) -> list[str]:
        pools = [f"{n:,} in {name}" for name, n in zip(self.scenario.server_names, self.counts, strict=True) if n]
        staff = counted(int(self.counts.sum()), self._server)
        if pools and len(self.counts) > 1:
            staff += f" ({listed(pools)})"
        lines = [f"Staff {staff}, at a cost of {show(self.cost)}. Today's counts cost {show(self.current_cost)}."]
        if (self.head_counts != self.counts).any():
            unrounded, whole = show(self.unrounded_head_counts.sum(), digits=3), f"{self.head_counts.sum():,}"
            rounded = "" if unrounded == whole else f", or {whole} with each team rounded"
            lines.append(f"After shrinkage that takes {unrounded} people{rounded}. The cost is theirs.")
        return lines

    def _objective_lines(self) -> list[str]:
        if not (name := self.objective_name):
            return []
        figures = with_interval(self.objective, self.objective_half_width), self.current_objective
        ours, todays = (show(as_measure(one, name, self.scenario.time_unit)) for one in figures)
        against = "" if self.current_objective is None else f", against {todays} today"
        people = self.today.design.max_people
        return [f"With at most {people:,} in all, the {measure_name(name)} is {ours}{against}."]

    def _cost_lines(self) -> list[str]:
        lines = []
        one_offs = {"hiring": self.hiring_cost, "training": self.training_cost}
        if costs := listed(f"{what} costs {show(cost)}" for what, cost in one_offs.items() if cost):
            lines.append(f"{costs.capitalize()}. With the staff over the horizon, that is {show(self.total_cost)}.")
        if self._fewest_hires_first and self.hires.any() and self.meets_targets and not self.objective_name:
            lines.append("Where no hire_cost is given, the fewest hires came first, and then the least cost.")
        return lines

    @property
    def _fewest_hires_first(self) -> bool:
        return any(pool.on_payroll is not None and pool.hire_cost is None for pool in self.today.servers)

    @property
    def _across_cases(self) -> str:
        return "in each of" if self.scenario.uncertainty.take == "worst" else "on average over"

    def _case_lines(self) -> list[str]:
        if not self.cases:
            return []
        totals = [int(case.counts.sum()) for case in self.cases]
        least, most = min(totals), max(totals)
        needed = f"{least:,} to {most:,} {self._server}s" if least < most else counted(most, self._server)
        verb = "were sought" if self._unconfirmed else "meet the targets"
        met = f"These counts {verb} {self._across_cases} {counted(len(self.evaluation.cases), 'demand case')}."
        if self.flexible_cost is None:
            return [met]
        return [f"{met} Staffed one by one, the cases need {needed}, at a mean cost of {show(self.flexible_cost)}."]

    @property
    def _unconfirmed(self) -> bool:
        return any(note.kind == "unconfirmed" for note in self.evaluation.warnings)

    def _assurance(self) -> str:
        if self.objective_name:
            return "This is proven the best." if self.proven_optimal else "It is not proven the best."
        if self.proven_optimal:
            among = " of the plans with the fewest hires" if self._fewest_hires_first else ""
            return f"This is proven the cheapest{among}, and no one {self._server} can be removed."
        text = f"{self._verdict()} It is not proven the cheapest."
        if self.bound and self.gap is not None and (less := self.gap / (self.bound + self.gap)) <= USEFUL_GAP:
            text += f" No plan costs less than {show(self.bound)}, which is {show(less, True)} less."
        return text

    def _verdict(self) -> str:
        if self._unconfirmed:
            return "There was no time to confirm that this meets the targets."
        if not self.minimal:
            return "This meets the targets."
        noise = " with a margin for noise" if self.evaluation.half_widths else ""
        return f"No one {self._server} can be removed and still meet the targets{noise}."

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
        measures = self.evaluation.tables()
        tables = {
            **self._people_table(),
            "counts": Table.of("Head counts", columns, rows, ["Shrinkage"]).without_empty_columns(),
            **self._changes_table(),
            **(self.policy.tables(self.scenario) if self.tune else {}),
            **self._case_tables(shrinks),
            "one_fewer": Table.of("With one server fewer", ["Pool", "What happens"], reasons.items()),
            "classes": measures["classes"],
            "servers": measures["servers"],
        }
        return in_own_words(self.scenario, tables)

    def _people_table(self) -> dict[str, Table]:
        if not self._on_a_payroll:
            return {}
        staff = self._team_staff
        figures = zip(
            self.today.servers, staff.needed.tolist(), staff.hires.tolist(), staff.spare.tolist(), strict=True
        )
        rows = (
            [team.name, team.on_payroll, needed, *((None, None) if team.on_payroll is None else (hires, spare))]
            for team, needed, hires, spare in figures
        )
        needed = "Needed at the peak" if self.scenario.periods and not self.shifts else "Needed"
        return {"people": Table.of("People", ["Team", "Today", needed, "To hire", "Spare"], rows)}

    def _changes_table(self) -> dict[str, Table]:
        rows = (
            [one.action, one.customer_class, one.server, one.people, on_shifts([one]) or None, one.cost]
            for one in self.changes
        )
        table = Table.of("Links to change", ["Action", "Class", "Pool", "People", "Shifts", "Cost"], rows)
        if self.changes:
            return {"changes": table.without_empty_columns()}
        return {"changes": replace(table, columns=("Action", "Class", "Pool", "Cost"))}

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

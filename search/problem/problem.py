"""A problem: which parts of a plan are free, which plans are admissible, and what makes one better than another.

A plan is a `System`: links, policy and head counts together.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.demand import Demand, demands
from flexdesign.model.goals import Objective
from flexdesign.model.head_counts import ROUNDING
from flexdesign.model.payroll import Payroll
from flexdesign.model.restate import link_ranks
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import unconnected_parts
from flexdesign.model.system import System, barred_links, link_grid
from flexdesign.model.targets import ServiceTargets
from flexdesign.search.problem.people import Split, by_team, counts_of, people_of, team_staff, teams_of, trained
from flexdesign.search.problem.slack import Slack

BUDGET_ROUNDING = 1e-9
LEVERS = frozenset({"delays", "reserves", "weights"})

# A hire without a hire_cost is ranked as if it cost this many times the dearest person's wages and lesson, which no
# saving elsewhere makes up for.
_UNPRICED_HIRE = 20
_MOST_REPAIR = 20_000_000  # links dropped × pairs


@dataclass(frozen=True, eq=False)
class Problem:
    """The search maximises a plan's *score*: the objective, negated where less is better.

    Under "expected" demand the score and the targets refer to `model.demand.expected` of the cases' measures. Under
    "worst" the score is the least over the cases, and the targets hold in each. A plan must be stable in every case.
    """

    scenario: Scenario
    system: System  # today's plan, under the mean demand
    cases: tuple[Demand, ...]
    worst_case: bool
    objective: Objective
    targets: ServiceTargets
    required: Bools
    allowed: Bools
    max_links: int
    max_skills: int
    budget: float  # on objective.link_costs; inf if there is none
    optimize_policy: bool
    payroll: Payroll | None = None  # only if the head counts are free
    levers: frozenset[str] = frozenset()  # those of LEVERS that may be set
    # Set only if people are trained one by one. The limits on a matrix are then those that hold for whole teams too.
    person_skills: int | None = None
    max_lessons: float = np.inf  # each is one person who learns one class
    max_people: float = np.inf

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        optimize: tuple[str, ...] | None = None,
        payroll: Payroll | None = None,
        by_person: bool = False,
    ) -> "Problem":
        """The problem that the [design] table states, unless `optimize` says what else is free.

        With `by_person`, a pool is a group of people who are each a team, and so learn and drop skills one by one.
        """
        brief, system, cases = scenario.design, System.of(scenario), demands(scenario)
        if optimize is None:
            optimize = scenario.levers
        rules = link_grid(scenario, "rule", None)
        useful = (system.mean_demand > 0)[:, None] & ((payroll.most if payroll else system.counts) > 0)
        required = (rules == "required") | (system.matrix & brief.keep_current)
        allowed = required | (~barred_links(scenario) & (useful | system.matrix))
        if "links" not in optimize:
            required = allowed = system.matrix
            if payroll:  # staffing today's links is not held to the limits on new ones
                brief = brief.model_copy(update={"max_links": None, "max_skills": None})
        objective, targets, most = Objective.of(scenario), ServiceTargets.of(scenario), len(allowed)
        skills = most if brief.max_skills is None else min(brief.max_skills, most)
        limited = allowed.sum(axis=0) > skills
        if brief.train == "people":  # who give up a skill only where max_skills leaves no room for it
            required = required | (allowed & system.matrix & ~limited)
        by_person = (by_person or brief.train == "people") and bool((allowed & ~system.matrix).any() or limited.any())
        return cls(
            scenario=scenario,
            system=system,
            cases=cases,
            worst_case=scenario.uncertainty.take == "worst",
            objective=replace(objective, name="cost") if payroll and targets.needs else objective,
            targets=targets,
            required=required,
            allowed=allowed,
            max_links=allowed.size if brief.max_links is None else min(brief.max_links, allowed.size),
            max_skills=most if by_person else skills,
            budget=np.inf if brief.budget is None else brief.budget * (1 + BUDGET_ROUNDING),
            optimize_policy="policy" in optimize,
            payroll=payroll,
            levers=LEVERS.intersection(optimize),
            person_skills=skills if by_person else None,
            max_people=np.inf if brief.max_people is None or not payroll else brief.max_people,
        )

    @property
    def by_person(self) -> bool:
        return self.person_skills is not None

    @property
    def plans_people(self) -> bool:
        """Whether the search over people in groups chooses the links, where a race would otherwise."""
        return bool(self.payroll) or self.by_person or self.objective.name in ("cost", "slack")

    @cached_property
    def staff(self) -> Payroll:
        """Today's people, whether or not their counts are free."""
        return self.payroll or Payroll.of(self.scenario)

    @cached_property
    def hire_prices(self) -> Floats:
        """What one hire adds to `cost`, in each team."""
        staff = self.staff
        wages = self.objective.horizon * staff.costs.max() * (1 if staff.hours is None else staff.hours.sum())
        unpriced = _UNPRICED_HIRE * (wages + self.objective.link_costs.max() or 1.0)
        return np.where(np.isnan(staff.hire_costs), unpriced, staff.hire_costs)

    @property
    def most_skills(self) -> int:
        """Of any one server."""
        return self.max_skills if self.person_skills is None else self.person_skills

    @property
    def keeps_skills(self) -> bool:
        """Whether people keep each skill of today that `most_skills` leaves room for."""
        return self.scenario.design.train == "people"

    @property
    def tunes(self) -> bool:
        """Whether any part of the policy is free."""
        return self.optimize_policy or bool(self.levers)

    @property
    def goals(self) -> ServiceTargets:
        """The scenario's targets, whether they constrain this problem or make its objective."""
        return self.objective.targets if isinstance(self.objective, Slack) else self.targets

    @cached_property
    def free(self) -> Bools:
        """The links that the search may switch."""
        return self.allowed & ~self.required

    @property
    def mean_demand(self) -> Floats:
        return self.system.mean_demand

    @cached_property
    def peak_demand(self) -> Floats:
        return np.max([case.arrival_rates for case in self.cases], axis=0)

    def in_each_case(self, plan: System) -> list[System]:
        return [plan.with_demand(case.arrival_rates) for case in self.cases]

    def training_cost(self, matrices: Bools) -> Any:
        return (matrices * self.objective.link_costs).sum(axis=(-2, -1))

    def by_teams(self, plan: System) -> System:
        """Today's pools with the plan's counts, and with every link that any of their people has."""
        if not isinstance(plan, Split):
            return plan
        teams = replace(self.system, matrix=by_team(plan, plan.matrix) > 0)
        return teams.with_counts(team_staff(plan)[0]) if self.payroll else teams

    def training(self, plan: System) -> float:
        lessons = trained(plan, self.system.matrix) if self.by_person else plan.matrix
        return float((lessons * self.objective.link_costs).sum())

    def wages(self, plan: System) -> float:
        return self.objective.horizon * float(self.payroll.cost(*team_staff(plan))) if self.payroll else 0.0

    def hiring(self, plan: System) -> float:
        return float(self.payroll.hires(*team_staff(plan)) @ self.hire_prices) if self.payroll else 0.0

    def cost(self, plan: System) -> float:
        return self.wages(plan) + self.hiring(plan) + self.training(plan)

    def charges(self, plan: System) -> float:
        """What comes off the objective's value, which knows of no people, and of each link's cost just once."""
        if self.objective.name not in ("profit", "cost"):
            return 0.0
        paid = self.cost(plan) if self.objective.name == "cost" else self.training(plan)
        return paid - float(self.training_cost(self.by_teams(plan).matrix))

    def unnoticed(self, score: float) -> float:
        """The largest change in this score that is not worth paying for. 0 if the objective counts costs itself."""
        if isinstance(self.objective, Slack) or self.objective.link_weights.any():
            return 0.0
        service = np.average(1 / self.system.rates.max(axis=1), weights=self.mean_demand + 1e-300)
        return float(self.scenario.design.tolerance * (abs(score) + service * (self.objective.name == "wait")))

    def changed_skills(self, plan: System) -> int:
        """Those that are added or given up: by each person, or where teams learn together, by each team."""
        changed = plan.matrix != self.system.matrix[:, teams_of(plan)]
        return int((changed * people_of(plan)).sum() if self.by_person else changed.sum())

    def changes(self, plan: System) -> tuple[int, int]:
        """How many links (or lessons), rules and settings differ from today's, and how many servers."""
        today, teams = self.system, teams_of(plan)
        changed = self.changed_skills(plan)
        for key in ("delays", "reserves", "pick_weights") if self.levers else ():
            changed += (getattr(plan, key) != getattr(today, key)[:, teams])[plan.matrix].sum()
        moved = np.abs(by_team(plan, counts_of(plan)) - counts_of(today)).sum() if self.payroll else 0
        return int(changed) + (plan.rules != today.rules), round(moved)

    def admits_plan(self, plan: System) -> bool:
        if self.by_person and self.training(plan) > self.budget:
            return False
        if self.max_lessons < np.inf and trained(plan, self.system.matrix).sum() > self.max_lessons:
            return False
        return self.admits_staff(plan) and self.admits_skills(plan)

    def admits_staff(self, plan: System) -> bool:
        """Whether the plan keeps to the limits on counts, hires and people."""
        if not (payroll := self.payroll):
            return True
        counts, roster = team_staff(plan)
        if (counts < payroll.least - ROUNDING).any() or (counts > payroll.most + ROUNDING).any():
            return False
        if payroll.shifts and roster is not None:
            off_roster = counts.any(axis=0) & ~roster.any(axis=1)
            if off_roster.any() or (roster.sum(axis=0) > payroll.shifts.most).any():
                return False
        within_hires = (payroll.hires(counts, roster) <= payroll.most_hires).all()
        return bool(within_hires and payroll.needed(counts, roster).sum() <= self.max_people)

    def admits_skills(self, plan: System) -> bool:
        """Whether the plan keeps to the rules on links that do not depend on its counts."""
        if self.by_person and not all(map(self.admits_skill_set, teams_of(plan), plan.matrix.T)):
            return False
        return bool(self.admits(self.by_teams(plan).matrix))

    def admits_skill_set(self, team: int, skills: Bools) -> bool:
        """Whether someone in this team may have just these skills."""
        if skills.sum() > self.most_skills or (self.required[:, team] & ~skills).any():
            return False
        gives_up = (self.system.matrix[:, team] & self.allowed[:, team] & ~skills).any()
        return not (self.keeps_skills and gives_up and skills.sum() < self.most_skills)

    @cached_property
    def untrained_skills(self) -> Bools:
        """Classes × teams: today's skills, changed no more than the rules and limits ask."""
        return self.repaired_for_teams(self.system.matrix)

    def repaired_for_teams(self, matrix: Bools) -> Bools:
        """`repaired`, as if everyone in a team had all its links."""
        return replace(self, max_skills=self.most_skills).repaired(matrix)

    def admits(self, matrices: Bools) -> Bools:
        """Whether each matrix keeps to the rules on links, skills and cost."""
        grid = (-2, -1)
        return (
            (matrices >= self.required).all(axis=grid)
            & (matrices <= self.allowed).all(axis=grid)
            & (matrices.sum(axis=grid) <= self.max_links)
            & (matrices.sum(axis=-2) <= self.max_skills).all(axis=-1)
            & (self.training_cost(matrices) <= self.budget)
        )

    def repaired(self, matrix: Bools) -> Bools:
        """Drop links until the limits hold: a class's last one last, and first the dearest or the most redundant.

        A large matrix that is far over the limits is left inadmissible, since each link dropped costs a pass over it.
        """
        matrix, costs = (matrix & self.allowed) | self.required, self.objective.link_costs
        over = max(matrix.sum() - self.max_links, np.maximum(matrix.sum(axis=0) - self.max_skills, 0).sum())
        passes = _MOST_REPAIR // matrix.size
        for _ in range(passes if over <= passes else 0):
            if self.admits(matrix):
                break
            spare = matrix & self.free
            if (crowded := matrix.sum(axis=0) > self.max_skills).any():
                spare &= crowded
            elif self.training_cost(matrix) > self.budget:
                spare &= costs > 0
            if not spare.any():
                break
            others = (matrix.sum(axis=1, keepdims=True) - 1) * (matrix.sum(axis=0) - 0.9)
            order = np.lexsort([-others[spare], -costs[spare], others[spare] <= 0])
            matrix.flat[np.flatnonzero(spare)[order[0]]] = False
        return matrix

    def with_cases(self, cases: tuple[Demand, ...]) -> "Problem":
        mean = np.sum([case.weight * case.arrival_rates for case in cases], axis=0)
        return replace(self, cases=cases, system=self.system.with_demand(mean))

    def parts(self, split: bool = True) -> list[tuple[Ints, Ints, "Problem"]]:
        """The classes, pools and problem of each part that no allowed link joins to another, if the parts are free of
        each other. Classes and pools without a link go with the first."""
        system, (n, m) = self.system, self.system.shape
        staffable = np.asarray((self.payroll.most if self.payroll else system.counts) > 0, dtype=np.int64)
        # A class that is absent from these cases still counts in a named policy's ranks, so it stays with its pools.
        demand = system.mean_demand if system.named_policy else self.peak_demand
        # Any link may come to carry customers, since a count may outgrow any reserve.
        widest = replace(system.without_reserves(), matrix=self.allowed, counts=staffable, arrival_rates=demand)
        groups = [(rows, pools) for rows, pools in unconnected_parts(widest) if widest.links[rows].any()][1:]
        # Under allocation, the draws of demand and the order in which ties are filled belong to the whole scenario.
        tied = np.isfinite([system.capacity, self.targets.overall, self.max_people]).any() or self.scenario.allocates
        if not (split and groups) or tied or system.day or self.free.any() or self.tunes:
            return [(np.arange(n), np.arange(m), self)]
        taken = [np.concatenate(side) for side in zip(*groups, strict=True)]
        groups.insert(0, (np.setdiff1d(range(n), taken[0]), np.setdiff1d(range(m), taken[1])))
        return [(classes, pools, self._part(classes, pools)) for classes, pools in groups]

    def _part(self, classes: Ints, pools: Ints) -> "Problem":
        grid, objective, system = np.ix_(classes, pools), self.objective, self.system.part(classes, pools)
        return replace(
            self,
            system=replace(system, named_policy=self.system.named_policy),
            cases=tuple(replace(case, arrival_rates=case.arrival_rates[classes]) for case in self.cases),
            objective=replace(objective, payoffs=objective.payoffs[grid], link_costs=objective.link_costs[grid]),
            targets=self.targets.part(classes, pools),
            required=self.required[grid],
            allowed=self.allowed[grid],
            payroll=self.payroll and self.payroll[pools],
        )


def identity(plan: System) -> bytes:
    """The same for two plans of one problem only if they are the same plan."""
    ranks = link_ranks(plan) if "priority" in (plan.route, plan.pick) else ()
    grids = (*ranks, plan.delays, plan.reserves, plan.pick_weights)
    arrays: tuple[Any, ...] = (
        np.packbits(plan.matrix),
        counts_of(plan),
        plan.day.roster if plan.day else np.zeros(0),
        teams_of(plan),
        *(grid[plan.matrix] for grid in grids),
    )
    return blake2b(b"".join([repr(plan.rules).encode(), *(array.tobytes() for array in arrays)])).digest()

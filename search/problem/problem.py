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
from flexdesign.model.payroll import Payroll
from flexdesign.model.restate import link_ranks
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import unconnected_parts
from flexdesign.model.system import System, barred_links, link_grid
from flexdesign.model.targets import ServiceTargets
from flexdesign.search.problem.people import Split, by_team, teams_of, trained
from flexdesign.search.problem.slack import Slack

BUDGET_ROUNDING = 1e-9
LEVERS = frozenset({"delays", "reserves", "weights"})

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
    ceiling: float = np.inf  # on `cost`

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
        objective, most = Objective.of(scenario), len(allowed)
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
            objective=replace(objective, name="cost") if payroll else objective,
            targets=ServiceTargets.of(scenario),
            required=required,
            allowed=allowed,
            max_links=allowed.size if brief.max_links is None else min(brief.max_links, allowed.size),
            max_skills=most if by_person else skills,
            budget=np.inf if brief.budget is None else brief.budget * (1 + BUDGET_ROUNDING),
            optimize_policy="policy" in optimize,
            payroll=payroll,
            levers=LEVERS.intersection(optimize),
            person_skills=skills if by_person else None,
        )

    @property
    def by_person(self) -> bool:
        return self.person_skills is not None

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
        matrix, counts = by_team(plan, plan.matrix) > 0, by_team(plan, plan.counts).astype(np.int64)
        return replace(self.system, matrix=matrix, counts=counts)

    def training(self, plan: System) -> float:
        lessons = trained(plan, self.system.matrix) if self.by_person else plan.matrix
        return float((lessons * self.objective.link_costs).sum())

    def wages(self, plan: System) -> float:
        counts = (plan.day or plan).counts
        return self.objective.horizon * float(self.payroll[teams_of(plan)].cost(counts)) if self.payroll else 0.0

    def cost(self, plan: System) -> float:
        return self.wages(plan) + self.training(plan)

    def charges(self, plan: System) -> float:
        """What comes off the objective's value, which knows of no wages, and of each link's cost just once."""
        if isinstance(self.objective, Slack):
            return 0.0
        repeats = self.by_person and self.objective.name in ("profit", "cost")
        return self.wages(plan) + float(
            self.training(plan) - self.training_cost(self.by_teams(plan).matrix) if repeats else 0
        )

    def unnoticed(self, score: float) -> float:
        """The largest change in this score that is not worth paying for. 0 if the objective counts costs itself."""
        if isinstance(self.objective, Slack) or self.objective.link_weights.any():
            return 0.0
        service = np.average(1 / self.system.rates.max(axis=1), weights=self.mean_demand + 1e-300)
        return float(self.scenario.design.tolerance * (abs(score) + service * (self.objective.name == "wait")))

    def changes(self, plan: System) -> tuple[int, int]:
        """How many links (or lessons), rules and settings differ from today's, and how many servers."""
        today, teams = self.system, teams_of(plan)
        changed = ((plan.matrix != today.matrix[:, teams]) * (plan.counts if self.by_person else 1)).sum()
        for key in ("delays", "reserves", "pick_weights") if self.levers else ():
            changed += (getattr(plan, key) != getattr(today, key)[:, teams])[plan.matrix].sum()
        return int(changed) + (plan.rules != today.rules), int(np.abs(by_team(plan, plan.counts) - today.counts).sum())

    def spare(self, plan: System) -> Ints:
        """How many servers each pool may lose."""
        least = self.payroll.least if self.payroll else self.system.counts
        return np.minimum(plan.counts, (self.by_teams(plan).counts - least)[teams_of(plan)])

    def admits_plan(self, plan: System) -> bool:
        if self.by_person and self.training(plan) > self.budget:
            return False
        if self.max_lessons < np.inf and trained(plan, self.system.matrix).sum() > self.max_lessons:
            return False
        counts = self.by_teams(plan).counts
        if self.payroll and (counts.clip(self.payroll.least, self.payroll.most) != counts).any():
            return False
        return self.admits_skills(plan) and (self.ceiling == np.inf or self.cost(plan) <= self.ceiling)

    def admits_skills(self, plan: System) -> bool:
        """Whether the plan keeps to the rules on links that do not depend on its counts."""
        if self.by_person:
            teams, sizes = teams_of(plan), plan.matrix.sum(axis=0)
            if (sizes > self.most_skills).any() or (self.required[:, teams] & ~plan.matrix).any():
                return False
            gives_up = ((self.system.matrix & self.allowed)[:, teams] & ~plan.matrix).any(axis=0)
            if self.keeps_skills and (gives_up & (sizes < self.most_skills)).any():
                return False
        return bool(self.admits(self.by_teams(plan).matrix))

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

    def with_links_of(self, plan: System) -> "Problem":
        """The problem that is left once these links are settled."""
        return replace(self, required=plan.matrix, allowed=plan.matrix)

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
        tied = np.isfinite(system.capacity) or np.isfinite(self.targets.overall) or self.scenario.allocates
        if not (split and groups) or tied or self.free.any() or self.tunes:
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
        (plan.day or plan).counts,
        teams_of(plan),
        *(grid[plan.matrix] for grid in grids),
    )
    return blake2b(b"".join([repr(plan.rules).encode(), *(array.tobytes() for array in arrays)])).digest()

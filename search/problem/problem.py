"""A design problem: which matrices are admissible, and what makes one better than another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.demand import Demand, demands
from flexdesign.model.goals import Objective, ServiceTargets
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System, link_grid

BUDGET_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """The search maximises a design's *score*: the objective, negated where less is better.

    Under "expected" demand the score and the targets refer to `model.demand.expected` of the cases' measures. Under
    "worst" the score is the least over the cases, and the targets hold in each. A design must be stable in every case.
    """

    scenario: Scenario
    system: System  # today's design and policy, under the mean demand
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

    @classmethod
    def of(cls, scenario: Scenario) -> "Problem":
        brief, system, cases = scenario.design, System.of(scenario), demands(scenario)
        optimize = brief.optimize or (("links",) if scenario.policy else ("links", "policy"))
        rules = link_grid(scenario, "rule", None)
        useful = (system.mean_demand > 0)[:, None] & (system.counts > 0)
        required = (rules == "required") | (system.matrix & brief.keep_current)
        allowed = required | ((rules != "forbidden") & (useful | system.matrix))
        if "links" not in optimize:
            required = allowed = system.matrix
        return cls(
            scenario=scenario,
            system=system,
            cases=cases,
            worst_case=scenario.uncertainty.take == "worst",
            objective=Objective.of(scenario),
            targets=ServiceTargets.of(scenario),
            required=required,
            allowed=allowed,
            max_links=allowed.size if brief.max_links is None else min(brief.max_links, allowed.size),
            max_skills=len(allowed) if brief.max_skills is None else min(brief.max_skills, len(allowed)),
            budget=np.inf if brief.budget is None else brief.budget * (1 + BUDGET_ROUNDING),
            optimize_policy="policy" in optimize,
        )

    @cached_property
    def free(self) -> Bools:
        """The links that the search may switch."""
        return self.allowed & ~self.required

    @property
    def mean_demand(self) -> Floats:
        return self.system.mean_demand

    def admits(self, matrices: Bools) -> Bools:
        """Whether each matrix keeps to the rules on links, skills and cost."""
        grid = (-2, -1)
        return (
            (matrices >= self.required).all(axis=grid)
            & (matrices <= self.allowed).all(axis=grid)
            & (matrices.sum(axis=grid) <= self.max_links)
            & (matrices.sum(axis=-2) <= self.max_skills).all(axis=-1)
            & ((matrices * self.objective.link_costs).sum(axis=grid) <= self.budget)
        )

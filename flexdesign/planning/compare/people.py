"""Chains in which only a few people of each team learn the next skill."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import counted
from flexdesign.planning.compare.rows import Entry
from flexdesign.search.problem.groups import Groups, with_learners
from flexdesign.search.problem.layouts import CHAIN_NAMES
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.saving import proposal_of

_FEW = (1, 2, 4)


def chains_of_a_few(scenario: Scenario, matrices: dict[str, Bools], policy: str) -> Iterator[Entry]:
    """Today's skills, and so many people on each new link of the long chain. With two teams, that is full pooling."""
    if scenario.design.train != "people" or scenario.allocates:
        return
    problem = Problem.of(scenario, ("links",))
    if not problem.by_person:
        return
    today, groups = problem.system, Groups.of(problem, problem.system)
    sizes = groups.numbers.people @ groups.membership
    new = matrices.get(CHAIN_NAMES[2], matrices["pooled"]) & ~today.matrix
    for few in _FEW:
        name = f"chain, {counted(few, 'person', 'people')} a link"
        if (new & (sizes > few)).any() and name not in matrices:
            plan = with_learners(problem, np.where(new, np.minimum(few, sizes), 0))
            yield Entry(name, proposal_of(plan), policy)

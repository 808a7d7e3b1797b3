"""Chains in which only a few people of each team learn the next skill."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import counted
from flexdesign.planning.compare.rows import Entry
from flexdesign.search.problem.layouts import CHAIN_NAMES
from flexdesign.search.problem.people import proposal_of, with_people

_FEW = (1, 2, 4)


def chains_of_a_few(scenario: Scenario, matrices: dict[str, Bools], policy: str) -> Iterator[Entry]:
    """Today's skills, and so many people on each new link of the long chain. With two teams, that is full pooling."""
    if scenario.design.train != "people" or scenario.periods or scenario.allocates:
        return
    today = System.of(scenario)
    new = matrices.get(CHAIN_NAMES[2], matrices["pooled"]) & ~today.matrix
    for few in _FEW:
        name = f"chain, {counted(few, 'person', 'people')} a link"
        if (new & (today.counts > few)).any() and name not in matrices:
            plan = with_people(today, np.where(new, np.minimum(few, today.counts), 0))
            yield Entry(name, proposal_of(plan), policy)

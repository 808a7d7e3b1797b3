"""Identical classes and pools, so that the tree need not try every relabelling of a design."""

from collections.abc import Hashable, Iterable

import numpy as np

from flexdesign.model.arrays import Bools, Ints
from flexdesign.model.policies import NAMED_POLICIES
from flexdesign.search.problem.problem import Problem


class Symmetry:
    """Keeps the rows of identical classes, and the columns of identical pools, in falling lexicographic order.

    Among the relabellings of a design, the greatest when read row by row has both orders (Flener and others, 2002).
    """

    def __init__(self, problem: Problem, order: Ints) -> None:
        self._before = {int(i): order[:k] for k, i in enumerate(order)}
        system, objective = problem.system, problem.objective
        settings = (system.delays, system.reserves, system.pick_weights)
        ranks = [] if system.named_policy in NAMED_POLICIES else [system.pick_ranks]
        if not system.named_policy:
            ranks.append(system.route_ranks)
        grids = np.stack(
            [
                system.rates,
                objective.payoffs,
                objective.link_costs,
                problem.required,
                problem.allowed,
                *settings,
                *ranks,
            ]
        )
        demand = [case.arrival_rates for case in problem.cases]
        numbers = np.vstack([*demand, system.rooms, system.answer_within, problem.targets.limits])
        traits = (system.arrival_laws, system.patience, system.balking, system.eligibility, system.service_laws)
        self._twin_class = _twins(
            (i, (grids[:, i].tobytes(), numbers[:, i].tobytes(), *(trait[i] for trait in traits))) for i in self._before
        )
        caps = problem.targets.occupancies
        self._twin_pool = _twins(
            (j, (grids[:, :, j].tobytes(), int(count), caps[j].tobytes(), *(laws[j] for laws in system.service_laws)))
            for j, count in enumerate(system.counts)
        )

    def restrict(self, can: Bools, matrices: Bools, i: int, j: int) -> None:
        """Clear `can` where switching link (i, j) on would put its row or column ahead of an earlier twin."""
        if (twin := self._twin_class.get(i)) is not None:
            can &= matrices[:, twin, j] | (matrices[:, twin, :j] != matrices[:, i, :j]).any(axis=1)
        if (twin := self._twin_pool.get(j)) is not None:
            rows = self._before[i]
            can &= matrices[:, i, twin] | (matrices[:, rows, twin] != matrices[:, rows, j]).any(axis=1)


def _twins(keyed: Iterable[tuple[int, Hashable]]) -> dict[int, int]:
    """For each item, the latest one before it with the same key."""
    latest: dict[Hashable, int] = {}
    twins = {}
    for item, key in keyed:
        if key in latest:
            twins[item] = latest[key]
        latest[key] = item
    return twins

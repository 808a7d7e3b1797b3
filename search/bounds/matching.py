"""The least and the most of each P_ij that the balance of flows allows (Caldentey and Kaplan, 2007, section 5.2.1)."""

from typing import Any

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.solver import Program
from flexdesign.model.stability import sure_shares
from flexdesign.model.system import System

_TOLERANCE = 1e-9
# The solver refuses a huge coefficient. A link this slow carries less than the tolerance, however much slower it is.
_MOST_USE = 1e12


def bounds_at_real_load(system: System) -> tuple[Floats, Floats] | None:
    """No pool works more than all of its time, and a class with an unbounded queue is served whole."""
    return _bounds(system, system.arrival_rates, sure_shares(system), 0.0)


def bounds_at_load_1(system: System, factor: float) -> tuple[Floats, Floats] | None:
    """With demand times `factor`, the most that fits, everyone is served and every pool with a link is always busy.

    None under a reserve, which keeps servers idle at any load.
    """
    if not 0 < factor < np.inf or system.reserves[system.links].any():
        return None
    return _bounds(system, system.arrival_rates * factor, np.ones(system.shape[0]), 1.0)


def _bounds(system: System, demand: Floats, least_served: Floats, least_busy: float) -> tuple[Floats, Floats] | None:
    lower, upper = np.zeros(system.shape), np.zeros(system.shape)
    rows, columns = np.nonzero(system.links)
    if not len(rows):
        return lower, upper
    use = np.minimum(demand[rows] / (system.rates * system.counts)[rows, columns], _MOST_USE)
    shares = _Shares([(rows, np.ones(len(rows)), least_served), (columns, use, np.full(system.shape[1], least_busy))])
    if shares.extreme(np.zeros(len(rows))) is None:
        return None
    lower[rows, columns] = -shares.largest(-1.0, np.zeros(len(rows)))
    upper[rows, columns] = shares.largest(1.0, np.minimum(1, 1 / use))
    return np.clip(lower, 0, 1) + 0.0, np.clip(upper, 0, 1)


class _Shares:
    """The polytope of P over the links, solved for one aim after another, warm."""

    def __init__(self, sums: list[tuple[Any, Floats, Floats]]) -> None:
        """Each of `sums` gives every link's group and coefficient, and each group's least sum. The most is 1."""
        self._program = Program(presolve="off", simplex_strategy=4, primal_feasibility_tolerance=_TOLERANCE)
        self._shares = self._program.add_variables(len(sums[0][0]), upper=1)
        for groups, coefficients, least in sums:
            for group in np.unique(groups).tolist():
                terms = [(k, coefficients[k]) for k in np.flatnonzero(groups == group).tolist()]
                self._program.add_row(terms, least=least[group], most=1)

    def extreme(self, aim: Floats) -> Floats | None:
        """A point that maximises aim · P, or None if the polytope is empty."""
        self._program.set_costs(self._shares, -aim)
        solved = self._program.solve()
        return solved.values if solved.status == "optimal" else None

    def largest(self, sign: float, ceilings: Floats) -> Floats:
        """The most of sign · P on each link, given `ceilings` that no point exceeds.

        A point that reaches a link's ceiling settles it, so many links are pushed at once for as long as that works.
        """
        found, unsettled, together = ceilings.copy(), np.ones(len(ceilings), dtype=bool), True
        while unsettled.any():
            first = np.arange(len(found)) == unsettled.argmax()
            point = self.extreme(sign * (unsettled if together else first))
            reached = unsettled & False if point is None else unsettled & (sign * point >= ceilings - _TOLERANCE)
            if not together:
                # If the solver fails, the ceiling stands: it is still a bound.
                if point is not None and not reached[first]:
                    found[first] = sign * point[first]
                reached |= first
            unsettled &= ~reached
            together &= bool(reached.sum() > 1)
        return found

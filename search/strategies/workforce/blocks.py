"""A large integer program solved a block at a time, so that the work grows only in step with its size.

The relaxation is solved first. Each block in turn is then made whole, with the other blocks held as they are.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.solver import Program
from flexdesign.search.strategies.workforce.params import PROGRAM

# Some variables, and a table with a column for each.
Term = tuple[Ints, Any]

# Of HiGHS's heuristics, only RENS (Berthold, 2014) pays on a whole program, and none on a block.
_FEW_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in ("rins", "root_reduced_cost", "feasibility_jump")}
_STEPS_AWAY = 3  # rows between a block's variables and the furthest that depend on them


class BlockProgram:
    """Minimise costs · x, within bounds on each variable and each row."""

    def __init__(self) -> None:
        self.costs, self.lower, self.upper = np.zeros((3, 0))
        self.leeway = np.zeros(0)  # by which an upper bound gives way in a block, so that it can always be rounded
        self._entries: list[tuple[Floats, Ints, Ints]] = []
        self._least, self._most = np.zeros((2, 0))

    def variables(self, count: int, cost: ArrayLike = 0.0, least: ArrayLike = 0.0, most: ArrayLike = np.inf) -> Ints:
        self.costs = np.append(self.costs, np.full(count, cost))
        self.lower, self.upper = (
            np.append(self.lower, np.full(count, least)),
            np.append(self.upper, np.full(count, most)),
        )
        self.leeway = np.append(self.leeway, np.zeros(count))
        return np.arange(len(self.costs) - count, len(self.costs))

    def require(self, *terms: Term, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> None:
        """Rows least ≤ Σ table · variables ≤ most."""
        for variables, table in terms:
            entries = sparse.coo_array(table)
            self._entries.append((entries.data, entries.row + len(self._least), variables[entries.col]))
        rows = terms[0][1].shape[0]
        self._least, self._most = (
            np.append(self._least, np.full(rows, least)),
            np.append(self._most, np.full(rows, most)),
        )

    def solve(
        self, whole: Ints, blocks: Sequence[Ints], start: tuple[Ints, Ints], seconds: float, **options: float
    ) -> Floats | None:
        """`whole` are made whole at once, and then each of `blocks`. `start` gives some variables
        their present values. None if no solution is found."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        table = sparse.csr_array((values, (rows, columns)), shape=(len(self._least), len(self.costs)))
        table.eliminate_zeros()
        everything = np.arange(len(self.costs))
        found = self._solved(
            table, everything, whole, self._least, self._most, seconds, options, None if blocks else start
        )
        by_column, held = table.tocsc(), np.isin(everything, np.concatenate([whole, *blocks]))
        self.upper = self.upper + self.leeway
        for block in blocks:
            if found is None:
                break
            if np.allclose(found[block], found[block].round()):
                continue
            free = _dependants(table, by_column, block, held)
            own = np.unique(by_column[:, free].indices)
            part = table[own]
            rest = part @ found - part[:, free] @ found[free]
            bounds = self._least[own] - rest, self._most[own] - rest
            solved = self._solved(
                part[:, free], free, block, *bounds, seconds, {"mip_heuristic_run_rens": False, **options}
            )
            if solved is None:
                return None
            found[free] = solved
        return found

    def _solved(
        self,
        table: Any,
        variables: Ints,
        whole: Ints,
        least: Floats,
        most: Floats,
        seconds: float,
        options: dict[str, Any],
        start: tuple[Ints, Ints] | None = None,
    ) -> Floats | None:
        program = Program(mip_max_nodes=PROGRAM.nodes, mip_allow_restart=False, mip_pscost_minreliable=0, **options)
        program.set_options(**_FEW_HEURISTICS)
        numbers = program.add_variables(len(variables), self.lower[variables], self.upper[variables])
        program.set_costs(numbers, self.costs[variables])
        program.set_whole(numbers[np.isin(variables, whole)])
        program.add_rows(table, least, most)
        if start is not None:
            program.start_from(*start)
        return program.solve(seconds).values


def _dependants(by_row: Any, by_column: Any, block: Ints, held: Any) -> Ints:
    """The block, and the variables near it that are not `held`. A row that spans the whole program gives only those
    that are its own, and a variable that spans it stays as it is."""
    row_sizes, column_sizes = np.diff(by_row.indptr), np.diff(by_column.indptr)
    movable, free = ~held & (column_sizes < PROGRAM.spanning), block
    for _ in range(_STEPS_AWAY):
        rows = np.unique(by_column[:, free].indices)
        near = by_row[rows[row_sizes[rows] < PROGRAM.spanning]].indices
        free = np.union1d(free, near[movable[near]])
    in_their_rows = by_row[np.unique(by_column[:, free].indices)].indices
    return np.union1d(free, in_their_rows[(movable & (column_sizes == 1))[in_their_rows]])

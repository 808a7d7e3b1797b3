"""Linear and mixed-integer programs, solved by HiGHS. No other module imports a solver."""

from collections.abc import Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from threading import Thread
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from flexdesign.model.arrays import Floats, Ints

# An LP with up to this many variables is over too soon for Ctrl-C to matter, and a thread would double its cost.
_QUICK_VARIABLES = 5000
# Windows delivers Ctrl-C only between waits.
_POLL_SECONDS = 0.1
# HiGHS does not look up from a MILP's first LP, which can take a minute. After this long it is left to stop by itself.
_STOPPING_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Solved:
    """`stopped` is by a limit on time or nodes, or by Ctrl-C. `failed` covers unbounded and ill-scaled programs."""

    status: Literal["optimal", "stopped", "infeasible", "failed"]
    bound: float = -np.inf  # no solution costs less: inf if there is none, −inf if nothing was proven
    values: Floats | None = None  # the best feasible solution found
    duals: Floats | None = None  # one for each row of an LP


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with what had been found by then."""

    def __init__(self, solved: Solved) -> None:
        super().__init__()
        self.solved = solved


class _Watch:
    """What HiGHS calls while it solves a MILP."""

    def __init__(self) -> None:
        self.stop = False
        self.best: Floats | None = None

    def ask_to_stop(self, event: Any) -> None:
        event.data_in.user_interrupt = self.stop

    def keep_solution(self, event: Any) -> None:
        self.best = np.array(event.data_out.mip_solution)


class Program:
    """Minimise costs · x, within limits on each variable and each row. A changed LP is solved from a warm start.

    Variables and rows are numbered from 0 in the order in which they are added. `options` are those of HiGHS.
    """

    def __init__(self, **options: float | str) -> None:
        import highspy

        self._highs = highspy.Highs()
        # One thread, so that the answer does not depend on the machine, and `workers` alone says how many cores work.
        self.set_options(output_flag=False, threads=1, **options)
        self._whole: set[int] = set()
        self._unsent: list[tuple[list[tuple[int, float]], float, float]] = []
        self._refused = False
        self._watch = _Watch()
        self._highs.cbMipInterrupt.subscribe(self._watch.ask_to_stop)
        self._highs.cbMipImprovingSolution.subscribe(self._watch.keep_solution)

    def set_options(self, **options: float | str) -> None:
        """An option that this version of HiGHS lacks is ignored."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_variables(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Ints:
        """The new variables' numbers. They cost nothing, and need not be whole."""
        first = self._highs.getNumCol()
        self._check(self._highs.addVars(count, _floats(lower, count), _floats(upper, count)))
        return np.arange(first, first + count)

    def add_row(self, terms: Iterable[tuple[int, float]], least: float = -np.inf, most: float = np.inf) -> int:
        """The number of a new row, least ≤ Σ coefficient · x ≤ most. Each term is a variable and its coefficient."""
        self._unsent.append((list(terms), least, most))
        return self._highs.getNumRow() + len(self._unsent) - 1

    def add_rows(self, table: Any, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> None:
        """Rows least ≤ table · x ≤ most. The table is an array, or a sparse array of SciPy's."""
        self._send_rows()
        if isinstance(table, np.ndarray):
            rows, columns = np.nonzero(table)
            self._add_sparse(np.searchsorted(rows, np.arange(len(table))), columns, table[rows, columns], least, most)
        else:
            table = table.tocsr()
            self._add_sparse(table.indptr[:-1], table.indices, table.data, least, most)

    def set_costs(self, variables: ArrayLike, costs: ArrayLike) -> None:
        numbers = _numbers(variables)
        self._check(self._highs.changeColsCost(len(numbers), numbers, _floats(costs, len(numbers))))

    def set_bounds(self, variables: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        numbers = _numbers(variables)
        count = len(numbers)
        self._check(self._highs.changeColsBounds(count, numbers, _floats(lower, count), _floats(upper, count)))

    def set_whole(self, variables: ArrayLike, whole: bool = True) -> None:
        numbers = _numbers(variables)
        self._highs.changeColsIntegrality(len(numbers), numbers, np.full(len(numbers), whole, dtype=np.uint8))
        if whole:
            self._whole.update(numbers.tolist())
        else:
            self._whole.difference_update(numbers.tolist())

    def set_coefficient(self, row: int, variable: int, coefficient: float) -> None:
        self._send_rows()
        self._check(self._highs.changeCoeff(row, variable, coefficient))

    def start_from(self, variables: ArrayLike, values: ArrayLike) -> None:
        """Part of a first solution, for the next solve of a MILP."""
        self._send_rows()
        numbers = _numbers(variables)
        self._highs.setSolution(len(numbers), numbers, _floats(values, len(numbers)))

    def solve(self, seconds: float = np.inf, afresh: bool = False) -> Solved:
        """`afresh` forgoes the warm start. Ctrl-C raises `Interrupted`, and the program must not be used after that."""
        if afresh:
            self._highs.clearSolver()
        self._send_rows()
        if self._refused:
            return Solved("failed")
        # HiGHS counts an LP's limit from its first solve, and a MILP's from the start of that MILP.
        used = 0.0 if self._whole else self._highs.getRunTime()
        self.set_options(time_limit=used + max(float(seconds), 0.0))
        if self._whole or self._highs.getNumCol() > _QUICK_VARIABLES:
            self._run_interruptibly()
        else:
            self._run()
        return self._solved()

    def _run(self) -> None:
        # HiGHS keeps to the number of threads of its first run, and refuses another. A user's own programs may differ.
        self._highs.resetGlobalScheduler(False)
        self._highs.run()
        self._highs.resetGlobalScheduler(False)

    def _run_interruptibly(self) -> None:
        """On another thread, so that this one hears Ctrl-C."""
        running: Future[None] = Future()

        def run() -> None:
            try:
                self._run()
                running.set_result(None)
            except Exception as error:  # such as running out of memory
                running.set_exception(error)

        self._watch.best = None
        try:
            Thread(target=run, daemon=True).start()
            while not running.done():
                wait([running], _POLL_SECONDS)
        except KeyboardInterrupt:
            self._watch.stop = True
            wait([running], _STOPPING_SECONDS)
            solved = self._solved() if running.done() else Solved("stopped", values=self._watch.best)
            raise Interrupted(solved) from None
        running.result()

    def _solved(self) -> Solved:
        from highspy import HighsModelStatus as Status
        from highspy import SolutionStatus

        status, info, solution = self._highs.getModelStatus(), self._highs.getInfo(), self._highs.getSolution()
        if status == Status.kInfeasible:
            return Solved("infeasible", np.inf)
        feasible = info.primal_solution_status == SolutionStatus.kSolutionStatusFeasible
        values = np.array(solution.col_value) if feasible or status == Status.kOptimal else None
        duals = np.array(solution.row_dual) if solution.dual_valid else None
        proven = info.mip_dual_bound if self._whole and np.isfinite(info.mip_dual_bound) else -np.inf
        if status == Status.kOptimal:
            return Solved("optimal", proven if self._whole else info.objective_function_value, values, duals)
        # The limit on nodes is reported as one on solutions.
        if status in (Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt):
            return Solved("stopped", proven, values, duals)
        return Solved("failed", -np.inf, values, duals)

    def _send_rows(self) -> None:
        """HiGHS takes rows far more quickly together than one by one."""
        if not self._unsent:
            return
        rows, least, most = zip(*self._unsent, strict=True)
        self._unsent = []
        starts = np.cumsum([0, *map(len, rows)])[:-1]
        terms = np.reshape([term for row in rows for term in row], (-1, 2))
        self._add_sparse(starts, terms[:, 0], terms[:, 1], least, most)

    def _add_sparse(self, starts: Ints, columns: Ints, values: Floats, least: ArrayLike, most: ArrayLike) -> None:
        count, size = len(starts), len(values)
        limits = _floats(least, count), _floats(most, count)
        self._check(
            self._highs.addRows(count, *limits, size, _numbers(starts), _numbers(columns), _floats(values, size))
        )

    def _check(self, status: Any) -> None:
        """HiGHS refuses such numbers as a coefficient of 10¹⁵, and would then solve the program without those rows."""
        self._refused |= status.name == "kError"


def _floats(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)


def _numbers(values: ArrayLike) -> Any:
    return np.array(values, dtype=np.int32, ndmin=1)

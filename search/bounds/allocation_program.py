"""The design of links under allocation as a MILP: a binary for each link, and flows for each demand case.
Where `staff` asks, each plant's lines are whole variables too.

The program may allot demand as suits the objective and the targets, where the evaluator allots what earns most. So
its optimum bounds every design, and is reached where the two agree, as they do for profit without targets.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.solver import Interrupted, Program
from flexdesign.model.targets import TARGETS
from flexdesign.search.problem.problem import Problem

MOST_FLOWS = 20_000


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: float  # -inf if no design is feasible, inf if nothing is known
    matrix: Bools | None
    interrupted: bool = False


def solve_links(
    problem: Problem, demands: Floats, shares: Floats, start: Bools, nodes: int, seconds: float, full: bool = False
) -> Outcome:
    """The bound is HiGHS's dual bound, which holds however the solve ended. Its status is never taken for a proof.

    With `full`, the scarcer of demand and capacity must be used up. The best design usually does that, and equations
    give far stronger cuts, but the bound then holds only for such designs.
    """
    from scipy import sparse

    system, objective, (n, m) = problem.system, problem.objective, problem.system.shape
    classes, pools = np.nonzero(problem.allowed)
    links, cases, worst = len(classes), len(demands), problem.worst_case
    if not 0 < links * cases <= MOST_FLOWS:
        return Outcome(np.inf, None)
    rates, mean = system.rates[classes, pools], shares @ demands
    # Flows are in units of a typical demand, so that the solver's absolute tolerances mean the same in any unit.
    unit = float(mean.mean()) / 10 or 1.0
    unit = 1.0 if 0.1 <= unit <= 100 else unit
    # Where the lines are free, they are variables, and no capacity is given.
    counts = problem.payroll.most if problem.payroll else system.counts
    given = 0 * counts if problem.payroll else counts
    most = np.minimum(demands[:, classes], rates * counts[pools]) / unit
    by_class = sparse.csr_array((np.ones(links), (classes, np.arange(links))), shape=(n, links))
    by_pool = sparse.csr_array((np.ones(links), (pools, np.arange(links))), shape=(m, links))
    fastest, each = system.rates.max(axis=0), sparse.eye_array(cases)
    sold, load = sparse.kron(each, by_class), sparse.kron(each, by_pool * (fastest[pools] / rates))
    gains = unit * np.array([objective.flow_weights(row if worst else mean)[classes, pools] for row in demands])
    charges = objective.link_weights[classes, pools]
    scale = max(np.abs(gains).max(), charges.max()) or 1.0
    scale = 1.0 if 1 <= scale <= 1e4 else scale / 100
    # The views that the goals apply to: each case, or their mean.
    views = np.eye(cases) if worst else shares[None]
    capacity, losses = given * fastest / unit, problem.targets.limits[TARGETS.index("max_loss")]
    usable, one_line = np.nan_to_num(problem.targets.occupancies, nan=1.0), np.diag(fastest / unit)
    least = (views @ demands) * (1 - np.nan_to_num(losses, nan=1.0)) / unit
    earned = sparse.csr_array(views) @ sparse.block_diag(list(gains[:, None] / scale))
    # Columns: links, flows, the worst case's earnings or 0, and lines. Each block of rows is at most its limit.
    in_views = sparse.kron(views, sparse.eye_array(m)) @ load
    blocks: list[tuple[list[Any], Any]] = [
        ([None, sold, None, None], demands.ravel() / unit),
        ([None, load, None, -np.tile(one_line, (cases, 1))], np.tile(capacity, cases)),
        ([-sparse.vstack([sparse.diags_array(row) for row in most]), sparse.eye_array(links * cases), None, None], 0.0),
        ([None, -sparse.kron(views, sparse.eye_array(n)) @ sold, None, None], -least.ravel()),
        ([None, in_views, None, -np.tile(usable * one_line, (len(views), 1))], np.tile(usable * capacity, len(views))),
        ([np.ones((1, links)), None, None, None], problem.max_links),
        ([by_pool, None, None, None], problem.max_skills),
        ([objective.link_costs[classes, pools][None], None, None, None], problem.budget),
        ([None, -earned * worst, np.ones((len(views), 1)), None], 0.0),
    ]
    grid = [[None if part is None else sparse.coo_array(part) for part in row] for row, _ in blocks]
    heights = [next(part.shape[0] for part in row if part is not None) for row in grid]
    limits = np.concatenate([np.broadcast_to(limit, k) for (_, limit), k in zip(blocks, heights, strict=True)])
    table = sparse.block_array(grid, format="csr")
    table.eliminate_zeros()

    program, required = (
        Program(mip_max_nodes=nodes, mip_rel_gap=0.0, mip_abs_gap=1e-9),
        problem.required[classes, pools],
    )
    switches = program.add_variables(links, required, 1)
    flows = program.add_variables(links * cases, upper=most.ravel())
    program.set_costs(program.add_variables(1, lower=-np.inf), -1)
    if problem.payroll:
        _add_lines(program, problem, scale)
    else:
        program.add_variables(m, upper=0)
    program.set_costs(switches, charges / scale)
    if not worst:
        program.set_costs(flows, -earned.toarray()[0])
    program.set_whole(switches)
    floors = np.full(len(limits), -np.inf)
    if full:
        excess = demands.sum(axis=1) / unit - capacity.sum()
        rounding = 1e-12 * capacity.sum()
        tight = np.flatnonzero(np.concatenate([np.repeat(excess <= rounding, n), np.repeat(excess >= -rounding, m)]))
        floors[tight] = limits[tight]
    program.add_rows(table, floors, limits)
    program.start_from(switches, start[classes, pools])

    try:
        solved, interrupted = program.solve(max(seconds, 0.05)), False
    except Interrupted as stop:
        solved, interrupted = stop.solved, True
    bound = -scale * solved.bound
    if solved.values is None:
        return Outcome(bound, None, interrupted)
    matrix, chosen = np.zeros((n, m), dtype=bool), solved.values[switches] > 0.5
    used = solved.values[flows].reshape(cases, links).max(axis=0) > 1e-9
    matrix[classes, pools] = required | chosen & (used | system.matrix[classes, pools])
    return Outcome(bound, matrix, interrupted)


def _add_lines(program: Program, problem: Problem, scale: float) -> None:
    """Each plant's lines, at their cost over the horizon, and then its hires. Heads are not rounded."""
    staff = problem.staff
    lines = program.add_variables(len(staff.costs), staff.least, staff.most)
    hires = program.add_variables(len(lines), upper=staff.most_hires)
    program.set_whole(lines)
    program.set_costs(lines, problem.objective.horizon * staff.rates / scale)
    program.set_costs(hires, problem.hire_prices / scale)
    heads = 1 / (1 - staff.shrinkage)
    for j in np.flatnonzero(np.isfinite(staff.people)):
        program.add_row([(lines[j], heads[j]), (hires[j], -1.0)], most=staff.people[j])
    program.add_row(zip(lines, heads, strict=True), most=problem.max_people)

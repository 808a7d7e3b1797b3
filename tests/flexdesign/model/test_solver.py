import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import highspy
import numpy as np
import pytest
from scipy import sparse

from flexdesign.model import solver
from flexdesign.model.solver import Interrupted, Program


def small_program():
    """Maximise 3x + 5y with x ≤ 4, 2y ≤ 12 and 3x + 2y ≤ 18, each row stated in another way."""
    program = Program()
    x, y = program.add_variables(2)
    program.set_costs([x, y], [-3, -5])
    assert program.add_row([(x, 1)], most=4) == 0
    program.add_rows(np.array([[0.0, 0.0], [0.0, 2.0]]), most=[1, 12])
    program.add_rows(sparse.coo_array([[3.0, 2.0]]), most=18)
    return program


def market_split(rows=6, columns=50, **options):
    """Equations in binaries, with the least total miss. Solutions are easy to find, and a proof is out of reach."""
    table = np.random.default_rng(0).integers(100, size=(rows, columns)).astype(float)
    halves = table.sum(axis=1) // 2
    program = Program(**options)
    program.set_whole(program.add_variables(columns, upper=1))
    program.set_costs(program.add_variables(2 * rows), 1)
    whole_table = np.hstack([table, np.eye(rows), -np.eye(rows)])
    program.add_rows(whole_table, halves, halves)
    return program, whole_table, halves


def test_an_lp_gives_its_optimum_and_duals_and_can_be_changed(capfd):
    program = small_program()
    solved = program.solve()
    assert (solved.status, solved.bound) == ("optimal", pytest.approx(-36))
    assert solved.values == pytest.approx([2, 6])
    assert solved.duals == pytest.approx([0, 0, -1.5, -1])
    program.set_coefficient(2, 1, 4)
    assert program.solve().values == pytest.approx([4, 3])
    assert capfd.readouterr() == ("", "")


def test_a_milp_agrees_with_enumeration():
    program, table, halves = market_split(2, 8)
    least = min(np.abs(table[:, :8] @ choice - halves).sum() for choice in product((0, 1), repeat=8))
    solved = program.solve()
    assert (solved.status, solved.bound) == ("optimal", pytest.approx(least))
    program.set_whole(range(8), False)
    assert program.solve().bound == pytest.approx(0) != least


def test_an_infeasible_program_says_so():
    program = small_program()
    program.set_bounds(0, 5, 9)
    solved = program.solve()
    assert (solved.status, solved.bound, solved.values) == ("infeasible", np.inf, None)


def test_a_milp_that_stops_at_a_limit_is_not_called_optimal():
    program, table, halves = market_split(mip_max_nodes=1)
    solved = program.solve()
    assert solved.status == "stopped"
    assert table @ solved.values == pytest.approx(halves)
    assert -np.inf < solved.bound < solved.values[50:].sum()
    assert market_split()[0].solve(seconds=0).status == "stopped"


def test_a_program_with_a_refused_row_is_not_solved_without_it():
    program = small_program()
    program.add_row([(0, 1e30)], most=1)
    assert program.solve().status == "failed"


def test_a_user_may_run_highs_on_more_threads_before_and_after():
    def own_solve():
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.addVar(0, 1)
        return own.run()

    with ThreadPoolExecutor(1) as user:
        before, ours, after = (user.submit(job).result() for job in (own_solve, small_program().solve, own_solve))
        user.submit(highspy.Highs.resetGlobalScheduler, True)
    assert (before, ours.status, after) == (highspy.HighsStatus.kOk, "optimal", highspy.HighsStatus.kOk)


@pytest.mark.parametrize("deaf", [False, True])
def test_ctrl_c_ends_a_long_milp_with_its_best_solution(deaf, monkeypatch):
    """A deaf solver, as in a long first LP, is not waited for."""
    keep, pressed, heard = solver._Watch.keep_solution, threading.Event(), threading.Event()

    def keep_and_press(watch, event):
        keep(watch, event)
        if not pressed.is_set():
            pressed.set()
            signal.raise_signal(signal.SIGINT)
            if deaf:
                heard.wait(60)

    monkeypatch.setattr(solver._Watch, "keep_solution", keep_and_press)
    monkeypatch.setattr(solver, "_STOPPING_SECONDS", 0.05 if deaf else 60)
    before, (program, table, halves) = set(threading.enumerate()), market_split()
    with pytest.raises(Interrupted) as caught:
        program.solve(seconds=120)
    heard.set()
    assert caught.value.solved.status == "stopped"
    assert table @ caught.value.solved.values == pytest.approx(halves)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()

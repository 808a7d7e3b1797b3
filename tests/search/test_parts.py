"""The search's small parts: keys, the memo, moves, enumeration and budgets."""

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.system import Designs
from flexdesign.search.problem.moves import link_neighbours
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.memo import Memo, keys_of
from flexdesign.search.scoring.workers import started
from flexdesign.search.strategies.links.enumeration import Enumeration, weak_orders

RANKED = np.array([True, True])


def one(matrix, route, pick):
    return keys_of(
        Designs(np.array([matrix], bool), np.array([route], float), np.array([pick], float)), RANKED
    ).tolist()


def test_a_key_depends_on_the_order_of_ranks_on_links_and_on_nothing_else():
    matrix, route, pick = [[1, 1], [0, 1]], [[1, 2], [0, 0]], [[0, 1], [0, 2]]
    key = one(matrix, route, pick)
    assert key == one(matrix, [[-4, np.inf], [7, 3]], [[5, 10], [1, 20]])
    assert key != one(matrix, [[2, 2], [0, 0]], pick)
    assert key != one(matrix, route, [[0, 2], [0, 1]])
    assert key != one([[1, 1], [1, 1]], route, pick)


def test_the_memo_keeps_every_entry_as_it_grows():
    matrices = (np.arange(2**14)[:, None] >> np.arange(14) & 1).astype(bool).reshape(-1, 2, 7)
    keys = keys_of(Designs(matrices, np.zeros(matrices.shape), np.zeros(matrices.shape)), RANKED)
    memo = Memo(1)
    for part in np.array_split(np.arange(len(keys)), 40):
        memo.store(keys[part], part[:, None] * 1.0)
    assert np.array_equal(memo.values[memo.slots(keys), 0], np.arange(len(keys)))
    assert memo.size == len(keys)


def test_weak_orders_are_counted_by_the_fubini_numbers():
    assert [len(weak_orders(size)) for size in range(6)] == [1, 1, 3, 13, 75, 541]


def test_neighbours_are_all_the_admissible_matrices_one_move_away():
    problem = Problem.of(fd.Scenario.from_arrays([1] * 3, [1] * 3, np.eye(3), design={"max_links": 4, "max_skills": 2}))
    today, every = problem.system.matrix, Enumeration(problem).leaves(-np.inf, 1000)
    added, dropped = (every & ~today).sum(axis=(1, 2)), (today & ~every).sum(axis=(1, 2))
    near = {matrix.tobytes() for matrix in every[(added <= 1) & (dropped <= 1) & (added + dropped > 0)]}
    traded = {today[order].tobytes() for order in ([1, 0, 2], [2, 1, 0], [0, 2, 1])}
    assert {matrix.tobytes() for matrix in link_neighbours(problem, today)} == near | traded


def test_a_stage_gets_its_share_of_what_is_left():
    budget = Budget.of(None, 100, 0)
    budget.charge(20, 0)
    stage = budget.share(0.25)
    stage.charge(20, 0)
    assert stage.spent
    assert budget.left == 60


@pytest.mark.parametrize("limits", [(0, None), (float("nan"), None), (None, 0)])
def test_an_empty_budget_is_refused(limits):
    with pytest.raises(fd.InputError):
        Budget.of(*limits, 1)


def test_threads_keep_the_order_and_pass_on_an_error():
    with started(3) as workers:
        assert workers.run(lambda x: x * x, range(50)) == [x * x for x in range(50)]
        with pytest.raises(ZeroDivisionError):
            workers.run(lambda x: 1 / x, range(-5, 5))

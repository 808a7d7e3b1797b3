import itertools

import numpy as np
import pytest

from flexdesign.search.bounds.screen import Screen
from flexdesign.search.strategies.links.branch_and_bound import Tree
from tests.search.small_problems import SEEDS, admissible, enumerated, problem

LONGEST_QUEUE = {"route": "random", "pick": "longest-queue"}


def all_leaves(tree, floor=-np.inf, most=1000):
    found = [np.zeros((0, *tree.problem.system.shape), dtype=bool)]
    while not tree.done:
        found.append(tree.leaves(floor, most))
        assert len(found[-1]) <= most
    return np.concatenate(found)


def keys(matrices):
    return [matrix.tobytes() for matrix in matrices]


def test_a_rising_floor_never_cuts_off_the_optimum():
    handed_out = designs = 0
    for seed in SEEDS:
        found, matrices, _, scores = enumerated(seed)
        left, optimum = dict(zip(keys(matrices), scores, strict=True)), scores.max(initial=-np.inf)
        tree, floor = Tree(found), -np.inf
        while not tree.done:
            # A design that is not admissible, or comes twice, is not in `left`.
            floor = max([floor, *(left.pop(key) for key in keys(tree.leaves(floor, 5)))])
        assert floor == pytest.approx(optimum, abs=1e-7), seed
        handed_out, designs = handed_out + len(matrices) - len(left), designs + len(matrices)
    assert 0 < handed_out < designs / 4


def test_without_a_floor_every_design_that_the_screen_passes_comes_once():
    design = {"max_links": 6, "max_skills": 3, "budget": 7}
    limited = problem([0.5, 0.9, 0.2, 0.4], [1, 0.7, 1.2], np.eye(4, 3), link_costs=[[1, 2, 3]] * 4, design=design)
    matrices = admissible(limited)
    passed = matrices[Screen(limited).stable(matrices)]
    assert 0 < len(passed) < len(matrices)
    assert sorted(keys(all_leaves(Tree(limited), most=7))) == sorted(keys(passed))


def test_identical_classes_and_pools_keep_one_of_every_relabelling():
    even = problem([1, 1, 1], [1, 1, 1], waiting_rooms=1, policy=LONGEST_QUEUE)
    leaves = all_leaves(Tree(even))
    orders = list(itertools.permutations(range(3)))
    relabelled = {matrix[np.ix_(rows, columns)].tobytes() for matrix in leaves for rows in orders for columns in orders}
    assert len(relabelled) == 2**9
    assert len(leaves) < 50  # there are 36 bipartite graphs on 3 + 3 nodes


@pytest.mark.parametrize(
    "difference",
    [
        {"waiting_rooms": [1, 2]},
        {"patience": [1.0, 2.0]},
        {"payoffs": [[1], [2]]},
        {"link_costs": [[1], [2]]},
        {"pick_ranks": [[1], [2]], "policy": {"pick": "priority"}},
        {"cases": [{"name": "peak", "arrival_rates": {"C1": 2}}]},
    ],
)
def test_any_difference_between_classes_ends_their_symmetry(difference):
    same = {"matrix": [[0], [0]], "waiting_rooms": 1, "policy": LONGEST_QUEUE}
    assert len(all_leaves(Tree(problem([1, 1], [1], **same)))) == 3
    assert len(all_leaves(Tree(problem([1, 1], [1], **same | difference)))) == 4


def test_the_estimate_is_near_what_remains():
    found = problem([1.3, 0.4, 0.9, 0.6, 1], [1, 0.7, 1.2, 1.4], waiting_rooms=1, design={"max_links": 8})
    tree, floor = Tree(found), 3.2
    tree.leaves(floor, 3000)
    before = tree.nodes
    leaves, nodes = np.mean([tree.estimate(floor, seed) for seed in range(5)], axis=0)
    assert tree.nodes == before
    assert leaves == pytest.approx(len(all_leaves(tree, floor)), rel=0.2)
    assert nodes == pytest.approx(tree.nodes - before, rel=0.2)
    assert nodes > 10_000
    assert tree.estimate(floor, 0) == (0, 0)


def test_ties_with_the_floor_end_the_proof_at_once():
    tree = Tree(problem([0.5] * 6, np.arange(1, 7)))
    assert not len(tree.leaves(3.0, 10))
    assert tree.done


def test_a_large_problem_works_in_bounded_steps_and_a_huge_one_is_declined():
    large = Tree(problem(np.linspace(1, 2, 30), np.linspace(2, 4, 20), design={"max_links": 50}))
    large.leaves(-np.inf, 10)
    assert not large.done
    assert large.estimate(-np.inf, 0)[1] > 1e15
    huge = Tree(problem(np.linspace(1, 2, 100), np.linspace(2, 4, 100)))
    assert not len(huge.leaves(-np.inf, 10))
    assert huge.estimate(-np.inf, 0) == (np.inf, np.inf)

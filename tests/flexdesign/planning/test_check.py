import json

import numpy as np
import pytest
from scipy.optimize import linprog

from flexdesign.evaluators.evaluate import evaluate
from flexdesign.model.errors import UnstableError
from flexdesign.model.scenario import Scenario
from flexdesign.planning.check.run import check
from flexdesign.search.bounds.matching import bounds_at_real_load
from tests.support import random_matrix, system

arrays = Scenario.from_arrays
N = [[1, 1], [0, 1]]
PRIORITY = {"route": "priority", "pick": "priority"}


def test_the_n_system_by_hand():
    found = check(arrays([1.2, 0.4], [1, 1], N))
    assert found.stable is True
    assert found.max_load_factor == pytest.approx(1.25)
    assert (found.bottleneck.classes, found.bottleneck.servers) == (("C1", "C2"), ("S1", "S2"))
    assert found.lower == pytest.approx(np.array([[0.5, 1 / 6], [0, 1]]))
    assert found.upper == pytest.approx(np.array([[5 / 6, 0.5], [0, 1]]))
    # On a tree, the balance equations fix P.
    for bound in (found.lower_at_load_1, found.upper_at_load_1):
        assert bound == pytest.approx(np.array([[2 / 3, 1 / 3], [0, 1]]))
    assert not found.warnings and not found.remedies
    assert "25.0%" in found.text()


@pytest.mark.parametrize("seed", range(6))
def test_bounds_match_one_program_per_link(seed):
    generator = np.random.default_rng(seed)
    matrix, rates = random_matrix(generator, 5, 4), generator.uniform(0.5, 2, (5, 4) if seed % 2 else 4)
    demand = generator.uniform(0.2, 1, 5)
    demand *= 0.9 * check(arrays(demand, rates, matrix, counts=2)).max_load_factor
    found = check(arrays(demand, rates, matrix, counts=2))
    assert found.max_load_factor == pytest.approx(1 / 0.9, rel=1e-6 if found.proven else 0.01)
    i, j = np.nonzero(matrix)
    use = (j == np.arange(4)[:, None]) * demand[i] / np.broadcast_to(rates, (5, 4))[i, j]
    for sign, bound in ((1, found.lower), (-1, found.upper)):
        aims = sign * np.eye(len(i))
        each = [sign * linprog(aim, use, [2] * 4, (i == np.arange(5)[:, None]) * 1.0, [1] * 5).fun for aim in aims]
        assert bound[i, j] == pytest.approx(each, abs=1e-7)


def test_exact_matchings_lie_within_the_bounds():
    scenario = arrays([0.9, 0.5, 0.7, 0.3], [1, 0.8, 1.2], [[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 0, 1]])
    found = check(scenario)
    pairs = {"fcfs": (found.lower, found.upper), "heavy-traffic": (found.lower_at_load_1, found.upper_at_load_1)}
    for method, (lower, upper) in pairs.items():
        matching = evaluate(scenario, method).matching
        assert (lower - 1e-9 <= matching).all() and (matching <= upper + 1e-9).all()


def test_parts_with_different_loads_cannot_be_balanced():
    found = check(arrays([0.5, 0.8], [1, 1], np.eye(2)))
    assert found.bottleneck.classes == ("C2",)
    assert found.lower_at_load_1 is None and found.upper_at_load_1 is None


def test_an_unstable_system_is_a_result_with_remedies():
    found = check(arrays([1.5, 0.2], [1, 1], np.eye(2)))
    assert found.stable is False
    assert found.remedies == ("Add 1 server to S1.", "Teach C1 to S2.")
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert data["bottleneck"] == {"classes": ["C1"], "servers": ["S1"]}
    assert data["lower"] is None and data["max_load_factor"] == pytest.approx(2 / 3)


def test_bounded_queues_are_stable_but_overload_is_told():
    found = check(arrays([2, 0.2], [1, 1], np.eye(2), waiting_rooms=3))
    assert found.stable is True and found.to_dict()["max_load_factor"] is None
    assert found.bottleneck.classes == ("C1",)
    assert "At least 50.0% of these customers" in found.warnings[0]
    assert found.upper[0, 0] == pytest.approx(0.5) and found.lower[0, 0] == 0


def test_the_tightest_case_is_reported_and_remedies_cover_all():
    cases = [
        {"name": "usual"},
        {"name": "a", "arrival_rates": {"C1": 1.2}},
        {"name": "b", "arrival_rates": {"C2": 2.5}},
    ]
    found = check(arrays([0.5, 0.5], [1, 1], np.eye(2), cases=cases))
    assert (found.stable, found.tightest_case, found.max_load_factor) == (False, "b", pytest.approx(0.4))
    assert found.remedies == ("Add 1 server to S1 and 2 servers to S2.",)


def test_priorities_that_starve_a_class_are_not_called_stable():
    # C1 prefers S2 and goes first there, which leaves C2 too little although the pools have capacity enough.
    starved = arrays([1.0, 0.9], [1, 1], N, route_ranks=[[2, 1], [1, 1]], pick_ranks=[[1, 1], [2, 2]], policy=PRIORITY)
    found = check(starved)
    assert found.stable is False and found.max_load_factor < 1
    assert "priorities" in found.remedies[0]
    with pytest.raises(UnstableError):
        evaluate(starved)


@pytest.mark.parametrize(
    ("demand", "rates", "keys", "verdict"),
    [
        ([1.0, 0.9], [1, 1], {"matrix": N, "pick_ranks": [[2, 2], [1, 1]], "policy": {"pick": "priority"}}, True),
        ([1.0, 0.9], [1, 1], {"policy": {"pick": "random"}}, True),  # no pool idles while anyone waits
        ([1.0, 0.9], [1, 1], {"matrix": N, "policy": {"pick": "longest-queue"}}, True),
        ([0.1] * 15, [1, 1], {"policy": {"pick": "random"}}, True),
        ([0.5, 2.0], [[1], [5]], {}, True),  # one server with a load of 0.9
        ([0.5, 3.0], [[1], [5]], {}, False),  # a load of 1.1, although the faster rate would carry both
        ([0.9, 0.9], [[1, 0.1], [0.1, 1]], {}, False),  # FCFS puts the pools on their slow classes
        ([5.0, 0.5], [1], {"waiting_rooms": [2, None]}, True),
        ([5.0, 0.5], [1], {"waiting_rooms": [2, None], "policy": {"name": "H3"}}, False),
        ([0.0, 0.0], [1], {}, True),
        ([0.5, 0.5], [1], {}, False),
        ([0.5, 0.1], [1, 1], {"matrix": np.eye(2), "counts": [1, 0]}, False),
    ],
)
def test_verdicts(demand, rates, keys, verdict):
    found = check(arrays(demand, rates, **keys))
    assert found.stable is verdict
    assert repr(found).startswith({True: "Stable", False: "Unstable", None: "Stability is not certain"}[verdict])


def test_a_very_large_design_gets_its_verdict_and_is_told_why_it_has_no_bounds():
    found = check(arrays([0.5] * 101, [1] * 100))
    assert found.stable is True and found.max_load_factor == pytest.approx(100 / 50.5)
    assert found.lower is None and "10,000 links" in found.warnings[0]


def test_a_link_that_is_next_to_useless_still_has_bounds():
    lower, upper = bounds_at_real_load(system([2.0], [[4.0, 1e-15]], [[1, 1]]))
    assert lower == pytest.approx(np.array([[1, 0]]), abs=1e-8)
    assert upper == pytest.approx(lower, abs=1e-8)

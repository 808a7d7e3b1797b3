"""The exact search, against brute force through `evaluate`."""

from itertools import product

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.search.strategies.links import descent
from tests.support import case, case_scenario

FINITE = {"waiting_rooms": 1, "policy": {"route": "random", "pick": "longest-queue"}}


def small(seed, n=3, m=3, load=0.8, **keys):
    generator = np.random.default_rng(seed)
    service = generator.uniform(0.5, 2, m)
    arrivals = generator.dirichlet(np.full(n, 3.0)) * load * service.sum()
    grids = {"payoffs": generator.integers(-2, 10, (n, m)), "link_costs": generator.uniform(0, 1.5, (n, m))}
    return fd.Scenario.from_arrays(arrivals, service, fd.dedicated(n, m), **grids, **{"policy": {}, **keys})


def added_cost(scenario, matrix):
    return sum(link.cost for link, new in zip(scenario.links, (matrix & ~scenario.matrix).flat, strict=True) if new)


def value_by_hand(scenario, matrix):
    """The objective of one matrix, or None if it breaks a rule, straight from the definitions."""
    brief, cost = scenario.design, added_cost(scenario, matrix)
    if (
        matrix.sum() > (brief.max_links or np.inf)
        or matrix.sum(axis=0).max() > (brief.max_skills or np.inf)
        or cost > (np.inf if brief.budget is None else brief.budget)
        or (brief.keep_current and (scenario.matrix & ~matrix).any())
    ):
        return None
    try:
        found = fd.evaluate(scenario.with_matrix(matrix))
    except fd.UnstableError:
        return None
    for row in found.classes:
        if (
            (brief.max_mean_wait and (row.mean_wait is None or row.mean_wait > brief.max_mean_wait))
            or (brief.max_loss and row.loss_probability + row.abandon_probability > brief.max_loss)
            or (brief.min_service_level and row.service_level < brief.min_service_level)
        ):
            return None
    return {
        "throughput": found.throughput,
        "payoff": found.payoff,
        "payoff-rate": found.payoff_rate,
        "profit": found.payoff_rate * brief.horizon - cost,
        "wait": found.mean_wait,
        "links": matrix.sum(),
    }[brief.objective]


def optimum_by_hand(scenario):
    shape = scenario.matrix.shape
    matrices = (np.array(bits).reshape(shape) for bits in product([False, True], repeat=np.prod(shape)))
    values = [value for matrix in matrices if (value := value_by_hand(scenario, matrix)) is not None]
    return (min if scenario.design.objective in ("wait", "links") else max)(values, default=None)


CASES = [{"name": "calm", "scale": 0.7, "weight": 3}, {"name": "rush", "arrival_rates": {"C1": 1.6}}]
PROBLEMS = [
    (FINITE, {"objective": "throughput", "max_links": 5}),
    (FINITE, {"objective": "payoff", "max_skills": 2, "max_loss": 0.5}),
    (FINITE, {"objective": "profit", "horizon": 2.0}),
    (FINITE, {"objective": "wait", "max_links": 4}),
    ({**FINITE, "policy": {"name": "H2"}, "patience": 2.0}, {"objective": "payoff-rate", "budget": 1.5}),
    ({**FINITE, "cases": CASES}, {"objective": "payoff", "max_links": 5}),
    ({"waiting_rooms": 0}, {"objective": "profit", "keep_current": True}),
    ({}, {"objective": "payoff", "max_mean_wait": 2.0}),
    ({}, {"objective": "payoff-rate"}),
    ({}, {"objective": "wait", "budget": 2.0}),
    ({"answer_within": 1.0}, {"objective": "links", "min_service_level": 0.6}),
    ({"counts": 2}, {"objective": "links", "max_mean_wait": 0.05}),
]


@pytest.mark.parametrize(("seed", "problem"), list(enumerate(PROBLEMS)))
def test_the_proven_optimum_is_that_of_brute_force(seed, problem):
    scenario = small(seed, **problem[0], design=problem[1])
    optimum = optimum_by_hand(scenario)
    found = fd.design(scenario)
    assert found.objective == pytest.approx(optimum, rel=1e-8)
    assert found.proven_optimal
    assert found.objective == pytest.approx(value_by_hand(scenario, found.matrix), rel=1e-8)


def test_the_worst_case_is_maximised():
    scenario = small(
        3, **FINITE, cases=CASES, uncertainty={"take": "worst"}, design={"objective": "payoff", "max_links": 4}
    )
    alone = [scenario.replace(cases=[one]) for one in CASES]
    matrices = (np.array(bits).reshape(3, 3) for bits in product([False, True], repeat=9) if sum(bits) <= 4)
    best = max(min(fd.evaluate(one.with_matrix(matrix)).payoff for one in alone) for matrix in matrices)
    assert fd.design(scenario).objective == pytest.approx(best)


def test_required_and_forbidden_links_hold():
    free = fd.design(small(1, **FINITE, design={"max_links": 5}))
    (i, j), (k, h) = np.argwhere(free.matrix)[0], np.argwhere(~free.matrix)[0]
    rules = [
        {"class": f"C{i + 1}", "server": f"S{j + 1}", "rule": "forbidden"},
        {"class": f"C{k + 1}", "server": f"S{h + 1}", "rule": "required"},
    ]
    bound = fd.design(free.today.replace(links=rules))
    assert not bound.matrix[i, j]
    assert bound.matrix[k, h]
    assert bound.objective < free.objective


def test_a_short_search_claims_no_proof_and_keeps_to_its_budget():
    found = fd.design(case_scenario("search-throughput-6x6"), max_evaluations=40)
    assert found.evaluations <= 40
    assert not found.proven_optimal
    assert found.proof is None
    assert found.bound >= case("search-throughput-6x6")["expect"]["objective_at_least"] > found.objective
    assert found.gap == pytest.approx(found.bound - found.objective)


def test_the_same_seed_and_budget_give_the_same_answer_on_any_number_of_workers():
    scenario = case_scenario("search-payoff-10x8")
    runs = [fd.design(scenario, max_evaluations=3000, seed=5, workers=workers).to_dict() for workers in (1, 1, 2)]
    assert runs[0] == runs[1] == runs[2]


def test_no_design_is_evaluated_twice():
    target, seen = np.random.default_rng(0).random((5, 4)) < 0.4, []

    def model(scenario):
        seen.append(scenario.matrix.tobytes())
        return {"flows": (scenario.matrix == target) * 1.0}

    scenario = fd.Scenario.from_arrays([1] * 5, [1] * 4, **FINITE)
    found = fd.design(scenario, method=model, max_evaluations=1500)
    searched = seen[: found.evaluations]
    assert len(set(searched)) == len(searched) > 500
    assert np.array_equal(found.matrix, target)
    assert (found.method, found.exact, found.proven_optimal, found.bound) == ("model", False, False, None)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_objective_of_ones_own_is_maximised(workers):
    def fairest(evaluation):
        return min(1 - row.loss_probability for row in evaluation.classes) - 0.01 * evaluation.scenario.matrix.sum()

    scenario = small(2, n=3, m=2, **FINITE)
    matrices = (np.array(bits).reshape(3, 2) for bits in product([0, 1], repeat=6))
    best = max(fairest(fd.evaluate(scenario.with_matrix(matrix))) for matrix in matrices)
    found = fd.design(scenario, objective=fairest, workers=workers)
    assert found.objective == pytest.approx(best)
    assert found.proven_optimal


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(descent, "link_neighbours", interrupt)
    found = fd.design(case_scenario("search-throughput-6x6"))
    assert found.interrupted
    assert found.gain > 0
    assert not found.proven_optimal
    assert any("interrupted" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"max_mean_wait": 0.01}, "wait"),
        ({"max_links": 2}, "max_links"),
        ({"max_links": 3, "max_mean_wait": 3.0}, "limit|max_links"),
    ],
)
def test_impossible_targets_are_refused_with_the_reason(limits, reason):
    with pytest.raises(fd.InfeasibleError, match=reason):
        fd.design(small(0), **limits)


def test_a_misspelt_limit_is_refused():
    with pytest.raises(fd.InputError, match="max_links"):
        fd.design(small(0), max_link=4)


def test_where_every_stable_design_ties_the_shortest_wait_wins():
    scenario = small(4, design={"max_links": 5})
    found = fd.design(scenario)
    assert found.objective == pytest.approx(sum(row.arrival_rate for row in scenario.classes))
    assert found.evaluation.mean_wait == pytest.approx(fd.design(scenario, objective="wait").objective)
    assert any("ranked by mean wait" in warning for warning in found.warnings)


def test_an_optimal_design_is_not_traded_for_a_relabelling_of_itself():
    ring = np.array(fd.chain(4))[[2, 0, 3, 1]]
    found = fd.design(fd.Scenario.from_arrays([0.9] * 4, [1] * 4, ring, **FINITE, design={"max_links": 8}))
    assert found.changes == ()
    assert found.gain == 0


def test_an_unstable_start_is_mended_and_said_to_be_unstable():
    found = fd.design(fd.Scenario.from_arrays([1.3, 0.2], [1, 1], np.eye(2), policy={}), objective="links")
    assert found.matrix.sum() == 3
    assert found.matrix[0].all()
    assert (found.current, found.gain) == (None, None)
    assert any("Unstable" in warning for warning in found.warnings)


def test_worth_is_what_evaluate_gives_without_or_with_the_link():
    found = fd.design(small(5, 4, 3, **FINITE, design={"max_links": 6}))
    scenario = found.scenario

    def switched(i, j):
        matrix = found.matrix.copy()
        matrix[i, j] ^= True
        return fd.evaluate(scenario.with_matrix(matrix)).throughput

    def cell(link):
        return scenario.class_names.index(link.customer_class), scenario.server_names.index(link.server)

    worths = [link.worth for link in found.link_worths]
    assert worths == pytest.approx([found.objective - switched(*cell(link)) for link in found.link_worths])
    assert worths == sorted(worths, reverse=True)
    assert len(worths) == 6
    assert found.next_link.worth == pytest.approx(
        max(switched(*at) for at in np.argwhere(~found.matrix)) - found.objective
    )


@pytest.fixture(scope="module")
def joint():
    return fd.design(
        small(6, 4, 4, load=1.1, waiting_rooms=1, policy=None, design={"objective": "payoff-rate", "max_links": 7}),
        max_evaluations=20_000,
    )


def test_the_joint_search_beats_the_best_links_under_each_named_rule(joint):
    for name in ("H1", "H2", "H3", "H4"):
        assert joint.objective >= fd.design(joint.today.replace(policy={"name": name})).objective - 1e-9
    assert joint.exact
    assert not joint.proven_optimal


def test_optimal_control_lies_between_the_design_and_the_bound(joint):
    assert joint.objective <= joint.optimal_control <= 1.1 * joint.objective
    assert joint.objective < joint.bound


@pytest.mark.parametrize("suffix", [".toml", ".json", ".xlsx"])
def test_a_saved_design_evaluates_to_the_reported_value(joint, tmp_path, suffix):
    fd.save(joint.scenario, tmp_path / f"best{suffix}")
    again = fd.load(tmp_path / f"best{suffix}")
    assert again == joint.scenario
    assert fd.evaluate(again).payoff_rate == pytest.approx(joint.objective, rel=1e-10)


def test_priorities_alone_are_searched_exhaustively():
    scenario = small(7, 2, 2, load=1.2, waiting_rooms=2, policy={"name": "H4"}).with_matrix(1)
    values = []
    for ranks in product([1, 2], repeat=8):
        links = [
            {**dict(link), "route_rank": ranks[k], "pick_rank": ranks[4 + k]} for k, link in enumerate(scenario.links)
        ]
        for pick in ("priority", "longest-queue"):
            values.append(fd.evaluate(scenario.replace(links=links, policy={"route": "priority", "pick": pick})).payoff)
    found = fd.design(scenario, objective="payoff", optimize=["policy"])
    assert found.matrix.all()
    assert found.objective == pytest.approx(max(values))
    assert (found.proof, found.proven_optimal) == ("priorities", False)


def test_an_approximation_proves_nothing():
    scenario = small(8, load=1.5, patience=2.0, counts=1, design={"objective": "payoff"})
    found = fd.design(scenario, method="fluid")
    assert found.objective >= fd.evaluate(scenario, "fluid").payoff
    assert (found.method, found.proven_optimal, found.bound) == ("fluid", False, None)


def test_a_method_that_does_not_fit_says_why():
    with pytest.raises(fd.MethodError, match="unlimited waiting rooms"):
        fd.design(small(0, waiting_rooms=1), method="fcfs")


def test_a_result_is_immutable(joint):
    with pytest.raises(ValueError, match="read-only"):
        joint.matrix[0, 0] = True
    with pytest.raises(AttributeError):
        joint.objective = 0


def test_a_class_that_nobody_serves_does_not_meet_a_limit_on_waiting():
    scenario = fd.Scenario.from_arrays([1, 1], [2], patience=0.1, payoffs=[[9], [1]], **FINITE)
    assert not fd.design(scenario, objective="payoff-rate").matrix[1, 0]
    assert fd.design(scenario, objective="payoff-rate", max_mean_wait=5.0).matrix.all()


def test_a_search_at_load_1_is_not_cut_by_bounds_at_the_real_load():
    scenario = small(9, load=0.5, design={"objective": "payoff-rate", "keep_current": True})
    matrices = (np.array(bits).reshape(3, 3) | scenario.matrix for bits in product([False, True], repeat=9))
    distinct = {matrix.tobytes(): matrix for matrix in matrices}.values()
    best = max(fd.evaluate(scenario.with_matrix(matrix), "heavy-traffic").payoff_rate for matrix in distinct)
    assert fd.design(scenario, method="heavy-traffic").objective == pytest.approx(best)

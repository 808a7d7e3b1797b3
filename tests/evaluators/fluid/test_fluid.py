from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

from flexdesign.evaluators.evaluate import evaluate
from flexdesign.evaluators.fcfs.evaluator import EVALUATOR as FCFS
from flexdesign.evaluators.fluid.evaluator import EVALUATOR as FLUID
from flexdesign.evaluators.fluid.patience import patience_of
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATION
from flexdesign.model.distributions import Distribution, Law
from flexdesign.model.errors import UnstableError
from flexdesign.model.parts import Policy
from tests.support import case, case_names, case_scenario, random_matrix, system

SLOW_SHARE = (1 - np.sqrt(3 / 5)) / 2
TAILS = {
    Law("exponential", 2): stats.expon(scale=2).sf,
    Law("gamma", 1.5, 0.25): stats.gamma(4, scale=0.375).sf,
    Law("lognormal", 1, 3): stats.lognorm(np.sqrt(np.log(4)), scale=0.5).sf,
    Law("uniform", 2, 1 / 12): stats.uniform(1, 2).sf,
    Law("hyperexponential", 1, 4): lambda w: sum(p * np.exp(-2 * p * w) for p in (SLOW_SHARE, 1 - SLOW_SHARE)),
}
EXPONENTIAL = Law("exponential", 1)


def fixed(time):
    return Law("deterministic", time, 0)


def observed(*values):
    return Distribution(distribution="empirical", values=values).law()


def build(demand, rates, matrix, patience, within=np.nan):
    made = system(demand, rates, matrix)
    return replace(made, patience=tuple(patience), answer_within=np.broadcast_to(within, len(demand)).astype(float))


def solve(*arguments, **keys):
    return FLUID.measure(build(*arguments, **keys), Settings())


def scaled(one, count):
    return one.with_demand(one.arrival_rates * count).with_counts(one.counts * count)


@pytest.mark.parametrize("name", case_names("fluid-*"))
def test_reference_cases(name):
    result = evaluate(case_scenario(name), "fluid")
    for key, expected in case(name)["expect"].items():
        found = [row.served_wait for row in result.classes] if key == "classes.served_wait" else getattr(result, key)
        np.testing.assert_allclose(found, expected, atol=case(name)["tolerance"])


@pytest.mark.parametrize("law", TAILS)
def test_one_class_follows_its_tail(law):
    measures = solve([4, 1], [2], [[1], [1]], [law, law], within=[0.01, 100])
    wait = measures.served_wait[0]
    assert TAILS[law](wait) == pytest.approx(0.4)
    np.testing.assert_allclose(measures.mean_queue, np.array([4, 1]) * quad(TAILS[law], 0, wait)[0])
    np.testing.assert_allclose(measures.abandon_probability, 0.6)
    np.testing.assert_allclose(measures.service_level, [0, 0.4])


def continuous_tail(law):
    """The tail, with a steep ramp in place of each jump."""
    if law.family not in ("deterministic", "empirical"):
        return patience_of(law).outlasts
    ends = [law.mean * share for share in law.shape or [1]]
    return lambda w: sum(min(1, max(0, 1 + (end - w) / 1e-7)) for end in ends) / len(ends)


def waits_by_enumeration(one):
    """Take out the set of classes with the longest wait, with its pools, until no set is overloaded."""
    tails = [continuous_tail(law) for law in one.patience]
    waits, left, capacity = np.zeros(one.shape[0]), list(range(one.shape[0])), one.pool_rates.copy()

    def wait(group):
        supply = capacity[one.matrix[list(group)].any(axis=0)].sum()

        def excess(w):
            return sum(one.arrival_rates[i] * tails[i](w) for i in group) - supply

        return brentq(excess, 0, 1e3, xtol=1e-14, maxiter=500) if excess(0) > 0 else 0

    while left:
        group = max((group for k in range(len(left)) for group in combinations(left, k + 1)), key=wait)
        if not (longest := wait(group)):
            break
        capacity[one.matrix[list(group)].any(axis=0)] = 0
        waits[[i for i in left if not capacity[one.matrix[i]].any()]] = longest
        left = [i for i in left if capacity[one.matrix[i]].any()]
    return waits


def random_overload(generator, classes, pools, laws, density=0.1):
    patience = [laws[k].with_mean(generator.uniform(0.5, 2)) for k in generator.integers(len(laws), size=classes)]
    demand, rates = generator.uniform(0.2, 3, classes), generator.uniform(0.5, 2, pools)
    return build(demand, rates, random_matrix(generator, classes, pools, density), patience)


@pytest.mark.parametrize("seed", range(30))
def test_the_split_matches_enumeration(seed):
    laws = [*TAILS, fixed(1), observed(0, 1, 1, 4)]
    one = random_overload(np.random.default_rng(seed), 7, 5 if seed % 5 else 13, laws)
    measures = FLUID.measure(one, Settings())
    served = measures.flows.sum(axis=1)
    np.testing.assert_allclose(measures.served_wait[served > 0], waits_by_enumeration(one)[served > 0], atol=2e-7)
    np.testing.assert_allclose(served, one.arrival_rates * (1 - measures.abandon_probability), atol=1e-12)


def test_a_hundred_classes_and_pools_meet_the_conditions_of_fcfs():
    one = random_overload(np.random.default_rng(0), 100, 100, [EXPONENTIAL], density=0.005)
    measures = FLUID.measure(one, Settings())
    waits = measures.served_wait[:, None]
    oldest, used = (one.matrix * waits).max(axis=0), measures.flows.sum(axis=0) / one.pool_rates
    assert len(np.unique(waits)) > 10
    assert (measures.flows >= 0).all() and (used < 1 + 1e-9).all()
    assert not measures.flows[waits < oldest].any()
    np.testing.assert_allclose(used[oldest > 0], 1)
    tails = np.exp(-measures.served_wait / [law.mean for law in one.patience])
    np.testing.assert_allclose(measures.flows.sum(axis=1), one.arrival_rates * tails)


def test_large_pools_match_simulation_with_jumps_and_a_part_that_is_not_overloaded():
    matrix = [[1, 1, 0, 0], [1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 1, 1], [0, 0, 1, 0]]
    patience = [observed(0.2, 0.5, 3), Law("gamma", 1, 0.5), None, fixed(1), None]
    one = scaled(build([2, 1.2, 0.3, 1, 0.4], [1, 1.2, 0.7, 2], matrix, patience, within=0.7), 500)
    fluid, simulated = FLUID.measure(one, Settings()), SIMULATION.measure(one, Settings(customers=1_500_000))
    assert fluid.served_wait.tolist() == [0.5, 0.5, 0.5, 0, 0]
    for key in ("matching", "abandon_probability", "delay_probability", "mean_wait", "served_wait", "service_level"):
        np.testing.assert_allclose(getattr(fluid, key), getattr(simulated, key), atol=0.015)


def test_without_overload_the_flows_are_the_limit_of_exact_fcfs():
    one = scaled(build([0.9, 0.5, 0.7], [1, 0.5, 2], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], [None] * 3), 1000)
    fluid = FLUID.measure(one, Settings())
    np.testing.assert_allclose(fluid.matching, FCFS.measure(one, Settings()).matching, atol=0.003)
    assert "not overloaded" in fluid.warnings[1]
    assert "longest-idle" in FLUID.measure(one.with_policy(Policy(route="random")), Settings()).warnings[2]


def test_a_jump_is_shared():
    measures = solve([3, 1], [2], [[1], [1]], [fixed(2), None], within=2)
    np.testing.assert_allclose(measures.flows, [[1], [1]])
    np.testing.assert_allclose(measures.mean_wait, 2)
    np.testing.assert_allclose(measures.service_level, [1 / 3, 1])


def test_a_jump_that_classes_share_across_pools_is_flagged():
    measures = solve([1, 3], [1, 1], [[1, 0], [1, 1]], [fixed(0.3), observed(0.3, 0.3, 0.3)])
    np.testing.assert_allclose(measures.abandon_probability, 0.5)
    assert "same share" in measures.warnings[1]


def test_customers_with_no_patience_leave_before_anyone_waits():
    measures = solve([4], [3], [[1]], [observed(0, 5)])
    assert (measures.served_wait[0], measures.abandon_probability[0], measures.delay_probability[0]) == (0, 0.25, 0.5)


def test_a_class_that_just_fills_its_pool_waits_as_long_as_its_rivals():
    measures = solve([1, np.e], [1, 1], [[1, 0], [1, 1]], [fixed(10), EXPONENTIAL])
    np.testing.assert_allclose(measures.served_wait, 1)
    np.testing.assert_allclose(measures.flows, np.eye(2))
    assert "range of waits" in measures.warnings[1]


def test_classes_that_are_never_served():
    measures = solve([9, 1, 2, 0], [1], [[1], [1], [0], [1]], [fixed(3), fixed(1), EXPONENTIAL, None])
    np.testing.assert_allclose(measures.abandon_probability[:3], [8 / 9, 1, 1])
    np.testing.assert_allclose(measures.mean_queue, [27, 1, 2, 0])
    assert np.isnan(measures.served_wait[1:3]).all()


@pytest.mark.parametrize("matrix", [[[1, 0], [1, 1]], [[0, 0], [1, 1]], [[1, 0], [1, 0]]])
@pytest.mark.parametrize("other", [0.1, 50])
def test_patient_classes_that_fill_their_pools_are_unstable(matrix, other):
    with pytest.raises(UnstableError, match="C1"):
        solve([1, other], [1, 1], matrix, [None, EXPONENTIAL])

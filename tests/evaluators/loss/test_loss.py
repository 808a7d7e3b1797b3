from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flexdesign.evaluators.loss.evaluator import EVALUATOR
from flexdesign.evaluators.loss.gibbs import gibbs_sample
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.distributions import Law
from flexdesign.model.errors import MethodError
from flexdesign.model.measures import half_width
from flexdesign.model.system import System
from tests.evaluators.chains import erlang_b, steady_state, with_service
from tests.support import case, case_scenario, random_matrix, system

ROUTES = ("longest-idle", "shortest-idle", "random")


def loss_system(*arrays, eligibility=None, route="longest-idle", **keys):
    built = system(*arrays, waiting_rooms=0, policy={"route": route}, **keys)
    return replace(built, eligibility=tuple(eligibility)) if eligibility else built


def measure(built):
    return EVALUATOR.measure(built, Settings())


def direct_chain(built):
    """Flows from the chain on the list of idle servers, with every server's eligibility drawn on its own."""
    pools = np.repeat(np.arange(built.shape[1]), built.counts)

    def assignments(idle):
        for i, rate in enumerate(built.arrival_rates):
            skilled = [server for server in idle if built.matrix[i, pools[server]]]
            chance = 1.0 if built.eligibility[i] is None else built.eligibility[i]
            for draws in product((False, True), repeat=len(skilled)):
                able = [server for server, drawn in zip(skilled, draws, strict=True) if drawn]
                chosen = {"longest-idle": able[:1], "shortest-idle": able[-1:], "priority": able}[built.route]
                likelihood = chance ** len(able) * (1 - chance) ** (len(skilled) - len(able))
                yield from ((rate * likelihood / len(chosen), i, server) for server in chosen)

    def moves(idle):
        yield from ((rate, tuple(k for k in idle if k != server)) for rate, _, server in assignments(idle))
        yield from ((built.rates[0, j], (*idle, k)) for k, j in enumerate(pools) if k not in idle)

    flows = np.zeros(built.shape)
    for idle, probability in steady_state((), moves).items():
        for rate, i, server in assignments(idle):
            flows[i, pools[server]] += probability * rate
    return flows


def assert_matches_chain(built):
    found, flows = measure(built), direct_chain(built)
    assert_allclose(found.flows, flows, atol=1e-12)
    assert_allclose(found.loss_probability, 1 - flows.sum(axis=1) / built.arrival_rates, atol=1e-12)


def test_example_1_as_31_classes():
    found = measure(System.of(case_scenario("loss-example1")))
    assert_allclose(found.loss_probability, case("loss-example1")["expect"]["classes.loss_probability"], atol=1e-9)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("eligibility", [0.5, (0.5, 0.75, 0.875, 0.9375, 0.96875)])
def test_example_1_as_one_class(route, eligibility):
    by_class = measure(System.of(case_scenario("loss-example1")))
    built = loss_system([15], [1, 2, 3, 4, 5], eligibility=[eligibility], route=route)
    assert_allclose(measure(with_service(built, "deterministic", 0)).flows[0], by_class.flows.sum(axis=0), rtol=1e-12)


@pytest.mark.parametrize("route", ROUTES)
def test_exchangeable_classes_match_the_chain(route):
    assert_matches_chain(
        loss_system([2, 1, 0.5], [0.4, 1, 3], counts=[2, 1, 1], eligibility=[0.3, 0.8, None], route=route)
    )


@pytest.mark.parametrize("seed", range(8))
def test_any_matrix_matches_the_chain(seed):
    generator = np.random.default_rng(seed)
    arrays = generator.uniform(0.2, 2, 3), generator.uniform(0.2, 2, 3), random_matrix(generator, 3, 3)
    eligibility = [0.4, None, 0.9] if seed % 2 else None
    assert_matches_chain(loss_system(*arrays, counts=generator.permutation([1, 1, 2]), eligibility=eligibility))


@pytest.mark.parametrize("load", [1e-3, 900.0, 5000.0, 1e9])
def test_a_large_pool_is_erlang_b(load):
    found = measure(loss_system([load], [1], counts=5000))
    assert_allclose(found.loss_probability, erlang_b(5000, load), rtol=1e-9, atol=1e-300)
    assert_allclose(found.flows, load * (1 - erlang_b(5000, load)), rtol=1e-9)


@pytest.mark.parametrize("rates", [(1, 2.5), (1e-3, 1e3)])
def test_the_two_forms_agree_on_large_pools(rates):
    built = loss_system([300, 500], rates, counts=[600, 150], eligibility=[0.01, (0.2, 0.3, 0.35)])
    by_product_form = EVALUATOR.measure_many(built, built.designs(built.matrix[None]), Settings())[0]
    exchangeable = measure(replace(built, route="shortest-idle"))
    assert_allclose(by_product_form.flows, exchangeable.flows, rtol=1e-9)
    assert_allclose(by_product_form.loss_probability, exchangeable.loss_probability, rtol=1e-9)


def test_a_thousand_servers_of_one_rate_share_one_birth_death_process():
    idle = np.arange(1, 1001)
    eligible = 1 - 0.99**idle
    log_weights = np.cumsum(np.log((1001 - idle) / (950 * eligible)))
    weights = np.exp(log_weights - log_weights.max())
    served = 950 * weights @ eligible / (weights.sum() + np.exp(-log_weights.max()))
    assert_allclose(measure(loss_system([950], np.ones(1000), eligibility=[0.01])).flows, served / 1000, rtol=1e-9)


@pytest.mark.parametrize(("servers", "sweeps"), [(5, 4000), (1000, 200)])
def test_the_gibbs_sampler_agrees(servers, sweeps):
    rates = np.linspace(1, 5, servers)
    built = loss_system([2 * servers, servers], rates, eligibility=[2.5 / servers, 1 / servers])
    exact, sampled = measure(built), gibbs_sample(built, sweeps, seed=1)
    assert not sampled.exact
    for key in ("flows", "loss_probability"):
        width = half_width(getattr(sampled.replications, key))
        assert np.all(np.abs(getattr(sampled, key) - getattr(exact, key)) < 2.5 * width)
        assert np.median(width / getattr(exact, key)) < 0.05


def test_a_design_does_not_depend_on_its_batch():
    generator = np.random.default_rng(3)
    built = loss_system([1, 2, 0, 0.5], [1, 2, 0.7], counts=[2, 0, 3])
    designs = built.designs(generator.random((40, 4, 3)) < 0.35)
    together = EVALUATOR.measure_many(built, designs, Settings())
    for k, one in enumerate(built.each(designs)):
        alone = EVALUATOR.measure_many(built, designs[k : k + 1], Settings())
        assert_array_equal(together.flows[k], alone.flows[0])
        assert_allclose(together.flows[k], measure(one).flows, atol=1e-14)


@pytest.mark.parametrize("route", ROUTES)
def test_a_class_that_is_never_eligible_is_lost_whole(route):
    found = measure(loss_system([5, 1], [1, 1], eligibility=[0.0, None], route=route))
    assert_allclose(found.loss_probability, [1, erlang_b(2, 1)])
    assert not measure(loss_system([5], [1, 1], eligibility=[(0.0,)], route=route)).flows.any()


def test_a_design_that_breaks_the_symmetry_is_refused():
    built = loss_system([1, 1], [1, 2], route="random")
    assert EVALUATOR.misfit(built) is None
    assert EVALUATOR.batch_cost(built) is None
    with pytest.raises(MethodError, match="longest-idle"):
        measure(built.with_matrix([[1, 1], [0, 1]]))
    designs = built.designs(np.array([[[1, 1], [0, 1]], [[1, 0], [0, 1]]], dtype=bool))
    assert_allclose(EVALUATOR.measure_many(built, designs, Settings()).flows[:, 0, 0], [np.nan, 0.5])


def test_misfits_name_their_cause():
    built = loss_system([1, 1], [1, 2])
    laws = (built.service_laws[0], (Law("deterministic", 1.0, 0.0),) * 2)
    causes = {
        "one distribution": replace(built, service_laws=laws),
        "capacity is 1": replace(built, capacity=1.0),
        "first chance": replace(built, eligibility=((0.0, 0.5), None)),
        "prefer none": loss_system([1, 1], [1, 2], route="fastest"),
        "1.1e+12 combinations": loss_system(np.ones(2), np.ones(40), np.tri(2, 40, 38)),
    }
    for cause, broken in causes.items():
        assert cause in EVALUATOR.misfit(broken)
    with pytest.raises(MethodError, match="same pools"):
        gibbs_sample(built.with_matrix([[1, 1], [0, 1]]))

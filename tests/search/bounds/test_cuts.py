"""The cuts hold against closed forms, against optimal control, and against simulated routers with any service times."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from flexdesign.evaluators import auto
from flexdesign.evaluators.control.optimal import optimal_control
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.distributions import Distribution, Law
from flexdesign.search.bounds.cuts import queueing_cuts
from flexdesign.search.bounds.offered_load import OfferedLoad, _mean_of_shortest
from flexdesign.search.bounds.pooled_queues import PooledQueues
from flexdesign.search.bounds.relaxation import relax
from tests.evaluators.chains import erlang_b, with_service
from tests.search.small_problems import problem

SHAPES = [
    Law("deterministic", 1.0, 0.0),
    Law("exponential", 1.0),
    Law("uniform", 1.0, 0.2),
    Law("gamma", 1.0, 0.3),
    Law("gamma", 1.0, 2.0),
    Law("lognormal", 1.0, 1.5),
    Law("hyperexponential", 1.0, 4.0),
    Law("empirical", 1.0, 0.81, (0.1, 1.9)),
    Distribution(distribution="triangular", low=0.2, mode=0.6, high=2.2).law(),
    Distribution(distribution="normal", mean=1, sd=0.7).law(),
]


def limits_of(found):
    """Every cut, and the limit on each link, as pairs of a use and the most that it allows."""
    queues = PooledQueues(found)
    offered, cells = OfferedLoad(found.system, queues.demand, queues.live), np.eye(found.allowed.size)
    by_link = zip(cells.reshape(-1, *found.system.shape), offered.link_most()[0].ravel(), strict=True)
    return [*((cut.use, cut.most[0]) for cut in queueing_cuts(queues, offered)), *by_link]


def reshaped(found, family, scv):
    return replace(found, system=with_service(found.system, family, scv))


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (5, 4), (50, 45), (500, 500)])
def test_a_loss_system_with_any_service_times_is_charged_part_of_erlangs_loss(servers, load):
    found = reshaped(problem([load], [1], counts=servers, waiting_rooms=0), "lognormal", 2.0)
    assert 0.25 < (load - relax(found).bound) / (load * erlang_b(servers, load)) < 1


def test_impatient_callers_are_charged_half_of_erlang_a_where_patience_matches_service():
    # As many are then present as in M/M/∞, so E (N − c)⁺ wait, and abandon at that rate.
    found = problem([20], [1], counts=22, patience=1.0)
    abandoning = stats.poisson(20).expect(lambda n: np.maximum(n - 22, 0), ub=200)
    assert 20 - relax(found).bound == pytest.approx(abandoning, rel=1e-3)
    assert 20 - relax(reshaped(found, "gamma", 0.5)).bound == pytest.approx(abandoning / 2, rel=1e-3)
    waiting = reshaped(problem([20], [1], counts=22, patience=1.0, design={"objective": "wait"}), "gamma", 0.5)
    assert -relax(waiting).bound == pytest.approx(abandoning / 2 / 20)


@pytest.mark.parametrize(
    "changes",
    [{"arrival_laws": (SHAPES[0],)}, {"patience": (SHAPES[0].with_mean(50),)}, {"retries": np.array([0.99])}],
)
def test_nothing_is_charged_where_the_argument_fails(changes):
    found = reshaped(problem([0.9], [1], patience=1.0), "deterministic", 0.0)
    assert relax(found).bound < 0.8
    assert relax(replace(found, system=replace(found.system, **changes))).bound >= 0.9


def test_the_shortest_of_unlike_times_is_understated_only_slightly():
    tails = stats.expon(scale=3).sf, stats.gamma(1 / 0.3, scale=3.4 * 0.3).sf
    true = integrate.quad(lambda t: min(tail(t) for tail in tails), 0, 100, limit=200)[0]
    assert 0.99 * true < _mean_of_shortest({SHAPES[1]: 3, SHAPES[3]: 3.4}) < true


@pytest.mark.parametrize("seed", range(16))
def test_optimal_control_cannot_break_a_cut(seed):
    generator = np.random.default_rng(seed)
    found = problem(
        generator.uniform(0.3, 3, 2),
        generator.uniform(0.4, 2, (2, 2)),
        generator.random((2, 2)) < 0.6,
        counts=generator.integers(1, 3, 2),
        waiting_rooms=generator.integers(0, 4, 2) if seed % 4 else None,
        patience=generator.uniform(0.05, 0.5, 2) if seed % 2 == 0 else None,
        capacity=3 if seed % 5 == 0 else None,
    )
    widest = found.system.with_matrix(found.allowed)
    used = [optimal_control(widest, use).lower / most for use, most in limits_of(found)]
    assert 0.8 < max(used) <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(24))
def test_no_simulated_router_breaks_a_cut_or_the_bound_on_waiting(seed):
    generator = np.random.default_rng(seed)

    def shapes(count):
        return tuple(SHAPES[k] for k in generator.integers(len(SHAPES), size=count))

    counts, waits = generator.integers(1, 5, 2), seed % 3 == 0
    demand = generator.uniform(0.7, 1.3, 2) * counts.sum() / 2
    design = {"objective": "wait" if waits else "throughput"}
    found = problem(demand, generator.uniform(0.9, 1.1, (2, 2)), np.eye(2), counts=counts, design=design)
    patience = (SHAPES[1],) * 2 if waits else shapes(2)
    system = replace(
        found.system,
        service_laws=(shapes(2), shapes(2)) if seed % 2 else (shapes(1) * 2,) * 2,
        patience=tuple(law.with_mean(generator.uniform(0.05, 2)) for law in patience),
        rooms=generator.choice([np.inf] if waits else [0, 1, np.inf], 2),
    )
    found, rules = replace(found, system=system), seed % 4 == 1
    plan = replace(
        system.with_matrix(found.allowed),
        pick="priority" if seed % 2 else "fcfs",
        pick_ranks=generator.integers(2, size=(2, 2)) * 1.0,
        pick_weights=generator.uniform(0.5, 2, (2, 2)),
        delays=generator.choice([0, 0.2 * rules], (2, 2)),
        reserves=generator.integers(2, size=(2, 2)) * (1 - np.eye(2, dtype=np.int64)) * rules,
    )
    measures = auto.measure(plan, "simulation", Settings(customers=200_000, seed=seed))
    for use, most in limits_of(found):
        assert (use * measures.flows).sum() <= most * 1.015
    assert found.objective.sign * found.objective.value(measures, plan.matrix) <= relax(found).bound + 0.02 * (
        not waits
    )
    assert not waits or relax(found).bound < 0

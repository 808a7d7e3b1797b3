from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from flexdesign.evaluators import auto
from flexdesign.evaluators.control.optimal import TOLERANCE, ControlBounds, control_misfit, optimal_control
from flexdesign.evaluators.control.states import StateSpace
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.errors import MethodError
from flexdesign.model.parts import Policy
from tests.evaluators.chains import added, erlang_b, reachable, with_service
from tests.support import random_matrix, system


def by_linear_program(built, weights):
    """The best reward, from the program over the rates at which each choice is taken in each state.

    A state holds the queues, the number in service on each link, and the class of an arrival that awaits a decision.
    """
    links = np.argwhere(built.links).tolist()

    def choices(state):
        """Each is its reward, the time that it takes, and its (rate, next state) pairs."""
        queues, busy, arrived = state
        for k, (i, j) in enumerate(links):
            if sum(n for n, link in zip(busy, links, strict=True) if link[1] == j) < built.counts[j]:
                if arrived is None and queues[i]:
                    yield weights[i, j], 0, [(1, (added(queues, i, -1), added(busy, k, 1), None))]
                elif arrived and arrived[0] == i:
                    yield weights[i, j], 0, [(1, (queues, added(busy, k, 1), None))]
        if arrived:
            i, willing = arrived
            yield 0, 0, [(1, (queues, busy, None))]
            if willing and queues[i] < built.rooms[i]:
                yield 0, 0, [(1, (added(queues, i, 1), busy, None))]
            return
        events = [(busy[k] * built.rates[i, j], (queues, added(busy, k, -1), None)) for k, (i, j) in enumerate(links)]
        for i, (rate, law, odds) in enumerate(zip(built.arrival_rates, built.patience, built.balking, strict=True)):
            events.append((queues[i] / law.mean if law else 0, (added(queues, i, -1), busy, None)))
            balks = odds[min(queues[i], len(odds) - 1)] if odds else 0
            if sum(queues) + sum(busy) < built.capacity:
                events += [(rate * balks, (queues, busy, (i, False))), (rate * (1 - balks), (queues, busy, (i, True)))]
        yield 0, 1, [(rate, target) for rate, target in events if rate]

    start = (0,) * built.shape[0], (0,) * len(links), None
    numbers = reachable(start, lambda state: (target for *_, events in choices(state) for _, target in events))
    rewards, columns = [], []
    for state, k in numbers.items():
        for reward, time, events in choices(state):
            rewards.append(reward)
            columns.append(np.append(np.zeros(len(numbers)), time))
            for rate, target in events:
                columns[-1][k] -= rate
                columns[-1][numbers[target]] += rate
    return -linprog(-np.array(rewards), A_eq=np.transpose(columns), b_eq=np.eye(len(numbers) + 1)[-1]).fun


KINDS = {
    "rooms": {"waiting_rooms": [2, 1]},
    "loss": {"waiting_rooms": 0, "counts": 2},
    "pools": {"waiting_rooms": [1, 0], "counts": [2, 1]},
    "capacity": {"capacity": 3},
    "capacity below the servers": {"capacity": 2, "counts": 3},
    "abandonment": {"waiting_rooms": 2, "patience": [0.5, 3], "capacity": 4},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_close_on_the_linear_program(kind, seed):
    generator = np.random.default_rng([seed, len(kind)])
    rates = generator.uniform(0.2, 2, (2, 2) if seed % 2 else 2)
    built = system(generator.uniform(0.5, 3, 2), rates, random_matrix(generator, 2, 2, 0.7), **KINDS[kind])
    built = replace(built, balking=((0.3, 0.8), ())) if seed == 2 else built
    weights = generator.uniform(-2, 6, (2, 2))
    best, bounds = by_linear_program(built, weights), optimal_control(built, weights)
    assert bounds.lower - 1e-9 <= best <= bounds.upper + 1e-9
    assert bounds.upper - bounds.lower <= 1e-7 * best


def test_one_pool_of_equals_is_best_left_alone():
    bounds = optimal_control(system([18], [1], counts=20, waiting_rooms=0), np.ones((1, 1)))
    assert bounds.lower <= 18 * (1 - erlang_b(20, 18)) <= bounds.upper <= bounds.lower * (1 + 2e-7)


def test_a_server_is_kept_for_the_class_that_pays():
    bounds = optimal_control(system([1, 1], [1], waiting_rooms=0), np.array([[10.0], [1.0]]))
    assert (bounds.lower, bounds.upper) == pytest.approx((5, 5))


def test_nothing_to_earn():
    assert optimal_control(system([1], [1], waiting_rooms=1), -np.ones((1, 1))) == ControlBounds(0, 0)
    assert optimal_control(system([1], [1], counts=0, waiting_rooms=1), np.ones((1, 1))) == ControlBounds(0, 0)


@pytest.mark.parametrize("keys", [{"waiting_rooms": 1}, {"capacity": 4}, {"waiting_rooms": [2, 0, 1], "patience": 1}])
def test_no_rule_on_any_part_of_the_matrix_earns_more(keys):
    generator = np.random.default_rng(len(keys))
    built = system(generator.uniform(0.3, 2, 3), generator.uniform(0.3, 2, 3), counts=[1, 2, 1], **keys)
    weights = generator.uniform(-1, 5, (3, 3))
    earned = [
        np.sum(
            weights * auto.measure(built.with_policy(Policy(name=name)).with_matrix(matrix), "ctmc", Settings()).flows
        )
        for matrix in generator.random((25, 3, 3)) < 0.55
        for name in ("H1", "H2", "H3", "H4")
    ]
    upper = optimal_control(built, weights).upper
    assert 0.7 * upper < max(earned) <= upper


def test_bounds_hold_when_the_work_is_cut_short(monkeypatch):
    built, weights = system([1000, 1e-3], [1000, 1e-3], waiting_rooms=1), np.array([[1, 2], [1e6, 3e6]])
    monkeypatch.setattr("flexdesign.evaluators.control.optimal._LEAST_SECONDS", 0)
    bounds = optimal_control(built, weights)
    assert bounds.lower < by_linear_program(built, weights) < bounds.upper
    assert bounds.upper - bounds.lower > 10 * TOLERANCE * bounds.upper


@pytest.mark.parametrize(("classes", "capacity"), [(3, None), (3, 4), (70, 1)])
def test_states_are_counted_before_they_are_listed(classes, capacity):
    rates = np.tile([[1, 1], [2, 1], [3, 1]], (24, 1))[:classes]
    built = system(np.ones(classes), rates, counts=[2, 3], waiting_rooms=2, capacity=capacity)
    space = StateSpace(built, built.links)
    assert space.sizes[0] == space.moves().offsets[-1]


def test_misfits_name_their_cause():
    small = system(np.ones(5), np.ones(5), waiting_rooms=2)
    assert control_misfit(small, 1) is None
    assert "7.78e+03 states" in control_misfit(small, 1e-4)
    assert "too large" in control_misfit(system(np.ones(60), np.ones(40), counts=25, capacity=10**6), 1e9)
    assert "exponential service" in control_misfit(with_service(small, "gamma", 0.5), 1)
    with pytest.raises(MethodError, match="unlimited"):
        optimal_control(system([1], [2]), np.ones((1, 1)))


@pytest.mark.parametrize("overflow", [1e-6, 0.05])
def test_an_impatient_queue_is_cut_and_the_upper_bound_pays_for_it(overflow, monkeypatch):
    monkeypatch.setattr("flexdesign.evaluators.control.optimal._OVERFLOW", overflow)
    bounds = optimal_control(system([1.5], [1], patience=1.0), np.ones((1, 1)))
    assert bounds.lower <= 1 - np.exp(-1.5) <= bounds.upper  # as many customers as in M/M/∞
    assert bounds.upper - bounds.lower < 2 * overflow

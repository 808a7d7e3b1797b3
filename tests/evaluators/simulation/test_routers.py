"""Ties, delays, reserves, weights and the service level's denominators, against closed forms and a plain simulator."""

from dataclasses import replace

import numba
import numpy as np
import pytest

from flexdesign.evaluators.discrete_event import settling
from flexdesign.evaluators.discrete_event.random_numbers import BALK, PATIENCE, SERVICE, draw, mix, uniform
from flexdesign.evaluators.discrete_event.state import Layout, Run
from flexdesign.evaluators.discrete_event.structures import BLOCK, OVERRUN, REDIALS, STRANDED
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.demand import expected
from flexdesign.model.distributions import Law
from flexdesign.model.measures import Measures, half_width
from tests.support import system

RANKED = {"route": "priority", "pick": "priority", "route_ties": "longest-idle", "pick_ties": "fcfs"}


def one_pool(arrivals, count=1, policy=None, waiting_rooms=None, **grids):
    """Servers of rate 1, and for each of `grids` a value per class."""
    base = system(arrivals, [1], [[1]] * len(arrivals), waiting_rooms=waiting_rooms).with_counts([count])
    if policy:
        base = replace(base, route_ranks=np.zeros(base.shape), pick_ranks=np.zeros(base.shape), **policy)
    return replace(base, **{key: np.array(values)[:, None] for key, values in grids.items()})


def agree(one, **exact):
    measures = EVALUATOR.measure(one, Settings(customers=1_000_000))
    for key, value in exact.items():
        width = half_width(getattr(measures.replications, key))
        assert np.all(np.abs(getattr(measures, key) - value) <= 2 * width + 1e-9), key
        assert width.max() <= 0.04 * np.max(value) + 1e-9, key
    return measures


def test_equal_ranks_served_by_wait_are_one_class_of_cobham():
    one = one_pool([0.1, 0.3, 0.3], policy=RANKED, pick_ranks=[1.0, 1.0, 2.0])
    agree(one, mean_wait=[0.7 / 0.6, 0.7 / 0.6, 0.7 / (0.6 * 0.3)])


@pytest.mark.parametrize("policy", [None, RANKED])
def test_weights_give_kleinrocks_delay_dependent_priorities(policy):
    loads, weights, waits = np.array([0.3, 0.2, 0.2]), np.array([1.0, 2.0, 6.0]), np.zeros(3)
    for p in range(3):
        passed = (loads * waits * (1 - weights / weights[p]))[:p].sum()
        waits[p] = (0.7 / 0.3 - passed) / (1 - (loads * (1 - weights[p] / weights))[p + 1 :].sum())
    agree(one_pool(loads, policy=policy, pick_weights=weights), mean_wait=waits)


@pytest.mark.parametrize("route", ["longest-idle", "shortest-idle", "priority"])
@pytest.mark.parametrize("eligible", [1.0, 0.5])
def test_trunk_reservation(route, eligible):
    one = replace(one_pool([2, 3], 6, waiting_rooms=0, reserves=[0, 2]), route=route, eligibility=(None, eligible))
    idle = 6 - np.arange(7)
    admitted = np.array([idle > 0, (idle > 2) * (1 - (1 - eligible) ** idle)])
    chances = np.cumprod([1, *(([2, 3] @ admitted)[:-1] / np.arange(1, 7))])
    agree(one, loss_probability=1 - admitted @ chances / chances.sum())


def test_one_delay_shifts_every_wait_and_a_wait_equal_to_the_target_is_in_time():
    one = replace(one_pool([0.6], delays=[0.3]), answer_within=np.array([0.3]))
    measures = agree(one, mean_wait=0.3 + 1.5, service_level=0.4, delay_probability=1)
    assert not measures.warnings


def test_a_class_with_no_room_cannot_wait_out_a_delay():
    agree(one_pool([1, 1], waiting_rooms=0, delays=[0, 0.01]), loss_probability=[0.5, 1])


def test_lots_are_drawn_evenly_among_those_allowed():
    lots = {"route": "priority", "pick": "priority"}
    one = system([0.5, 0.5], [1, 1, 1], np.ones((2, 3)), policy={"route": "random", "pick": "random"})
    one = replace(one, delays=np.array([[50.0, 0.2, 0.2]] * 2), **lots)
    agree(one, flows=[[0, 0.25, 0.25]] * 2, mean_wait=0.2 + 1 / 3)


def test_delays_that_run_out_together_favour_no_class():
    regular = (Law("deterministic", 1.0, 0.0),) * 2
    one = replace(one_pool([0.1, 0.1], delays=[0.7, 0.7]), arrival_laws=regular, service_laws=(regular[:1],) * 2)
    agree(one, mean_wait=0.7 + 0.5)


@pytest.mark.parametrize("counts", ["all", "not-early-abandons", "answered"])
def test_the_service_levels_denominators(counts):
    """M/M/1/2 with patience: the states are equally likely but for the last, and a wait ends at rate 2 either way."""
    one = replace(one_pool([1], waiting_rooms=1), patience=(Law("exponential", 1.0),), answer_within=np.array([0.5]))
    soon = 0.4 * (1 - np.exp(-1)) / 2
    counted = {"all": 1, "not-early-abandons": 1 - soon, "answered": 0.6}[counts]
    agree(replace(one, service_level_counts=counts), counted_share=counted, service_level=(0.4 + soon) / counted)


def test_cases_weigh_a_service_level_by_those_whom_it_counts():
    parts = [
        Measures.of("any", True, np.ones(1), np.ones((1, 1)), service_level=level, counted_share=share)
        for level, share in ((0.9, 1.0), (0.3, 0.5))
    ]
    whole = expected(parts, [0.5, 0.5])
    assert (whole.service_level[0], whole.counted_share[0]) == pytest.approx((0.7, 0.75))


def test_a_long_delay_lengthens_the_warm_up():
    one = one_pool([5], 10, delays=[400.0])
    assert settling.filling_customers(one) > 5 * 400
    measures = EVALUATOR.measure(one, Settings(precision=0.05))
    assert measures.mean_wait[0] == pytest.approx(400.0072, abs=0.002)


@numba.njit
def number(laws, law, values, seed, offset):
    return uniform(mix(seed, offset)) if law < 0 else draw(laws[law], values, mix(seed, offset))


def plain_run(one, arrivals, random):
    """The rules as the manual states them, with no shortcut: any waiting customer may take any idle server."""
    tallies, served = np.zeros((one.shape[0], 8)), np.zeros(one.shape)
    idle = [((k + 0.5) / count, j) for j, count in enumerate(one.counts) for k in range(count)]
    busy, waiting, stamp, now = [], [], 1, 0.0

    def allowed(customer, j):
        since, _, i, _ = customer
        spare = sum(pool == j for _, pool in idle) > one.reserves[i, j]
        ahead = any(one.links[k, j] and one.pick_ranks[k, j] < one.pick_ranks[i, j] for _, _, k, _ in waiting)
        if one.lower_ranks_wait and ahead:
            return False
        return one.links[i, j] and spare and since + one.delays[i, j] <= now

    def length(i):
        return sum(customer[2] == i for customer in waiting)

    def pick_order(customer, j):
        i = customer[2]
        first = {"fcfs": 0, "priority": one.pick_ranks[i, j], "longest-queue": -length(i)}[one.pick]
        return first, -one.pick_weights[i, j] * (now - customer[0])

    def start(customer, server):
        (since, n, i, _), j = customer, server[1]
        idle.remove(server)
        busy.append((now + random(SERVICE, n, i, j) / one.rates[i, j], j))
        served[i, j] += 1
        if customer in waiting:
            waiting.remove(customer)
            tallies[i] += [0, 0, 1, now > since + one.answer_within[i], 0, 0, now - since, -1]

    def route(customer):
        if servers := [server for server in idle if allowed(customer, server[1])]:
            start(customer, min(servers, key=lambda s: (one.route_ranks[customer[2], s[1]], s)))
        return bool(servers)

    def match_those_held_up():
        while pairs := [(c, one.route_ranks[c[2], s[1]], s) for c in waiting for s in idle if allowed(c, s[1])]:
            server = min(pairs)[2]
            start(min((c for c in waiting if allowed(c, server[1])), key=lambda c: pick_order(c, server[1])), server)

    for n, (time, i) in enumerate(arrivals):
        while True:
            events = [(end, 0, (end, j)) for end, j in busy] + [(c[3], 2, c) for c in waiting]
            events += [(c[0] + d, 1, c) for c in waiting for d in one.delays[c[2]] if c[0] + d > now]
            now, kind, who = min([*events, (time, 3, None)])
            if kind == 0:
                busy.remove(who)
                stamp += 1
                idle.append(server := (-stamp if one.route == "shortest-idle" else stamp, who[1]))
                if choices := [c for c in waiting if allowed(c, who[1])]:
                    start(min(choices, key=lambda c: pick_order(c, who[1])), server)
            elif kind == 1:
                route(who)
            elif kind == 2:
                waiting.remove(who)
                tallies[who[2]] += [0, 1, 1, 0, now <= who[0] + one.answer_within[who[2]], now - who[0], 0, -1]
            else:
                break
            if one.lower_ranks_wait:
                match_those_held_up()
            assert not any(allowed(c, j) for c in waiting for _, j in idle)
        customer = (now, n, i, now + one.patience[i].mean * random(PATIENCE, n, i) if one.patience[i] else np.inf)
        if len(busy) + len(waiting) >= one.capacity:
            tallies[i, 0] += 1
        elif not route(customer):
            balks = one.balking[i] and random(BALK, n) < one.balking[i][min(length(i), len(one.balking[i]) - 1)]
            if balks or length(i) >= one.usable_rooms[i]:
                tallies[i, 0] += 1
            else:
                waiting.append(customer)
                tallies[i, 7] += 1
    return tallies, served


def random_router(rng):
    """Any mix of the rules in which no lot decides anything."""
    m, n = shape = rng.integers(1, 5), rng.integers(1, 4)
    counts, matrix = rng.integers(1, 5, n), rng.random(shape) < 0.75
    laws = [Law("exponential", 1.0), Law("gamma", 1.0, 0.5), Law("lognormal", 1.0, 2.0)]
    patience = [None, Law("exponential", 1.5), Law("deterministic", 0.5, 0.0)]
    route, pick = (
        rng.choice(["longest-idle", "shortest-idle", "priority"]),
        rng.choice(["fcfs", "longest-queue", "priority"]),
    )
    lots = rng.random() < 0.3
    matrix[0, 0] = True

    def ranks():
        return rng.random(shape) if lots else rng.choice([1, 2, np.inf], shape)

    return replace(
        system(rng.uniform(0.5, 1.3, m) * counts.sum() / m, [1] * n, np.ones(shape)),
        matrix=matrix,
        counts=counts,
        rates=rng.uniform(0.7, 1.4, shape),
        arrival_laws=tuple(rng.choice(laws, m)),
        service_laws=tuple(map(tuple, rng.choice(laws, shape))),
        patience=tuple(rng.choice(patience, m)),
        balking=tuple([(), (0.1, 0.4)][k] for k in rng.integers(0, 2, m)),
        rooms=rng.choice([0.0, 2, 6, 9], m),
        capacity=rng.choice([np.inf, counts.sum() + 4]),
        answer_within=rng.choice([0.25, 0.5], m),
        route=route,
        pick=pick,
        route_ties="longest-idle" if route == "priority" and not lots else "random",
        pick_ties="random" if pick == "fcfs" or (pick == "priority" and lots) else "fcfs",
        route_ranks=ranks() if route == "priority" else np.zeros(shape),
        pick_ranks=ranks(),
        delays=rng.choice([0, 0.25, 0.5, 1.1], shape) * (rng.random() < 0.7),
        reserves=rng.choice([0, 0, 1, 2], shape) * (rng.random() < 0.6),
        pick_weights=rng.choice([1, 2.5, 4], shape) ** (rng.random() < 0.5),
    )


@pytest.mark.parametrize("seed", range(80))
def test_a_plain_simulator_gives_the_same_path(seed):
    assert_same_path(random_router(np.random.default_rng(seed)), seed)


@pytest.mark.parametrize("seed", range(30))
def test_a_plain_simulator_gives_the_same_path_where_lower_ranks_wait(seed):
    rng, rules = np.random.default_rng(seed), {"pick": "priority", "pick_ties": "fcfs", "lower_ranks_wait": True}
    while not (one := replace(random_router(rng), **rules)).blocks_lower_ranks:
        pass
    assert_same_path(one, seed)


def test_a_lower_rank_that_waits_is_lost_while_a_delayed_class_has_a_queue():
    """With servers to spare, the first class has a queue if one of it has come within the delay."""
    one = one_pool([2, 1], 40, RANKED, [None, 0], pick_ranks=[1.0, 2.0], delays=[0.3, 0])
    agree(one, loss_probability=[0, 0])
    agree(replace(one, lower_ranks_wait=True), loss_probability=[0, 1 - np.exp(-2 * 0.3)])


def assert_same_path(one, seed):
    layout, arrivals = Layout(one), []
    run = Run(layout, np.uint64(seed))
    for stop in (BLOCK, 2 * BLOCK):
        run.mark_at([stop])
        arrivals += zip(run.state.block[:BLOCK].tolist(), run.state.block[BLOCK : 2 * BLOCK].astype(int), strict=True)
    state = run.state
    laws = dict(zip(zip(layout.link_classes, layout.link_pools, strict=True), state.routes["law"], strict=True))

    def random(purpose, n, i=None, j=None):
        law = -1 if i is None else state.classes["patience_law"][i] if j is None else laws[i, j]
        return number(state.laws, int(law), state.values, np.uint64(seed), 8 * n + purpose)

    tallies, served = plain_run(one, arrivals, random)
    np.testing.assert_array_equal(state.served, served[layout.link_classes, layout.link_pools])
    np.testing.assert_allclose(np.delete(state.tallies, [REDIALS, STRANDED, OVERRUN], axis=1), tallies, atol=1e-8)

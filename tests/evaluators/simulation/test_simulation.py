"""The simulator's measures against closed forms, exact reference cases, published tables and Ciw."""

import math
from itertools import combinations, permutations

import numba
import numpy as np
import pytest
from scipy import stats

from flexdesign.evaluators.discrete_event.random_numbers import draw, mix
from flexdesign.evaluators.discrete_event.state import Layout
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.measures import half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from tests.support import case, case_names, case_scenario, system

LAWS = {
    "exponential": {"mean": 1},
    "deterministic": {"distribution": "deterministic", "mean": 1},
    "uniform": {"distribution": "uniform", "low": 0.5, "high": 1.5},
    "erlang": {"distribution": "gamma", "mean": 1, "scv": 0.5},
    "gamma": {"distribution": "gamma", "mean": 1, "scv": 2.5},
    "lognormal": {"distribution": "lognormal", "mean": 1, "scv": 1.5},
    "hyperexponential": {"distribution": "hyperexponential", "mean": 1, "scv": 4},
    "two-point": {"distribution": "empirical", "values": [0.5, 1.5]},
    "triangular": {"distribution": "triangular", "low": 0.2, "mode": 0.6, "high": 2.2},
    "normal": {"distribution": "normal", "mean": 1, "scv": 0.5},
}
SCALED = ("mean", "low", "mode", "high", "values")


def law(name, mean=1.0):
    scaled = {key: np.multiply(value, mean).tolist() for key, value in LAWS[name].items() if key in SCALED}
    return LAWS[name] | scaled


def build(classes, servers, **keys):
    """Every pool serves every class, unless it says otherwise."""
    classes = [{"name": f"C{i}", **row} for i, row in enumerate(classes)]
    servers = [{"name": f"S{j}", "skills": [c["name"] for c in classes], **row} for j, row in enumerate(servers)]
    return System.of(Scenario.from_dict({"classes": classes, "servers": servers, **keys}))


def run(one, customers=1_000_000):
    return EVALUATOR.measure(one, Settings(customers=customers))


def agree(measures, **exact):
    """Within two half-widths, which must be small enough for that to mean something."""
    for key, value in exact.items():
        width = half_width(getattr(measures.replications, key))
        assert np.all(np.abs(getattr(measures, key) - value) <= 2 * width + 1e-9), key
        assert width.max() <= 0.06 * np.max(value) + 1e-9, key


@numba.njit
def sample(laws, number, values, size):
    keys = [mix(np.uint64(1), k) for k in range(size)]
    return np.array([draw(laws[number], values, key) for key in keys])


def draws(name):
    one = build([{"arrival_rate": 1}], [{"service_time": LAWS[name]}])
    state = Layout(one).start(np.uint64(0))
    return one.service_laws[0][0], sample(state.laws, state.routes["law"][0], state.values, 200_000)


def cut_normal(stated):
    centre, spread = stated.shape
    return stats.truncnorm(-centre / spread, np.inf, centre, spread)


@pytest.mark.parametrize("name", LAWS)
def test_every_law_has_its_first_two_moments(name):
    stated, times = draws(name)
    assert times.min() >= 0
    for power, moment in ((1, 1), (2, 1 + stated.scv)):
        assert abs(np.mean(times**power) - moment) <= 4 * stats.sem(times**power)


@pytest.mark.parametrize(
    ("name", "cdf"),
    [
        ("exponential", stats.expon.cdf),
        ("uniform", stats.uniform(0.5, 1).cdf),
        ("triangular", stats.triang(0.2, 0.2, 2).cdf),
        ("normal", lambda x: cut_normal(draws("normal")[0]).cdf(x)),
        ("erlang", stats.gamma(2, scale=0.5).cdf),
        ("gamma", stats.gamma(0.4, scale=2.5).cdf),
        ("lognormal", stats.lognorm(math.log(2.5) ** 0.5, scale=2.5**-0.5).cdf),
        ("hyperexponential", lambda x: 1 - sum(p * np.exp(-2 * p * x) for p in 0.5 + np.array([-1, 1]) * 0.15**0.5)),
    ],
)
def test_every_continuous_law_has_its_shape(name, cdf):
    assert stats.kstest(draws(name)[1], cdf).pvalue > 0.001


def test_our_logarithm_is_the_library_one():
    # A uniform law on [0.5, 1.5] shows the random number behind each exponential time.
    np.testing.assert_allclose(draws("exponential")[1], -np.log1p(0.5 - draws("uniform")[1]), rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("name", LAWS)
def test_pollaczek_khinchine(name):
    one = build([{"arrival_rate": 0.3}], [{"service_time": law(name, 2)}])
    wait = 0.6 / 0.4 * (1 + one.service_laws[0][0].scv)
    agree(run(one), mean_wait=wait, served_wait=wait, mean_queue=0.3 * wait, delay_probability=0.6, flows=0.3)


@pytest.mark.parametrize(
    ("name", "transform"),
    [
        ("deterministic", lambda s: math.exp(-s)),
        ("erlang", lambda s: (1 + s / 2) ** -2),
        ("two-point", lambda s: (math.exp(-s / 2) + math.exp(-3 * s / 2)) / 2),
    ],
)
def test_renewal_arrivals_at_one_exponential_server(name, transform):
    delay = 0.0
    for _ in range(500):
        delay = transform(1.5 * (1 - delay))
    measures = run(build([{"interarrival_time": LAWS[name], "answer_within": 1}], [{"service_rate": 1.5}]))
    level = 1 - delay * math.exp(-1.5 * (1 - delay))
    agree(measures, delay_probability=delay, mean_wait=delay / 1.5 / (1 - delay), service_level=level)


def test_cobham_with_a_rate_and_a_law_per_pair():
    links = [
        {"class": "C0", "server": "S0", "pick_rank": 2, "service_time": law("deterministic", 2)},
        {"class": "C1", "server": "S0", "pick_rank": 1},
    ]
    classes = [{"arrival_rate": 0.2}, {"arrival_rate": 0.3}]
    residual = (0.2 * 4 + 0.3 * 2) / 2
    one = build(classes, [{"service_rate": 1}], links=links, policy={"pick": "priority"})
    agree(run(one), mean_wait=[residual / 0.7 / 0.3, residual / 0.7])


def test_the_two_chain_to_a_precision():
    chain = np.eye(5, dtype=int) + np.roll(np.eye(5, dtype=int), 1, axis=1)
    measures = EVALUATOR.measure(system([0.9] * 5, [1] * 5, chain), Settings(precision=0.02))
    agree(measures, mean_wait=2.14059636, flows=0.45 * chain)
    assert np.all(half_width(measures.replications.mean_wait) <= 0.02 * measures.mean_wait)
    assert not measures.warnings


@pytest.mark.parametrize(
    ("rate", "count", "room", "balking", "keys"),
    [
        (11, 10, None, (0,), {}),
        (3090, 3000, None, (0,), {}),
        (5, 3, 2, (0,), {}),
        (5, 3, None, (0,), {"capacity": 5}),
        (5, 3, None, (0.1, 0.3, 0.6), {}),
    ],
)
def test_erlang_a_with_limits(rate, count, room, balking, keys):
    places = room or keys.get("capacity", count + 2000) - count
    present = np.arange(count + places + 1)
    queue = np.maximum(present - count, 0)
    joins = np.where(present < count, 1, 1 - np.take(balking, queue, mode="clip")) * (queue < places)
    logs = np.cumsum(np.log(rate * joins[:-1] / (present - queue + 2 * queue)[1:]))
    chances = np.exp(np.append(0, logs) - logs.max())
    chances /= chances.sum()
    row = {"arrival_rate": rate, "patience": 0.5, "waiting_room": room, "balking": balking}
    agree(
        run(build([row], [{"service_rate": 1, "count": count}], **keys), 2_000_000),
        loss_probability=1 - chances @ joins,
        delay_probability=chances @ (joins * (present >= count)),
        abandon_probability=2 * chances @ queue / rate,
        mean_queue=chances @ queue,
        mean_wait=chances @ queue / rate / (chances @ joins),
    )


@pytest.mark.parametrize("name", LAWS)
def test_a_class_without_servers_fills_its_room_as_erlang_b(name):
    row = {"arrival_rate": 1, "patience": law(name, 2), "waiting_room": 2}
    measures = run(build([row], [{"service_rate": 1, "skills": []}]), 200_000)
    agree(measures, loss_probability=0.4, abandon_probability=0.6, mean_wait=2)


@pytest.mark.parametrize("name", case_names("ctmc-ties-*", "fcfs-*", "ordered-*", "loss-*"))
def test_exact_reference_cases(name):
    measures = run(System.of(case_scenario(name)))
    expected = {key.removeprefix("classes."): value for key, value in case(name)["expect"].items()}
    comparable = {key: np.array(value) for key, value in expected.items() if hasattr(measures, key)}
    assert comparable
    agree(measures, **comparable)


@pytest.mark.parametrize("route", ["longest-idle", "shortest-idle"])
def test_idle_orders_against_their_chain(route):
    rates = [0.5, 1, 3]
    states = [order for k in range(4) for order in permutations(range(3), k)]
    generator, flows = np.zeros((len(states), len(states))), np.zeros((len(states), 3))
    for k, idle in enumerate(states):
        for j in set(range(3)) - set(idle):
            generator[k, states.index((*idle, j) if route == "longest-idle" else (j, *idle))] = rates[j]
        if idle:
            generator[k, states.index(idle[1:])] = flows[k, idle[0]] = 2
    balance = np.vstack([(generator - np.diag(generator.sum(axis=1))).T, np.ones(len(states))])
    chances = np.linalg.lstsq(balance, np.eye(len(balance))[-1], rcond=None)[0]
    agree(run(system([2], rates, waiting_rooms=0, policy={"route": route})), flows=chances @ flows)


@pytest.mark.parametrize("route", ["longest-idle", "shortest-idle", "random"])
@pytest.mark.parametrize("eligibility", [0.4, (0.3, 0.45, 0.55)])
def test_haji_and_ross_hold_for_deterministic_service(route, eligibility):
    rates, pools = np.array([1, 1, 2, 5.0]), [0, 0, 1, 2]
    betas = [0, *eligibility, eligibility[-1]] if isinstance(eligibility, tuple) else 1 - 0.6 ** np.arange(5)
    total, flows = 1.0, np.zeros(3)
    for k in range(1, 5):
        for idle in combinations(range(4), k):
            weight = math.factorial(k) * rates[list(idle)].prod() / 6**k / math.prod(betas[1 : k + 1])
            total += weight
            np.add.at(flows, np.take(pools, idle), 6 * weight * betas[k] / k)
    servers = [{"service_time": law("deterministic", 1 / rate), "count": n} for rate, n in ((1, 2), (2, 1), (5, 1))]
    one = build([{"arrival_rate": 6, "waiting_room": 0, "eligibility": eligibility}], servers, policy={"route": route})
    agree(run(one, 500_000), flows=flows / total, loss_probability=1 - flows.sum() / total / 6)


@pytest.mark.parametrize(
    ("arrivals", "service", "printed", "widths"),
    [
        ("exponential", "exponential", [0.3335, 0.3320], [0.0039, 0.0048]),
        ("erlang", "hyperexponential", [0.3333, 0.3342], [0.0054, 0.0049]),
        ("hyperexponential", "uniform", [0.3312, 0.3342], [0.0046, 0.0030]),
        ("two-point", "erlang", [0.3325, 0.3333], [0.0040, 0.0031]),
        ("deterministic", "deterministic", [0.3340, 0.3328], [0.0047, 0.0032]),
    ],
)
def test_talreja_and_whitt_table_2(arrivals, service, printed, widths):
    classes = [{"interarrival_time": law(arrivals, 1 / rate), "patience": 2} for rate in (2000, 3000)]
    flows = run(build(classes, [{"service_time": law(service, 1 / rate), "count": 1000} for rate in (1, 2)])).flows
    assert np.all(np.abs(flows[:, 0] / flows.sum(axis=1) - printed) <= widths)


def test_against_ciw():
    ciw = pytest.importorskip("ciw")
    sigma = math.log(2.5) ** 0.5
    network = ciw.create_network(
        arrival_distributions={"a": [ciw.dists.Exponential(2)], "b": [ciw.dists.Gamma(2, 0.25)]},
        service_distributions={name: [ciw.dists.Lognormal(-(sigma**2) / 2, sigma)] for name in "ab"},
        reneging_time_distributions={"a": [ciw.dists.Uniform(0.5, 1.5)], "b": [ciw.dists.Gamma(2, 1)]},
        priority_classes={"a": 0, "b": 1},
        number_of_servers=[4],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(8_000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)[200:-200]
    classes = [
        {"arrival_rate": 2, "patience": LAWS["uniform"], "answer_within": 0.3},
        {"interarrival_time": law("erlang", 0.5), "patience": law("erlang", 2), "answer_within": 0.3},
    ]
    links = [{"class": "C0", "server": "S0", "pick_rank": 1}]
    ours = run(
        build(classes, [{"service_time": LAWS["lognormal"], "count": 4}], links=links, policy={"pick": "priority"})
    )
    for i, name in enumerate("ab"):
        own = [(r.waiting_time, r.record_type == "service") for r in records if r.customer_class == name]
        waits, served = np.array(own).T
        theirs = {
            "mean_wait": waits,
            "served_wait": waits[served > 0],
            "abandon_probability": 1 - served,
            "delay_probability": waits > 0,
            "service_level": served * (waits <= 0.3),
        }
        for key, values in theirs.items():
            batches = np.array([batch.mean() for batch in np.array_split(values, 20)])
            assert abs(getattr(ours, key)[i] - values.mean()) <= 2 * half_width(batches), (name, key)


def regular(gap, **keys):
    return {"interarrival_time": law("deterministic", gap), **keys}


@pytest.mark.parametrize(("gap", "count"), [(0.1, 1), (0.1, 3), (0.7, 49), (1 / 3, 1000)])
def test_a_server_freed_at_the_instant_of_an_arrival_takes_it(gap, count):
    one = build([regular(gap, waiting_room=0)], [{"service_time": law("deterministic", gap * count), "count": count}])
    assert run(one).loss_probability == 0


def test_a_customer_whose_turn_comes_at_the_last_instant_is_served_in_time():
    row = regular(0.1, patience=law("deterministic", 0.7), answer_within=0.7)
    measures = run(build([row], [{"service_time": law("deterministic", 0.3)}]), 480_000)
    agree(measures, served_wait=0.7, service_level=1 / 3, abandon_probability=2 / 3)


def test_simultaneous_arrivals_come_in_random_order():
    classes = [regular(0.1, waiting_room=0), regular(0.3, waiting_room=0)]
    measures = run(build(classes, [{"service_time": law("deterministic", 0.05)}]))
    agree(measures, loss_probability=[1 / 6, 1 / 2])
    assert "start in step" in measures.warnings[0]


def test_edge_classes_and_pools():
    matrix = [[1, 1, 0], [1, 0, 0], [0, 1, 0]]
    one = system([0.5, 0, 2], [1, 1, 1], matrix, counts=[1, 0, 2], waiting_rooms=[np.inf, np.inf, 5])
    measures = run(one)
    agree(measures, flows=np.diag([0.5, 0, 0]), mean_queue=[0.5, 0, 0])
    assert measures.loss_probability == pytest.approx([0, np.nan, 1], nan_ok=True)
    assert np.isnan(measures.mean_wait[1:]).all() and np.isnan(measures.service_level).all()
    assert not measures.warnings
    assert not run(one.with_demand([0, 0, 0])).flows.any()
    assert run(system([1], [1], counts=0, waiting_rooms=3), 1000).loss_probability == 1


def test_rates_a_million_apart():
    measures = run(system([0.5, 0.5], [1, 1e6], np.eye(2), waiting_rooms=[np.inf, 0]))
    assert measures.mean_wait[0] == pytest.approx(1, rel=0.04)
    assert measures.loss_probability[1] < 1e-5

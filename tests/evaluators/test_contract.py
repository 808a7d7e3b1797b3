"""What every evaluator owes its callers, and that any two of them agree."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import BatchEvaluator, Evaluator, Settings, measure_many, measure_or_nan
from flexdesign.model.arrays import ratio
from flexdesign.model.distributions import Law
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import CLASS_MEASURES, half_width
from flexdesign.model.parts import Policy
from tests.evaluators.chains import with_service
from tests.evaluators.random_systems import KINDS, random_system
from tests.support import system

SETTINGS = Settings(customers=160_000)
# These give the system's own steady state. The others describe a limit.
FAITHFUL = (*auto.EXACT_METHODS, "simulation")
FIGURES = ("flows", *CLASS_MEASURES)
TIME_POWERS = {"flows": -1, "arrival_rates": -1, "mean_wait": 1, "served_wait": 1}
TOLERANCE = 1e-7

every_method = pytest.mark.parametrize("method", [name for name in auto.METHODS if name != "allocation"])


@cache
def systems():
    return {f"{kind} {seed}": random_system(kind, seed, edges=seed % 2 == 1) for kind in KINDS for seed in range(12)}


@cache
def solved(method):
    """The random systems that a method fits, by name, each with its measures."""
    evaluator = auto.evaluator_named(method)
    fitting = {name: built for name, built in systems().items() if not evaluator.misfit(built)}
    assert len(fitting) >= 10
    return {name: (built, evaluator.measure(built, SETTINGS)) for name, built in fitting.items()}


def spread_over_kinds(method):
    """Fewer of them, for checks that solve each again."""
    found = list(solved(method).items())
    return found[:: (len(found) // 14) | 1]


def measure(method, built):
    return auto.measure(built, method, SETTINGS)


def figure(measures, key):
    """Zero for a class without demand, whose shares and waits mean nothing."""
    present = measures.arrival_rates > 0
    return np.where(present[..., None] if key == "flows" else present, getattr(measures, key), 0.0)


def noise(measures, key):
    """How far a simulated figure may be from the truth: five standard errors, since thousands are compared."""
    if not measures.replications:
        return 0.0
    # An event that is too rare to be seen has an interval of no width, so 20 customers are allowed for.
    rates = measures.arrival_rates
    unseen = 20 / SETTINGS.customers * rates.sum() * (1 if key == "flows" else ratio(1, rates, 0))
    return 2.5 * np.nan_to_num(half_width(figure(measures.replications, key))) + unseen


def select(measures, classes, pools):
    """The measures of these classes and pools, in this order."""
    arrays = {key: getattr(measures, key)[..., classes] for key in ("arrival_rates", *CLASS_MEASURES)}
    replications = measures.replications and select(measures.replications, classes, pools)
    return replace(measures, flows=measures.flows[..., classes, :][..., pools], replications=replications, **arrays)


def assert_agree(first, second, where, keys=FIGURES, tolerance=TOLERANCE):
    for key in keys:
        one, other = figure(first, key), figure(second, key)
        allowed = tolerance * (1 + np.abs(one)) + np.hypot(noise(first, key), noise(second, key))
        agree = (np.abs(one - other) <= allowed) | (np.isnan(one) & np.isnan(other))
        assert agree.all(), f"{where}: {key} is {one} by {first.method} and {other} by {second.method}"


def assert_balanced(built, found, where):
    """Nobody is served off the links or past a pool's capacity, and every arrival is served, lost or abandons."""
    assert not found.flows[~built.links].any(), where
    if found.method == "caldentey-kaplan" and (found.flows < 0).any():
        assert "negative" in " ".join(found.warnings), where
    else:
        assert np.all(found.flows >= 0), where
    gone = np.nan_to_num(found.loss_probability + found.abandon_probability)
    if found.method != "light-traffic":
        assert_allclose(found.flows.sum(axis=1), found.arrival_rates * (1 - gone), rtol=1e-8, atol=1e-9, err_msg=where)
        busy = ((found.flows - noise(found, "flows")) / built.rates).sum(axis=0)
        assert np.all(busy <= built.counts + 1e-8), where
    lost, abandoned, delayed, in_time = (
        figure(found, key) for key in ("loss_probability", "abandon_probability", "delay_probability", "service_level")
    )
    for share in (lost, abandoned, delayed, in_time, lost + delayed, delayed - abandoned, lost + abandoned + in_time):
        assert not np.any((share < -1e-9) | (share > 1 + 1e-9)), where


def assert_littles_law(built, found, where):
    # Caldentey and Kaplan's waits are at the real load, although their flows are at load 1.
    admitted = built.arrival_rates * (1 - figure(found, "loss_probability"))
    waited = np.where(admitted > 0, admitted * figure(found, "mean_wait"), 0)
    assert not np.any(np.abs(waited - found.mean_queue) > 1e-8 + noise(found, "mean_queue")), where
    for i, law in enumerate(built.patience):
        if law is None and admitted[i] > 0 and "served_wait" in auto.evaluator_named(found.method).gives(built):
            assert_allclose(found.served_wait[i], found.mean_wait[i], rtol=1e-9, err_msg=where)
        elif law and law.exponential and admitted[i] > 0:
            leaving = found.abandon_probability[i] * built.arrival_rates[i]
            slack = noise(found, "mean_queue") + noise(found, "abandon_probability") * built.arrival_rates * law.mean
            assert abs(leaving * law.mean - found.mean_queue[i]) <= 1e-8 + slack[i], where


def assert_gives_is_true(built, found, where):
    gives, present = auto.evaluator_named(found.method).gives(built), built.arrival_rates > 0
    exists = {
        "mean_wait": found.loss_probability < 1,
        "served_wait": found.flows.sum(axis=1) > 0,
        "service_level": np.isfinite(built.answer_within),
    }
    for key in CLASS_MEASURES:
        known, promised = np.isfinite(getattr(found, key)), exists.get(key, True) & (key in gives)
        if key not in gives:
            # The one thing known beyond the promise: all who are admitted and never abandon are served.
            assert not np.any(known & present & (built.abandons | (key != "served_wait"))), (where, key)
        elif found.method == "caldentey-kaplan" and np.any(promised & ~known & present):
            assert any("not given" in warning or "No waits" in warning for warning in found.warnings), (where, key)
        else:
            assert_array_equal(known[present], (promised & present)[present], err_msg=f"{where}: {key}")


def assert_relabelling_changes_nothing(built, found, where):
    classes, pools = (np.roll(np.arange(size), 1) for size in built.shape)
    again = auto.evaluator_named(found.method).measure(built.part(classes, pools), SETTINGS)
    assert_agree(select(found, classes, pools), again, where)


def assert_time_unit_scales(built, found, where, unit=3600.0):
    finer = replace(
        built,
        arrival_rates=built.arrival_rates / unit,
        rates=built.rates / unit,
        answer_within=built.answer_within * unit,
        patience=tuple(law and law.with_mean(law.mean * unit) for law in built.patience),
    )

    def restored(measures):
        arrays = {key: getattr(measures, key) / unit**power for key, power in TIME_POWERS.items()}
        return replace(measures, replications=measures.replications and restored(measures.replications), **arrays)

    assert_agree(found, restored(auto.evaluator_named(found.method).measure(finer, SETTINGS)), where)


def assert_batch_equals_singles(built, found, where):
    evaluator, settings = auto.evaluator_named(found.method), Settings(customers=2000)
    designs = built.designs(built.matrix & (np.random.default_rng(2).random((5, *built.shape)) < 0.8))
    together = measure_many(evaluator, built, designs, settings)
    for k, one in enumerate(built.each(designs)):
        alone = measure_or_nan(evaluator, one, settings)
        if np.isnan(alone.flows).any() or (alone.flows < 0).any():
            assert np.isnan(together.flows[k]).all(), where
        else:
            assert_agree(together[k], replace(alone, replications=None), f"{where}, design {k}")


@every_method
def test_it_is_an_evaluator_with_a_repeatable_cost(method):
    evaluator = auto.evaluator_named(method)
    assert isinstance(evaluator, Evaluator)
    assert isinstance(evaluator, BatchEvaluator) == hasattr(evaluator, "measure_many")
    for built, found in solved(method).values():
        assert found.method == evaluator.name == method
        assert found.exact or method not in auto.EXACT_METHODS
        assert (found.replications is not None) == (method == "simulation")
        assert 0 <= evaluator.cost(built).seconds == evaluator.cost(replace(built)).seconds < np.inf


@every_method
@pytest.mark.parametrize("check", [assert_balanced, assert_littles_law, assert_gives_is_true])
def test_each_answer_is_consistent(method, check):
    for name, (built, found) in solved(method).items():
        check(built, found, name)


@every_method
@pytest.mark.parametrize(
    "check", [assert_relabelling_changes_nothing, assert_time_unit_scales, assert_batch_equals_singles]
)
def test_asking_in_another_way_gives_the_same(method, check):
    for name, (built, found) in spread_over_kinds(method):
        check(built, found, name)


# One of each pair needs unlimited queues, and the other bounded ones.
APART = (("fcfs", "loss"), ("fcfs", "ctmc"))


@pytest.mark.parametrize("pair", [p for p in itertools.combinations(FAITHFUL, 2) if p not in APART], ids="-".join)
def test_two_methods_agree_on_every_measure(pair):
    first, second = map(solved, pair)
    shared = sorted(first.keys() & second.keys())
    assert len(shared) >= 3
    for name in shared:
        built = systems()[name]
        both = frozenset.intersection(*(auto.evaluator_named(method).gives(built) for method in pair))
        assert_agree(first[name][1], second[name][1], name, ["flows", *sorted(both)])


N_SYSTEM = [[1, 1], [0, 1]]
TRIANGLE = system([0.9, 0.5, 0.7], [1, 0.8, 1.2], [[1, 1, 0], [0, 1, 1], [1, 0, 1]])


def test_fcfs_meets_the_chain_on_a_room_that_never_fills():
    built = system([2], [1, 2], counts=[2, 1])
    long_room = replace(built, rooms=np.array([60.0])).with_policy(Policy(route="random"))
    assert_agree(measure("fcfs", built), measure("ctmc", long_room), "M/M/3", set(FIGURES) - {"service_level"})


@pytest.mark.parametrize(("method", "load"), [("heavy-traffic", 1 - 1e-8), ("light-traffic", 1e-8)])
def test_a_limit_is_what_fcfs_tends_to(method, load):
    near = measure("fcfs", TRIANGLE.with_demand(TRIANGLE.arrival_rates * load * 3 / 2.1))
    assert_allclose(measure(method, TRIANGLE).matching, near.matching, atol=1e-6)


def test_caldentey_and_kaplan_are_exact_on_a_tree():
    built = system([1.1, 0.3], [1, 0.7], N_SYSTEM)
    assert_agree(measure("caldentey-kaplan", built), measure("heavy-traffic", built), "N", ["flows"])


def test_the_fluid_model_is_what_large_pools_tend_to():
    built = system([9e4, 6e4], [1, 2], counts=[40_000, 1], patience=2, answer_within=[1, 5])
    assert_agree(measure("fluid", built), measure("ordered", built), "overload", tolerance=1e-4)


def one_pool(method, demand=(1.0,), counts=(2,), matrix=None, rates=None):
    """The kind of system that a method is for, around a pool of 2 servers at load 1/2."""
    keys = {"loss": {"waiting_rooms": 0}, "ctmc": {"waiting_rooms": 2}, "fluid": {"patience": 3}}.get(method, {})
    policy = {"route": "random", "pick": "random"} if method == "ctmc" else {}
    return system(
        demand, rates or np.ones(len(counts)), matrix, counts=counts, answer_within=0.5, policy=policy, **keys
    )


PADDED = {
    "a class with no demand": {"demand": (1, 0)},
    "a class with no demand and no link": {"demand": (1, 0), "matrix": [[1], [0]]},
    "a pool with no skills": {"counts": (2, 3), "matrix": [[1, 0]]},
    "a pool with no servers": {"counts": (2, 0), "rates": (1, 5)},
    "an unconnected part": {"demand": (1, 2), "counts": (2, 3), "matrix": np.eye(2)},
    "a part a million times slower": {"demand": (1, 1e-6), "counts": (2, 3), "matrix": np.eye(2), "rates": (1, 1e-6)},
}


@every_method
@pytest.mark.parametrize("padding", PADDED)
def test_what_does_not_touch_a_class_does_not_change_it(method, padding):
    built = one_pool(method, **PADDED[padding])
    if method == "ordered" and "part" in padding:
        method = "auto"
    found = measure(method, built)
    assert_agree(select(found, [0], [0]), measure(method, one_pool(method)), padding)
    assert not found.flows[~built.links].any()


@every_method
def test_no_demand_at_all(method):
    assert_array_equal(measure(method, one_pool(method, demand=(0, 0))).flows, [[0], [0]])


@pytest.mark.parametrize("method", ["loss", "ordered", "ctmc", "simulation"])
def test_a_class_with_no_link_and_a_finite_room_is_lost_whole(method):
    found = measure(method, system([1, 2], [1], [[1], [0]], waiting_rooms=[0, 3], capacity=2))
    assert (found.loss_probability[1], found.mean_queue[1], found.flows[1, 0]) == (1, 0, 0)
    assert found.loss_probability[0] == pytest.approx(0.5, abs=0.01 if found.replications else TOLERANCE)


@pytest.mark.parametrize("method", ["ordered", "ctmc", "fluid", "simulation"])
def test_a_class_with_no_link_waits_out_its_patience(method):
    found = measure(method, system([2], [1], [[0]], patience=3))
    figures = found.abandon_probability[0], found.mean_wait[0], found.mean_queue[0]
    assert figures == pytest.approx((1, 3, 6), rel=0.02 if found.replications else TOLERANCE)


@pytest.mark.parametrize("method", ["fcfs", "ordered", "fluid", "simulation", "auto"])
@pytest.mark.parametrize("built", [system([0.1, 0.2], [0.3]), system([1], [1], [[0]])], ids=["load 1", "no link"])
def test_no_steady_state_is_a_refusal(method, built):
    with pytest.raises(UnstableError):
        measure(method, built)


@pytest.mark.parametrize("pair", [("fcfs", "ordered"), ("loss", "ordered"), ("ctmc", "ordered"), ("ctmc", "loss")])
def test_rates_a_million_apart(pair):
    room = 0 if "loss" in pair else 3 if "ctmc" in pair else None
    built = system([900], [1e3, 1e-3], counts=[1, 2], waiting_rooms=room)
    built = built.with_policy(Policy(route="random" if "ctmc" in pair else "longest-idle"))
    first, second = (measure(method, built) for method in pair)
    assert_agree(first, second, "stiff", set(FIGURES))
    assert_allclose(first.flows, second.flows, rtol=1e-6)


QUEUES = ("fcfs", "heavy-traffic", "caldentey-kaplan")
# The word that a refusal must hold, what breaks the assumption, and the methods that make it.
BREAKS = {
    "Poisson": (
        lambda built: replace(built, arrival_laws=(Law("gamma", 1.0, 2.0),) * 2),
        (*QUEUES, "ctmc", "ordered", "loss", "light-traffic"),
    ),
    "exponential service": (lambda built: with_service(built, "lognormal", 2.0), (*QUEUES, "ctmc", "ordered")),
    "patience": (lambda built: replace(built, patience=(Law("gamma", 1.0, 2.0),) * 2), (*QUEUES, "ctmc", "ordered")),
    "depends on the class": (
        lambda built: replace(built, rates=np.array([[1.0, 1.0], [2.0, 1.0]])),
        (*QUEUES, "ctmc", "ordered", "loss", "fluid"),
    ),
    "room": (lambda built: replace(built, rooms=np.array([1.0, 1.0])), (*QUEUES, "ordered", "loss", "fluid")),
    "capacity": (lambda built: replace(built, capacity=2.0), (*QUEUES, "loss", "fluid")),
    "balk": (lambda built: replace(built, balking=((0.5,), ())), (*QUEUES, "ordered", "fluid")),
    "eligib": (lambda built: replace(built, eligibility=(0.5, None)), (*QUEUES, "ctmc", "ordered", "light-traffic")),
    "pick": (
        lambda built: replace(built, pick="longest-queue" if built.pick == "fcfs" else "fcfs"),
        (*QUEUES, "ctmc", "ordered", "fluid"),
    ),
    "route": (
        lambda built: replace(built.with_matrix(N_SYSTEM), route="shortest-idle"),
        ("fcfs", "ctmc", "loss", "light-traffic"),
    ),
}


@pytest.mark.parametrize(("word", "method"), [(word, method) for word in BREAKS for method in BREAKS[word][1]])
def test_a_misfit_names_the_assumption_that_fails(word, method):
    built = one_pool(method, demand=(1, 1), counts=(2, 2))
    assert auto.choose(built, method).name == method
    with pytest.raises(MethodError, match=f'"{method}" does not fit: [^.]*{word}'):
        auto.choose(BREAKS[word][0](built), method)


def with_router_rules(built, generator):
    """Each rule now and then, so that some make a difference and others none."""

    def grid(*values):
        return generator.choice(values, built.shape) if generator.random() < 0.3 else np.full(built.shape, values[0])

    by_time = generator.random(2) < 0.3
    return replace(
        built,
        delays=grid(0.0, 0.0, 0.0, 0.5),
        reserves=np.maximum(grid(0, 1), grid(0, 0, 2)) * (not built.persistent_rates.any()),
        pick_weights=grid(1.0, 4.0),
        route_ties="longest-idle" if by_time[0] and built.route == "priority" else "random",
        pick_ties="fcfs" if by_time[1] and built.pick != "fcfs" else "random",
        service_level_counts=str(generator.choice(["not-early-abandons", "answered"])),
    )


def test_an_exact_method_that_accepts_a_routers_rules_agrees_with_the_simulator():
    generator, accepted, reserved = np.random.default_rng(0), set(), 0
    for name, plain in [*systems().items(), *((f"more {k}", random_system("finite", k)) for k in range(12, 36))]:
        built = with_router_rules(plain, generator)
        methods = [method for method in auto.EXACT_METHODS if not auto.evaluator_named(method).misfit(built)]
        simulated = methods and measure("simulation", built)
        for method in methods:
            assert_agree(measure(method, built), simulated, name, keys=(*FIGURES, "counted_share"))
        accepted.update(methods)
        reserved += bool(methods) and built.holds_back
    assert accepted == set(auto.EXACT_METHODS)
    assert reserved >= 5

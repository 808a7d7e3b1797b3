"""A day of periods and redials, against forward equations, closed forms and published figures."""

import re

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

import flexdesign as fd
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.measures import half_width
from flexdesign.model.system import System

# Duration, arrival rate and count. The second period is overloaded, and the fourth has nobody.
PERIODS = [(10, 1.0, 3), (10, 3.0, 4), (5, 1.0, 2), (3, 0.5, 0), (10, 0.8, 3)]
SERVICE, PATIENCE = 2.0, 4.0


def one_pool(periods=PERIODS, own=None, **keys):
    rows = [
        {"name": str(p), "duration": time, "arrival_rates": {"A": rate}, "counts": {"S": count}}
        for p, (time, rate, count) in enumerate(periods)
    ]
    row = {"name": "A", "arrival_rate": 1, "service_time": SERVICE, "patience": PATIENCE, "answer_within": 0}
    pools = [{"name": "S", "skills": ["A"]}]
    return fd.Scenario.from_dict({"classes": [row | (own or {})], "servers": pools, "periods": rows, **keys})


def forward_equations(cycles):
    """Each period's chance of service at once and its occupancy, and the day's share that abandons."""
    states = [(busy, queue) for busy in range(5) for queue in range(26)]
    at, (busy, queue) = {state: k for k, state in enumerate(states)}, np.array(states).T
    chances, size = np.eye(len(states))[0], len(states)
    for _ in range(cycles):
        prompt, occupancy, abandoned = [], [], 0.0
        for time, rate, count in [*PERIODS, *[(200, 0, PERIODS[-1][2])] * (cycles == 1)]:
            start, moves = np.zeros(size), np.zeros((2 * size, 2 * size))
            for (b, q), k in at.items():
                taken = min(max(count - b, 0), q)
                start[at[b + taken, q - taken]] += chances[k]
                steps = [((b + 1, q) if b < count else (b, q + 1), rate), ((b, q - 1), q / PATIENCE)]
                for state, speed in [*steps, ((b, q - 1) if q and b <= count else (b - 1, q), b / SERVICE)]:
                    if state in at:
                        moves[k, at[state]] += speed
                        moves[k, k] -= speed
            moves[:size, size:] = np.eye(size)  # the second half integrates the first
            chances, spent = np.split(start @ expm(moves * time)[:size], 2)
            prompt.append(spent @ (busy < count) / time)
            occupancy.append(spent @ np.minimum(busy, count) / (count * time) if count else np.nan)
            abandoned += spent @ queue / PATIENCE
    return prompt[:5], occupancy[:5], abandoned / sum(time * rate for time, rate, _ in PERIODS)


def measured(scenario, customers=400_000, seed=0):
    return EVALUATOR.measure(System.of(scenario), Settings(customers=customers, seed=seed))


@pytest.mark.parametrize("repeat", [False, True])
def test_one_pool_follows_the_forward_equations_and_intervals_cover(repeat):
    prompt, occupancy, abandon = forward_equations(1 + repeat)
    found = measured(one_pool(repeat=repeat), 2_000_000)
    assert found.periods.service_level[:, 0] == pytest.approx(prompt, abs=0.006)
    assert found.periods.occupancy[:, 0] == pytest.approx(occupancy, abs=0.004, nan_ok=True)
    assert found.abandon_probability[0] == pytest.approx(abandon, abs=0.002)
    runs = [measured(one_pool(repeat=repeat), 15_000, seed) for seed in range(60)]
    errors = np.array([run.periods.service_level[:, 0] - prompt for run in runs])
    widths = np.array([half_width(run.replications.periods.service_level[..., 0]) for run in runs])
    assert 0.9 <= (abs(errors) <= widths)[:, [0, 1, 2, 4]].mean() <= 0.99


def test_times_are_those_of_the_start_and_patience_that_of_the_arrival():
    fixed = {"distribution": "deterministic", "mean": 1}
    data = one_pool([(10, 1, 0), (100, 0, 200)], {"patience": fixed, "service_time": fixed}).to_dict()
    data["periods"][0] |= {"patience": {"A": 4}, "service_times": {"A": 50}}
    data["periods"][1] |= {"service_times": {"A": 5}}
    found = measured(fd.Scenario.from_dict(data))
    assert found.abandon_probability[0] == pytest.approx(0.6, abs=0.005)
    assert found.served_wait[0] == pytest.approx(2, abs=0.02)
    assert found.periods.occupancy[1, 0] == pytest.approx(4 * 5 / (200 * 100), rel=0.02)


def test_a_shared_spread_makes_a_days_volume_negative_binomial():
    from scipy.stats import nbinom

    own = {"service_time": 1e9, "waiting_room": 0}
    for spread, law in ((0, poisson(10)), (0.5, nbinom(4, 4 / 14))):
        found = measured(one_pool([(10, 1, 12)], own, uncertainty={"shared_spread": spread}))
        assert found.loss_probability[0] == pytest.approx(law.sf(np.arange(12, 200)).sum() / 10, abs=0.003)


def test_slow_redials_reach_erlangs_fixed_point_and_exact_methods_decline():
    row = {"name": "A", "arrival_rate": 2, "waiting_room": 0, "retry": 0.8, "retry_after": 300}
    pools = [{"name": "S", "count": 2, "service_time": 1, "skills": ["A"]}]
    scenario, offered = fd.Scenario.from_dict({"classes": [row], "servers": pools}), 2.0
    for _ in range(200):
        offered = 2 + 0.8 * offered * (lost := poisson.pmf(2, offered) / poisson.cdf(2, offered))
    found = fd.evaluate(scenario)
    assert (found.classes[0].loss_probability, found.throughput) == pytest.approx(
        (lost, offered * (1 - lost)), rel=0.01
    )
    for method in ("ctmc", "loss", "ordered", "fluid"):
        with pytest.raises(fd.MethodError, match="A has a retry"):
            fd.evaluate(scenario, method)


def test_redials_fall_in_later_periods_and_not_after_closing():
    own = {"waiting_room": 0, "retry": 0.5, "retry_after": {"distribution": "deterministic", "mean": 10}}
    found = fd.evaluate(one_pool([(10, 1, 0), (10, 0, 0), (5, 0, 0)], own))
    assert [row.volume for row in found.periods] == pytest.approx([10, 5, 1.25], rel=0.03)


def test_a_repeating_day_of_equal_periods_is_the_steady_state_under_a_routers_rules():
    steady = fd.example("phone_system")
    day = steady.replace(repeat=True, periods=[{"name": name, "duration": 7} for name in "ab"])
    one, other = measured(steady, 1_500_000), measured(day, 1_500_000)
    assert other.matching == pytest.approx(one.matching, abs=0.01)
    assert other.service_level == pytest.approx(one.service_level, abs=0.015)


def test_a_later_count_leaves_earlier_periods_exactly_as_they_were():
    runs = [measured(one_pool([*PERIODS[:-1], (10, 0.8, count)]), 20_000).periods for count in (3, 9)]
    assert np.array_equal(runs[0].service_level[:4], runs[1].service_level[:4])
    assert runs[0].service_level[4] < runs[1].service_level[4]


def occupancies(counts, route="longest-idle", time=6, repeat=False, rate=0.5):
    """Pools of people who are alike, and who come on duty to a queue."""
    pools = [{"name": f"S{j}", "count": count, "skills": ["A"]} for j, count in enumerate(counts)]
    closed = {"name": "closed", "duration": 4, "counts": {pool["name"]: 0 for pool in pools}}
    data = {
        "classes": [{"name": "A", "arrival_rate": rate, "service_time": time}],
        "servers": pools,
        "periods": [closed, {"name": "open", "duration": 20}],
        "policy": {"route": route} if isinstance(route, str) else route,
        "repeat": repeat,
    }
    return measured(fd.Scenario.from_dict(data), 150_000).occupancy


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize(
    "route", ["longest-idle", "shortest-idle", "random", {"route": "fastest", "route_ties": "longest-idle"}]
)
def test_people_who_are_alike_share_a_days_work_whatever_their_order_and_their_pools(route, repeat):
    together = occupancies([8], route, repeat=repeat)[0]
    assert occupancies([1, 1, 4, 1, 1], route, repeat=repeat) == pytest.approx(together, abs=0.012)


@pytest.mark.parametrize("route", ["longest-idle", "shortest-idle"])
def test_services_that_end_together_favour_nobody(route):
    found = occupancies([1] * 5, route, {"distribution": "deterministic", "mean": 8}, rate=0.4)
    crowded = occupancies([1] * 5, route, {"distribution": "deterministic", "mean": 2}, rate=1.5)
    assert np.ptp(found) < 0.015 and np.ptp(crowded) < 0.015


def test_a_repeating_day_warns_of_servers_whom_shortest_idle_routing_never_reaches():
    pools = [{"name": name, "count": 20, "skills": ["A"]} for name in "ST"]
    for repeat in (False, True):
        scenario = one_pool([(10, 1, 20)], repeat=repeat, policy={"route": "shortest-idle"}).replace(servers=pools)
        assert ("start-order" in [note.kind for note in measured(scenario, 20_000).warnings]) == repeat


def test_overload_is_a_result_unless_it_lasts_the_whole_cycle():
    patient, rush = {"patience": None}, [(10, 3, 1), (10, 0, 1)]
    closing = fd.evaluate(one_pool(rush, patient), precision=0.05)
    assert closing.throughput == pytest.approx(1.5) and any("after closing" in note for note in closing.warnings)
    assert fd.check(one_pool(rush, patient)).stable
    with pytest.raises(fd.UnstableError):
        fd.evaluate(one_pool(rush, patient, repeat=True))
    served = 40 + sum((n - 1) / n for n in range(2, 8))  # with what the six who leave finish first
    staffed = fd.check(one_pool([(10, 3, 1), (10, 0, 7)], patient, repeat=True))
    assert staffed.max_load_factor == pytest.approx(served / 30, rel=0.01)
    left = fd.evaluate(one_pool([(10, 1, 0)], patient), precision=0.05)
    assert left.classes[0].abandon_probability == 1
    assert any("nobody to serve" in note for note in left.warnings)


def test_cases_are_kinds_of_day():
    cases = [{"name": "usual", "weight": 3}, {"name": "busy", "arrival_rates": {"A": 2}}]
    found = fd.evaluate(one_pool(cases=cases), precision=0.05)
    usual, busy = (case.evaluation.periods[0] for case in found.cases)
    assert (usual.volume, busy.volume, found.periods[0].volume) == pytest.approx((10, 20, 12.5))
    assert found.periods[0].service_level == pytest.approx(0.6 * usual.service_level + 0.4 * busy.service_level)
    assert len(found.tables()["period_cases"].rows) == 10


def swapping_peaks(hold, **own):
    """Only a pool with both skills can follow the demand; a steady state at the mean would need no such link."""
    classes = [
        {"name": name, "arrival_rate": 1, "service_time": 1, "patience": 2, "answer_within": 0.5}
        | {"targets_hold": own.get(name)}
        for name in "AB"
    ]
    return fd.Scenario.from_dict(
        {
            "classes": classes,
            "servers": [{"name": "S", "count": 3, "skills": ["A"]}, {"name": "T", "count": 3, "skills": ["B"]}],
            "policy": {},
            "design": {"objective": "links", "min_service_level": 0.75, "targets_hold": hold},
            "periods": [
                {"name": "calm", "duration": 100},
                {"name": "rush", "duration": 10, "arrival_rates": {"A": 3.5, "B": 0.2}},
            ],
        }
    )


def test_targets_hold_in_each_period_or_over_the_day():
    assert fd.design(swapping_peaks("day"), max_evaluations=20).matrix.sum() == 2
    best = fd.design(swapping_peaks("period"), max_evaluations=20)
    assert best.matrix.tolist() == [[True, True], [False, True]]
    assert best.bound is None
    today = fd.compare(swapping_peaks("period"), precision=0.05).designs[0]
    assert today.meets_targets is False
    assert "in period rush" in today.missed_targets[0]


@pytest.mark.parametrize(
    ("hold", "own", "links"), [("period", {"A": "day"}, 2), ("period", {"B": "day"}, 3), ("day", {"A": "period"}, 3)]
)
def test_a_class_is_judged_as_its_own_targets_hold_says(hold, own, links):
    assert fd.design(swapping_peaks(hold, **own), max_evaluations=20).matrix.sum() == links


def test_a_miss_over_the_day_is_named_once_with_the_figure_of_the_day():
    stated = swapping_peaks("period", A="day").to_dict()
    stated["classes"][0]["min_service_level"] = 0.99
    scenario = fd.Scenario.from_dict(stated)
    (miss,) = fd.compare(scenario, precision=0.05).designs[0].missed_targets
    level = float(re.fullmatch(r"A has a service level of (.*)% over the day \(the target is 99%\)", miss)[1])
    assert level / 100 == pytest.approx(fd.evaluate(scenario, precision=0.05).classes[0].service_level, abs=0.02)


def test_the_report_and_export_show_the_day(tmp_path):
    found = fd.evaluate(one_pool(), precision=0.05)
    assert [row[2] for row in found.tables()["requirements"].rows] == [count for *_, count in PERIODS]
    fd.report(found, tmp_path / "day.html")
    fd.export(found, tmp_path / "day.csv")
    assert "Staff by period and pool" in (tmp_path / "day.html").read_text()
    assert "requirements" in (tmp_path / "day.csv").read_text()

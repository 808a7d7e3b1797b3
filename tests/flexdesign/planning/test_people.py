"""Training by the person: the plans, the search's limits, and what each command says."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.evaluate import measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.system import System
from flexdesign.planning.changes import who_learns_what
from flexdesign.planning.context import context_of
from flexdesign.reports.content import plan_tables
from flexdesign.reports.drawing_flows import _links
from flexdesign.search.problem.groups import with_learners
from flexdesign.search.problem.people import as_split, regrouped, trained
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.problem.saving import proposal_of
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.study import Study
from flexdesign.verification.proposal import Change

QUICK = {"precision": 0.05, "max_evaluations": 20}
NAMES = ("Ana", "Bo", "Cy", "Di", "Ed", "Flo", "Gus")


def centre(servers=None, links=(), **brief):
    """Nobody waits, so that every plan has an exact answer. Team A is swamped, and Team B has time."""
    teams = [{"name": "Team A", "skills": ["billing"], "count": 2}, {"name": "Team B", "skills": ["sales"], "count": 5}]
    return fd.Scenario(
        classes=[
            {"name": "billing", "arrival_rate": 2.5, "waiting_room": 0},
            {"name": "sales", "arrival_rate": 0.8, "waiting_room": 0},
        ],
        servers=[{"service_rate": 1, **pool} for pool in servers or teams],
        links=links,
        policy={"route": "random"},
        design={"objective": "cost", "train": "people", "max_loss": 0.21, **brief},
    )


def by_hand(a, b):
    """So many of Team A learn sales, and so many of Team B billing."""
    both = ["billing", "sales"]
    pools = [(["billing"], 2 - a), (both, a), (["sales"], 5 - b), (both, b)]
    return centre([{"name": f"P{k}", "skills": skills, "count": n} for k, (skills, n) in enumerate(pools) if n])


def taught_billing(problem, people):
    return with_learners(problem, np.array([[0, people], [0, 0]]))


def losses(scenario):
    return [row.loss_probability for row in fd.evaluate(scenario).classes]


@pytest.fixture(scope="module")
def least():
    return fd.design(centre(), **QUICK)


def test_a_split_team_that_learned_nothing_is_the_whole_team():
    today, teams = System.of(centre()), np.array([0, 1, 1])
    split = as_split(replace(today.part(np.arange(2), teams), counts=np.array([2, 2, 3])), teams)
    assert losses(proposal_of(split).scenario) == pytest.approx(losses(centre()))
    assert regrouped(split).counts.tolist() == [2, 5]


def test_a_plan_is_the_scenario_that_one_would_write():
    today = System.of(centre())
    plan = with_learners(Problem.of(centre()), np.array([[0, 3], [1, 0]]))
    assert trained(plan, today.matrix).tolist() == [[0, 3], [1, 0]]
    assert proposal_of(plan).scenario.server_names == ("Team A", "Team A + sales", "Team B", "Team B + billing")
    assert losses(proposal_of(plan).scenario) == pytest.approx(losses(by_hand(1, 3)))


def test_the_parts_of_a_team_share_its_bounds():
    teams = [
        pool.model_dump(exclude_defaults=True) | {"min_count": pool.count - 1, "max_count": 9}
        for pool in centre().servers
    ]
    pools = proposal_of(taught_billing(Problem.of(centre(teams)), 2)).scenario.servers
    assert [(pool.min_count, pool.max_count) for pool in pools] == [(1, 9), (3, 7), (1, 2)]


def test_the_least_training_is_that_of_brute_force(least):
    fewest = min(a + b for a, b in product(range(3), range(6)) if max(losses(by_hand(a, b))) <= 0.21)
    assert 1 < fewest < 5
    assert least.objective == least.people_trained == fewest
    assert f"{fewest} of the 5 in Team B learn billing." in least.summary()
    assert any("counts lessons" in line for line in least.summary())


def test_a_saved_design_evaluates_to_its_figures(least, tmp_path):
    fd.save(least.scenario, tmp_path / "plan.toml")
    again = fd.evaluate(fd.load(tmp_path / "plan.toml"), precision=0.05)
    assert again.to_dict()["classes"] == least.evaluation.to_dict()["classes"]


def test_the_limits_hold_for_each_person():
    def admits(people, **keys):
        problem = Problem.of(centre(**keys))
        return problem.admits_plan(taught_billing(problem, people))

    link = {"class": "billing", "server": "Team B"}
    priced = Problem.of(centre(links=[{**link, "cost": 7}]))
    assert priced.cost(taught_billing(priced, 3)) == 21
    assert [admits(n, links=[{**link, "cost": 7}], budget=20) for n in (2, 3)] == [True, False]
    assert [admits(1, max_skills=n) for n in (2, 1)] == [True, False]
    assert not admits(1, links=[{**link, "rule": "forbidden"}])


def test_occupancy_is_capped_for_those_who_learn_and_not_only_for_their_team():
    def meets(cap):
        teams = [pool.model_dump(exclude_defaults=True) for pool in centre().servers]
        problem = Problem.of(centre([teams[0], {**teams[1], "max_occupancy": cap}], max_loss=None))
        plan = taught_billing(problem, 1)
        return Candidate.of(problem, plan, measure_cases(plan, problem.cases, "auto", Settings())).met

    _, others, learner = (row.utilization for row in fd.evaluate(by_hand(0, 1)).servers)
    assert (4 * others + learner) / 5 < learner - 0.01
    assert [meets(learner + change) for change in (0.01, -0.01)] == [True, False]


def test_the_steps_go_by_gain_and_agree_with_exact_figures():
    scenario = centre(objective="throughput", max_loss=None)
    found = fd.design(scenario, **QUICK)
    assert found.steps[0].changes[0].customer_class == "billing"
    done, today = {"sales": 0, "billing": 0}, fd.evaluate(scenario).throughput
    for step in found.steps:
        done[step.changes[0].customer_class] = step.changes[0].people
        assert step.gain == pytest.approx(
            fd.evaluate(by_hand(*done.values())).throughput - today, abs=2 * step.half_width
        )


def test_the_report_has_each_part_of_a_team(least, tmp_path):
    tables = plan_tables(least)
    assert [row[2:] for row in tables["head_counts"].rows][1:] == [("sales", "sales"), ("sales", "billing; sales")]
    column = tables["servers"].columns.index("Utilisation, today")
    assert [row[column] for row in tables["servers"].rows] == [
        *(r.utilization for r in least.current.servers),
        None,
        None,
    ]
    kinds = _links(least)[2]
    assert list(kinds) == ["Kept", "Added"]
    assert np.argwhere(kinds["Added"][0]).tolist() == [[0, 2]]
    row = context_of(least).comparison.designs[1]
    assert (row.name, row.links, row.added_links, row.lessons) == ("recommended", 3, 1, least.people_trained)
    fd.report(least, tmp_path / "plan.html", context=False)
    assert "in the order to carry out" in (tmp_path / "plan.html").read_text()


def test_the_curve_of_a_whole_team_design_for_cost_is_of_the_wait():
    scenario = fd.Scenario.from_arrays(
        [1.2, 0.2],
        [1, 1],
        fd.dedicated(2),
        waiting_rooms=2,
        policy={"name": "H2"},
        design={"objective": "cost", "max_loss": 0.2},
    )
    front = context_of(fd.design(scenario)).front
    assert (front.curve.objective_name, front.rival) == ("wait", None)
    with pytest.raises(fd.InputError, match="needs links with a cost"):
        fd.tradeoff(scenario, "cost")
    waits = fd.tradeoff(scenario, "wait", points=3, max_loss=None)
    assert waits.points[-1].objective == 0 < waits.points[0].objective


def test_the_trade_off_runs_over_lessons():
    front = fd.tradeoff(centre(objective="throughput", max_loss=None), points=3, precision=0.05, max_evaluations=36)
    assert front.against == "people"
    assert [point.level for point in front.points[:2]] == [0, front.points[1].design.people_trained]
    for point in front.points:
        people = {change.customer_class: change.people for change in point.design.changes}
        exact = fd.evaluate(by_hand(people.get("sales", 0), people.get("billing", 0))).throughput
        assert (point.level, point.objective) == (sum(people.values()), pytest.approx(exact))


def test_compare_has_chains_of_a_few_and_prices_each_person():
    scenario = centre(links=[{"class": "billing", "server": "Team B", "cost": 7}])
    rows = {row.name: row for row in fd.compare(scenario).designs}
    few, pooled = rows["chain, 1 person a link"], rows["pooled"]
    assert (few.links, few.lessons, few.training_cost, few.objective) == (4, 2, 7, 7)
    assert (pooled.lessons, pooled.training_cost, pooled.objective) == (7, 35, 35)
    assert few.evaluation.throughput == pytest.approx(fd.evaluate(by_hand(1, 1)).throughput)


def test_staff_trains_a_few_where_that_is_cheaper_than_hiring():
    teams = [
        pool.model_dump(exclude_defaults=True) | {"min_count": pool.count, "cost": 10} for pool in centre().servers
    ]

    def staffed(cost):
        links = [
            {"class": "billing", "server": "Team B", "cost": cost},
            {"class": "sales", "server": "Team A", "cost": 99},
        ]
        return fd.staff(centre(teams, links), redesign=True, precision=0.05, time_limit=3)

    cheap, dear = staffed(1), staffed(30)
    assert (cheap.counts.sum(), cheap.total_cost) == (7, 72)
    assert cheap.summary()[0] == "Train 2 people: 2 of the 5 in Team B learn billing."
    assert (dear.counts.tolist(), dear.changes) == ([4, 5], ())


@pytest.mark.parametrize("train", ["people", "teams"])
def test_a_row_for_each_person_is_answered_by_name(train, least, tmp_path):
    people = [{"name": name, "skills": ["billing" if k < 2 else "sales"]} for k, name in enumerate(NAMES)]
    scenario = centre(people, train=train).replace(policy={"route": "longest-idle", "pick": "longest-queue"})
    scenario = scenario.replace(
        classes=[{**dict(row), "waiting_room": 1} for row in scenario.classes],
        design={**dict(scenario.design), "max_loss": 0.14},
    )
    found = fd.design(scenario, study=tmp_path / "study.log", **QUICK)
    assert found.scenario.server_names == found.teams == NAMES
    assert "Cy and Di learn billing." in found.summary()
    assert [len(pool.skills) for pool in found.scenario.servers] == [1, 1, 2, 2, 1, 1, 1]
    assert found.warnings[0].kind == "grouped"
    again = fd.evaluate(found.scenario, precision=0.03)
    assert np.asarray(found.evaluation.flows) == pytest.approx(again.flows, abs=0.02)
    resumed = fd.design(scenario, study=tmp_path / "study.log", precision=0.05, max_evaluations=6)
    assert resumed.changes == found.changes


def test_a_study_gives_back_a_split_plan(tmp_path):
    problem = Problem.of(centre())
    plan = taught_billing(problem, 2)
    Study(tmp_path / "study.log", problem).record(Candidate(plan, -2.0, 0.0, 0.0))
    assert [identity(one) for one in Study(tmp_path / "study.log", problem).plans()] == [identity(plan)]


def test_learners_are_worded_by_the_size_of_their_pool():
    changes = [Change("add", *pair, 0.0, n) for *pair, n in [("x", "A", 4), ("y", "Bo", 1), ("x", "B", 1)]]
    assert who_learns_what(changes, {"A": 4, "B": 9, "Bo": 1}) == "All 4 in A and 1 of the 9 in B learn x; Bo learns y."


def test_many_lessons_are_found_where_a_race_can_try_only_a_few_of_them():
    demand = [12.5, 8.5] * 5
    design = {"objective": "cost", "train": "people", "min_service_level": 0.8}
    scenario = fd.Scenario.from_arrays(
        demand, [1] * 10, fd.dedicated(10), counts=13, patience=2, answer_within=0.2, policy={}, design=design
    )
    found = fd.design(scenario, precision=0.04, max_evaluations=90)
    assert 5 <= found.people_trained <= 26
    assert min(row.service_level for row in fd.evaluate(found.scenario, seed=7).classes) > 0.79

"""The search over people on days, against Erlang's loss formula: nobody waits, and the periods are long."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

import flexdesign as fd
from benchmarks.workforce import with_shifts
from flexdesign.model.payroll import Payroll
from flexdesign.model.solver import Program
from flexdesign.model.system import System
from flexdesign.search.problem.groups import Groups
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.workforce.blocks import BlockProgram
from flexdesign.search.strategies.workforce.prices import Prices
from flexdesign.search.strategies.workforce.program import PeopleProgram
from tests.flexdesign.planning.test_out_of_reach import erlang_b

QUICK = {"precision": 0.05}
SHIFTS = [{"name": "early", "start": "T0", "duration": 200}, {"name": "late", "start": "T1", "duration": 200}]


def lines_for(load):
    return next(n for n in range(99) if erlang_b(n, load) <= 0.1)


def day(loads, pools, brief=(), **keys):
    """`loads` are periods × classes."""
    names = "AB"[: len(loads[0])]
    return fd.Scenario(
        time_unit="hour",
        classes=[{"name": name, "arrival_rate": 1, "service_time": 1, "waiting_room": 0} for name in names],
        servers=[{"name": f"P{j}", **pool} for j, pool in enumerate(pools)],
        periods=[
            {"name": f"T{p}", "duration": 200, "arrival_rates": dict(zip(names, row, strict=True))}
            for p, row in enumerate(loads)
        ],
        policy={"route": "fewest-skills"},
        design={"max_loss": 0.1, **dict(brief)},
        **keys,
    )


def worst_loss(scenario):
    periods = fd.evaluate(scenario, seed=77, precision=0.05).periods
    return max(row.loss_probability or 0 for period in periods for row in period.classes)


def test_the_roster_is_the_cheapest_cover_of_what_each_period_needs():
    loads, spans = [1, 4, 6.3, 1], {"T0": 2, "T1": 2, "T2": 2}
    shifts = [{"name": start, "start": start, "duration": 200 * periods} for start, periods in spans.items()]
    shifts.append({"name": "peak", "start": "T2", "duration": 200, "premium": 1.5})
    cover = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 1, 0]])
    rosters = np.array(list(product(range(10), repeat=4)))
    enough = (rosters @ cover >= [lines_for(load) for load in loads]).all(axis=1)
    found = fd.staff(day([[load] for load in loads], [{"skills": ["A"]}], shifts=shifts), **QUICK)
    assert found.cost == (rosters[enough] @ [400, 400, 400, 300]).min()
    assert (found.roster @ cover == found.counts.T).all()


def test_corrections_that_move_a_person_to_and_fro_end_in_adding_one():
    """Covering each period's counts costs 651 here. If the corrections never end, the first safe plan stays, at 685."""
    assert fd.staff(with_shifts()["1 class, 1 pool"]).cost < 660


def test_the_bound_allows_for_a_shift_that_is_paid_less():
    shifts = [{"name": "all day", "start": "T0", "duration": 400, "premium": 0.25}]
    found = fd.staff(day([[4], [4]], [{"skills": ["A"], "min_count": 2}], shifts=shifts), **QUICK)
    assert (found.cost, found.bound) == (lines_for(4) * 100, 2 * 100)


def short_of_a_when_late(brief=(), **keys):
    """A needs 3 and then 7, and has 3 and 5. The team for B has 4 to spare, on both shifts."""
    pools = [{"skills": ["A"], "roster": {"early": 3, "late": 5}}, {"skills": ["B"], "roster": {"early": 7, "late": 7}}]
    pools = [pool | keys.pop("each", {}) if j == 0 else pool for j, pool in enumerate(pools)]
    return day([[1, 1], [4, 1]], pools, {"train": "people", **dict(brief)}, shifts=SHIFTS, **keys)


def test_design_trains_the_fewest_and_on_the_shift_that_is_short(tmp_path):
    scenario = short_of_a_when_late({"objective": "cost"})
    found = fd.design(scenario, study=tmp_path / "study", **QUICK)
    (change,) = found.changes
    assert (change.customer_class, change.server, change.people) == ("A", "P1", lines_for(4) - 5)
    assert [one.shift for one in change.shifts] == ["late"]
    assert worst_loss(found.scenario) <= 0.1
    resumed = fd.design(scenario, study=tmp_path / "study", max_evaluations=1, **QUICK)
    assert resumed.changes == found.changes


@pytest.mark.parametrize(("hire_cost", "hires", "learners"), [(10, 2, 0), (5000, 0, 2), (None, 0, 2)])
def test_a_lesson_is_weighed_against_a_hire_and_comes_before_one_without_a_price(hire_cost, hires, learners):
    links = [{"class": "A", "server": "P1", "cost": 1000}, {"class": "B", "server": "P0", "rule": "forbidden"}]
    found = fd.staff(short_of_a_when_late(each={"hire_cost": hire_cost}, links=links), redesign=True, **QUICK)
    assert (found.hires.sum(), found.people_trained) == (hires, learners)
    assert worst_loss(found.scenario) <= 0.1


def test_without_a_roster_learners_are_their_share_of_each_period_s_count():
    pools = [{"skills": ["A"], "count": 5}, {"skills": ["B"], "count": 8, "people": 16}]
    found = fd.design(day([[1, 1], [4, 1]], pools, {"train": "people", "objective": "cost"}), **QUICK)
    # Three of 16 are 1.5 at work: 6 or 7 lines for A, with a loss of 9.0%. Two would leave it 11.7%.
    assert (erlang_b(6, 4) + erlang_b(7, 4)) / 2 < 0.1 < erlang_b(6, 4)
    assert found.people_trained == 3
    assert System.of(found.scenario).day.counts.tolist() == [[5, 6.5, 1.5]] * 2


def test_a_quiet_queue_is_not_closed_to_save_a_server():
    loads = [[4, 2], [4, 0.02], [4, 2]]
    pools = [{"skills": ["A"], "count": 7}, {"skills": ["B"], "count": 4}]
    stated = day(loads, pools, {"max_loss": 0.11, "targets_hold": "day"}).to_dict()
    stated["classes"][1] |= {"patience": 0.1, "waiting_room": None}
    assert fd.staff(fd.Scenario.from_dict(stated), **QUICK).counts[1, 1] == 1


def test_among_plans_of_one_cost_the_nearest_to_today_is_taken():
    pools = [{"skills": ["A"], "count": 1}, {"skills": ["A"], "count": 9}]
    found = fd.staff(day([[4], [6.3]], pools), **QUICK)
    assert found.counts.sum(axis=1).tolist() == [lines_for(4), lines_for(6.3)]
    assert found.counts[:, 0].max() <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_program_solved_in_blocks_is_whole_feasible_and_near_its_optimum(seed):
    generator, periods, pools = np.random.default_rng(seed), 20, 3
    costs, needs = generator.uniform(1, 1.3, periods * pools), generator.uniform(5, 15, periods)
    spill = np.eye(periods) + 0.3 * np.eye(periods, k=-1)
    table = np.kron(spill, generator.uniform(0.8, 1.2, (1, pools)))
    blocks, whole = BlockProgram(), Program(mip_rel_gap=1e-3)
    counts = blocks.variables(len(costs), costs)
    blocks.require((counts, table), (blocks.variables(periods, 100), sparse.eye_array(periods)), least=needs)
    found = blocks.solve(counts[:0], np.split(counts, periods), (counts[:0], counts[:0]), np.inf)[counts]
    whole.set_costs(whole.add_variables(len(costs)), costs)
    whole.set_whole(counts)
    whole.add_rows(table, least=needs)
    least = whole.solve(2.0).bound
    assert found == pytest.approx(found.round(), abs=1e-6) and (table @ found >= needs - 0.02).all()
    assert least - 2 <= costs @ found <= 1.04 * least


def test_a_limit_on_a_step_s_size_gives_way_where_a_block_could_not_be_made_whole():
    problem = Problem.of(short_of_a_when_late(), (), Payroll.of(short_of_a_when_late()))
    groups = Groups.of(problem, problem.system)
    program = PeopleProgram(groups, Prices(problem, problem.system), groups.numbers)
    moved = program.distance((program.schedule[:1], np.ones((1, 1))), 3.5, 0.0)
    program.limit_sum(np.concatenate(moved), 0.25, price=1e6)
    assert program.solve(Budget.of(None, None, 1), roughly=True).schedule[0, 0] in (3, 4)

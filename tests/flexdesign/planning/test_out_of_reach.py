"""Targets that are out of reach give the closest plan, and what would close the gap."""

import json
import pickle
import re
from itertools import product

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import flexdesign as fd
from flexdesign.cli.commands import app
from flexdesign.planning import remedy

CLAIMS = re.compile(r"(?i)proven|recommendation|(this|these counts|it) meets?\b")


def erlang_b(servers, load):
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
    return loss


def short_of_lines(max_loss, **brief):
    """Two loss systems that may be joined. With five servers, 23.6% of 4.4 erlangs are lost at best."""
    return fd.Scenario.from_arrays(
        [3.4, 1],
        [1, 1],
        fd.dedicated(2),
        counts=[3, 2],
        waiting_rooms=0,
        server_names=["Billing", "Sales"],
        policy={"route": "random"},
        design={"max_loss": max_loss, **brief},
    )


def closest_of(question, *given, **options):
    with pytest.raises(fd.InfeasibleError) as raised:
        question(*given, **options)
    found = raised.value.closest
    assert not (found.meets_targets or found.proven_optimal)
    assert found.bound is None
    assert not CLAIMS.search(repr(found))
    assert found.remedy.advice in found.summary() and found.remedy.advice in str(raised.value)
    return found


@pytest.mark.parametrize("max_loss", [0.08, 0.22], ids=["ruled out by a bound", "searched in vain"])
def test_the_closest_design_is_that_of_enumeration_and_its_remedy_the_least(max_loss):
    scenario = short_of_lines(max_loss)
    found = closest_of(fd.design, scenario)
    matrices = [np.reshape(bits, (2, 2)) for bits in product([0, 1], repeat=4)]
    losses = [[row.loss_probability for row in fd.evaluate(scenario.with_matrix(one)).classes] for one in matrices]
    over = np.maximum(np.array(losses) / max_loss - 1, 0)
    assert np.array_equal(found.matrix, matrices[np.minimum(over, np.sqrt(over)).sum(axis=1).argmin()])

    def works(counts):
        return all(row.loss_probability <= max_loss for row in fd.evaluate(found.scenario.with_counts(counts)).classes)

    assert works(np.add(found.remedy.hires, [3, 2]))
    assert found.remedy.hires.sum() == min(a + b for a, b in product(range(9), repeat=2) if works([3 + a, 2 + b]))


def test_the_remedy_names_the_pool_and_erlangs_number():
    found = closest_of(fd.design, short_of_lines(0.21, max_links=2))
    assert erlang_b(4, 3.4) > 0.21 > max(erlang_b(5, 3.4), erlang_b(2, 1))
    assert found.summary()[1:3] == [
        "The closest plan is today's design.",
        "2 more people in Billing would meet the targets.",
    ]


def test_a_remedy_that_is_not_found_is_said_not_to_be():
    found = closest_of(fd.design, short_of_lines(0))
    assert found.remedy.advice == "No addition of people that would close the gap was found."
    assert found.remedy.hires is None


def test_a_class_that_nobody_may_serve_is_named_and_a_limit_that_the_remedy_reads_is_not_called_unused():
    scenario = short_of_lines(0.5, optimize=["policy"], max_people=5).with_matrix([[1, 1], [0, 0]])
    found = closest_of(fd.design, scenario)
    assert found.remedy.advice == "No addition of people would close the gap, since no pool here serves C2."
    assert "max_people" not in repr(found)


def test_the_closest_plan_outlasts_a_failure_in_the_search_for_a_remedy(monkeypatch):
    monkeypatch.setattr(remedy, "cheapest_roster", lambda *_, **__: 1 / 0)
    assert closest_of(fd.design, short_of_lines(0.22)).remedy.advice.endswith("worked out (division by zero).")


def test_there_is_no_closest_plan_where_none_is_stable():
    with pytest.raises(fd.InfeasibleError, match="unstable") as raised:
        fd.design(fd.Scenario.from_arrays([3], [1], design={"max_mean_wait": 1}))
    assert raised.value.closest is None


def test_the_error_pickles_with_its_plan():
    with pytest.raises(fd.InfeasibleError) as raised:
        fd.design(short_of_lines(0.22))
    again = pickle.loads(pickle.dumps(raised.value))
    assert (str(again), again.closest.text()) == (str(raised.value), raised.value.closest.text())


@pytest.mark.parametrize("question", [fd.tradeoff, lambda scenario: fd.compare(scenario, optimize=True)])
def test_a_study_of_many_designs_seeks_no_remedy(question, monkeypatch):
    monkeypatch.delattr(remedy, "_remedy")
    with pytest.raises(fd.InfeasibleError) as raised:
        question(short_of_lines(0.22))
    assert pickle.loads(pickle.dumps(raised.value)).closest is None


def test_the_command_prints_and_writes_the_closest_plan_and_exits_with_3(tmp_path):
    fd.save(short_of_lines(0.22), source := tmp_path / "lines.toml")
    plan, page, book = (tmp_path / name for name in ("plan.toml", "plan.html", "plan.xlsx"))
    options = ["--json", "--save", plan, "--report", page, "--export", book]
    done = CliRunner().invoke(app, list(map(str, ["design", source, *options])))
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["meets_targets"]) == (3, False)
    assert fd.load(plan).matrix.tolist() == printed["matrix"]
    advice = printed["remedy"]["advice"]
    assert advice in done.stderr and advice in page.read_text()
    assert ("Summary", advice) in openpyxl.load_workbook(book)["summary"].values
    assert "meets any targets" not in page.read_text() and "Recommended design" not in page.read_text()


def test_plants_that_are_too_small_are_told_how_many_lines_they_lack():
    plants = fd.Scenario.from_arrays([10], [3], counts=2, method="allocation", design={"max_loss": 0.05})
    assert closest_of(fd.design, plants).remedy.advice == "2 more lines in S1 would meet the targets."

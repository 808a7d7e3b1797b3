"""Whatever fails round a search, its result is not lost."""

import json
import time
from functools import partial

import numpy as np
import optuna
import pytest
from typer.testing import CliRunner

import flexdesign as fd
from flexdesign.cli.commands import app
from flexdesign.planning import context
from flexdesign.planning.design import findings
from flexdesign.reports import html
from flexdesign.search.scoring import budget
from tests.support import case, case_scenario

NAME = "design-links-4x4"
BEST = pytest.approx(case(NAME)["expect"]["objective"])


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.fallback
@pytest.mark.parametrize("error", [MemoryError(), KeyboardInterrupt(), ValueError("odd")])
def test_a_failure_while_weighing_links_keeps_the_design(error, monkeypatch):
    monkeypatch.setattr(findings, "weigh_links", failing(error))
    found = fd.design(case_scenario(NAME))
    assert (found.objective, found.proven_optimal, found.link_worths) == (BEST, True, ())
    assert any("could not be weighed" in note for note in found.warnings)


@pytest.mark.fallback
def test_a_journal_that_cannot_be_written_does_not_stop_the_search(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(optuna.study.Study, "add_trial", failing(OSError(28, "No space left on device")))
    assert fd.design(case_scenario(NAME), study=tmp_path / "run.study").objective == BEST
    assert caplog.text.count("No space left on device") == 1


@pytest.mark.parametrize(
    "url", ["nosuchdb://ann:s3cr%40t@/runs", "nosuchdb://ann:s3cr@t@/runs", "nosuchdb:///runs?password=s3cr@t"]
)
def test_a_database_password_is_never_printed(url):
    with pytest.raises(fd.InputError, match="nosuchdb://") as caught:
        fd.design(case_scenario(NAME), study=url)
    assert "s3cr" not in str(caught.value)


@pytest.mark.fallback
def test_a_report_that_fails_spares_the_answer_and_the_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(html, "sections", failing(RuntimeError("no fonts")))
    monkeypatch.setattr(context, "compare", failing(MemoryError()))
    fd.save(case_scenario(NAME), "in.json")
    files = ["--save", "best.toml", "--export", "plan.csv", "--report", "plan.html"]
    done = CliRunner().invoke(app, ["design", "in.json", "--json", *files], catch_exceptions=False)
    assert json.loads(done.stdout)["objective"] == BEST
    assert done.exit_code == 2
    assert "plan.html: could not be made (RuntimeError('no fonts'))" in done.stderr
    assert "without the comparison" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["best.toml", "in.json", "plan.csv"]


def test_a_workers_compiling_is_not_counted():
    meter, start = budget.Meter(), time.monotonic()
    assert budget.excusing_compilation([("a", 30.0), ("b", 50.0)]) == ["a", "b"]
    assert meter.seconds - (time.monotonic() - start) == pytest.approx(-50, abs=5)


def scribbling(scratch, evaluation):
    scratch[0] = evaluation.throughput
    return scratch[0]


def test_an_objectives_own_arrays_are_writable_on_any_number_of_workers():
    objective = partial(scribbling, np.zeros(200_000))
    runs = [fd.design(case_scenario(NAME), objective=objective, workers=n, max_evaluations=60) for n in (1, 2)]
    assert runs[0].objective == runs[1].objective

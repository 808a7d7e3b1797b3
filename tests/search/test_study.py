import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import optuna
import pytest

import flexdesign as fd
from tests.support import case, case_scenario

NAME = "search-payoff-10x8"
KEPT = Path(__file__).parent / "studies"


def stored_values(path):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [entry["value"] for entry in map(json.loads, lines) if entry.get("value") is not None]


def test_a_killed_search_resumes_from_its_study(tmp_path):
    scenario, study = tmp_path / "scenario.json", tmp_path / "run.study"
    scenario.write_text(json.dumps(case(NAME)["scenario"]))
    command = [sys.executable, "-m", "flexdesign", "design", scenario, "--study", study, "--time-limit", "300"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and max(stored_values(study), default=0) < 140:
                time.sleep(0.05)
        finally:
            process.kill()
    reached = max(stored_values(study))
    with study.open("a") as file:
        file.write('{"op_code": 4, "worker_id": "cut short by the ki')
    resumed = fd.design(fd.load(scenario), study=study, max_evaluations=3)
    assert resumed.objective >= reached - 1e-9 > 139
    assert fd.design(fd.load(scenario), max_evaluations=3).objective < reached
    assert any("Resumed" in warning for warning in resumed.warnings)


def test_a_study_of_another_problem_is_refused(tmp_path):
    scenario, study = case_scenario("design-links-4x4"), tmp_path / "run.study"
    fd.design(scenario, study=study, max_evaluations=20)
    before = study.read_bytes()
    for other, limits in ((case_scenario(NAME), {}), (scenario, {"max_links": 7})):
        with pytest.raises(fd.InputError, match="another scenario"):
            fd.design(other, study=study, **limits)
    assert study.read_bytes().startswith(before)


def test_a_file_that_is_no_study_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("my notes")
    with pytest.raises(fd.InputError, match="not a study"):
        fd.design(case_scenario("design-links-4x4"), study=path)
    assert path.read_text() == "my notes"


def test_a_newer_study_is_refused_by_its_version():
    storage = optuna.storages.InMemoryStorage()
    optuna.create_study(storage=storage, study_name="flexdesign").set_user_attr("flexdesign", {"version": 2})
    with pytest.raises(fd.InputError, match="format version 2"):
        fd.design(case_scenario("design-links-4x4"), study=storage)


def test_ranks_survive_in_a_database(tmp_path):
    scenario, url = fd.example("five_classes"), f"sqlite:///{tmp_path / 'runs.db'}"
    first = fd.design(scenario, study=url, max_evaluations=600)
    assert fd.design(scenario, study=url, max_evaluations=1).objective == pytest.approx(first.objective)


def test_a_study_of_format_version_1_opens(tmp_path):
    study = shutil.copy(KEPT / "version1.study", tmp_path)
    resumed = fd.design(case_scenario("design-links-4x4"), study=study, max_evaluations=1)
    assert resumed.objective == pytest.approx(case("design-links-4x4")["expect"]["objective"])

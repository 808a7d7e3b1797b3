"""The command line, run in this process unless a test is about the process itself."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.cli.commands import app
from flexdesign.files.examples import example_names
from tests.support import case, case_names, cli_runner

COMMAND = [sys.executable, "-m", "flexdesign"]


def run(*arguments):
    return cli_runner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def strict(text):
    def refuse(word):
        raise ValueError(word)

    return json.loads(text, parse_constant=refuse)


def written(folder, scenario, name="scenario.json"):
    path = folder / name
    path.write_text(json.dumps(scenario if isinstance(scenario, dict) else scenario.to_dict()))
    return path


@pytest.fixture
def desk(tmp_path):
    keys = {
        "class_names": ["[red]é", "请求\x1b[2J"],
        "policy": {},
        "design": {"objective": "wait", "max_mean_wait": 5.0},
    }
    return written(tmp_path, fd.Scenario.from_arrays([0.8, 0.5], [1, 1], np.eye(2), **keys))


@pytest.mark.parametrize("name", case_names("*"))
def test_reference_case(name, tmp_path):
    reference = case(name)
    command, *options = reference["command"]
    if "--time-limit" in options:
        options = ["--max-evaluations", 60_000]
    done, expect = run(command, written(tmp_path, reference["scenario"]), *options, "--json"), reference["expect"]
    assert done.exit_code == expect.pop("exit", 0)
    for key, want in expect.items():
        result = strict(done.stdout)
        table, _, column = key.removesuffix("_at_least").removesuffix("_at_most").partition(".")
        got = np.array([row[column] for row in result[table]] if column else result[table])
        got = np.minimum(got, want) if key.endswith("_at_least") else got
        got = np.maximum(got, want) if key.endswith("_at_most") else got
        assert got == pytest.approx(np.array(want), rel=reference["tolerance"], abs=reference["tolerance"])


@pytest.mark.parametrize("name", [name for name in example_names() if fd.example(name).design.objective != "cost"])
def test_the_search_improves_on_every_example(name):
    simulated = name in ("call_centre", "housing_overloaded", "morning", "phone_system")
    found = fd.design(fd.example(name), max_evaluations=250 if simulated else 1000, precision=0.03)
    assert found.gain > (found.gain_half_width or 0)


@pytest.mark.parametrize("command", ["check", "evaluate", "design", "tradeoff", "compare", "staff", "resilience"])
def test_every_command_prints_text_and_json_and_writes_files(command, desk, tmp_path):
    text = run(
        command, desk, "--seed", 1, "--workers", 2, "--export", tmp_path / "a.xlsx", "--report", tmp_path / "a.html"
    )
    assert text.exit_code == 0
    assert "\x1b" not in text.output
    assert (tmp_path / "a.xlsx").stat().st_size
    assert "<html" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "warnings" in strict(run(command, desk, "--json").stdout)


def test_names_stay_text_in_the_terminal(desk):
    assert "[red]é" in run("evaluate", desk).stdout
    assert "请求\\x1b[2J" in run("evaluate", desk).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["evaluate", "--method", "fcsf"], 'Did you mean "fcfs"'),
        (["evaluate", "--method", "loss"], "does not fit"),
        (["evaluate", "--workers", 0], "workers"),
        (["design", "--time-limit", -1], "time_limit"),
        (["design", "--objective", "wiat"], "wait"),
        (["design", "--report", "nowhere/plan.html"], "nowhere"),
        (["design", "--export", "plan.pdf"], "plan.pdf"),
        (["design", "--study", "nowhere/run.study"], "nowhere"),
    ],
)
def test_a_bad_option_gets_status_2_and_its_cause(arguments, cause, desk, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    done = run(arguments[0], desk, *arguments[1:])
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_bad_file_gets_status_2_with_the_file_the_field_and_the_cause(tmp_path):
    scenario = case("fcfs-pools")["scenario"]
    scenario["classes"][1]["arrival_rate"] = -1
    done = run("evaluate", written(tmp_path, scenario, "desk.json"))
    assert done.exit_code == 2
    assert all(word in done.stderr for word in ("desk.json", "C2", "arrival_rate", "-1"))


@pytest.mark.parametrize("command", ["check", "evaluate", "design"])
def test_an_unstable_system_gets_status_3_and_the_reason(command, tmp_path):
    done = run(command, written(tmp_path, case("pool-overloaded")["scenario"]))
    assert done.exit_code == 3
    assert "C1" in done.stderr


def test_the_input_is_not_overwritten_unasked(desk):
    before = desk.read_text()
    assert run("design", desk, "--save", desk).exit_code == 2
    assert desk.read_text() == before


def test_a_saved_design_and_each_saved_point_evaluate_as_reported(desk, tmp_path):
    best = strict(run("design", desk, "--save", tmp_path / "best.toml", "--json").stdout)
    assert strict(run("evaluate", tmp_path / "best.toml", "--json").stdout) == best["evaluation"]
    front = strict(run("tradeoff", desk, "--save", tmp_path / "point.toml", "--json").stdout)
    values = [fd.evaluate(fd.load(path)).mean_wait for path in sorted(tmp_path.glob("point-*.toml"))]
    assert values == [point["objective"] for point in front["points"]]


def test_a_workbook_goes_to_a_report_and_a_plan_in_one_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "five_classes" in run("example").stdout
    assert run("example", "five_classes", "five.xlsx").exit_code == run("example", "five_classes").exit_code == 0
    search = ["--max-evaluations", 500, "--json"]
    from_workbook = run("design", "five.xlsx", *search, "--report", "plan.html", "--export", "plan.xlsx")
    assert strict(from_workbook.stdout) == strict(run("design", "five_classes.toml", *search).stdout)
    assert "Recommendation" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert (tmp_path / "plan.xlsx").exists()


def test_ctrl_c_prints_the_best_so_far(tmp_path):
    path = written(tmp_path, case("search-payoff-10x8")["scenario"])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "design", path, "--time-limit", "300", "--json"], **pipes) as process:
        next(line for line in process.stderr if "best payoff" in line)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate()
    assert process.returncode == 0
    assert strict(output)["interrupted"]


def test_an_ascii_locale_and_a_closed_pipe_do_no_harm(desk):
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([*COMMAND, "evaluate", desk, "--method", "simulation"], env=ascii_only, capture_output=True)
    assert done.returncode == 0
    assert "+/-" in done.stdout.decode("ascii")
    with subprocess.Popen([*COMMAND, "example"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_help_loads_nothing_heavy():
    script = "import sys, flexdesign.cli.commands; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pydantic", "scipy", "matplotlib"} & set(loaded)

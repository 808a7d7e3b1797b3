"""Whatever becomes of the standard streams, and whenever Ctrl-C comes, a result is not lost."""

import json
import os
import signal
import subprocess
import sys

import pytest

import flexdesign as fd
from flexdesign.cli.commands import app
from flexdesign.reports import html
from tests.support import case, cli_runner

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell, the C library and /dev/full")

NAME = "design-links-4x4"
BEST = pytest.approx(case(NAME)["expect"]["objective"])
DESIGN = ["design", "in.json", "--json", "--save", "best.toml", "--export", "plan.csv"]
EVERY_PROGRESS_LINE = "from flexdesign.cli import terminal; terminal._LOG_INTERVAL = -1"
NOISY_LIBRARY = """
import ctypes, os, subprocess, flexdesign as fd
quiet = fd.design
def noisy(*arguments, **options):
    print("from Python")
    os.write(1, b"from the descriptor")
    ctypes.CDLL(None).printf(b"from a buffer of C's")
    subprocess.run(["echo", "from a child"])
    return quiet(*arguments, **options)
fd.design = noisy
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "in.json").write_text(json.dumps(case(NAME)["scenario"]))
    monkeypatch.chdir(tmp_path)


def command(arguments, before="", redirect="", stderr=subprocess.PIPE):
    """In a process of its own, after the Python code in `before`."""
    python = [sys.executable, "-c", f"{before}\nfrom flexdesign.cli import main; main()", *arguments]
    shell = ["sh", "-c", f'exec "$@" {redirect}', "sh", *python]
    return subprocess.run(shell, stdout=subprocess.PIPE, stderr=stderr, text=True)


def assert_saved_and_exported():
    assert fd.load("best.toml").matrix.tolist() == fd.design(fd.load("in.json")).matrix.tolist()
    assert os.path.getsize("plan.csv")


def test_nothing_but_the_result_reaches_standard_output():
    done = command(DESIGN, NOISY_LIBRARY)
    assert json.loads(done.stdout)["objective"] == BEST
    assert all(f"from {source}" in done.stderr for source in ("Python", "the descriptor", "a buffer", "a child"))


@pytest.mark.parametrize("redirect", ["2>&-", ""], ids=["closed", "broken pipe"])
def test_a_search_outlives_standard_error(redirect):
    reader, writer = os.pipe()
    os.close(reader)
    done = command(DESIGN, EVERY_PROGRESS_LINE, redirect, stderr=writer)
    os.close(writer)
    assert (done.returncode, json.loads(done.stdout)["objective"]) == (0, BEST)
    assert_saved_and_exported()


@pytest.mark.parametrize(("redirect", "cause"), [(">&-", "it is closed"), (">/dev/full", "no space left on device")])
def test_a_result_that_cannot_be_printed_is_still_written(redirect, cause):
    done = command(DESIGN, redirect=redirect)
    assert done.returncode == 2
    assert done.stderr.endswith(f"the result could not be printed ({cause}).\n")
    assert_saved_and_exported()


@pytest.mark.parametrize(("owner", "step"), [(fd, "save"), (fd.Design, "to_dict"), (html, "sections")])
def test_ctrl_c_after_the_search_loses_nothing(owner, step, monkeypatch):
    original, pressed = getattr(owner, step), []

    def press_once(*arguments, **options):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, step, press_once)
    monkeypatch.setattr(html, "context_of", lambda _: None)
    monkeypatch.setattr(html, "_page", lambda **parts: parts["summary"][0])
    done = cli_runner().invoke(app, [*DESIGN, "--report", "plan.html"], catch_exceptions=False)
    assert pressed
    assert (done.exit_code, json.loads(done.stdout)["objective"]) == (0, BEST)
    assert_saved_and_exported()
    assert os.path.getsize("plan.html")

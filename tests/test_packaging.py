"""A clone without symbolic links, as git makes on Windows, runs and builds whole. CI names tests that exist."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BESIDE = ("evaluators", "scenarios", "search")


@pytest.fixture
def clone(tmp_path):
    clone = tmp_path / "clone"
    for name in ("flexdesign", *BESIDE):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"), symlinks=True)
    for name in BESIDE:
        (clone / "flexdesign" / name).unlink()
        (clone / "flexdesign" / name).write_text(f"../{name}")
    for name in ("README.md", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, clone)
    return clone


def python(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_python_started_there_finds_that_clone(clone):
    # -S leaves out an editable install, which could supply the folders from another clone.
    script = "from importlib.util import find_spec\n"
    script += "\n".join(f"print(find_spec('flexdesign.{name}').submodule_search_locations[0])" for name in BESIDE)
    found = python(clone, "-S", "-c", script).splitlines()
    assert [Path(folder).resolve() for folder in found] == [(clone / name).resolve() for name in BESIDE]
    assert python(clone, "-c", "import flexdesign; print(flexdesign.design.__name__)").strip() == "design"
    assert "help_desk" in python(clone, "-m", "flexdesign", "example")


def test_the_package_holds_the_same_modules_there(clone):
    script = "import flexdesign, pkgutil; print(sorted(m.name for m in pkgutil.iter_modules(flexdesign.__path__)))"
    assert python(clone, "-c", script) == python(ROOT, "-c", script)


def test_the_wheel_holds_every_file_under_one_name(clone):
    (clone / "search/new").mkdir()
    (clone / "search/new/__init__.py").touch()
    wanted = {
        Path("" if name == "flexdesign" else "flexdesign", path.relative_to(clone)).as_posix()
        for name in ("flexdesign", *BESIDE)
        for path in (clone / name).rglob("*.*")
        if not path.name.startswith(".")
    }
    python(clone, "-c", "from setuptools import build_meta; build_meta.build_wheel('dist')")
    with zipfile.ZipFile(next(clone.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted


def test_the_subset_for_the_oldest_dependencies_names_tests_that_exist():
    subset = re.findall(r"(tests/\S+\.py)(?:::(\w+))?", (ROOT / ".ci/check-floors").read_text(encoding="utf-8"))
    assert subset
    assert [name for file, name in subset if f"def {name}" not in (ROOT / file).read_text(encoding="utf-8")] == []

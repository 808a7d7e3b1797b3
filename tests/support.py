"""Helpers that tests share."""

import inspect
import json
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

CASES = Path(__file__).parent / "cases"


def cli_runner():
    """Before click 8.2, a runner mixes the two output streams unless it is told not to."""
    return CliRunner(mix_stderr=False) if "mix_stderr" in inspect.signature(CliRunner).parameters else CliRunner()


def case(name):
    """A reference case: its source (`about`), command, scenario, expected values and tolerance."""
    return json.loads((CASES / f"{name}.json").read_text())


def case_names(*patterns):
    return sorted(path.stem for pattern in patterns for path in CASES.glob(f"{pattern}.json"))


def case_scenario(name):
    return Scenario.from_dict(case(name)["scenario"])


def system(*arrays, **keys):
    return System.of(Scenario.from_arrays(*arrays, **keys))


def random_matrix(generator, classes, pools, density=0.4):
    """A matrix in which every class and every pool has a link."""
    matrix = generator.random((classes, pools)) < density
    matrix[np.arange(classes), generator.integers(pools, size=classes)] = True
    matrix[generator.integers(classes, size=pools), np.arange(pools)] = True
    return matrix

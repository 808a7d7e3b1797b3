"""The public surface, pinned in public.json. Programs depend on it: add to that file, and never take from it.

`python -m tests.flexdesign.test_public` prints the surface as it is now.
"""

import inspect
import json
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import flexdesign as fd
from flexdesign.cli.commands import app
from flexdesign.files.logs.invented import invented_log
from flexdesign.model import distributions, parts

PINNED = Path(__file__).with_name("public.json")
TABLES = ("CustomerClass", "Pool", "Link", "Policy", "DesignBrief", "DemandCase", "Uncertainty", "Alternative")
METHODS = ("from_arrays", "from_dict", "from_graph", "replace", "to_dict", "with_counts", "with_matrix")


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters]))


def key_paths(value, path=""):
    """Every key, with the keys above it. A whole result within another is pinned under its own name."""
    if isinstance(value, list):
        return {key for item in value for key in key_paths(item, path)}
    if not isinstance(value, dict) or (path and "exact" in value and "warnings" in value):
        return set()
    return {key for name, item in value.items() for key in {path + name, *key_paths(item, f"{path}{name}.")}}


def results():
    scenario = fd.Scenario.from_arrays(
        [1.6, 0.2, 0.2],
        [1, 1, 1],
        fd.dedicated(3),
        waiting_rooms=2,
        link_costs=0.1,
        policy={"name": "H2"},
        cases=[{"name": "usual"}, {"name": "calm", "scale": 0.8}],
        design={"max_links": 4, "max_loss": 0.3},
    )
    headings, *calls = invented_log(days=4)
    return {
        "check": fd.check(scenario),
        "evaluate": fd.evaluate(scenario, "simulation", precision=0.05),
        "design": fd.design(scenario),
        "tradeoff": fd.tradeoff(scenario, points=2),
        "compare": fd.compare(scenario),
        "staff": fd.staff(scenario, redesign=True),
        "resilience": fd.resilience(scenario),
        "fit": fd.fit(pd.DataFrame(calls, columns=headings), hours="9-11"),
    }


def surface():
    functions = {name: getattr(fd, name) for name in fd.__all__}
    functions |= {f"plots.{name}": getattr(fd.plots, name) for name in fd.plots.__all__}
    functions |= {f"Scenario.{name}": getattr(fd.Scenario, name) for name in METHODS}
    records = [fd.Scenario, distributions.Distribution]
    records += [getattr(parts, name) for name in TABLES]
    found = results()
    return {
        "names": sorted(fd.__all__),
        "arguments": {name: arguments(one) for name, one in functions.items() if inspect.isroutine(one)},
        "flags": {
            name: " ".join(sorted(flag for one in command.params for flag in one.opts))
            for name, command in get_command(app).commands.items()
        },
        "file keys": {
            kind.__name__: " ".join(field.alias or name for name, field in kind.model_fields.items())
            for kind in records
        },
        "JSON keys": {name: " ".join(sorted(key_paths(result.to_dict()))) for name, result in found.items()},
        "tables": {name: " ".join(result.tables()) for name, result in found.items()},
    }


@pytest.fixture(scope="module")
def current():
    return surface()


@pytest.mark.parametrize("part", ["names", "arguments", "flags", "file keys", "JSON keys", "tables"])
def test_the_surface_is_as_pinned(part, current):
    assert current[part] == json.loads(PINNED.read_text())[part]


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))

"""A scenario to a file or a folder."""

import json
from pathlib import Path

import tomli_w

from flexdesign.files.atomic import AnyPath, replacing, require_writable
from flexdesign.model.scenario import Scenario


def save(scenario: Scenario, path: AnyPath, *, overwrite: bool = False) -> None:
    """Write a scenario as TOML or JSON."""
    require_writable(path, overwrite=overwrite)
    data = scenario.to_dict()
    with replacing(path) as draft:
        as_json = Path(path).suffix.lower() == ".json"
        draft.write_text(json.dumps(data, indent=2) if as_json else tomli_w.dumps(data), encoding="utf-8")

"""A scenario from a file or a folder."""

import json
import tomllib
from pathlib import Path

from flexdesign.files.atomic import AnyPath
from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario


def load(path: AnyPath) -> Scenario:
    """The scenario in a TOML or JSON file."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        return Scenario.from_dict(json.loads(text) if Path(path).suffix.lower() == ".json" else tomllib.loads(text))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None

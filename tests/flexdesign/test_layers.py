"""Imports run one way: command line, then reports and files, then search, then evaluators, then the model."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "flexdesign"
LAYERS = {"model": 0, "evaluators": 1, "search": 2, "files": 3, "reports": 3, "plots": 3, "cli": 4}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for parts in ((prefix + alias.name).split(".") for alias in node.names):
                if parts[0] == "flexdesign" and parts[-1] != "__version__":
                    # The package's own face reaches every layer.
                    yield LAYERS.get(parts[1], 4) if len(parts) > 1 else 4


@pytest.mark.parametrize("layer", [name for name in LAYERS if (PACKAGE / name).is_dir()])
def test_no_layer_imports_one_above_it(layer):
    files = list((PACKAGE / layer).glob("*.py"))
    assert files
    assert [path.name for path in files if max(imported_layers(path), default=0) > LAYERS[layer]] == []

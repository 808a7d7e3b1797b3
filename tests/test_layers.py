"""Imports run one way. Those inside functions and under TYPE_CHECKING count like any other."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
# From the top down. The parts of one row may use each other, but not in a circle.
LAYERS = [
    {"__main__"},
    {"cli", "scenarios"},
    {"reports", "plots", "files"},
    {"planning"},
    {"search"},
    {"verification"},  # which therefore shares no code with the search
    {"evaluators"},
    {"model"},
]
SEARCH_LAYERS = ["strategies", "scoring", "bounds", "problem"]  # below the modules of search/ itself


def sources(folder, package):
    """Each module's name, its package and its file. The three folders beside flexdesign/ are read where they lie."""
    for path in sorted(folder.iterdir()):
        if path.suffix == ".py":
            yield package if path.stem == "__init__" else f"{package}.{path.stem}", package, path
        elif path.name != "__pycache__":
            beside = package == "flexdesign" and path.name in ("evaluators", "search", "scenarios")
            if (inner := ROOT / path.name if beside else path).is_dir():
                yield from sources(inner, f"{package}.{path.name}")


def imported(source, package, modules):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            for name in {alias.name for alias in node.names} - {"__version__"}:
                yield f"{origin}.{name}" if f"{origin}.{name}" in modules else origin


@pytest.fixture(scope="module")
def imports():
    files = {name: place for name, *place in sources(ROOT / "flexdesign", "flexdesign")}
    graph = nx.DiGraph()
    graph.add_nodes_from(files)
    for name, (package, path) in files.items():
        graph.add_edges_from((name, other) for other in imported(path.read_bytes(), package, files) if other in files)
    return graph


def part(module, package):
    """The module or folder directly in `package` that holds this module, if there is one."""
    return module.removeprefix(f"{package}.").partition(".")[0] if module.startswith(f"{package}.") else None


def circles(graph):
    knots = (knot for knot in nx.strongly_connected_components(graph) if len(knot) > 1)
    return [nx.find_cycle(graph.subgraph(knot)) for knot in knots]


def test_every_form_of_import_is_seen():
    source = """
import top.a
from . import b, __version__
if TYPE_CHECKING:
    from top.c import Thing
def late():
    from top import d, name
"""
    modules = {"top", "top.a", "top.b", "top.c", "top.d"}
    assert sorted(imported(source, "top", modules)) == sorted(modules)


def test_no_layer_imports_one_above_it(imports):
    depth = {name: k for k, layer in enumerate(LAYERS) for name in layer}
    assert {part(module, "flexdesign") for module in imports} == {None, *depth}
    depth[None] = depth["cli"]  # the package's face, which only the command line and the examples may use
    upward = [(a, b) for a, b in imports.edges if depth[part(b, "flexdesign")] < depth[part(a, "flexdesign")]]
    assert upward == []


def test_no_layer_of_the_search_imports_one_above_it(imports):
    parts = {module: name for module in imports if (name := part(module, "flexdesign.search"))}
    assert {name for module, name in parts.items() if not module.endswith(f"search.{name}")} == set(SEARCH_LAYERS)
    depth = {module: SEARCH_LAYERS.index(name) if name in SEARCH_LAYERS else -1 for module, name in parts.items()}
    assert [(a, b) for a, b in imports.subgraph(parts).edges if depth[b] < depth[a]] == []


def test_only_one_module_imports_a_solver():
    solver = re.compile(r"\b(highspy|pulp|linprog|milp)\b")
    importers = {
        name for name, _, path in sources(ROOT / "flexdesign", "flexdesign") if solver.search(path.read_text("utf-8"))
    }
    assert importers == {"flexdesign.model.solver"}


def test_no_modules_import_each_other_in_a_circle(imports):
    assert circles(imports) == []


def test_no_folders_of_the_evaluators_import_each_other_in_a_circle(imports):
    pairs = ([part(module, "flexdesign.evaluators") for module in edge] for edge in imports.edges)
    assert circles(nx.DiGraph([pair for pair in pairs if all(pair) and pair[0] != pair[1]])) == []


@pytest.mark.parametrize("folder", ["ctmc.kernels", "fcfs.kernels", "control.kernels", "discrete_event.loop"])
def test_an_edit_to_the_model_does_not_recompile_the_large_kernels(imports, folder):
    kernels = [module for module in imports if module.startswith(f"flexdesign.evaluators.{folder}")]
    used = {module for kernel in kernels for module in nx.descendants(imports, kernel)}
    assert "flexdesign.evaluators.jit.decorators" in used
    assert {module for module in used if part(module, "flexdesign.model")} <= {"flexdesign.model.arrays"}

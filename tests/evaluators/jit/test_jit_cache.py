"""The cache of compiled kernels, on a small package whose kernel takes a constant and a kernel from other files."""

import ast
import errno
import importlib
import importlib.util
import os
import pkgutil
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

import flexdesign
from flexdesign.evaluators.jit import cache, sources

FILES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "unrelated": "",
    "shapes": "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')\n",
    "called": """
from flexdesign.evaluators.jit.decorators import inner
from .constants import (  # (a comment)
    STEP as step,
)
@inner
def add(x):
    return x + step
""",
    "top": """
from flexdesign.evaluators.jit.decorators import kernel
from toy import called
@kernel
def answer(pair):
    return called.add(pair.a)
""",
}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    for module in (cache, sources):
        for value in vars(module).values():
            if hasattr(value, "cache_clear"):
                value.cache_clear()
    importlib.invalidate_caches()


class Toy:
    def __init__(self, root, monkeypatch):
        self.package, self.cache, self.patch = root / "source" / "toy", root / "cache" / "flexdesign", monkeypatch
        self.package.mkdir(parents=True)
        for name, text in FILES.items():
            (self.package / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        """Keeps the file's time, as an archive can."""
        path = self.package / f"{name}.py"
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def start(self):
        """Import afresh, as a new process would."""
        forget()
        self.patch.syspath_prepend(self.package.parent)
        self.patch.setattr(flexdesign, "_imported_at", time.time())
        return importlib.import_module("toy.top").answer, importlib.import_module("toy.shapes").Pair(10, 20)

    def run(self):
        answer, pair = self.start()
        return answer(pair), "loaded" if answer.stats.cache_hits else "compiled"


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    numba.core.config.reload_config()
    yield Toy(tmp_path, monkeypatch)
    monkeypatch.undo()
    numba.core.config.reload_config()
    forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [("constants", "1", "2", 12), ("called", "x + step", "x - step", 9), ("shapes", "a b", "b a", 21)],
)
def test_a_change_in_another_file_is_compiled_and_both_versions_are_kept(toy, name, old, new, value):
    assert toy.run() == (11, "compiled")
    toy.edit(name, old, new)
    assert toy.run() == (value, "compiled")
    toy.edit(name, new, old)
    assert toy.run() == (11, "loaded")


def test_place_time_and_unrelated_files_do_not_matter_and_the_package_stays_clean(toy, tmp_path):
    toy.run()
    assert {path.suffix for path in toy.package.rglob("*")} == {".py"}
    toy.package = shutil.copytree(toy.package, tmp_path / "elsewhere" / "toy", copy_function=shutil.copy)
    toy.edit("unrelated", "", "X = 1")
    assert toy.run() == (11, "loaded")


@pytest.mark.fallback
def test_an_upgrade_under_a_running_process_does_not_file_old_code_as_new(toy, caplog):
    answer, pair = toy.start()
    time.sleep(0.05)  # file times are coarse
    (toy.package / "constants.py").write_text("STEP = 2\n")
    assert answer(pair) == 11
    assert caplog.text.count("have changed since it was imported") == 1
    assert toy.run() == (12, "compiled")


def test_a_damaged_file_is_replaced(toy):
    toy.run()
    for damage in (
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: b"garbage" * 100,
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    ):
        for path in toy.cache.iterdir():
            path.write_bytes(damage(path.read_bytes()))
        assert toy.run() == (11, "compiled")
        assert toy.run() == (11, "loaded")


@pytest.mark.fallback
def test_a_folder_that_cannot_be_made_gives_one_note(toy, caplog):
    toy.cache.parent.write_text("a file stops root too")
    assert toy.run() == (11, "compiled")
    assert caplog.text.count("Compiled code cannot be kept") == 1


@pytest.mark.fallback
@pytest.mark.parametrize("old_platformdirs", [False, True])
def test_a_user_without_a_home_folder_gets_one_note(old_platformdirs, toy, tmp_path, caplog, monkeypatch):
    def homeless(*_, **__):
        if old_platformdirs:
            return Path("~/.cache/flexdesign")
        raise RuntimeError("could not determine the home directory")

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    numba.core.config.reload_config()
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", homeless)
    assert toy.run() == (11, "compiled")
    assert caplog.text.count("without a home folder") == 1
    assert not (tmp_path / "~").exists()


@pytest.mark.fallback
def test_a_full_disk_gives_one_note_and_leaves_no_draft(toy, caplog, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert toy.run() == (11, "compiled")
    assert caplog.text.count("no space left on device") == 1
    assert not list(toy.cache.iterdir())


def test_only_kernels_that_are_long_unused_are_deleted(toy):
    toy.run()
    kernels = set(toy.cache.iterdir())
    (notes := toy.cache / "notes.txt").touch()
    for path in toy.cache.iterdir():
        os.utime(path, (0, time.time() - (cache.UNUSED_DAYS + 1) * 86_400))
    assert toy.run() == (11, "loaded")  # uses the outer kernel only
    toy.edit("constants", "1", "2")
    toy.run()
    assert len(kernels) == 2
    assert sum(path.exists() for path in kernels) == 1
    assert notes.exists()


def test_processes_that_compile_at_once_share_the_folder(toy):
    paths = os.pathsep.join([str(toy.package.parent), str(Path(flexdesign.__file__).parents[1])])
    code = "from toy import top, shapes; assert top.answer(shapes.Pair(10, 20)) == 11"
    runs = [subprocess.Popen([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": paths}) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert len(list(toy.cache.iterdir())) == 2
    assert toy.run() == (11, "loaded")


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
def test_the_default_is_the_users_cache_folder_and_their_own_numba_code_is_left_alone(toy, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    numba.core.config.reload_config()
    toy.edit("unrelated", "", "import numba\n@numba.njit(cache=True)\ndef one():\n    return 1\n")
    toy.run()
    assert importlib.import_module("toy.unrelated").one() == 1
    assert len(list((tmp_path / "home" / "flexdesign").iterdir())) == 2
    assert [path.name.partition("-")[0] for path in toy.package.rglob("*.nbi")] == ["unrelated.one"]


def test_the_quick_scan_finds_every_import_that_pythons_parser_finds():
    modules = {module.name for module in pkgutil.walk_packages(flexdesign.__path__, "flexdesign.")}

    def parsed(node, package):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from parsed(child, package)

    assert len(modules) > 100
    for name in modules:
        spec = importlib.util.find_spec(name)
        imports = set(parsed(ast.parse(Path(spec.origin).read_bytes()), spec.parent)) & modules
        assert imports <= sources.imported_modules(name).keys(), name

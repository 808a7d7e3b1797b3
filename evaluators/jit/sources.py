"""The source that a kernel is compiled from: its module, and every module of the package that this imports.

numba freezes the constants and the kernels that a kernel takes from other modules into its machine code.
"""

import hashlib
import importlib.util
import re
import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import NamedTuple

# Parsing the files would slow every start. A match inside a docstring can only add a file to the hash.
_IMPORT = re.compile(r"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")
_NEVER_RUN = re.compile(r"#.*|\nif TYPE_CHECKING:(?:\n+ .*)*")


class _Module(NamedTuple):
    path: Path
    digest: str
    imports: frozenset[str]


def source_hash(name: str) -> str | None:
    """A hash of a module's source and of all that it imports, wherever they are installed.

    None if the files cannot be read, or were changed under this process, and so may not be the code that it runs.
    """
    try:
        modules = imported_modules(name)
        files = [module.path.stat() for module in modules.values()]
    except (OSError, ImportError, ValueError):
        return None
    # An import statement would put the package's face, which changes with every public name, in every hash.
    imported, now = sys.modules["flexdesign"]._imported_at, time.time()
    if any(imported < moment <= now for file in files for moment in (file.st_mtime, file.st_ctime)):
        return None
    return hashlib.sha256(repr(sorted((key, module.digest) for key, module in modules.items())).encode()).hexdigest()


@cache
def imported_modules(name: str) -> dict[str, _Module]:
    """The module itself, and those of its package that it imports, directly or not."""
    modules, waiting = {}, {name}
    while waiting:
        current = waiting.pop()
        modules[current] = _read(current)
        waiting |= modules[current].imports - modules.keys()
    return modules


@cache
def _read(name: str) -> _Module:
    spec = _find(name)
    if not (spec and spec.origin):
        raise ImportError(name)
    path = Path(spec.origin)
    source = path.read_bytes()
    packages = {"flexdesign", name.partition(".")[0]}
    names = _imported_names(source.decode(errors="replace"), spec.parent or "")
    imports = frozenset(name for name in names if name.partition(".")[0] in packages and _find(name))
    return _Module(path, hashlib.sha256(source).hexdigest(), imports)


def _imported_names(source: str, package: str) -> Iterator[str]:
    for origin, listed in _IMPORT.findall(_NEVER_RUN.sub("", "\n" + source.replace("\r", ""))):
        names = re.findall(r"([\w.]+)(?: +as +\w+)?", listed)
        if origin:
            origin = importlib.util.resolve_name(origin, package)
            names = [origin, *(f"{origin}.{name}" for name in names)]
        yield from names


@cache
def _find(name: str) -> ModuleSpec | None:
    # find_spec imports the parent, which must not happen to a plain module that is only loaded on demand.
    parent = name.rpartition(".")[0]
    if parent and not ((outer := _find(parent)) and outer.submodule_search_locations):
        return None
    return importlib.util.find_spec(name)

"""Compiled kernels on disk, in the user's cache folder.

Each kernel has one file for each signature, named by a hash of all that its machine code depends on. A file appears
whole and starts with a checksum, so there is no index, and processes and versions share the folder without a lock.

numba's own cache misses changes in other files, and lies in the package, where pip leaves it behind. Replacing it takes
three private names: `Dispatcher._cache`, and `_reduce` and `_rebuild` of `CompileResult`.
"""

import hashlib
import json
import logging
import multiprocessing
import os
import pickle
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize

from flexdesign.evaluators.jit.sources import source_hash

log = logging.getLogger(__name__)

UNUSED_DAYS = 30  # after which a file is deleted
_SUFFIX = ".kernel"
_ADVICE = "so the next run compiles again. Set NUMBA_CACHE_DIR to a folder that can be written to."
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """None for a user who has no home folder."""
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        return Path(chosen, "flexdesign")
    try:
        folder = platformdirs.user_cache_path("flexdesign", appauthor=False)
    except RuntimeError:
        return None
    # Older versions of platformdirs leave the "~" in the path.
    return folder if folder.is_absolute() else None


def keep_on_disk(dispatcher: Any, options: dict[str, Any]) -> None:
    """Have a function that numba.njit made with these options use this cache."""
    if hasattr(dispatcher, "py_func"):  # not so with NUMBA_DISABLE_JIT
        dispatcher._cache = _KernelCache(dispatcher.py_func, options)


class _KernelCache(caching.NullCache):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if not (path := self._path(sig, target_context.codegen())):
            return None
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, payload):
            return None
        with suppress(OSError):
            os.utime(path)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        if not cache_folder():
            _note(f"Compiled code cannot be kept without a home folder, {_ADVICE}")
            return
        if not (path := self._path(sig, cres.codegen)):
            _note("Compiled code is not kept: flexdesign's files have changed since it was imported, or are missing.")
            return
        payload = serialize.dumps(cres._reduce())
        _delete_unused(path.parent)
        try:
            _write(path, _checksum(path, payload) + payload)
        except OSError as error:
            cause = (error.strerror or str(error)).lower()
            _note(f"Compiled code cannot be kept in {path.parent} ({cause}), {_ADVICE}")

    def _path(self, sig: Any, codegen: Any) -> Path | None:
        function, folder = self._function, cache_folder()
        if not folder or not (source := source_hash(function.__module__)):
            return None
        closure = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = [
            [source, function.__module__, function.__qualname__, function.__code__.co_firstlineno, closure],
            [self._options, _describe(sig)],
            [sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize, codegen.magic_tuple()],
            [numba.__version__, llvmlite.__version__, np.__version__],
            [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")],
        ]
        text = json.dumps(
            key, sort_keys=True, default=lambda item: sorted(item) if isinstance(item, set) else repr(item)
        )
        return folder / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}{_SUFFIX}"


def _describe(kind: Any) -> Any:
    """A type's name leaves out a named tuple's fields, which are set in a module that the kernel need not import."""
    if hasattr(kind, "instance_class") and hasattr(kind, "fields"):
        return [kind.instance_class.__module__, kind.instance_class.__qualname__, kind.fields, _describe(kind.types)]
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return _describe(cast(Any, kind).types)
    if isinstance(kind, tuple | list):
        return [_describe(part) for part in kind]
    return str(kind)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"draft-{os.urandom(8).hex()}{_SUFFIX}")
    try:
        draft.write_bytes(content)
        # Windows refuses to replace a file that another process, which compiled the same kernel, is reading.
        with suppress(*([PermissionError] if os.name == "nt" else [])):
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _delete_unused(folder: Path) -> None:
    oldest = time.time() - UNUSED_DAYS * 86_400
    with suppress(OSError):
        for path in folder.glob(f"*{_SUFFIX}"):
            with suppress(OSError):
                if path.stat().st_mtime < oldest:
                    path.unlink()


@cache
def _note(text: str) -> None:
    """Once, and not again by each worker."""
    log.log(logging.DEBUG if multiprocessing.parent_process() else logging.WARNING, "%s", text)

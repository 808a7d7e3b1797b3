"""Writing that loses nothing: a path is checked before the work, and a file appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from flexdesign.model.errors import InputError

AnyPath = str | PathLike[str]


def require_writable(path: AnyPath, *, overwrite: bool, inputs: Iterable[AnyPath] = (), folder: bool = False) -> None:
    """Raise an InputError unless a file (or with `folder`, a folder) can be written at `path`. Writes nothing.

    One of the `inputs` is refused even with `overwrite`, by whichever link it is reached.
    """
    try:
        cause = _obstacle(Path(os.path.realpath(path)), overwrite, inputs, folder)
    except (OSError, ValueError) as error:
        cause = f"cannot be written ({reason(error)})."
    if cause:
        raise InputError(f"{path}: {cause}")


def _obstacle(target: Path, overwrite: bool, inputs: Iterable[AnyPath], folder: bool) -> str:
    if not target.parent.is_dir():
        return f"the folder {target.parent} does not exist. Create it, or choose another."
    if target.is_dir() and not folder:
        return "is a folder. Give the name of a file."
    if target.exists():
        if not (target.is_dir() if folder else target.is_file()):
            return f"is not {'a folder' if folder else 'a regular file'}. Choose another name."
        if any(_is_part_of(target, Path(source)) for source in inputs):
            return "is an input, and would be lost. Choose another name."
        if not overwrite and not (folder and not any(target.iterdir())):
            return "already exists. Choose another name, or overwrite it with --force (overwrite=True in Python)."
        if not os.access(target, os.W_OK):
            return "is read-only. Choose another name."
    if not os.access(target.parent, os.W_OK | os.X_OK):
        return f"the folder {target.parent} cannot be written to. Choose another."
    return ""


def _is_part_of(target: Path, source: Path) -> bool:
    parts = [source, *source.iterdir()] if source.is_dir() else [source]
    return any(part.exists() and target.samefile(part) for part in parts)


def reason(error: Exception) -> str:
    """The system's own words for a failure, without its number and path."""
    return (getattr(error, "strerror", None) or str(error)).lower()


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Yield a path to write a file or a folder at, and move it to `path` if the block ends without an error.

    The draft is a hidden neighbour of `path`, so a new file gets the permissions that are usual there. One drafted in
    a private temporary folder would stay private on Windows. A link is written through, not replaced.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".flexdesign-{secrets.token_hex(8)}")
    try:
        if target.exists():
            # Before anything is written, so that the draft of a private file is private too.
            (draft.mkdir if target.is_dir() else draft.touch)(exist_ok=False)
            shutil.copymode(target, draft)
        yield draft
        for file in draft.iterdir() if draft.is_dir() else [draft]:
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
        _move(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({reason(error)}).") from None
    finally:
        with suppress(OSError):
            (shutil.rmtree if draft.is_dir() else os.unlink)(draft)


def _move(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        os.replace(draft, target)
        return
    # No portable call swaps two folders. The old one waits beside the new, where a crash would leave it in sight.
    aside = target.with_name(f"{target.name}.old-{secrets.token_hex(4)}")
    os.replace(target, aside)
    try:
        os.replace(draft, target)
    except BaseException:
        os.replace(aside, target)
        raise
    shutil.rmtree(aside)

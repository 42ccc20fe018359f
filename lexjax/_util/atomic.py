"""Writing a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from lexjax._util.errors import InputError

FilePath = str | os.PathLike[str]

_FIXES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.ENOENT: "Make its folder first.",
}
_inputs: ContextVar[list[str] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this, no file that was read may be replaced."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: FilePath) -> None:
    """Record that a user's file is being read."""
    if (inputs := _inputs.get()) is not None:
        inputs.append(os.path.abspath(path))


def check_not_input(path: FilePath) -> None:
    """Refuse to write to a file that was read, under any of its names."""
    for source in _inputs.get() or ():
        with suppress(OSError):
            if os.path.samefile(source, path):
                raise InputError(f"Cannot write {path}: it would replace the input {source}. Choose another name.")


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once all of it is on the disk. Until then the old file stays."""
    check_not_input(path)
    target = Path(os.path.realpath(path))  # A link stays a link.
    temporary = target.parent / f".lexjax-{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
        if target.exists() and not os.access(target, os.W_OK):  # Renaming would not ask.
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, "Choose another place.")
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Nothing was changed. {fix}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_folder(target.parent)


def write_text(path: FilePath, text: str | Iterable[str]) -> None:
    """Write text, or its pieces in turn, as UTF-8 with the line ends it has."""
    with replacing(path) as file:
        file.writelines(
            piece.encode(errors="backslashreplace") for piece in ([text] if isinstance(text, str) else text)
        )


def _sync_folder(folder: Path) -> None:
    """Make the new name survive a power cut, on the systems that let a folder be opened."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

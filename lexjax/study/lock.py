"""Keeping two studies out of one folder. The system holds the lock, so it ends with its process, however that ends."""

import errno
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from lexjax._util.errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


@contextmanager
def locked(path: Path, alone: bool) -> Iterator[None]:
    """Hold the lock at `path`. A study's first host must find it free; the others then join it there."""
    try:
        file = open(path, "a+b")  # noqa: SIM115  Only failing to open is caught here.
    except OSError as error:
        raise InputError(f"Cannot write to {path.parent}: {error.strerror}. Choose another folder.") from None
    with file:
        try:
            _take(file, alone)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"{path.parent} is being written by a study that is still running. "
                    "Wait for it to end, or choose another folder."
                ) from None
            warnings.warn(
                f"{path.parent} cannot be locked ({error.strerror}). Run one study in it at a time.", stacklevel=1
            )
        yield


def _take(file: BinaryIO, alone: bool) -> None:
    if sys.platform == "win32":
        if alone:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        if alone:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)

"""Keeping compiled programs from one command to the next, in the user's cache folder.

If the folder is damaged or cannot be written, programs are compiled as usual; so they are, with a warning, if others
may write to it. The user's `JAX_PERSISTENT_CACHE_*` settings stand.
"""

import os
import platform
import stat
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import jax
import platformdirs

_MOST_BYTES = 500 * 10**6


@contextmanager
def compiled_programs(keep: bool) -> Iterator[None]:
    """Within this, JAX uses the cache. What JAX was told by the user is left as it is."""
    if not keep or os.environ.get("LEXJAX_NO_CACHE", "").lower() not in ("", "0", "false"):
        jax.config.update("jax_enable_compilation_cache", False)
    if not jax.config.values["jax_enable_compilation_cache"] or jax.config.values["jax_compilation_cache_dir"]:
        yield
        return
    root = platformdirs.user_cache_path("lexjax", appauthor=False)
    folder = root / f"compiled-{platform.node()}"  # Hosts may share a home, and not their processors' instructions.
    with suppress(OSError):
        root.mkdir(mode=0o700, parents=True, exist_ok=True)  # The programs are run, so only their owner may write.
        folder.mkdir(mode=0o700, exist_ok=True)
        if exposed := _open_to_others(root) or _open_to_others(folder):
            warnings.warn(
                f"Compiled programs are not kept, since others may write to {exposed} and so have them run their code. "
                "Make it yours alone, as with chmod go-w, or give --no-cache.",
                stacklevel=1,
            )
        else:
            _shrink(root)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
                jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with warnings.catch_warnings():
        show = warnings.showwarning

        def mend(message: Warning | str, *place: Any, **more: Any) -> None:
            """JAX warns of an entry that it cannot read or write, and compiles. It never replaces a damaged one."""
            if "persistent compilation cache" not in str(message):
                show(message, *place, **more)
            elif str(message).startswith("Error reading"):
                _remove(folder.glob(str(message).split("'")[1] + "-*"))

        warnings.showwarning = mend
        warnings.filterwarnings("always", ".*persistent compilation cache")
        yield


def _open_to_others(folder: Path) -> Path | None:
    """The folder, if another user may write to it; or one above it, if another may put a folder in its place."""
    if not hasattr(os, "getuid"):  # On Windows, the mode does not tell.
        return None
    if (status := folder.stat()).st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        return folder
    for above in (*folder.absolute().parents, *folder.resolve().parents):
        status = above.stat()
        writers = stat.S_IWOTH | stat.S_IWGRP * (status.st_gid != os.getgid())  # Many users have a group to themselves.
        if status.st_uid not in (0, os.getuid()) or (status.st_mode & writers and not status.st_mode & stat.S_ISVTX):
            return above
    return None


def _shrink(root: Path) -> None:
    """Drop the oldest programs past the limit."""
    files = sorted(((path.stat(), path) for path in root.glob("compiled-*/*")), key=lambda file: -file[0].st_mtime)
    totals = accumulate(status.st_size for status, _ in files)
    _remove(path for (_, path), total in zip(files, totals, strict=True) if total > _MOST_BYTES)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()

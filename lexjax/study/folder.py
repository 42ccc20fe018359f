"""A study on the disk. Each file is written whole or not at all, so the folder is a valid study at every moment."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lexjax._compat.synchronous import NAME as OLD_NAME
from lexjax._util.archive import read_archive, reporting_damage, write_archive
from lexjax._util.errors import InputError
from lexjax._util.fingerprint import fingerprint
from lexjax.study.layout import CHECKPOINTS, LOCK, MANIFEST, OWN_FILES, RENEWED, RUNS
from lexjax.study.lock import locked
from lexjax.study.manifest import describe, differences, pack_plan, renewed, unpack_plan
from lexjax.study.parts import Part, read_part, versions, write_part
from lexjax.study.plan import Plan


class Folder:
    """A saved study."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / MANIFEST).exists():
            cause = f"has no {MANIFEST}" if path.is_dir() else "is not a folder" if path.exists() else "does not exist"
            raise InputError(f"{path} is not a saved study: it {cause}. Give the folder that a study was saved in.")
        with reporting_damage(path / MANIFEST):
            meta, arrays = read_archive(path / MANIFEST, "study")
            self.plan = unpack_plan(meta, arrays)
            self.identity: str = meta["identity"]  # Its other files carry this.
            self.versions: dict[str, str] = dict(meta["versions"])
        self.under_way = path / CHECKPOINTS / (RENEWED if self.plan.outdated or self.plan.former else "")

    def check_same(self, plan: Plan) -> None:
        """Refuse to go on with another study than the one in here."""
        if found := differences(renewed(self.plan, self.plan.points == plan.points), plan):
            raise InputError(
                f"{self.path} holds a different study, with other {found}. It was left as it is. "
                "Choose another folder, or repeat the command that made it."
            )

    def renew(self, plan: Plan) -> None:
        """Record that an outdated study goes on under this plan, which holds the former one, and say so."""
        meta, arrays = read_archive(self.path / MANIFEST, "study")
        write_archive(self.path / MANIFEST, "study", meta | describe(plan), arrays)
        again = (
            " Those that were under way begin again. Their checkpoints are kept, and `lexjax evaluate --unfinished` or "
            "load_study(..., unfinished=True) opens them."
        )
        warnings.warn(
            f"{self.path} was begun by an earlier synchronous learner. Its finished runs stay, under the learner "
            f"{OLD_NAME!r}, and today's makes the rest.{again if self.old_checkpoints() else ''}",
            stacklevel=1,
        )

    def read_parts(self) -> list[Part]:
        """All that is finished."""
        return [self.read_part(path.name) for path in _files(self.path / RUNS)]

    def read_part(self, name: str) -> Part:
        """One file of finished runs."""
        try:
            return read_part(self.path.absolute() / RUNS / name, self.plan, self.identity)
        except InputError as error:
            raise InputError(f"{error} Without this file, the study's command makes its runs again.") from None

    def write_part(self, part: Part) -> Part:
        """Store finished runs."""
        return write_part(_file(self.path / RUNS, part.runs), part, self.identity)

    def checkpoints(self) -> list[Path]:
        """The files of runs under way."""
        return _files(self.under_way)

    def old_checkpoints(self) -> list[Path]:
        """The files of runs that an earlier learner left unfinished."""
        return _files(self.path / CHECKPOINTS) if self.under_way.name == RENEWED else []

    def checkpoint(self, runs: NDArray[np.int64]) -> Path:
        """The file for these runs while they are under way."""
        return _file(self.under_way, runs)

    def remove_checkpoints(self) -> None:
        """Tidy up once every run is finished."""
        shutil.rmtree(self.under_way, ignore_errors=True)
        with suppress(OSError):
            (self.path / CHECKPOINTS).rmdir()


def begun(path: str | os.PathLike[str] | None) -> Folder | None:
    """The study at a path, if there is one."""
    folder = None if path is None else Path(path).expanduser()
    return Folder(folder) if folder and (folder / MANIFEST).exists() else None


@contextmanager
def claim(path: Path, plan: Plan) -> Iterator[Folder]:
    """Take a folder for this plan, to begin it or to go on with it."""
    _check_free(path)  # Before the lock file is made, so that a folder that is refused stays as it was.
    make_folder(path)
    with locked(path / LOCK, alone=True):
        if not (path / MANIFEST).exists():
            write_archive(path / MANIFEST, "study", *pack_plan(plan))
        folder = Folder(path)
        folder.check_same(plan)
        for place in (path, path / RUNS, folder.under_way):
            for scrap in place.glob(".lexjax-*.tmp"):  # What a killed writer left.
                with suppress(OSError):
                    scrap.unlink()
        yield folder


@contextmanager
def join(path: Path, plan: Plan) -> Iterator[Folder]:
    """Write beside the first host, in the folder that it has claimed."""
    if not (folder := begun(path)):
        raise InputError(f"This host cannot see the study that host 0 began in {path}. Give a folder that all share.")
    folder.check_same(plan)
    with locked(path / LOCK, alone=False):
        yield folder


def warn_of_other_versions(folder: Folder) -> None:
    """Say so if the rest of a study will not be run by what began it."""
    now = versions()
    for name in ("lexjax", "jax"):
        if folder.versions.get(name) != now[name]:
            warnings.warn(
                f"{folder.path} was begun with {name} {folder.versions.get(name)}, and goes on with {now[name]}. "
                "Its results may differ from those of an unbroken study.",
                stacklevel=1,
            )


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9]*.npz"))  # Not the hidden twins that macOS leaves in copies.


def _file(folder: Path, runs: NDArray[np.int64]) -> Path:
    make_folder(folder)
    return folder.absolute() / f"{runs[0]:08d}-{fingerprint(runs).hex()[:12]}.npz"


def _check_free(path: Path) -> None:
    if not (path / MANIFEST).exists() and (taken := [name for name in OWN_FILES if (path / name).exists()]):
        raise InputError(f"{path} holds {taken[0]} but no {MANIFEST}, so it is not this study. Choose another folder.")


def make_folder(path: Path) -> None:
    """Make a folder and those above it, unless they are there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"Cannot make the folder {path}: {cause}. Make room for it, or choose another.") from None

"""A study on the disk. Each file is written whole or not at all, so the folder is a valid study at every moment."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax.errors import InputError
from lexjax.host import fingerprint
from lexjax.store.archive import Arrays, Meta, read_archive, reporting_damage, write_archive
from lexjax.store.problems import pack_problem, unpack_problem
from lexjax.study.layout import CHECKPOINTS, LOCK, MANIFEST, OWN_FILES, RUNS
from lexjax.study.lock import locked
from lexjax.study.parts import Part, read_part, versions, write_part
from lexjax.study.plan import Plan

_DIFFERENCES = {
    "names": "problems",
    "contents": "problems",
    "base": "settings",
    "varied": "varied settings",
    "settings": "varied settings",
    "seeds": "seeds",
    "points": "steps or curve points",
    "patience": "patience",
}


class Folder:
    """A saved study."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / MANIFEST).exists():
            cause = f"has no {MANIFEST}" if path.is_dir() else "is not a folder" if path.exists() else "does not exist"
            raise InputError(f"{path} is not a saved study: it {cause}. Give the folder that a study was saved in.")
        with reporting_damage(path / MANIFEST):
            meta, arrays = read_archive(path / MANIFEST, "study")
            self.plan = _unpack_plan(meta, arrays)
            self.identity: str = meta["identity"]
            self.versions: dict[str, str] = dict(meta["versions"])

    def read_parts(self) -> list[Part]:
        """All that is finished."""
        return [self.read_part(path.name) for path in self._files(RUNS)]

    def read_part(self, name: str) -> Part:
        """One file of finished runs."""
        try:
            return read_part(self.path.absolute() / RUNS / name, self.plan, self.identity)
        except InputError as error:
            raise InputError(f"{error} Without this file, the study's command makes its runs again.") from None

    def write_part(self, part: Part) -> Part:
        """Store finished runs."""
        return write_part(self._file(RUNS, part.runs), part, self.identity)

    def checkpoints(self) -> list[Path]:
        """The files of runs under way."""
        return self._files(CHECKPOINTS)

    def checkpoint(self, runs: NDArray[np.int64]) -> Path:
        """The file for these runs while they are under way."""
        return self._file(CHECKPOINTS, runs)

    def remove_checkpoints(self) -> None:
        """Tidy up once every run is finished."""
        shutil.rmtree(self.path / CHECKPOINTS, ignore_errors=True)

    def _files(self, kind: str) -> list[Path]:
        return sorted((self.path / kind).glob("[0-9]*.npz"))  # Not the hidden twins that macOS leaves in copies.

    def _file(self, kind: str, runs: NDArray[np.int64]) -> Path:
        make_folder(self.path / kind)
        return self.path.absolute() / kind / f"{runs[0]:08d}-{fingerprint(runs).hex()[:12]}.npz"


def identity(plan: Plan) -> str:
    """Equal for equal plans, in any process."""
    return _pack_plan(plan)[0]["identity"]


@contextmanager
def claim(path: Path, plan: Plan) -> Iterator[Folder]:
    """Take a folder for this plan, to begin it or to go on with it."""
    meta, arrays = _pack_plan(plan)
    _check_free(path, meta)  # Before the lock file is made, so that a folder that is refused stays as it was.
    make_folder(path)
    with locked(path / LOCK, alone=True):
        _check_free(path, meta)
        if not (path / MANIFEST).exists():
            write_archive(path / MANIFEST, "study", meta, arrays)
        for folder in (path, path / RUNS, path / CHECKPOINTS):
            for scrap in folder.glob(".lexjax-*.tmp"):  # What a killed writer left.
                with suppress(OSError):
                    scrap.unlink()
        yield Folder(path)


@contextmanager
def join(path: Path, plan: Plan) -> Iterator[Folder]:
    """Write beside the first host, in the folder that it has claimed."""
    if not (path / MANIFEST).exists():
        raise InputError(f"This host cannot see the study that host 0 began in {path}. Give a folder that all share.")
    _check_free(path, _pack_plan(plan)[0])
    with locked(path / LOCK, alone=False):
        yield Folder(path)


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


def _check_free(path: Path, meta: Meta) -> None:
    if not (path / MANIFEST).exists():
        for name in OWN_FILES:
            if (path / name).exists():
                raise InputError(
                    f"{path} holds {name} but no {MANIFEST}, so it is not this study. Choose another folder."
                )
        return
    with reporting_damage(path / MANIFEST):
        stored = read_archive(path / MANIFEST, "study")[0]
        if stored["identity"] != meta["identity"]:
            raise InputError(
                f"{path} holds a different study, with other {_differences(stored, meta)}. It was left as it is. "
                "Choose another folder, or repeat the command that made it."
            )


def _differences(stored: Meta, wanted: Meta) -> str:
    parts = dict.fromkeys(words for key, words in _DIFFERENCES.items() if _text(stored[key]) != _text(wanted[key]))
    names = [name for name, value in wanted["base"].items() if stored["base"].get(name) != value]
    listed = f" ({', '.join(names[:3])}{', ...' if len(names) > 3 else ''})" if names else ""
    return " and ".join(words + listed if words == "settings" else words for words in parts)


def make_folder(path: Path) -> None:
    """Make a folder and those above it, unless they are there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"Cannot make the folder {path}: {cause}. Make room for it, or choose another.") from None


def _pack_plan(plan: Plan) -> tuple[Meta, Arrays]:
    packed = [pack_problem(problem) for problem in plan.problems]
    meta: Meta = {
        "names": plan.names,
        "contents": [fingerprint((_text(words), tuple(sorted(tables.items())))).hex() for words, tables in packed],
        "base": plan.base,
        "varied": plan.varied,
        "settings": plan.settings,
        "seeds": plan.seeds,
        "points": plan.points,
        "patience": plan.patience,
    }
    meta["identity"] = hashlib.sha256(_text(meta).encode()).hexdigest()
    meta |= {"problems": [words for words, _ in packed], "versions": versions()}
    return meta, {
        f"{index}.{name}": table for index, (_, tables) in enumerate(packed) for name, table in tables.items()
    }


def _unpack_plan(meta: Meta, arrays: Arrays) -> Plan:
    tables: list[Arrays] = [{} for _ in meta["problems"]]
    for name, table in arrays.items():
        index, rest = name.split(".", 1)
        tables[int(index)][rest] = table
    return Plan(
        names=tuple(meta["names"]),
        problems=tuple(map(unpack_problem, meta["problems"], tables)),
        base=dict(meta["base"]),
        varied=tuple(meta["varied"]),
        settings=tuple(map(dict, meta["settings"])),
        seeds=tuple(meta["seeds"]),
        points=tuple(map(tuple, meta["points"])),
        patience=meta["patience"],
    )


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True)

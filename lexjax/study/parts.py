"""Finished runs, and their stored form: figures and controllers, with nothing of the learner in them.

Axes: R runs, T points in training (the last is the end), V figures, which the judge names, and B of the best possible.
"""

from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lexjax import __version__
from lexjax._util.archive import read_archive, reporting_damage, write_archive
from lexjax.controller import Controller
from lexjax.io.store.controllers import pack_controller, unpack_controller
from lexjax.io.store.fields import Field, pack, unpack
from lexjax.study.judges import best_columns, judge_of
from lexjax.study.plan import Plan

_KIND = "part of a study"
_FIELDS = {
    "runs": Field(np.int64, "R"),
    "values": Field(np.float64, "RTV"),
    "best": Field(np.float64, "RB"),
    "accurate": Field(np.bool_, "R"),
}
_COUNTS = {"violations": Field(np.float64, "RT")}


@dataclass(frozen=True, eq=False)
class Part:
    """Finished runs of one problem."""

    runs: NDArray[np.int64]  # [R] their numbers in the plan
    values: NDArray[np.float64]  # [R, T, V] `wait` is NaN where it is undefined
    best: NDArray[np.float64]  # [R, B] the best possible under each run's discount; NaN if it is not known
    accurate: NDArray[np.bool_]  # [R] the solver confirmed `best` to its stated accuracy
    patience: NDArray[np.float64]  # [R] that of the controllers
    stored: Controller | Path  # a batch of R, or the file that holds it
    # Runs from before format 3 have neither of these two.
    learners: tuple[str, ...] | None = None  # [R] the name of each run's
    violations: NDArray[np.float64] | None = None  # [R, T] during training; NaN if they were not counted
    steps: NDArray[np.int64] | None = None  # [T] of runs under way, which are never stored; -1 for a point not reached

    @property
    def controllers(self) -> Controller:
        """The batch of R controllers."""
        if not isinstance(self.stored, Path):
            return self.stored
        with reporting_damage(self.stored):
            return unpack_controller(*read_archive(self.stored, _KIND))


def versions() -> dict[str, str]:
    """The versions of the libraries that results depend on."""
    return {"lexjax": __version__} | {name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy")}


def widened(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Stored figures, with so many on the last axis. Older formats have only the first few."""
    lacking = max(0, count - values.shape[-1])
    return np.concatenate([values, np.full((*values.shape[:-1], lacking), np.nan)], axis=-1)


def write_part(path: Path, part: Part, study: str) -> Part:
    """Store a part of the study with this identity, and let go of its controllers."""
    meta, arrays = pack_controller(part.controllers)
    meta |= {"study": study, "versions": versions(), "learners": part.learners}
    write_archive(path, _KIND, meta, arrays | pack("part", _FIELDS | _COUNTS, part))
    return replace(part, stored=path)


def read_part(path: Path, plan: Plan, study: str) -> Part:
    """Undo `write_part`. The controllers are checked against damage, but stay on the disk."""
    with reporting_damage(path):
        meta, arrays = read_archive(path, _KIND)
        if meta["study"] != study:
            raise ValueError("it belongs to another study")
        sizes = {"T": len(plan.points[0]), "V": len(judge_of(plan).figures), "B": len(best_columns(plan.ranks))}
        arrays |= {
            name: widened(arrays[name], sizes[axis]) for name, axis in (("part.values", "V"), ("part.best", "B"))
        }
        if "learners" in meta:
            found = unpack("part", _FIELDS | _COUNTS, arrays, sizes)
            found["learners"] = tuple(str(name) for name, _ in zip(meta["learners"], found["runs"], strict=True))
        else:
            found = unpack("part", _FIELDS, arrays, sizes)
        part = Part(**found, patience=arrays["controller.patience"].reshape(sizes["R"]), stored=path)
        if len(set(plan.locate(part.runs)[0])) != 1:
            raise ValueError("its runs are not those of one problem")
        return part

"""Finished runs, and their stored form: exact values and controllers, with nothing of the learner in them.

Axes: R runs, T points in training (the last is the end), and V values: safety, ltl, reward, wait.
"""

from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax import __version__
from lexjax.controller import Controller
from lexjax.exact.evaluate import evaluate
from lexjax.exact.values import Values
from lexjax.store.archive import read_archive, reporting_damage, write_archive
from lexjax.store.controllers import pack_controller, unpack_controller
from lexjax.store.fields import Field, pack, unpack
from lexjax.study.plan import Plan

VALUES = ("safety", "ltl", "reward", "wait")

_KIND = "part of a study"
_FIELDS = {
    "runs": Field(np.int64, "R"),
    "values": Field(np.float64, "RTV"),
    "best": Field(np.float64, "RV"),
    "accurate": Field(np.bool_, "R"),
}


@dataclass(frozen=True, eq=False)
class Part:
    """Finished runs of one problem."""

    runs: NDArray[np.int64]  # [R] their numbers in the plan
    values: NDArray[np.float64]  # [R, T, V] `wait` is NaN where it is undefined
    best: NDArray[np.float64]  # [R, V] the best possible under each run's discount
    accurate: NDArray[np.bool_]  # [R] the solver confirmed `best` to its stated accuracy
    stored: Controller | Path  # a batch of R, or the file that holds it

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


def as_array(values: Values) -> NDArray[np.float64]:
    """[..., V] the values that `solve` or `evaluate` gave."""
    return np.stack([np.asarray(getattr(values, name), np.float64) for name in VALUES], axis=-1)


def take(controllers: Controller, rows: Any) -> Controller:
    """One or some of a batch."""
    return jax.tree.map(lambda leaf: leaf[rows], controllers)


def evaluate_runs(plan: Plan, runs: NDArray[np.int64], controllers: Controller) -> NDArray[np.float64]:
    """[R, V] the exact values of runs of one problem, each under its own discount."""
    problems, settings, _ = plan.locate(runs)
    discounts = np.array([plan.discount(problems[0], setting) for setting in settings])
    values = np.empty((len(runs), len(VALUES)))
    for discount in np.unique(discounts):
        rows = discounts == discount
        values[rows] = as_array(evaluate(plan.problem(problems[0], float(discount)), take(controllers, rows)))
    return values


def write_part(path: Path, part: Part, study: str) -> Part:
    """Store a part of the study with this identity, and let go of its controllers."""
    meta, arrays = pack_controller(part.controllers)
    write_archive(path, _KIND, meta | {"study": study, "versions": versions()}, arrays | pack("part", _FIELDS, part))
    return replace(part, stored=path)


def read_part(path: Path, plan: Plan, study: str) -> Part:
    """Undo `write_part`. The controllers are checked against damage, but stay on the disk."""
    with reporting_damage(path):
        meta, arrays = read_archive(path, _KIND)
        if meta["study"] != study:
            raise ValueError("it belongs to another study")
        part = Part(**unpack("part", _FIELDS, arrays, {"T": len(plan.points[0]), "V": len(VALUES)}), stored=path)
        if len(set(plan.locate(part.runs)[0])) != 1:
            raise ValueError("its runs are not those of one problem")
        return part

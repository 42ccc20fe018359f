"""Runs under way, on the disk. Only these files hold the learner's own state, so only they go stale when it changes.

One is used whatever version saved it, if its arrays are those that the learner keeps. One that cannot be used costs
nothing but time: its runs begin again, and reach the same results.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax import __version__
from lexjax._util.archive import read_archive, reporting_damage, write_archive
from lexjax._util.errors import InputError

_KIND = "checkpoint"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """R runs after the same number of rounds."""

    runs: NDArray[np.int64]  # [R]
    rounds: int
    values: NDArray[np.float64]  # [R, T, V] at the T curve points that they have passed
    state: Any  # the learner's


def write_checkpoint(path: Path, checkpoint: Checkpoint, study: str) -> None:
    """Store runs of the study with this identity."""
    meta = {"study": study, "lexjax": __version__, "rounds": checkpoint.rounds}
    write_archive(path, _KIND, meta, {"runs": checkpoint.runs, "values": checkpoint.values} | _named(checkpoint.state))


def survey(path: Path, study: str, layouts: list[Any], group_of: NDArray[np.intp]) -> tuple[list[int], int]:
    """The runs in a checkpoint and their rounds. If it cannot be used, a warning and no runs."""
    try:
        with reporting_damage(path):
            meta, arrays = read_archive(path, _KIND)
            runs = arrays["runs"]
            found = {name: (array.shape[1:], array.dtype) for name, array in arrays.items() if name.startswith("state")}
            wanted = {name: (leaf.shape, leaf.dtype) for name, leaf in _named(layouts[group_of[runs[0]]]).items()}
            if (meta["study"], found) == (study, wanted):
                return runs.tolist(), int(meta["rounds"])
        cause = f"{path} was saved by another study, or by a version of lexjax whose learner kept other arrays."
    except InputError as error:
        cause = str(error).removesuffix(" Restore it from a copy, or make it again.")
    warnings.warn(f"{cause} The runs in this checkpoint begin again.", stacklevel=1)
    return [], 0


def read_checkpoint(path: Path, runs: NDArray[np.int64], layout: Any) -> Checkpoint:
    """Some of the runs in a checkpoint that `survey` has passed. `layout` gives the shapes of one."""
    with reporting_damage(path):
        meta, arrays = read_archive(path, _KIND)
        rows = np.searchsorted(arrays["runs"], runs)
        state = jax.tree.unflatten(jax.tree.structure(layout), [arrays.pop(name)[rows] for name in _named(layout)])
        return Checkpoint(runs, int(meta["rounds"]), arrays["values"][rows], state)


def _named(state: Any) -> dict[str, Any]:
    return {f"state{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(state)}

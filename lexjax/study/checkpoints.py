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
from lexjax._compat.checkpoints import with_counts
from lexjax._util.archive import Arrays, Meta, read_archive, reporting_damage, write_archive
from lexjax._util.errors import InputError

_KIND = "checkpoint"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """R runs after the same number of rounds."""

    runs: NDArray[np.int64]  # [R]
    rounds: int
    values: NDArray[np.float64]  # [R, T, V] at the T curve points that they have passed
    violations: NDArray[np.float64]  # [R, T] NaN if they are not counted
    state: Any  # the learner's, as `storable` gives it


def write_checkpoint(path: Path, checkpoint: Checkpoint, study: str) -> None:
    """Store runs of the study with this identity."""
    meta = {"study": study, "lexjax": __version__, "rounds": checkpoint.rounds}
    arrays = {name: getattr(checkpoint, name) for name in ("runs", "values", "violations")}
    write_archive(path, _KIND, meta, arrays | _named(checkpoint.state))


def survey(path: Path, study: str, layouts: list[Any], group_of: NDArray[np.intp]) -> tuple[list[int], int]:
    """The runs in a checkpoint and their rounds. If it cannot be used, a warning and no runs."""
    try:
        with reporting_damage(path):
            meta, arrays = read_arrays(path)
            runs = arrays["runs"]
            found = {name: (array.shape[1:], array.dtype) for name, array in arrays.items() if name.startswith("state")}
            wanted = _named(jax.eval_shape(storable, layouts[group_of[runs[0]]]))
            if (meta["study"], found) == (study, {name: (leaf.shape, leaf.dtype) for name, leaf in wanted.items()}):
                return runs.tolist(), int(meta["rounds"])
        cause = f"{path} was saved by another study, or by a version of lexjax whose learner kept other arrays."
    except InputError as error:
        cause = str(error).removesuffix(" Restore it from a copy, or make it again.")
    warnings.warn(f"{cause} The runs in this checkpoint begin again.", stacklevel=1)
    return [], 0


def read_checkpoint(path: Path, runs: NDArray[np.int64], layout: Any) -> Checkpoint:
    """Some of the runs in a checkpoint that `survey` has passed. `layout` gives the shapes of one."""
    with reporting_damage(path):
        meta, arrays = read_arrays(path)
        rows = np.searchsorted(arrays["runs"], runs)
        state = jax.tree.unflatten(jax.tree.structure(layout), [arrays.pop(name)[rows] for name in _named(layout)])
        return Checkpoint(runs, int(meta["rounds"]), arrays["values"][rows], arrays["violations"][rows], state)


def read_arrays(path: Path) -> tuple[Meta, Arrays]:
    """All that a checkpoint holds, in today's format. Call it within `reporting_damage`."""
    meta, arrays = read_archive(path, _KIND)
    return meta, with_counts(arrays)


def storable(state: Any) -> Any:
    """A state whose arrays NumPy can store: random keys as their words, and numbers such as bfloat16 as their bits."""

    def plain(leaf: Any) -> Any:
        if _is_key(leaf):
            return jax.random.key_data(leaf)
        return leaf if leaf.dtype.kind in "biuf" else leaf[..., None].view(np.uint8)

    return jax.tree.map(plain, state)


def revived(state: Any, layout: Any) -> Any:
    """Undo `storable`."""

    def typed(leaf: Any, like: Any) -> Any:
        if _is_key(like):
            return jax.random.wrap_key_data(leaf, dtype=like.dtype)
        return leaf if leaf.dtype == like.dtype else leaf.view(like.dtype)[..., 0]

    return jax.tree.map(typed, state, layout)


def _is_key(leaf: Any) -> bool:
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _named(state: Any) -> dict[str, Any]:
    return {f"state{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(state)}

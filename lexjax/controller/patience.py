"""Patience: the mean number of steps that a controller earns before it heads for its task."""

import math
from numbers import Real
from typing import Any, Literal

import jax
import numpy as np

from lexjax._util.errors import InputError

Patience = float | Literal["auto"] | None

# The discount looks 1 / (1 - discount) steps ahead. A pursuit begins within those once in 31 runs, so it can cost
# about 3% of the range of returns at most.
_HORIZONS = 30


def check_patience(patience: Any) -> Any:
    """Give "auto", None for never, or a float. A traced number cannot be seen, and passes."""
    if patience is None or isinstance(patience, jax.core.Tracer) or (isinstance(patience, str) and patience == "auto"):
        return patience
    steps = patience.item() if isinstance(patience, np.ndarray | jax.Array) and patience.ndim == 0 else patience
    if isinstance(steps, bool) or not isinstance(steps, Real) or not float(steps) >= 1:
        raise InputError(
            f'`patience` is {patience!r}. Give a number of steps, 1 or more, such as 1000; "auto"; or None for never.'
        )
    return None if steps == math.inf else float(steps)


def automatic_patience(discount: Any) -> Any:
    """What "auto" starts from. The discount may be traced, or an array."""
    return _HORIZONS / (1 - discount)


def patience_steps(patience: Any, discount: Any) -> Any:
    """A patience argument as the number that a controller holds, which is inf for never."""
    patience = check_patience(patience)
    if patience is None:
        return math.inf
    return automatic_patience(discount) if isinstance(patience, str) else patience

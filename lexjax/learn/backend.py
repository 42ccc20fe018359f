"""How a run's loop is laid out on each back end."""

from collections.abc import Callable
from typing import Any

import jax


def one_run(loop: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(jax.custom_batching.sequential_vmap(loop))

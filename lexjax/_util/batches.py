"""`len(batch)` and `batch[index]`, for pytrees that `vmap` or stacking has given leading axes."""

from typing import Any, Self

import jax
import numpy as np


class Batched:
    """A pytree that is one thing, or a batch of them with leading axes on every leaf.

    A batch is indexed and iterated like an array of its shape. It has no `__iter__`, for which pandas and
    `isinstance(..., Iterable)` would take a single one for a list.
    """

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; () for a single one."""
        raise NotImplementedError

    def __len__(self) -> int:
        return self._axes()[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Self:
        shape = self._axes()
        parts = index if isinstance(index, tuple) else (index,)
        parts = tuple(np.asarray(part) if isinstance(part, list | range) else part for part in parts)
        traced = any(isinstance(part, jax.core.Tracer) for part in parts)
        if not traced:
            np.broadcast_to(False, shape)[parts]  # NumPy raises the IndexError, where JAX would clamp in silence.

        def take(leaf: Any) -> Any:
            if not np.ndim(leaf):  # `replace` may have set one number for the whole batch.
                return leaf
            own = (slice(None),) * (np.ndim(leaf) - len(shape))
            return (jax.numpy.asarray(leaf) if traced else leaf)[(*parts, *own)]

        return jax.tree.map(take, self)

    def _axes(self) -> tuple[int, ...]:
        if not self.batch_shape:
            raise TypeError(f"This is a single {type(self).__name__}, not a batch: it has no length and no members.")
        return self.batch_shape

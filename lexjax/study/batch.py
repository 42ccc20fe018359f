"""A batch of runs on the devices of this host."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax.controller import Controller
from lexjax.controller.patience import Patience
from lexjax.envs.sampler import TableSampler
from lexjax.learn.learner import Learner, advanced, controller_of
from lexjax.problem import Problem
from lexjax.study.checkpoints import revived, storable
from lexjax.study.devices import SPLIT, WHOLE, compiler_options, filled, on_devices, place
from lexjax.study.groups import Group


class Batch:
    """Runs of one group, filled up to `size`, which the devices divide. Equal sizes share their compiled programs."""

    def __init__(self, group: Group, runs: NDArray[np.int64], size: int, devices: list[Any], state: Any) -> None:
        self._count, self._patience = len(runs), group.patience
        learner = replace(group.learner, settings=None)
        self._form = _Form(learner, jax.tree.structure(group.problem), group.varies, tuple(devices))
        start, self._advance, self._extract = _programs(devices[0], isinstance(group.problem.env, TableSampler))
        seeds, leaves, settings = group.inputs(filled(runs, size))
        self._leaves = [place(leaf, devices, spec) for leaf, spec in zip(leaves, self._form.specs, strict=True)]
        if state is None:
            self._state = start(self._form, self._leaves, *place((seeds, settings), devices, SPLIT), group.points[-1])
        else:
            members = filled(np.arange(len(runs)), size)
            self._state = place(revived(jax.tree.map(lambda leaf: leaf[members], state), group.layout), devices, SPLIT)

    def compile(self) -> None:
        """Make both programs ready. The compiler mostly keeps to one core, so they are compiled side by side."""
        with ThreadPoolExecutor(1) as pool:
            training = pool.submit(self._advance.lower(self._form, self._leaves, self._state, np.int32(0)).compile)
            self.results()
            training.result()
        self.advance(0)

    def advance(self, rounds: int) -> None:
        """Train every run, and return when that is done."""
        self._state = jax.block_until_ready(self._advance(self._form, self._leaves, self._state, np.int32(rounds)))

    def state(self) -> Any:
        """The runs as they are now, on the host."""
        return self._fetch(storable(self._state))

    def results(self) -> tuple[Controller, NDArray[np.float64]]:
        """Their controllers, still padded and with no vocabulary, and their violations so far, or NaN."""
        controllers, violations = self._fetch(self._extract(self._form, self._leaves, self._state, self._patience))
        counts = np.full(self._count, -1.0) if violations is None else violations.astype(float)
        return controllers, np.where(counts < 0, np.nan, counts)

    def _fetch(self, tree: Any) -> Any:
        # A copy, since a view of a CPU device's buffer would stop the next call from reusing it.
        return jax.tree.map(lambda leaf: _gathered(leaf)[: self._count], tree)


class _Form(NamedTuple):
    """What a compiled program depends on, besides shapes. A problem is passed as its leaves."""

    learner: Learner  # without its settings
    structure: Any
    varies: tuple[bool, ...]  # which leaves have a batch axis
    devices: tuple[Any, ...]

    @property
    def specs(self) -> list[Any]:
        return [SPLIT if own else WHOLE for own in self.varies]

    def batched(self, function: Callable[..., Any], *own: bool) -> Callable[..., Any]:
        """Map a function of a problem over the batch. `own` marks the further arguments that have a batch axis."""

        def one(leaves: list[Any], *rest: Any) -> Any:
            return function(self.structure.unflatten(leaves), *rest)

        many = jax.vmap(one, ([0 if mark else None for mark in self.varies], *(0 if mark else None for mark in own)))
        return on_devices(many, self.devices, (self.specs, *(SPLIT if mark else WHOLE for mark in own)))


@cache
def _programs(device: Any, of_tables: bool) -> tuple[Any, ...]:
    """The three functions below, each under `jit` for devices such as this one."""
    jit = partial(jax.jit, compiler_options=compiler_options(device) if of_tables else None)
    return (
        jit(_start, static_argnames=("form", "steps")),
        jit(_advance, static_argnames="form", donate_argnames="state"),
        jit(_extract, static_argnames=("form", "patience")),
    )


def _start(form: _Form, leaves: list[Any], seeds: jax.Array, settings: Any, steps: int) -> Any:
    def start(problem: Problem, seed: jax.Array, settings: Any) -> Any:
        return form.learner.init(jax.random.key(seed), problem, settings, steps)

    return form.batched(start, True, True)(leaves, seeds, settings)


def _advance(form: _Form, leaves: list[Any], state: Any, rounds: jax.Array) -> Any:
    return form.batched(partial(advanced, form.learner), True, False)(leaves, state, rounds)


def _extract(form: _Form, leaves: list[Any], state: Any, patience: Patience) -> tuple[Controller, Any]:
    def extract(problem: Problem, state: Any) -> tuple[Controller, Any]:
        count = form.learner.violations
        return controller_of(form.learner, problem, state, patience), count and count(state)

    return form.batched(extract, True)(leaves, state)


def _gathered(array: jax.Array) -> NDArray[Any]:
    shards = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start or 0)
    return np.concatenate([shard.data for shard in shards])

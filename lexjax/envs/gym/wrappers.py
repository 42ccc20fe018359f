"""The wrappers around a Gymnasium environment."""

import copy
import hashlib
import inspect
import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from itertools import pairwise
from os import PathLike
from types import CellType, FunctionType
from typing import Any

import numpy as np

from lexjax._util.extras import require
from lexjax.envs.sampled.labelling import Reward, as_given, read_reward

# These leave the dynamics alone. A time limit is not part of them: the formulas speak of runs without end.
_HARMLESS = (
    *("Autoreset", "HumanRendering", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit"),
)
_DEEPEST = 8  # An argument may hold itself.


def describe(env: Any) -> str:
    """An environment's class, the arguments that it was made with and its wrappers, as far as they are plain data."""
    core = env.unwrapped
    given = {name: value for name, value in (core.spec.kwargs if core.spec else {}).items() if name != "render_mode"}
    kinds = [type(layer).__name__ for layer in (*_acting(env), core)]
    return json.dumps([kinds, sorted(given.items())], skipkeys=True, default=lambda value: type(value).__name__)


def settings(env: Any) -> dict[str, str]:
    """A digest of each argument of an environment and its wrappers, and of a published table.

    Where a class has not recorded an argument, the attribute of that name stands for it.
    """
    found, core = {}, env.unwrapped
    for depth, layer in enumerate([*_acting(env), core]):
        names = [name for name in inspect.signature(type(layer).__init__).parameters if name != "self"]
        given = {name: vars(layer)[key] for name in names for key in (f"_{name}", name) if key in vars(layer)}
        given |= vars(layer).get("_ezpickle_kwargs", {}) | vars(layer).get("_saved_kwargs", {})
        if layer is core:
            given |= (core.spec.kwargs if core.spec else {}) | {"P": getattr(core, "P", None)}
        for name in given.keys() - {"env", "render_mode"}:
            found[f"{depth} `{name}` of {type(layer).__name__}"] = _digest(given[name]).hex()
    return found


def _digest(value: Any, depth: int = 0) -> bytes:
    """Of plain data, its content. Of anything else, such as a function, only the name of its type."""
    if isinstance(value, np.generic):
        value = value.item()
    if is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name, None) for field in fields(value)}
    if isinstance(value, bool | int | float | str | bytes | range | Enum | PathLike | None):
        text = repr(float(value) if isinstance(value, int) and abs(value) < 2**53 else value).encode()
    elif hasattr(value, "__array__") and not (array := np.asarray(value)).dtype.hasobject:
        text = f"{array.dtype}{array.shape}".encode() + array.tobytes()
    elif isinstance(value, Mapping | set | frozenset) and depth < _DEEPEST:
        items = value.items() if isinstance(value, Mapping) else value
        text = b"".join(sorted(_digest(item, depth + 1) for item in items))
    elif isinstance(value, list | tuple) and depth < _DEEPEST:
        text = b"".join(_digest(item, depth + 1) for item in value)
    else:
        text = type(value).__name__.encode()
    return hashlib.blake2b(text, digest_size=8).digest()


def time_limit(env: Any) -> int | None:
    """The steps after which a `TimeLimit` wrapper ends an episode."""
    return env.get_wrapper_attr("_max_episode_steps") if env.has_wrapper_attr("_max_episode_steps") else None


@contextmanager
def without_time_limit(env: Any) -> Iterator[None]:
    """Lift `TimeLimit` for a while, unless the time is part of the observation. It has no public way to do that."""
    wrappers, layers = require("gymnasium", "gymnasium").wrappers, list(_wrappers(env))
    timed = any(isinstance(layer, wrappers.TimeAwareObservation) for layer in layers)
    limits = [(layer, layer._max_episode_steps) for layer in layers if isinstance(layer, wrappers.TimeLimit)]
    try:
        for layer, limit in limits:
            _ = layer.spec  # It is kept from its first use, which must not see the lifted limit.
            layer._max_episode_steps = limit if timed else math.inf
        yield
    finally:
        for layer, limit in limits:
            layer._max_episode_steps = limit


def quiet_copy(env: Any) -> Any:
    """A copy that draws and records nothing, and has no time limit. It shares the table `P`, which may be large."""
    table, originals = env.unwrapped.P, [*_wrappers(env), env.unwrapped]
    env = copy.deepcopy(env, {id(table): table})
    twins = dict(zip(map(id, originals), [*_wrappers(env), env.unwrapped], strict=True))
    layers = [*_acting(env), env.unwrapped]
    for layer in layers:
        for name, value in vars(layer).items():
            if isinstance(value, FunctionType):
                setattr(layer, name, _rebound(value, twins))
    for outer, inner in pairwise(layers):
        outer.env = inner
    if layers[-1].render_mode is not None:
        layers[-1].render_mode = None
    return layers[0]


def read_wrappers(env: Any) -> tuple[Callable[[Reward], Reward], list[str]]:
    """What the wrappers make of a reward, and the names of those that may change anything else."""
    rewarding = require("gymnasium", "gymnasium").RewardWrapper.step
    payers = [layer for layer in _acting(env) if type(layer).step is rewarding]

    def pay(reward: Reward) -> Reward:
        for payer in reversed(payers):
            reward = read_reward(payer.reward(as_given(reward)), f"The reward from {type(payer).__name__}")
        return reward

    plain = require("gymnasium", "gymnasium").Wrapper
    kinds: list[Any] = [type(layer) for layer in _acting(env)]
    return pay, [
        kind.__name__ for kind in kinds if kind.step not in (plain.step, rewarding) or kind.reset != plain.reset
    ]


def _rebound(function: FunctionType, twins: dict[int, Any]) -> FunctionType:
    """`deepcopy` shares functions, so `lambda reward: env.unwrapped.s` would go on reading the original."""

    def twin(value: Any) -> Any:
        return twins.get(id(value), value)

    names = {name: twin(value) for name, value in function.__globals__.items()}
    cells = list(function.__closure__ or ())
    for place, cell in enumerate(cells):
        with suppress(ValueError):  # A cell may be empty.
            cells[place] = CellType(twin(cell.cell_contents))
    defaults = tuple(map(twin, function.__defaults__ or ()))
    rebound = FunctionType(function.__code__, names, function.__name__, defaults, tuple(cells))
    rebound.__kwdefaults__ = function.__kwdefaults__
    return rebound


def _wrappers(env: Any) -> Iterator[Any]:
    kind = require("gymnasium", "gymnasium").Wrapper
    while isinstance(env, kind):
        yield env
        env = env.env


def _acting(env: Any) -> list[Any]:
    """The wrappers that are not known to be harmless, from the outside in."""
    return [
        layer
        for layer in _wrappers(env)
        if not (type(layer).__name__ in _HARMLESS and type(layer).__module__.startswith("gymnasium."))
    ]

"""The wrappers around a Gymnasium environment."""

import copy
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from types import CellType, FunctionType
from typing import Any

from lexjax._util.extras import require

# These leave the dynamics alone. A time limit is not part of them: the formulas speak of runs without end.
_HARMLESS = (
    *("Autoreset", "HumanRendering", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit"),
)


def describe(env: Any) -> str:
    """An environment's class, the arguments that it was made with and its wrappers, as far as they are plain data."""
    core = env.unwrapped
    given = {name: value for name, value in (core.spec.kwargs if core.spec else {}).items() if name != "render_mode"}
    kinds = [type(layer).__name__ for layer in (*_acting(env), core)]
    return json.dumps([kinds, sorted(given.items())], skipkeys=True, default=lambda value: type(value).__name__)


@contextmanager
def without_time_limit(env: Any) -> Iterator[None]:
    """Lift `TimeLimit` for a while, unless the time is part of the observation. It has no public way to do that."""
    wrappers, layers = require("gymnasium", "gymnasium").wrappers, list(_wrappers(env))
    timed = any(isinstance(layer, wrappers.TimeAwareObservation) for layer in layers)
    limits = [(layer, layer._max_episode_steps) for layer in layers if isinstance(layer, wrappers.TimeLimit)]
    try:
        for layer, limit in limits:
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


def read_wrappers(env: Any) -> tuple[Callable[[float], float], list[str]]:
    """What the wrappers make of a reward, and the names of those that may change anything else."""
    rewarding = require("gymnasium", "gymnasium").RewardWrapper.step
    payers = [layer for layer in _acting(env) if type(layer).step is rewarding]

    def pay(reward: float) -> float:
        for payer in reversed(payers):
            reward = float(payer.reward(reward))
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

"""Telling users what is wrong with a simulator."""

import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax._util.keys import threefry
from lexjax.envs.simulator import Simulator, as_vector, state_and_reward
from lexjax.envs.tables.build import MAX_REWARD, check_size
from lexjax.envs.tables.fields import is_whole, wrong

_RUNS, _STEPS = 32, 128
_TWINS, _DRAWS = 32, 256  # pairs of states that are compared, and samples of each
_SIGNATURES = {
    "reset": "(key, params) -> state",
    "step": "(key, state, action, params) -> (state, reward)",
    "index": "(state, params) -> int",
    "labels": "(state, params) -> {name: bool}",
}


def check_simulator(simulator: Simulator) -> None:
    """Raise an `InputError` that says what is wrong with a simulator, if anything is found.

    It traces the four functions, then looks at 32 random runs of 128 steps, so it can miss a fault in a rare state.
    `index` may bin the continuous parts of a state. Any other part that matters, it must tell.

    It finds code that cannot be traced, shapes or types that change, randomness that is not drawn from the key, an
    index out of range, and state that the index hides. `train` cannot raise, and clips an index that is out of range;
    `assess` and `sweep` refuse one that they meet.
    """
    available = check_structure(simulator)
    _check_purity(simulator)
    states, indices, labels, rewards = wander(simulator, available)
    check_samples(simulator, indices, rewards)
    _, firsts, which = np.unique(indices, return_index=True, return_inverse=True)
    # Each visit's twin is the first with the same index, in all but what is continuous: bins are known to hide that.
    twins = jax.tree.map(lambda leaf: leaf if _is_continuous(leaf) else leaf[firsts[which]], states)
    look = jax.vmap(lambda twin: (simulator.index(twin, simulator.params), simulator.labels(twin, simulator.params)))
    their_indices, their_labels = jax.device_get(jax.jit(look)(twins))
    alike = their_indices == indices
    for name, holds in labels.items():
        if (split := indices[alike & (holds != their_labels[name])]).size:
            raise InputError(
                f"Label {name!r} holds in some states with index {split[0]} and not in others. "
                "Let `index` tell them apart: the learner sees nothing else of a state."
            )
    if simulator.shown is None:  # Bins of an observation may hide anything.
        _check_twins(simulator, available, *jax.tree.map(lambda leaf: leaf[alike], (states, indices, twins)))


def check_structure(simulator: Simulator) -> NDArray[np.bool_]:
    """Check all that tracing can show, and return the `[S, A]` available actions."""
    if not isinstance(simulator, Simulator):
        raise wrong(simulator, "The simulator", "a lexjax.Simulator")
    for name in ("num_states", "num_actions"):
        if not is_whole(size := getattr(simulator, name)) or size < 1:
            raise wrong(size, f"`{name}`", "a positive Python integer")
    shape = (simulator.num_states, simulator.num_actions)
    check_size(*shape)
    available = np.ones(shape, bool) if simulator.available is None else np.asarray(simulator.available, bool)
    if available.shape != shape:
        raise InputError(f"`available` has shape {available.shape}. Give [num_states, num_actions], {shape}.")
    if (stuck := np.flatnonzero(~available.any(axis=1))).size:
        raise InputError(f"`available` leaves index {stuck[0]} with no action. Give it one that stays where it is.")
    for leaf in jax.tree.leaves(simulator.params):
        if not isinstance(leaf, int | float | np.ndarray | np.generic | jax.Array):
            raise wrong(leaf, "A leaf of `params`", "only numbers and arrays, and close over anything else")

    key = jax.random.key(0)
    state = _trace(simulator, "reset", key)
    if any(jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key) for leaf in jax.tree.leaves(state)):
        raise InputError("The state holds a random key. Draw from the key that `step` is given instead.")
    stepped, reward = state_and_reward(_trace(simulator, "step", key, state, jnp.int32(0)))
    check_alike(state, stepped)
    _check_reward(reward)
    _check_scalar(_trace(simulator, "index", state), "The result of `index`", "iu", "integer")
    labels = _trace(simulator, "labels", state)
    if not isinstance(labels, Mapping) or not all(isinstance(name, str) for name in labels):
        raise InputError(f"`labels` gives {_describe(labels)}. Return a dict from names to booleans.")
    for name, holds in labels.items():
        _check_scalar(holds, f"Label {name!r}", "b", "boolean")
    return available


def check_alike(first: Any, stepped: Any) -> None:
    """Refuse a state from `step` that differs in form from that of `reset`."""
    before, after = _describe(first), _describe(stepped)
    if len({jax.tree.structure(first), jax.tree.structure(stepped)}) > 1 or before != after:
        raise InputError(f"`reset` gives the state {before}, but `step` gives {after}. Use the same shapes and types.")


def check_samples(simulator: Simulator, indices: NDArray[Any], rewards: NDArray[Any]) -> None:
    """Refuse indices and rewards that a simulator must never give."""
    check_indices(simulator, indices)
    if (wild := rewards[~(np.abs(rewards) <= MAX_REWARD)]).size:
        raise InputError(f"`step` gave the reward {wild[0]}. Give a finite number within ±{MAX_REWARD:g}.")


def check_indices(simulator: Simulator, indices: NDArray[Any]) -> None:
    """Refuse an index that is out of range."""
    if (outside := indices[(indices < 0) | (indices >= simulator.num_states)]).size:
        raise InputError(
            f"`index` gave {outside[0]}, outside 0 to {simulator.num_states - 1}. Correct it, or raise `num_states`."
        )


def _trace(simulator: Simulator, name: str, *arguments: Any) -> Any:
    try:
        return jax.eval_shape(lambda *given: getattr(simulator, name)(*given), *arguments, simulator.params)
    except Exception as error:  # It is the user's code, so the traceback is kept.
        traced = isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
        hint = " Its arguments are traced: use jnp.where for `if`, and jnp for lists, int and NumPy." if traced else ""
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"
        raise InputError(f"`{name}` failed under jit, as {_SIGNATURES[name]}. {cause}.{hint}") from error


def _describe(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: f"{jnp.result_type(leaf)}{list(np.shape(leaf))}", tree)


def _check_reward(reward: Any) -> None:
    if isinstance(reward, Mapping) and reward and all(isinstance(name, str) for name in reward):
        for name, paid in reward.items():
            _check_scalar(paid, f"The reward {name!r} from `step`", "biuf", "number")
    elif not (getattr(reward, "ndim", 0) == 1 and reward.size > 1 and reward.dtype.kind in "biuf"):
        _check_scalar(reward, "The reward from `step`", "biuf", "number")


def _check_scalar(value: Any, place: str, kinds: str, wanted: str) -> None:
    if getattr(value, "shape", None) != () or value.dtype.kind not in kinds:
        raise InputError(f"{place} is {_describe(value)}. Give one {wanted}, of shape [].")


def _check_purity(simulator: Simulator) -> None:
    """Randomness from NumPy, or a counter, is frozen at tracing. So two traces differ."""
    key, params = jax.random.key(0), simulator.params
    state = jax.eval_shape(simulator.reset, key, params)

    def trace(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, list[bytes]]:
        traced = jax.make_jaxpr(lambda *given: function(*given))(*arguments)
        numbers = [value for value in traced.consts if not jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)]
        return re.sub(r"0x[0-9a-f]+", "", str(traced)), [np.asarray(value).tobytes() for value in numbers]

    for name, arguments in (("reset", (key, params)), ("step", (key, state, jnp.int32(0), params))):
        first = trace(getattr(simulator, name), arguments)
        if any(trace(getattr(simulator, name), arguments) != first for _ in range(8)):
            raise InputError(f"`{name}` differs from call to call. Draw from `key` with jax.random, and keep no state.")


def wander(simulator: Simulator, available: NDArray[np.bool_]) -> tuple[Any, Any, Any, Any]:
    """The states, indices, labels and rewards of random runs, end to end."""

    def run(keys: jax.Array, draws: jax.Array, params: Any, allowed: jax.Array) -> Any:
        def advance(state: Any, chance: tuple[jax.Array, jax.Array]) -> tuple[Any, Any]:
            index = simulator.index(state, params)
            ranks = jnp.cumsum(allowed[index])
            action = jnp.argmax(ranks > chance[1] % ranks[-1]).astype(jnp.int32)
            moved, reward = simulator.step(chance[0], state, action, params)
            return moved, (state, index, simulator.labels(state, params), as_vector(reward, float))

        return jax.lax.scan(advance, simulator.reset(keys[0], params), (keys[1:], draws))[1]

    random = np.random.default_rng(0)
    keys, draws = _keys(random, _RUNS, _STEPS + 1), random.integers(2**31, size=(_RUNS, _STEPS), dtype=np.int32)
    runs = jax.jit(jax.vmap(run, (0, 0, None, None)))(keys, draws, simulator.params, available)
    return jax.tree.map(lambda leaf: np.asarray(leaf).reshape(_RUNS * _STEPS, *leaf.shape[2:]), runs)


def _is_continuous(values: NDArray[Any]) -> bool:
    return bool(jnp.issubdtype(values.dtype, jnp.inexact) and (values != np.round(values)).any())


def _check_twins(
    simulator: Simulator, available: NDArray[np.bool_], states: Any, indices: NDArray[Any], twins: Any
) -> None:
    """Different states with one index must lead to the same indices and rewards, up to sampling noise."""
    differs = np.zeros(len(indices), bool)
    for leaf, twin in zip(jax.tree.leaves(states), jax.tree.leaves(twins), strict=True):
        differs |= (leaf != twin).reshape(len(indices), -1).any(axis=1)
    if not differs.any():
        return
    random = np.random.default_rng(0)
    visits = random.choice(np.flatnonzero(differs), _TWINS)
    actions = np.array([random.choice(np.flatnonzero(available[index])) for index in indices[visits]], np.int32)

    def outcome(key: jax.Array, state: Any, action: jax.Array) -> tuple[Any, Any]:
        moved, reward = simulator.step(key, state, action, simulator.params)
        return simulator.index(moved, simulator.params), jnp.atleast_1d(as_vector(reward))

    sample = jax.jit(jax.vmap(jax.vmap(outcome, (0, None, None)), (None, 0, 0)))
    keys = _keys(random, _DRAWS)
    (ours, our_pay), (theirs, their_pay) = (
        jax.device_get(sample(keys, jax.tree.map(operator.itemgetter(visits), chosen), actions))
        for chosen in (states, twins)
    )
    for pair, visit in enumerate(visits):
        samples = list(zip(our_pay[pair].T, their_pay[pair].T, strict=True))
        samples += [(ours[pair] == index, theirs[pair] == index) for index in np.union1d(ours[pair], theirs[pair])]
        for one, other in samples:
            noise = 6 * np.sqrt((one.var() + other.var()) / _DRAWS) + 1e-5 * np.abs(one.mean())
            if abs(one.mean() - other.mean()) > noise:
                raise InputError(
                    f"Two states with index {indices[visit]} behave differently under action {actions[pair]}. "
                    "Let `index` hold all that the next state and the reward depend on, such as an ending or a clock."
                )


def _keys(random: np.random.Generator, *shape: int) -> jax.Array:
    """Keys drawn on the host: compiling `jax.random.split` would take as long as the rest of the check."""
    words = random.integers(2**32, size=(*shape, 2), dtype=np.uint32)
    return threefry(words)

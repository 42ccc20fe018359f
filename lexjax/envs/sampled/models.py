"""Tables and simulators as generative models, which can be put back into a state that they have shown."""

import hashlib
from collections.abc import Iterator
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lexjax._util.archive import Arrays
from lexjax._util.keys import threefry
from lexjax.envs.conformance import check_samples, check_structure
from lexjax.envs.mdp import MDP
from lexjax.envs.sampled.tally import Tally
from lexjax.envs.simulator import Simulator, as_vector
from lexjax.envs.tables.observed import Naming, Observed

Numbers = NDArray[np.int64]
Bits = NDArray[np.uint64]  # all the randomness of each step

_BATCH = 2**10  # A simulator is compiled for this many steps.
_EXAMPLES = 2  # of each of a simulator's states. Many would be replaced too seldom for small steps to add up.


class TableModel:
    """An MDP, used only to draw samples from."""

    hides_state = False

    def __init__(self, mdp: MDP) -> None:
        self._mdp, self._available = mdp, mdp.available
        self._ends, self._start_ends = np.cumsum(mdp.probabilities, axis=-1), np.cumsum(mdp.start)
        self._numbers = np.full(mdp.num_states, -1)  # each state's number in the tally
        self._states = np.zeros(mdp.num_states, np.int64)  # and back
        shown = {int(observation): state for state, observation in reversed(list(enumerate(mdp.observations)))}
        names = mdp.names
        actions = (lambda seen: names.actions[shown[seen] if len(names.actions) > 1 else 0]) if names.actions else None
        naming = Naming(names.labels, lambda seen: names.state(shown[seen]), actions, names.spaces, names.mismatch)
        absent = tuple(compress(names.labels, np.ravel(~mdp.labels.any(axis=0))))
        naming = naming._replace(rewards=names.rewards, reward_chosen=names.reward_chosen, absent=absent)
        self.tally = Tally(naming, mdp.num_actions)
        self.source = _digest(mdp.successors, mdp.probabilities, mdp.rewards, mdp.start)
        self.rules = _digest(mdp.labels)

    def reset(self, bits: Bits) -> Numbers:
        """Draw start states."""
        return self._meet(np.searchsorted(self._start_ends, _uniform(bits) * self._start_ends[-1], side="right"))

    def step(self, bits: Bits, numbers: Numbers, actions: Numbers) -> tuple[Numbers, NDArray[np.float64]]:
        """Draw a successor and a reward for each pair."""
        states = self._states[numbers]
        draws = _uniform(bits) * self._ends[states, actions, -1]
        outcomes = sum(draws >= self._ends[states, actions, k] for k in range(self._ends.shape[-1] - 1))
        mdp, at = self._mdp, (states, actions, outcomes)
        paid = mdp.rewards[at]
        if mdp.named_rewards is not None and self.tally.naming.rewards:
            paid = np.column_stack([paid, mdp.named_rewards[at]])
        return self._meet(mdp.successors[at]), paid

    def arrays(self) -> Arrays:
        """How the table's states and the tally's correspond."""
        return {"numbers": self._numbers, "origins": self._states}

    def restore(self, arrays: Arrays) -> None:
        """Undo `arrays`."""
        self._numbers[:], self._states[:] = arrays["numbers"], arrays["origins"]
        if arrays["rewards"].ndim == 1 and len(arrays["rewards"]):  # Samples from before format 3 have one reward.
            self.tally.naming = self.tally.naming._replace(rewards=())

    def _meet(self, states: NDArray[Any]) -> Numbers:
        mdp = self._mdp
        for state in np.unique(states[self._numbers[states] < 0]):
            seen = Observed(int(mdp.observations[state]), bool(mdp.terminal[state]), tuple(mdp.labels[state].tolist()))
            self._numbers[state] = self.tally.number(seen, self._available[state])
            self._states[self._numbers[state]] = state
        return self._numbers[states]


class SimulatorModel:
    """A JAX simulator, with recent examples of each state kept to go back to."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._available = simulator, check_structure(simulator)
        names = simulator.label_names
        spaces, self._observations = simulator.spaces, simulator.observations
        naming = Naming(names, spaces.name if spaces else str, spaces=spaces, rewards=simulator.reward_names)
        self.tally = Tally(naming, simulator.num_actions)
        self.source = _digest(simulator.num_states, simulator.params)
        self.rules = _digest(simulator.shown and simulator.shown.labels)
        self.hides_state = False  # Two different examples of one state have been seen.
        state = jax.eval_shape(simulator.reset, jax.random.key(0), simulator.params)
        leaves, self._structure = jax.tree.flatten(state)
        self._examples = [np.zeros((0, _EXAMPLES, *leaf.shape), leaf.dtype) for leaf in leaves]  # by tally number

        def look(state: Any, reward: Any, params: Any) -> tuple[Any, ...]:
            holds = simulator.labels(state, params)
            seen = [simulator.index(state, params), *(holds[name] for name in names)]
            return state, jnp.stack([jnp.asarray(part, jnp.int32) for part in seen]), as_vector(reward, float)

        def reset(bits: jax.Array, params: Any) -> tuple[Any, ...]:
            return look(simulator.reset(threefry(bits), params), 0.0, params)

        def step(bits: jax.Array, state: Any, action: jax.Array, params: Any) -> tuple[Any, ...]:
            return look(*simulator.step(threefry(bits), state, action, params), params)

        self._reset, self._step = jax.jit(jax.vmap(reset, (0, None))), jax.jit(jax.vmap(step, (0, 0, 0, None)))

    def reset(self, bits: Bits) -> Numbers:
        """Draw start states."""
        params = self._simulator.params
        return np.concatenate(
            [self._meet(self._reset(words, params), words, count)[0] for count, words in _batches(bits)]
        )

    def step(self, bits: Bits, numbers: Numbers, actions: Numbers) -> tuple[Numbers, NDArray[np.float64]]:
        """Draw a successor and a reward for each pair."""
        results = []
        for count, words, sources, moves in _batches(bits, numbers, actions.astype(np.int32)):
            leaves = [kept[sources, words[:, 0] % _EXAMPLES] for kept in self._examples]
            states = jax.tree.unflatten(self._structure, leaves)
            results.append(self._meet(self._step(words, states, moves, self._simulator.params), words, count))
        successors, rewards = map(np.concatenate, zip(*results, strict=True))
        return successors, rewards

    def arrays(self) -> Arrays:
        """The examples."""
        kept = {f"examples.{leaf}": kept[: len(self.tally.states)] for leaf, kept in enumerate(self._examples)}
        return kept | {"hides_state": np.array(self.hides_state)}

    def restore(self, arrays: Arrays) -> None:
        """Undo `arrays`."""
        self.hides_state = bool(arrays["hides_state"])
        self._examples = [
            arrays[f"examples.{leaf}"].reshape(len(self.tally.states), *like.shape[1:]).astype(like.dtype)
            for leaf, like in enumerate(self._examples)
        ]

    def _meet(self, batch: Any, words: NDArray[np.uint32], count: int) -> tuple[Numbers, NDArray[np.float64]]:
        states, seen, rewards = jax.tree.map(lambda leaf: np.asarray(leaf)[:count], batch)
        check_samples(self._simulator, seen[:, 0], rewards)
        rows = np.ascontiguousarray(seen).view(f"V{seen[0].nbytes}").ravel()
        _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
        before = len(self.tally.states)
        numbers = np.array([self._number(index, holds) for index, *holds in seen[firsts].tolist()])
        new, reached = numbers >= before, numbers[which]
        # Tries that share their bits compete for one slot, and the order must not let one action always win.
        order = np.random.default_rng(words[0]).permutation(count)
        for position, leaf in enumerate(jax.tree.leaves(states)):
            kept = self._examples[position]
            if len(kept) < len(self.tally.states):
                kept = self._examples[position] = np.resize(kept, (2 * len(self.tally.states), *kept.shape[1:]))
            kept[numbers[new]] = leaf[firsts[new], None]
            self.hides_state = self.hides_state or not np.array_equal(kept[reached, 0], leaf)
            kept[reached[order], words[order, 1] % _EXAMPLES] = leaf[order]
        return reached, rewards

    def _number(self, index: int, holds: list[int]) -> int:
        shown = self._simulator.shown
        ended = bool(self._observations[index] < 0)
        observation = index % shown.spaces.size if shown else index
        return self.tally.number(Observed(observation, ended, tuple(map(bool, holds))), self._available[index])


def _batches(bits: Bits, *columns: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """Pieces of the compiled length: how many of their steps are real, the bits as pairs of words, and the columns."""
    for done in range(0, len(bits), _BATCH):
        words, *others = (np.resize(column[done : done + _BATCH], _BATCH) for column in (bits, *columns))
        yield min(_BATCH, len(bits) - done), words.view(np.uint32).reshape(-1, 2), *others


def _uniform(bits: Bits) -> NDArray[np.float64]:
    return (bits >> 11) * 2.0**-53


def _digest(*tree: Any) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for leaf in jax.tree.leaves(tree):
        digest.update(np.asarray(leaf, np.float32).tobytes())
    return digest.hexdigest()

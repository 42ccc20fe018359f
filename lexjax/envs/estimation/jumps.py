"""Exploring an environment that can be put back into any state that it has shown."""

import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lexjax.envs.conformance import check_samples, check_structure
from lexjax.envs.estimation.tally import RESERVE_SHARE, RESET_SHARE, Tally
from lexjax.envs.mdp import MDP
from lexjax.envs.observed import Naming, Observed
from lexjax.envs.simulator import Simulator

Numbers = NDArray[np.int64]

_ROUND = 2**16  # the most steps that are held at once
_BATCH = 2**10  # A simulator is compiled for this many steps.


def explore_by_jumps(box: "TableBox | SimulatorBox", steps: int) -> Tally:
    """Spend a budget on whatever has been tried least. Resets count as steps."""
    tally, resets = box.tally, max(1, steps // RESET_SHARE)
    for done in range(0, resets, _ROUND):
        tally.add_starts(box.reset(min(_ROUND, resets - done)))
    left = steps - resets
    while left and (tally.tries >= 0).any():
        pairs = np.flatnonzero(tally.tries >= 0)
        tries = tally.tries.ravel()[pairs]
        least = int(tries.min())
        budget = min(_ROUND, left - (steps // RESERVE_SHARE if least else 0))
        if budget <= 0:
            break
        # Raise the least tried to a common level: at most double, so that a new state's successors get their turn.
        level = least + max(1, min(least, budget // np.count_nonzero(tries < 2 * least + 1)))
        states, actions = np.divmod(np.repeat(pairs, np.maximum(level - tries, 0))[:budget], tally.num_actions)
        tally.add_steps(states, actions, *box.step(states, actions))
        left -= len(states)
    return tally


class TableBox:
    """An MDP, used only to draw samples from."""

    def __init__(self, mdp: MDP, seed: int) -> None:
        self._mdp, self._random, self._available = mdp, np.random.default_rng(seed), mdp.available
        self._ends = np.cumsum(mdp.probabilities, axis=-1)
        self._numbers = np.full(mdp.num_states, -1)  # each state's number in the tally
        self._states = np.zeros(mdp.num_states, np.int64)  # and back
        shown = {int(observation): state for state, observation in reversed(list(enumerate(mdp.observations)))}
        names = mdp.names
        actions = (lambda seen: names.actions[shown[seen] if len(names.actions) > 1 else 0]) if names.actions else None
        self.tally = Tally(Naming(names.labels, lambda seen: names.state(shown[seen]), actions), mdp.num_actions)

    def reset(self, count: int) -> Numbers:
        """Draw start states."""
        return self._meet(self._random.choice(self._mdp.num_states, count, p=self._mdp.start))

    def step(self, numbers: Numbers, actions: Numbers) -> tuple[Numbers, NDArray[np.float64]]:
        """Draw a successor and a reward for each pair."""
        states = self._states[numbers]
        draws = self._random.random(len(states)) * self._ends[states, actions, -1]
        outcomes = sum(draws >= self._ends[states, actions, k] for k in range(self._ends.shape[-1] - 1))
        return self._meet(self._mdp.successors[states, actions, outcomes]), self._mdp.rewards[states, actions, outcomes]

    def _meet(self, states: NDArray[Any]) -> Numbers:
        mdp = self._mdp
        for state in np.unique(states[self._numbers[states] < 0]):
            seen = Observed(int(mdp.observations[state]), bool(mdp.terminal[state]), tuple(mdp.labels[state].tolist()))
            self._numbers[state] = self.tally.number(seen, self._available[state])
            self._states[self._numbers[state]] = state
        return self._numbers[states]


class SimulatorBox:
    """A JAX simulator, with the latest example of each state kept to jump back to."""

    def __init__(self, simulator: Simulator, seed: int) -> None:
        self._simulator, self._available = simulator, check_structure(simulator)
        self._random, names = np.random.default_rng(seed), simulator.label_names
        self.tally = Tally(Naming(names), simulator.num_actions)
        state = jax.eval_shape(simulator.reset, jax.random.key(0), simulator.params)
        self._examples = jax.tree.map(lambda leaf: np.zeros((1, *leaf.shape), leaf.dtype), state)  # by tally number

        def look(state: Any, reward: Any, params: Any) -> tuple[Any, ...]:
            holds = simulator.labels(state, params)
            seen = [simulator.index(state, params), *(holds[name] for name in names)]
            return state, jnp.stack([jnp.asarray(part, jnp.int32) for part in seen]), jnp.asarray(reward, float)

        def reset(bits: jax.Array, params: Any) -> tuple[Any, ...]:
            return look(simulator.reset(_key(bits), params), 0.0, params)

        def step(bits: jax.Array, state: Any, action: jax.Array, params: Any) -> tuple[Any, ...]:
            return look(*simulator.step(_key(bits), state, action, params), params)

        self._reset, self._step = jax.jit(jax.vmap(reset, (0, None))), jax.jit(jax.vmap(step, (0, 0, 0, None)))

    def reset(self, count: int) -> Numbers:
        """Draw start states."""
        sizes = [min(_BATCH, count - done) for done in range(0, count, _BATCH)]
        return np.concatenate([self._meet(self._reset(self._bits(), self._simulator.params), n)[0] for n in sizes])

    def step(self, numbers: Numbers, actions: Numbers) -> tuple[Numbers, NDArray[np.float64]]:
        """Draw a successor and a reward for each pair."""
        results = []
        for done in range(0, len(numbers), _BATCH):
            sources, moves = (np.resize(column[done : done + _BATCH], _BATCH) for column in (numbers, actions))
            states = jax.tree.map(operator.itemgetter(sources), self._examples)
            batch = self._step(self._bits(), states, moves.astype(np.int32), self._simulator.params)
            results.append(self._meet(batch, min(_BATCH, len(numbers) - done)))
        successors, rewards = map(np.concatenate, zip(*results, strict=True))
        return successors, rewards

    def _bits(self) -> NDArray[np.uint32]:
        return self._random.integers(2**32, size=(_BATCH, 2), dtype=np.uint32)

    def _meet(self, batch: Any, count: int) -> tuple[Numbers, NDArray[np.float64]]:
        states, seen, rewards = jax.tree.map(lambda leaf: np.asarray(leaf)[:count], batch)
        check_samples(self._simulator, seen[:, 0], rewards)
        rows = np.ascontiguousarray(seen).view(f"V{seen[0].nbytes}").ravel()
        _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
        numbers = np.array(
            [
                self.tally.number(Observed(index, False, tuple(map(bool, holds))), self._available[index])
                for index, *holds in seen[firsts].tolist()
            ]
        )

        def keep(examples: NDArray[Any], leaf: NDArray[Any]) -> NDArray[Any]:
            if len(examples) < len(self.tally.states):
                examples = np.resize(examples, (2 * len(self.tally.states), *leaf.shape[1:]))
            examples[numbers] = leaf[firsts]
            return examples

        self._examples = jax.tree.map(keep, self._examples, states)
        return numbers[which], rewards


def _key(bits: jax.Array) -> jax.Array:
    return jax.random.wrap_key_data(bits, impl="threefry2x32")

"""All that the learner sees of an environment: sampled steps, behind one interface for tables and simulators.

Randomness comes in as `bits`, two uniform uint32 words, which cost far less than a key a step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lexjax._util.keys import threefry
from lexjax.envs.mdp import MDP
from lexjax.envs.simulator import Simulator, as_vector, state_and_reward

Bits = tuple[jax.Array, jax.Array]

NEVER = 2**32 - 1  # No word exceeds this threshold.
_MOST_COMPARED = 4


def lookup(table: Any, *index: Any) -> jax.Array:
    """`table[index]`, with no check that the index is in range."""
    if not hasattr(table, "dtype"):  # It stands in for an array, and does its own indexing.
        return table[index]
    return jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class TableSampler:
    """Draws steps from an MDP. Its states are their own indices. Axes as in `MDP`; I start states, W ranked rewards."""

    successors: Any  # int32 [S, A, K]
    thresholds: Any  # uint32 [S, A, K] a word picks the first successor whose threshold it does not exceed
    rewards: Any  # float32 [S, A, K] the first in rank
    starts: Any  # int32 [I]
    start_thresholds: Any  # uint32 [I]
    available: Any  # bool [S, A]
    letters: Any  # int32 [S]
    observations: Any  # int32 [S] -1 in terminal states, where a controller is never asked
    later_rewards: Any = None  # float32 [S, A, K, W - 1] if there are several

    @property
    def num_rewards(self) -> int:
        """W. A problem that ranks no reward has one of zeros."""
        return 1 if self.later_rewards is None else 1 + self.later_rewards.shape[-1]

    @property
    def ranked_rewards(self) -> Any:
        """float32 [S, A, K, W]."""
        first = self.rewards[..., None]
        arrays = np if isinstance(first, np.ndarray) else jnp
        return first if self.later_rewards is None else arrays.concatenate((first, self.later_rewards), axis=-1)

    @property
    def shape(self) -> tuple[int, int]:
        """(S, A)."""
        return self.available.shape[-2:]

    def reset(self, bits: Bits) -> jax.Array:
        """Draw a start state."""
        return lookup(self.starts, _outcome(bits[0], self.start_thresholds))

    def step(self, bits: Bits, state: jax.Array, action: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Draw a successor, and give it with the reward."""
        outcome = _outcome(bits[0], self.thresholds, state, action)
        return lookup(self.successors, state, action, outcome), lookup(self.rewards, state, action, outcome)

    def step_ranked(self, bits: Bits, state: jax.Array, action: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The same step, with all the rewards [W]."""
        place = state, action, _outcome(bits[0], self.thresholds, state, action)
        later = [] if self.later_rewards is None else [lookup(self.later_rewards, *place)]
        return lookup(self.successors, *place), jnp.concatenate([lookup(self.rewards, *place)[..., None], *later], -1)

    def index(self, state: jax.Array) -> jax.Array:
        """The state's row in the tables."""
        return state

    def letter(self, state: jax.Array) -> jax.Array:
        """The state's labels, as a column of the automata."""
        return lookup(self.letters, state)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SimulatorSampler:
    """Draws steps from a user's simulator. Bit i of a letter says whether `labels[i]` holds."""

    simulator: Simulator
    labels: tuple[str, ...] = field(metadata={"static": True})
    ranked: tuple[int, ...] = field(default=(0,), metadata={"static": True})  # where each reward stands among its own

    @property
    def num_rewards(self) -> int:
        """W. A problem that ranks no reward has one of zeros."""
        return max(len(self.ranked), 1)

    @property
    def shape(self) -> tuple[int, int]:
        """(S, A)."""
        return self.simulator.num_states, self.simulator.num_actions

    @property
    def available(self) -> jax.Array:
        """[S, A] the actions of each index."""
        given = self.simulator.available
        return jnp.ones(self.shape, bool) if given is None else jnp.asarray(given, bool)

    @property
    def letters(self) -> jax.Array:
        """[S] all -1 if an index alone does not tell its labels."""
        return jnp.asarray(self.simulator.letters(self.labels))

    @property
    def observations(self) -> jax.Array:
        """[S] what a controller is shown at each index."""
        return jnp.asarray(self.simulator.observations)

    def reset(self, bits: Bits) -> Any:
        """Draw a start state."""
        return self.simulator.reset(threefry(jnp.stack(bits)), self.simulator.params)

    def step(self, bits: Bits, state: Any, action: jax.Array) -> tuple[Any, jax.Array]:
        """Draw a successor, and give it with the reward."""
        state, rewards = self.step_ranked(bits, state, action)
        return state, rewards[0]

    def step_ranked(self, bits: Bits, state: Any, action: jax.Array) -> tuple[Any, jax.Array]:
        """The same step, with all the rewards [W]."""
        state, reward = state_and_reward(
            self.simulator.step(threefry(jnp.stack(bits)), state, action, self.simulator.params)
        )
        paid = jnp.atleast_1d(as_vector(reward))
        return state, jnp.stack([paid[position] for position in self.ranked] or [jnp.float32(0)])

    def index(self, state: Any) -> jax.Array:
        """The state's row in the tables. It is clipped, or a faulty simulator would write into other runs' tables."""
        return jnp.clip(self.unclipped_index(state), 0, self.simulator.num_states - 1)

    def unclipped_index(self, state: Any) -> jax.Array:
        """The index as the simulator gives it."""
        return jnp.asarray(self.simulator.index(state, self.simulator.params), jnp.int32)

    def letter(self, state: Any) -> jax.Array:
        """The state's labels, as a column of the automata."""
        holds = self.simulator.labels(state, self.simulator.params)
        return sum((jnp.where(holds[name], 1 << bit, 0) for bit, name in enumerate(self.labels)), jnp.int32(0))


Sampler = TableSampler | SimulatorSampler


def sample_table(mdp: MDP, letters: NDArray[np.int32], paid: Sequence[NDArray[np.float64]] = ()) -> TableSampler:
    """The sampler of an MDP whose states show the given letters. It pays its own reward, or those `paid` [S, A, K]."""
    # Outcomes that cannot happen go last, where no word reaches them.
    order = np.argsort(mdp.probabilities == 0, axis=-1, kind="stable")
    tables = [mdp.successors, mdp.probabilities, *(paid or [mdp.rewards])]
    successors, probabilities, rewards, *later = (np.take_along_axis(np.asarray(own), order, axis=-1) for own in tables)
    starts = np.flatnonzero(mdp.start).astype(np.int32)
    return TableSampler(
        successors=successors,
        thresholds=_thresholds(probabilities),
        rewards=rewards.astype(np.float32),
        starts=starts,
        start_thresholds=_thresholds(mdp.start[starts]),
        available=mdp.available,
        letters=letters,
        observations=np.where(mdp.terminal, -1, mdp.observations).astype(np.int32),
        later_rewards=np.stack(later, axis=-1).astype(np.float32) if later else None,
    )


def _thresholds(probabilities: NDArray[Any]) -> NDArray[np.uint32]:
    """Integers keep each probability to within 2^-32; a float32 running sum would lose all below 1e-7."""
    later = np.cumsum(probabilities[..., ::-1], axis=-1)[..., ::-1] - probabilities
    return np.clip(NEVER - np.round(later * 2.0**32), 0, NEVER).astype(np.uint32)


def _outcome(word: jax.Array, thresholds: Any, *row: jax.Array) -> jax.Array:
    """How many of a row's thresholds the word exceeds. A short row is compared in full, and a long one is bisected."""
    width = thresholds.shape[-1]
    if width <= _MOST_COMPARED:
        passed = (jnp.int32(word > lookup(thresholds, *row, column)) for column in range(width - 1))
        return sum(passed, jnp.int32(0))
    outcome = jnp.int32(0)
    for bit in reversed(range((width - 1).bit_length())):
        last = jnp.minimum(outcome + (1 << bit), width) - 1
        outcome = jnp.where(word > lookup(thresholds, *row, last), last + 1, outcome)
    return outcome

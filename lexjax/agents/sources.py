"""What a walk can stand on: a Gymnasium environment, a problem's table, or its simulator.

Each has the attributes and methods of `Reader`, and also `letter()` and `positions`.
"""

from dataclasses import replace
from itertools import compress, product
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.agents.terms import Terms
from lexjax.automata import find_columns
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import check_single_env, read_observations
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.labelling import Labeller, Labels, Step
from lexjax.envs.sampler import SimulatorSampler, TableSampler
from lexjax.envs.spaces import Axis, Spaces

_MOST_FREE = 16


class Played(Reader):
    """A Gymnasium environment, read for some automata."""

    def __init__(self, env: Any, labeller: Labeller, terms: Terms) -> None:
        super().__init__(env, labeller)
        self._words = words = terms.problem.vocabulary.value
        self._known: dict[int, tuple[bool, ...]] | None = None if labeller.has_functions else {}
        self.positions = [words.names.reward_position(rank.text) if rank.text else 0 for rank in terms.sampled]

    def letter(self) -> int:
        """The labels that hold now, as a column of the automata."""
        holding = frozenset(compress(self._labeller.names, self.labels))
        if (letter := int(find_columns(self._words.labels, self._words.letters, (holding,))[0])) < 0:
            raise InputError(
                f"The labels {sorted(holding)} hold together, which those of the ProductEnv never do. Give its labels."
            )
        return letter

    def _arrive(self, observation: Any, info: Any, terminated: bool, step: Step | None) -> None:
        """The labels of a whole number are remembered: working them out takes a sixth as long as a small step."""
        if self._known is None or type(observation) is not int:
            return super()._arrive(observation, info, terminated, step)
        if (labels := self._known.get(key := 2 * observation + terminated)) is None:
            labels = self._known[key] = self._labeller.holds(observation, terminated, None)
        self.observation, self.info, self.terminated, self.labels = observation, info or {}, terminated, labels
        return None


def make_labeller(env: Any, labels: Labels | None) -> Labeller:
    """The labels of an environment with any observations."""
    check_single_env(env)
    for bins in (Bins(), Bins(1)):
        try:
            spaces = read_observations(env.observation_space, bins)
            break
        except InputError:
            spaces = Spaces((Axis(1),))  # It has no coordinates, as in a graph. A label's function can still read it.
    return Labeller(spaces, labels)


def stand_in(env: Any, labeller: Labeller) -> MDP:
    """A table to compile formulas against: it has an environment's rewards, and a state for each set of its labels."""
    lists = [rule for rule in labeller.rules if isinstance(rule, frozenset)]
    if (free := len(labeller.rules) - len(lists)) > _MOST_FREE:
        raise InputError(f"{free} labels are ranges or functions, and the limit is {_MOST_FREE}. Join or drop some.")
    listed = {tuple(seen in rule for rule in lists) for seen in (None, *frozenset().union(*lists))}
    rows = [(*own, *others) for own in sorted(listed) for others in product((False, True), repeat=free)]
    order = np.argsort([not isinstance(rule, frozenset) for rule in labeller.rules], kind="stable").argsort()
    size, names = len(rows), Names(labeller.names)
    if env.has_wrapper_attr("reward_space"):  # MO-Gymnasium's
        names = names.with_rewards(range(int(np.prod(env.get_wrapper_attr("reward_space").shape))))
    states, ones = np.arange(size, dtype=np.int32), np.ones((size, 1, 1))
    labels, start = np.array(rows, bool)[:, order], np.full(size, 1 / size)
    table = MDP(states.reshape(ones.shape), ones, 0 * ones, labels, start, states, np.zeros(size, bool), names)
    return replace(table, named_rewards=np.zeros((*ones.shape, len(names.rewards))) if names.rewards else None)


class Sampled:
    """A problem's environment. Its observation is the index of its state, and its `labels` are a letter."""

    def __init__(self, terms: Terms) -> None:
        env = terms.problem.env
        self._env = _Table(env) if isinstance(env, TableSampler) else _Simulated(env)
        self._available, self._over = np.asarray(env.available), np.asarray(env.observations) < 0
        self.info: dict[str, Any] = {}
        self.has_mask_method, self._random = not self._available.all(), np.random.default_rng()
        self.positions = list(range(len(terms.sampled)))

    def reset(self, seed: int | None, options: Any) -> tuple[int, dict[str, Any]]:
        """Begin an episode."""
        self._random = self._random if seed is None else np.random.default_rng(seed)
        self._arrive(*self._env.reset(self._random))
        return self.observation, {}

    def step(self, action: int) -> tuple[int, Any, bool, bool, dict[str, Any]]:
        """Take an action that is available."""
        *arrival, rewards = self._env.step(self._random, self._state, action)
        self._arrive(*arrival)
        self.reward = tuple(rewards.tolist())
        return self.observation, self.reward, self.terminated, False, {}

    def mask(self) -> NDArray[np.bool_]:
        """The actions that are available now."""
        return self._available[self.observation]

    def letter(self) -> int:
        """The labels that hold now, as a column of the automata."""
        return self.labels

    def _arrive(self, state: Any, index: Any, letter: Any) -> None:
        self._state, self.observation, self.labels = state, int(index), int(letter)
        self.terminated = bool(self._over[self.observation])


class _Table:
    """Steps in NumPy: one call of JAX takes longer, and may hang in the forked workers of a vector environment."""

    def __init__(self, env: TableSampler) -> None:
        self._env = jax.tree.map(np.asarray, env)
        self._rewards = self._env.ranked_rewards

    def reset(self, random: np.random.Generator) -> tuple[Any, ...]:
        state = self._env.starts[self._env.start_thresholds.searchsorted(_word(random))]
        return state, state, self._env.letters[state]

    def step(self, random: np.random.Generator, state: int, action: int) -> tuple[Any, ...]:
        place = state, action, self._env.thresholds[state, action].searchsorted(_word(random))
        after = self._env.successors[place]
        return after, after, self._env.letters[after], self._rewards[place]


class _Simulated:
    def __init__(self, env: SimulatorSampler) -> None:
        self._env = env

    def reset(self, random: np.random.Generator) -> tuple[Any, ...]:
        return _reset(self._env, (_word(random), _word(random)))

    def step(self, random: np.random.Generator, state: Any, action: int) -> tuple[Any, ...]:
        return _step(self._env, (_word(random), _word(random)), state, np.int32(action))


@jax.jit
def _reset(env: SimulatorSampler, bits: Any) -> tuple[Any, ...]:
    state = env.reset(bits)
    return state, env.index(state), env.letter(state)


@jax.jit
def _step(env: SimulatorSampler, bits: Any, state: Any, action: Any) -> tuple[Any, ...]:
    state, rewards = env.step_ranked(bits, state, action)
    return state, env.index(state), env.letter(state), rewards


def _word(random: np.random.Generator) -> np.uint32:
    return np.uint32(int(random.random() * 2**32))

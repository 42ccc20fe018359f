"""Walking the product in Python: all that `ProductEnv` does. `assess` plays an agent through the same code."""

import copy
import operator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax._util.extras import require
from lexjax.agents.events import make_events
from lexjax.agents.terms import Terms
from lexjax.schemes import Signals, pay

_WHOLE = (np.int64, int)


@dataclass(frozen=True, slots=True, eq=False)
class Place:
    """What follows from a memory, the letter that it has yet to read, and whether the environment has ended."""

    memory: int
    letter: int
    accepts: tuple[bool, ...]  # [F]
    broken: tuple[bool, ...]  # [F]
    signals: dict[str, Any]  # by rank, with 0 for the costs and rewards
    offered: NDArray[np.int8]  # [A + E] all the actions, and the ε-moves that are available; A is 0 unless discrete
    labels: NDArray[np.int8]


class Walk:
    """An environment with the automata beside it. `source` is from `sources`, and `actions` is its action space."""

    def __init__(self, source: Any, terms: Terms, actions: Any, shows_labels: bool) -> None:
        kinds, automata = require("gymnasium", "gymnasium").spaces, terms.problem.automata
        self.source, self.terms, self.shows_labels = source, terms, shows_labels
        self._words, self._events = terms.problem.vocabulary.value, make_events(automata)
        self._actions, self._num_jumps = actions, automata.jumps.shape[-1]
        self.discrete = isinstance(actions, kinds.Discrete)
        self._num_actions, self._first = (int(actions.n), int(actions.start)) if self.discrete else (0, 0)
        self._boxed = isinstance(actions, kinds.Box) and actions.dtype.kind == "f"
        self.action_space = self._with_jumps(kinds)
        first, weights = automata.accepts.shape[-1], terms.scheme.weights
        self._paid = [
            (terms.names[rank], None if slot is None else source.positions[slot], weights[rank] if weights else 0.0)
            for rank, slot in zip(count(first), terms.slots)
        ]
        self._places: dict[tuple[Any, ...], Place] = {}
        self._edges: dict[tuple[Any, ...], tuple[Place, Any, Any]] = {}
        self._random = np.random.default_rng()
        self._offered: NDArray[np.int8] | None = None
        self._horizon, self._free = terms.horizon, False  # free: all the actions are available now
        self.masked = False  # the environment has shown a mask of its own

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
        """Begin an episode."""
        observation, info = self.source.reset(seed, options)
        if seed is not None:  # A stream apart from the environment's, which has the same seed.
            self._random = np.random.default_rng(seed).spawn(1)[0]
        self.time, self.place = 0, self._place(0)
        return self._show(observation, info, self.place.signals.copy(), 1.0)

    def step(self, action: Any) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        """Take an action or an ε-move. All that the automata and the scheme make of it is worked out only once."""
        if self._offered is None:
            raise _unstarted()
        source, before = self.source, self.place
        if self._free and type(action) in _WHOLE and 0 <= (choice := int(action)) < self._num_actions:
            jump, action = -1, choice + self._first
        else:
            jump, action = self._read_choice(action) if self.discrete else self._read_parts(action)
        if jump < 0:
            observation, _, _, truncated, info = source.step(action)
            self.time += 1
            truncated = True if truncated else self.time == self._horizon
        else:
            observation, truncated, info = copy.deepcopy(source.observation), False, {}
        key = (before, jump, source.labels, source.terminated)
        self.place, usual, lucky = self._edges.get(key) or self._edges.setdefault(key, self._edge(before, jump))
        tossed = lucky and self._random.random() >= self.terms.scheme.accept_discount
        (reward, discount, done), signals = lucky if tossed else usual, self.place.signals.copy()
        if jump < 0:
            given = source.reward
            for name, position, weight in self._paid:
                signals[name] = paid = -1.0 if position is None else given if type(given) is float else given[position]
                reward += weight * paid
        observation, info = self._show(observation, info, signals, discount)
        return observation, reward, done, truncated, info

    def mask(self) -> NDArray[np.bool_]:
        """The choices that are available now."""
        if not self.discrete:
            raise InputError(f"Only Discrete actions have a mask, and the action space is {self.action_space}.")
        if self._offered is None:
            raise _unstarted()
        return self._offered.astype(bool)

    def _show(self, observation: Any, info: Any, signals: Any, discount: float) -> tuple[Any, Any]:
        place = self.place
        shown = {"observation": observation, "memory": place.memory}
        info, offered = info.copy(), place.offered
        info["signals"], info["discount"] = signals, discount
        if self.shows_labels:
            shown["labels"] = place.labels.copy()
        if self.discrete:
            source = self.source
            own = source.mask() if source.has_mask_method or "action_mask" in source.info else None
            self._free = own is None
            if own is not None and own.any():
                self.masked, offered = True, np.concatenate([own, offered[len(own) :]])
            info["action_mask"] = offered.copy()
        self._offered = offered
        return shown, info

    def _read_choice(self, action: Any) -> tuple[int, Any]:
        """The ε-move, or a negative number and the environment's action."""
        offered: Any = self._offered
        try:
            choice = operator.index(action)
        except TypeError:
            choice = -1
        if not 0 <= choice < len(offered):
            raise InputError(f"The action is {action!r}. Give an integer from 0 to {len(offered) - 1}.")
        if not offered[choice]:
            choice = int(offered.argmax())
        return (-1, self._first + choice) if choice < self._num_actions else (choice - self._num_actions, None)

    def _read_parts(self, action: Any) -> tuple[int, Any]:
        """The same, where the ε-moves are a part of every action."""
        offered, jumps = self.place.offered, self._num_jumps
        if not jumps:
            return -1, action
        if self._boxed and np.shape(action) == self.action_space.shape:
            action = np.asarray(action, self._actions.dtype)
            urges = np.where(offered, action[-jumps:], 0)
            return int(urges.argmax()) if urges.max() > 0 else -1, action[:-jumps].reshape(self._actions.shape)
        if self._boxed or not (isinstance(action, tuple | list) and len(action) == 2 and action[1] in range(jumps + 1)):
            raise InputError(f"The action is {action!r}. Give one from {self.action_space}.")
        return int(action[1]) - 1 if action[1] and offered[int(action[1]) - 1] else -1, action[0]

    def _with_jumps(self, kinds: Any) -> Any:
        own, jumps = self._actions, self._num_jumps
        if self.discrete:
            return kinds.Discrete(self._num_actions + jumps)
        if not jumps:
            return own
        if not self._boxed:
            return kinds.Tuple((own, kinds.Discrete(jumps + 1)))
        low, high = (np.append(ends, [end] * jumps).astype(own.dtype) for ends, end in ((own.low, -1), (own.high, 1)))
        return kinds.Box(low, high, dtype=own.dtype)

    def _edge(self, before: Place, jump: int) -> tuple[Place, Any, Any]:
        """Where a step leads, and what it pays besides rewards: as a rule, and if a coin falls high, or None."""
        automata, scheme = self.terms.problem.automata, self.terms.scheme
        memory = automata.next[before.memory, before.letter] if jump < 0 else automata.jumps[before.memory, jump]
        place, rewards = self._place(int(memory)), (0.0,) * len(self._paid)
        signals = Signals(place.accepts, place.broken, before.broken, rewards, jump >= 0, self.source.terminated)
        usual, lucky = (tuple(pay(scheme, signals, coin)) for coin in (-1.0, 1.0))
        return place, usual, None if lucky == usual else lucky

    def _place(self, memory: int) -> Place:
        key = (memory, self.source.labels, self.source.terminated)
        return self._places.get(key) or self._places.setdefault(key, self._new_place(memory))

    def _new_place(self, memory: int) -> Place:
        letter, names = self.source.letter(), self.terms.names
        accepts, broken = (tuple(table[int(self.source.terminated), memory, letter].tolist()) for table in self._events)
        signals = dict.fromkeys(names, 0.0) | dict(zip(names, accepts, strict=False))
        offered = np.append(np.ones(self._num_actions), self.terms.problem.automata.jumps[memory] >= 0)
        labels = np.array([name in self._words.letters[letter] for name in self._words.labels], np.int8)
        return Place(memory, letter, accepts, broken, signals, offered.astype(np.int8), labels)


def _unstarted() -> InputError:
    return InputError("The product has not seen an observation yet. Call reset() first.")

"""Episodes of a Gymnasium environment, played one by one through `reset` and `step`.

Axes: B controllers, N episodes, and X states of all the episodes, end to end.
"""

from array import array
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError
from lexjax.agents.agent import Agent, Player
from lexjax.assessment.episodes import Episodes, Formulas, Monitors, Progress, make_monitors, own_formulas, recompiled
from lexjax.assessment.request import Request
from lexjax.automata import find_columns
from lexjax.controller.acting import CHOICE_WORDS, ControllerState, Directory, chance_events, make_directory, respond
from lexjax.controller.interface import AnyController, check_fit
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import observe, read_actions
from lexjax.envs.names import Names
from lexjax.envs.sampled.labelling import Labels, Observer
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.observed import Observed

_BLOCK = 256  # steps' worth of random words, drawn at once
_MOST_FREE = 10  # With more labels, formulas are compiled only for the label sets that are known to occur.


def run_played(
    env: Any, labels: Labels | None, formulas: Formulas | None, batch: AnyController, request: Request
) -> tuple[Episodes, Monitors]:
    """Run controllers that differ only in their policies, and judge them by `formulas`, or else their own."""
    words, records = batch[0].vocabulary.value, []
    seen: dict[tuple[bool, ...], int] = {}
    for controller in batch:  # type: ignore[attr-defined]
        (names, play), record = _prepare(env, labels, controller), _Record(seen)
        for seed in request.seeds(request.episodes).tolist():
            play(record, seed, request)
        records.append(record)
    letters = tuple(frozenset(name for name, holds in zip(names, shown, strict=True) if holds) for shown in seen)
    formulas = formulas or own_formulas(batch[0])
    few = all(len(automaton.labels) <= _MOST_FREE for automaton in formulas)
    monitors = make_monitors(recompiled(formulas, None if few else (*words.letters, *letters)), batch[0], letters)
    judged = [record.judged(monitors, request.steps) for record in records]
    return jax.tree.map(lambda *rows: np.stack(rows), *judged), monitors


def _prepare(env: Any, labels: Labels | None, controller: AnyController) -> tuple[tuple[str, ...], Callable[..., None]]:
    """The names of the labels, and a function that plays one episode into a record."""
    if isinstance(controller, Agent):
        player = Player(controller, env, labels)
        return player.labels, partial(_play_agent, player)
    num_actions, observer = len(read_actions(env)), _observer(env, labels, controller.vocabulary.value.names)
    names = observer.naming.labels
    check_fit(controller, num_actions, Names(names), "Pass `labels`, as for lexjax.estimate or from_gymnasium.")
    return names, partial(_play, Reader(env, observer.labeller), observer.spaces, _Player(controller, names))


def _observer(env: Any, labels: Labels | None, names: Names) -> Observer:
    if not (names.spaces and names.spaces.binned) and np.dtype(env.observation_space.dtype or int).kind == "f":
        raise InputError(
            f"The observation space {env.observation_space} is continuous, and the controller has no bins. "
            "Make it with `bins`, in lexjax.estimate or from_gymnax."
        )
    return observe(env, labels, spaces=names.spaces)


class _Player:
    """A controller for a Python loop.

    A compiled call costs more than a small environment's step, so the answer to each situation is remembered, and
    asked for again only on a step that mixes.
    """

    def __init__(self, controller: AnyController, labels: tuple[str, ...]) -> None:
        self._controller, self._labels = controller, labels
        self._tables = jax.device_put((controller, make_directory(controller.observations)))
        self._answers: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        self._letters: dict[tuple[bool, ...], Any] = {}

    def reset(self, seed: int) -> None:
        self._memory, self._pursuing, self._draws = 0, False, self._draw(seed)
        if self._controller.coin is not None and np.random.default_rng([seed, 2]).random() < self._controller.coin:
            self._memory = self._controller.tails

    def step(self, shown: Observed) -> tuple[int, bool, bool]:
        """The action's column, whether it was known, and whether the task's automaton accepted."""
        words, turns, mixes = next(self._draws)
        situation = (shown, self._memory, self._pursuing or turns)
        answer = None if mixes else self._answers.get(situation)
        if answer is None:
            if shown.labels not in self._letters:
                self._letters[shown.labels] = self._letter(shown.labels)
            observation = -1 if shown.terminal else shown.observation
            given = np.array([observation, self._letters[shown.labels], *situation[1:]], np.int32)
            answer = np.asarray(_answer(*self._tables, given, words)).tolist()
            if not mixes:
                self._answers[situation] = answer
        action, self._memory, self._pursuing, known, accepted = answer
        return action, known, accepted

    def _letter(self, holds: tuple[bool, ...]) -> int:
        words = self._controller.vocabulary.value
        return int(find_columns(words.labels, words.letters, (frozenset(compress(self._labels, holds)),))[0])

    def _draw(self, seed: int) -> Iterator[tuple[Any, bool, bool]]:
        random = np.random.default_rng([seed, 1])  # The environment's own generator is made from the bare seed.
        while True:
            words = random.integers(2**32, size=(_BLOCK, CHOICE_WORDS), dtype=np.uint32)
            yield from zip(words, *(each.tolist() for each in chance_events(self._controller, words.T)), strict=True)


@jax.jit
def _answer(controller: AnyController, directory: Directory, given: jax.Array, words: jax.Array) -> jax.Array:
    observation, letter, memory, pursuing = given
    state = ControllerState(None, memory, pursuing > 0, True)  # type: ignore[arg-type]
    action, state, accepting, _ = respond(controller, directory, state, observation, letter, words)
    return jnp.array([action, state.memory, state.pursuing, state.known, accepting], jnp.int32)


class _Record:
    """The episodes of one controller. `seen` numbers the sets of labels."""

    def __init__(self, seen: dict[tuple[bool, ...], int]) -> None:
        self._seen = seen
        self._letters, self._accepted = array("i"), array("b")  # [X]
        self._episodes: list[tuple[int, bool, float, bool, int]] = []

    def add_state(self, labels: tuple[bool, ...], accepted: bool) -> None:
        self._letters.append(self._seen.setdefault(labels, len(self._seen)))
        self._accepted.append(accepted)

    def end_episode(self, terminated: bool, reward: float, unknown: bool, start: int) -> None:
        self._episodes.append((len(self._letters), terminated, reward, unknown, start))

    def judged(self, monitors: Monitors, steps: int) -> Episodes:
        """[N] all its episodes. One that terminated stays in its last state up to the horizon."""
        ends, terminated, reward, unknown, start = map(np.array, zip(*self._episodes, strict=True))
        taken = np.diff(ends, prepend=0) - 1
        length = np.where(terminated, steps, taken)
        size = 1 << len(self._letters).bit_length()  # Controllers then share few compiled programs.
        trace = np.resize(self._letters, size), np.resize(self._accepted, size) > 0
        spans = np.array([ends - 1 - taken, taken, length], np.int32)
        progress = _judge(monitors, *trace, *spans, terminated)
        return Episodes(jax.device_get(progress), reward, unknown, length, start)


def _play(reader: Reader, spaces: Spaces, player: _Player, record: _Record, seed: int, request: Request) -> None:
    start, binned = spaces.checked_number(reader.reset(seed)[0]), spaces.binned
    player.reset(seed)
    total, unknown, truncated = 0.0, False, False
    for time in range(request.steps + 1):
        shown = Observed(spaces.checked_number(reader.observation), reader.terminated, reader.labels)
        column, known, accepted = player.step(shown)
        record.add_state(shown.labels, accepted)
        if shown.terminal or truncated or time == request.steps:
            break
        if not unknown:
            masked = (mask := reader.mask()) is not None and not mask[column]
            unknown = not known or masked or (binned and not spaces.inside(reader.observation))
        _, _, _, truncated, _ = reader.step(spaces.first_action + column)
        total += _reward(reader) * request.discount**time
    record.end_episode(shown.terminal, total, unknown, start)


def _play_agent(player: Player, record: _Record, seed: int, request: Request) -> None:
    player.reset(seed)
    reader, total = player.reader, 0.0
    for time in range(request.steps):
        labels, (accepted, truncated) = reader.labels, player.step()
        record.add_state(labels, accepted)
        total += _reward(reader) * request.discount**time
        if reader.terminated or truncated:
            break
    record.add_state(reader.labels, player.accepting)
    record.end_episode(reader.terminated, total, False, -1)


def _reward(reader: Reader) -> float:
    return reader.reward[0] if isinstance(reader.reward, tuple) else reader.reward


@jax.jit
@partial(jax.vmap, in_axes=(None, None, None, 0, 0, 0, 0))
def _judge(
    monitors: Monitors, letters: Any, accepted: Any, first: Any, taken: Any, length: Any, terminated: Any
) -> Progress:
    """Judge the episode whose states stand in `letters` and `accepted` [X] from `first` to `first + taken`."""

    def read(time: jax.Array, progress: Progress) -> Progress:
        at, ended = first + jnp.minimum(time, taken), terminated & (time >= taken)
        return monitors.read(progress, letters[at], ended, accepted[at], time, length)

    return jax.lax.fori_loop(jnp.int32(0), length + 1, read, monitors.start())

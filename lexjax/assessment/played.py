"""Episodes of a Gymnasium environment, played one by one through `reset` and `step`.

Axes: B controllers, N episodes, W costs and rewards, and X states of all the episodes, end to end.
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
from lexjax.assessment.episodes import Aims, Episodes, Monitors, Report, Shown, make_monitors, own_aims, recompiled
from lexjax.assessment.request import Request
from lexjax.automata import find_columns
from lexjax.controller.acting import CHOICE_WORDS, ControllerState, Directory, chance_events, make_directory, respond
from lexjax.controller.interface import AnyController, check_fit
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import observe, read_actions
from lexjax.envs.names import Names
from lexjax.envs.sampled.labelling import Labels, Observer, Reward
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.observed import Observed
from lexjax.objectives import Objective, counts_steps

_BLOCK = 256  # steps' worth of random words, drawn at once
_MOST_FREE = 10  # With more labels, formulas are compiled only for the label sets that are known to occur.


def run_played(
    env: Any, labels: Labels | None, aims: Aims | None, batch: AnyController, request: Request
) -> tuple[Episodes, Monitors, Aims]:
    """Run controllers that differ only in their policies, and judge them by `aims`, or else their own."""
    words, aims, records = batch[0].vocabulary.value, aims or own_aims(batch[0]), []
    seen: dict[tuple[bool, ...], int] = {}
    for controller in batch:  # type: ignore[attr-defined]
        (names, play), record = (
            _prepare(env, labels, controller),
            _Record(seen, aims.payments, words.names, request.discount),
        )
        for seed in request.seeds(request.episodes).tolist():
            play(record, seed, request)
        records.append(record)
    letters = tuple(frozenset(name for name, holds in zip(names, shown, strict=True) if holds) for shown in seen)
    few = all(len(automaton.labels) <= _MOST_FREE for automaton in aims.automata)
    monitors = make_monitors(recompiled(aims, None if few else (*words.letters, *letters)), batch[0], letters)
    judged = [record.judged(monitors, request.steps) for record in records]
    return jax.tree.map(lambda *rows: np.stack(rows), *judged), monitors, aims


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

    def step(self, shown: Observed) -> tuple[int, bool, Report]:
        """The action's column, whether it was known, and what else it made of the state."""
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
        action, self._memory, self._pursuing, known, accepted, hopeless = answer
        return action, known, Report(accepted, self._memory, hopeless)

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
    action, state, accepting, _, hopeless = respond(controller, directory, state, observation, letter, words)
    return jnp.array([action, state.memory, state.pursuing, state.known, accepting, hopeless], jnp.int32)


class _Record:
    """The episodes of one controller. `seen` numbers the sets of labels."""

    def __init__(
        self, seen: dict[tuple[bool, ...], int], payments: tuple[Objective, ...], names: Names, discount: float
    ) -> None:
        self._seen, self._payments, self._discount = seen, payments, discount
        self._positions = [_position(each, names) for each in payments]
        self._trace, self._paid = array("i"), array("d")  # [X, 4] a letter and a report; [X, W] on leaving the state
        self._episodes: list[tuple[int, bool, bool, int]] = []

    def add_state(self, labels: tuple[bool, ...], report: Report, reward: Reward = 0.0) -> None:
        self._trace.extend((self._seen.setdefault(labels, len(self._seen)), *report))
        vector = reward if isinstance(reward, tuple) else (reward,)
        try:
            self._paid.extend([-1.0 if at is None else vector[at] if reward else 0.0 for at in self._positions])
        except IndexError:
            raise InputError(
                f"The environment paid {reward}, which has fewer rewards than are ranked. Give the environment that "
                "the controller was made for."
            ) from None

    def end_episode(self, terminated: bool, unknown: bool, start: int) -> None:
        self._episodes.append((len(self._trace) // 4, terminated, unknown, start))

    def judged(self, monitors: Monitors, steps: int) -> Episodes:
        """[N] all its episodes. One that terminated stays in its last state up to the horizon."""
        ends, terminated, unknown, start = map(np.array, zip(*self._episodes, strict=True))
        taken = np.diff(ends, prepend=0) - 1
        length = np.where(terminated, steps, taken)
        size = 1 << int(ends[-1]).bit_length()  # Controllers then share few compiled programs.
        spans = np.array([ends - 1 - taken, taken, length], np.int32)
        shown = jax.device_get(_judge(monitors, np.resize(self._trace, (size, 4)), *spans, terminated))
        time, totals = np.arange(ends[-1]) - np.repeat(spans[0], taken + 1), np.empty((len(ends), len(self._payments)))
        for place, (each, paid) in enumerate(
            zip(self._payments, np.reshape(self._paid, (len(time), -1)).T, strict=True)
        ):
            counted = np.minimum(taken, shown.busy) if each.kind == "cost" else taken
            weights = -1.0 if each.kind == "cost" else float(self._discount) ** time
            totals[:, place] = np.add.reduceat(paid * weights * (time < np.repeat(counted, taken + 1)), spans[0])
        return Episodes(shown, totals, unknown, length, start)


def _position(payment: Objective, names: Names) -> int | None:
    """Where a cost or a reward stands in the environment's vector. None for the count of steps."""
    if counts_steps(payment, names):
        return None
    return names.reward_position(payment.text) if payment.text else 0


def _play(reader: Reader, spaces: Spaces, player: _Player, record: _Record, seed: int, request: Request) -> None:
    start, binned = spaces.checked_number(reader.reset(seed)[0]), spaces.binned
    player.reset(seed)
    unknown, truncated = False, False
    for time in range(request.steps + 1):
        shown = Observed(spaces.checked_number(reader.observation), reader.terminated, reader.labels)
        column, known, report = player.step(shown)
        if shown.terminal or truncated or time == request.steps:
            break
        if not unknown:
            masked = (mask := reader.mask()) is not None and not mask[column]
            unknown = not known or masked or (binned and not spaces.inside(reader.observation))
        _, _, _, truncated, _ = reader.step(spaces.first_action + column)
        record.add_state(shown.labels, report, reader.reward)
    record.add_state(shown.labels, report)
    record.end_episode(shown.terminal, unknown, start)


def _play_agent(player: Player, record: _Record, seed: int, request: Request) -> None:
    player.reset(seed)
    reader = player.reader
    for _ in range(request.steps):
        labels, (accepted, truncated) = reader.labels, player.step()
        record.add_state(labels, Report(accepted, player.memory, False), reader.reward)
        if reader.terminated or truncated:
            break
    record.add_state(reader.labels, Report(player.accepting, player.memory, False))
    record.end_episode(reader.terminated, False, -1)


@jax.jit
@partial(jax.vmap, in_axes=(None, None, 0, 0, 0, 0))
def _judge(monitors: Monitors, trace: Any, first: Any, taken: Any, length: Any, terminated: Any) -> Shown:
    """Judge the episode whose states stand in `trace` [X, 4] from `first` to `first + taken`."""

    def read(time: jax.Array, shown: Shown) -> Shown:
        letter, accepted, memory, hopeless = trace[first + jnp.minimum(time, taken)]
        report = Report(accepted > 0, memory, hopeless > 0)
        return monitors.read(shown, letter, terminated & (time >= taken), report, time, length)

    return jax.lax.fori_loop(jnp.int32(0), length + 1, read, monitors.start())

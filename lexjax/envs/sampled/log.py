"""An MDP from steps that were recorded earlier.

Axes: N rows, D coordinates of an observation, S states.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal
from lexjax.envs.mdp import MDP
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.labelling import Labels, Observer, Step
from lexjax.envs.sampled.log_columns import Log, read_log, read_point
from lexjax.envs.sampled.log_forms import OPTIONAL, PLURALS, REQUIRED
from lexjax.envs.sampled.log_order import distinct, find_starts, one_environment_at_a_time, without_resets
from lexjax.envs.sampled.tally import Tally
from lexjax.envs.spaces import Axis, Spaces, singles
from lexjax.envs.tables.build import check_size, checked
from lexjax.envs.tables.fields import as_array, as_flag, as_named, as_names, as_number, as_table, wrong
from lexjax.envs.tables.observed import Observed

_CHUNK = 2**19  # rows that are worked on at once
_MOST_COPIES, _MOST_GROWTH = 2 * 10**6, 16  # A table that labels blow up past both, in entries and times, is refused.


class TooManyLabels(InputError):
    """The labels of a log split its observations into too many states."""

    def __init__(self, message: str, labels: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.labels = labels


def from_transitions(
    log: str | os.PathLike[str] | Mapping[str, ArrayLike] | Any = None,
    labels: Labels | Sequence[str] | None = None,
    *,
    start: Any = None,
    bins: Any = None,
    low: Any = None,
    high: Any = None,
    autoreset: bool | None = None,
    rewards: Any = None,
    **columns: ArrayLike,
) -> MDP:
    """The MDP of the counts in a log of steps. Figures computed on it are estimates: see its `coverage`.

    An action that was never logged in a state is not available there, nor is one that was seen to lead where nothing
    was logged.

    If observations are sequences, give the real environment's `low` and `high` if you will `assess` where it goes
    further. The controller takes observations and gives actions as the log has them. A name stands for its place in
    sorted order, from 0. On another table, `evaluate`, `assess` and `rollout` match states by name if one side's names
    are among the other's, and likewise actions. Otherwise they match by position, with a warning.

    What is done with rows that:

    - Take turns between episodes, or between a vector environment's members: They are told apart.
    - Are sorted by something else: The pieces of each episode are joined. Without `episode`, that is a guess, with a
      warning.
    - Break off where `truncated` or `episode` does not explain it: A warning.
    - Are shuffled, with no `episode` to go by: lexjax asks for `start`: an observation, a list of equally likely ones,
      or `{observation: probability}`. It overrides the log.
    - After every ending go on from its observation, pay nothing and do not terminate: Gymnasium's vector environments
      record a reset so. They are left out, with a warning, if they are unlike the other steps. `autoreset=True` or
      `False` settles it.

    Resets cannot be found in shuffled rows. Where an environment resets within the last step, log its final
    observation.

    Args:
        log: a CSV file, a data frame or a dictionary of arrays, with the columns `observation`, `action`, `reward`,
            `next_observation` and `terminated`, and optionally `truncated` and `episode`; or a list of steps, each the
            first five in order, or a dictionary or named tuple of them. D4RL's names and Minari's episodes will do.
        labels: as in `from_gymnasium`, where a label may also be a column or its name; or a list of columns. A column
            tells of the state that the step leads to. By default, all other columns that hold true or false.
        start: an observation, a list of them, or `{observation: probability}`. By default, those that begin episodes.
        bins: for observations that are not whole numbers, as in `estimate`.
        low: where each coordinate's range begins, if not where the log's does.
        high: where it ends.
        autoreset: whether the row after each ending is a reset, as in Gymnasium's vector environments, and so is left
            out. By default the log decides, with a warning.
        rewards: a list of columns, or `{name: column}`, in place of `reward`. Without either, those headed
            `reward_NAME`. `reward` itself may hold vectors or dictionaries.
        columns: arrays by the names above, in place of `log`.
    """
    as_table(
        columns, "The call", (*REQUIRED, *OPTIONAL, *PLURALS, "labels", "start", "bins", "low", "high", "autoreset")
    )
    if log is None and rewards is not None and not _are_columns(rewards):  # D4RL's name for the array
        columns, rewards = columns | {"rewards": rewards}, None
    if columns and log is not None:
        raise InputError(f"`{next(iter(columns))}` is given beside a log. Make it one of the log's columns.")
    rules, flagged = _sort_labels(labels)
    steps = read_log(columns or log, None if labels is None else list(flagged.values()), _reward_columns(rewards))
    flags = steps.flags if labels is None else {name: steps.flags[column] for name, column in flagged.items()}
    for name, rule in list(rules.items()):
        if _is_column(rule, len(steps.action)):
            flags[name] = np.asarray(rules.pop(name), bool)
    steps = one_environment_at_a_time(replace(steps, flags=flags))
    reader = _Reader(
        steps, rules, Bins(bins, low, high), None if autoreset is None else as_flag(autoreset, "`autoreset`")
    )
    steps = reader.log
    tally, sources = reader.tally, reader.numbers(steps.observation)
    if start is None:
        reader.add_starts(sources, find_starts(steps))
    else:
        shares = reader.add_given_starts(start, sources)
    reader.add_steps(sources)
    try:
        mdp = tally.to_mdp(advice="Log more steps")
    except InputError as error:
        raise InputError(f"{error}{reader.dead_end(sources)}") from None
    mdp = replace(mdp, names=replace(mdp.names, pooled=True))
    if start is None:
        return mdp
    given = np.array([shares.get(number, 0.0) for number in mdp.observations.tolist()]) * (mdp.start > 0)
    return checked(replace(mdp, start=given), mdp.available)


def _are_columns(rewards: Any) -> bool:
    items = rewards.values() if isinstance(rewards, Mapping) else rewards
    return np.iterable(items) and all(isinstance(item, str) for item in items)


def _reward_columns(rewards: Any) -> dict[str, str] | None:
    if rewards is not None and not _are_columns(rewards):
        raise wrong(rewards, "`rewards`", 'a list of the log\'s columns, such as ["energy", "time"]')
    if isinstance(rewards, Mapping):
        return as_named(rewards, "`rewards`", "")
    return None if rewards is None else {name: name for name in as_names(rewards, "`rewards`")}


def _sort_labels(labels: object) -> tuple[dict[str, Any], dict[str, str]]:
    """The labels that are rules, and the column of each of the others."""
    if labels is not None and not isinstance(labels, Mapping):
        return {}, {name: name for name in as_names(labels, "`labels`")}
    given = as_named(labels or {}, "`labels`", "a table of labels by name, or a list of columns")
    columns = {name: normal(rule) for name, rule in given.items() if isinstance(rule, str)}
    return {name: rule for name, rule in given.items() if name not in columns}, columns


def _is_column(rule: Any, rows: int) -> bool:
    """Whether a label is true or false for each row. One or two numbers are observations, however short the log."""
    try:
        cells = np.asarray(rule)
    except ValueError:  # Its items differ in shape.
        return False
    kinds = "biuf" if rows > 2 else "b"
    return cells.shape == (rows,) and cells.dtype.kind in kinds and bool(((cells == 0) | (cells == 1)).all())


class _Reader:
    """Counts a log's rows in a tally.

    A row shows the labels of the state that it enters, but not of the one that it leaves. So it is counted for every
    state with its observation, and the order of the rows matters to the start alone.
    """

    def __init__(self, log: Log, rules: dict[str, Any], bins: Bins, autoreset: bool | None) -> None:
        self.log, self.spaces = log, _find_spaces(log, bins)
        self.codes = {name: code for code, name in enumerate(log.observation_names)}
        self.by_step = any(map(callable, rules.values()))
        self.labeller = Observer(self.spaces, {name: self._rule(name, rules[name]) for name in rules}, split=True)
        self.spaces = self.labeller.spaces
        if self.spaces.size + self.spaces.base >= 2**31:
            raise InputError("The log's observations span too many values to number. Give `low`, or `bins`.")
        self.log = log = without_resets(log, autoreset, self.numbers)
        self.flags = log.flags
        naming = self.labeller.naming._replace(
            labels=(*self.labeller.naming.labels, *self.flags), rewards=log.reward_names
        )
        if self.spaces.plain:  # Numbers stand for themselves, so the controller fits any range of them.
            naming = naming._replace(spaces=None)
        if log.observation_names:
            naming = naming._replace(observation=log.observation_names.__getitem__)
        if log.action_names:
            naming = naming._replace(actions=lambda _: log.action_names)
        num_actions = int(log.action.max()) - self.spaces.first_action + 1
        check_size(16, num_actions)
        self.tally = Tally(naming, num_actions)

    def numbers(self, points: NDArray[np.float64]) -> NDArray[np.int64]:
        """[N] `Spaces.number` of many observations."""
        numbers = np.zeros(len(points), np.int64)
        for axis, values in zip(self.spaces.axes, points.T, strict=True):
            numbers *= axis.size
            if axis.edges is None:
                numbers += values.astype(np.int64) - axis.first
            else:
                numbers += np.searchsorted(np.array(axis.edges, np.float32), singles(values), "right")
        return numbers + self.spaces.base

    def add_starts(self, sources: NDArray[np.int64], rows: NDArray[np.int64]) -> None:
        """Count the rows that begin episodes."""
        first, which = distinct([sources[rows]])
        states = [self._begin(self._raw(self.log.observation[row])) for row in rows[first]]
        self.tally.add_starts(np.array(states)[which])

    def add_given_starts(self, start: Any, sources: NDArray[np.int64]) -> dict[int, float]:
        """Count the starts that the user gave, and return the probability of each by its observation's number."""
        if isinstance(start, Mapping):
            pairs = [(key, as_number(share, f"The probability of {key!r} in `start`")) for key, share in start.items()]
        else:
            many = isinstance(start, Iterable) and not isinstance(start, str) and getattr(start, "shape", None) != ()
            listed = list(start) if many else [start]
            if not self.log.scalar and not any(isinstance(item, Iterable) for item in listed):
                listed = [start]
            pairs = [(item, 1 / len(listed)) for item in listed]
        shares: dict[int, float] = {}
        for given, share in pairs:
            observation = self._given(given)
            if observation is None:
                hint = suggest(str(given), self.codes) if self.codes else "Give one that it has."
                raise InputError(f"`start` has {given!r}, which is no observation of the log. {hint}")
            if share:
                self.tally.add_starts([self._begin(observation)])
                number = self.spaces.number(observation)
                shares[number] = shares.get(number, 0) + share
        if not shares:
            raise wrong(start, "`start`", "an observation, a list of them, or {observation: probability}")
        if not np.isin(list(shares), sources).any():
            raise wrong(start, "`start`", "an observation that some row of the log begins in")
        return shares

    def add_steps(self, sources: NDArray[np.int64]) -> None:
        """Count every row."""
        log, tally = self.log, self.tally
        chunks = [slice(first, first + _CHUNK) for first in range(0, len(sources), _CHUNK)]
        targets = [self._targets(rows) for rows in chunks]
        known = {state.observation for state in tally.states if not state.terminal}
        for rows in chunks:  # An observation that no row enters still needs a state.
            for row in rows.start + distinct([sources[rows]])[0]:
                if sources[row] not in known:
                    self._begin(self._raw(log.observation[row]))
        live = sorted((state.observation, number) for number, state in enumerate(tally.states) if not state.terminal)
        shown, states = np.array(live).T
        self._check_copies(sources, np.concatenate(targets), shown)
        for rows, entered in zip(chunks, targets, strict=True):
            copy, end = (np.searchsorted(shown, sources[rows], side) for side in ("left", "right"))
            columns = log.action[rows] - self.spaces.first_action, entered, log.reward[rows]
            while (left := copy < end).any():
                tally.add_steps(states[copy[left]], *(column[left] for column in columns))
                copy += 1

    def dead_end(self, sources: NDArray[np.int64]) -> str:
        """A sentence on an observation from which nothing was logged, if there is one."""
        stuck = np.flatnonzero(~self.log.terminated & ~np.isin(self.numbers(self.log.next_observation), sources))
        if not stuck.size:
            return ""
        return f" {self.log.place(int(stuck[0]))} leads where no row goes on. If runs end there, mark it `terminated`."

    def _check_copies(self, sources: NDArray[np.int64], targets: NDArray[np.int32], shown: NDArray[np.int64]) -> None:
        """Each state gets a copy of its observation's steps, so n labels that vary freely cost 4^n entries."""
        observations, sharing = np.unique(shown, return_counts=True)
        if sharing.max() <= _MOST_GROWTH:
            return
        steps = distinct([sources, self.log.action, targets])[0]
        copies = int(sharing[np.searchsorted(observations, sources[steps])].sum())
        if copies > max(_MOST_COPIES, _MOST_GROWTH * len(steps)):
            labels = self.tally.naming.labels
            raise TooManyLabels(
                f"The log's {len(labels)} labels split {len(observations):,} observations into {len(shown):,} states, "
                f"which would take {copies:,} transitions, over the limit of {_MOST_COPIES:,}. Name just those that "
                f"the formulas use, as in labels = {list(labels[:2])}.",
                labels,
            )

    def _targets(self, rows: slice) -> NDArray[np.int32]:
        """The state that each of some rows enters. Rows that look alike to the labels are judged once."""
        log = self.log
        keys: list[NDArray[Any]] = [log.terminated[rows], *(column[rows] for column in self.flags.values())]
        if self.by_step:
            keys += [
                *log.observation[rows].T,
                log.action[rows],
                *np.atleast_2d(log.reward[rows].T),
                *log.next_observation[rows].T,
            ]
        else:
            keys.append(self.numbers(log.next_observation[rows]))
        first, which = distinct(keys)
        states = []
        for row in (rows.start + first).tolist():
            before, after = self._raw(log.observation[row]), self._raw(log.next_observation[row])
            step = Step(before, log.action.item(row), self._paid(row), after, log.terminated.item(row))
            states.append(self._number(self.labeller.after(step), (column.item(row) for column in self.flags.values())))
        return np.array(states, np.int32)[which]

    def _paid(self, row: int) -> Any:
        """A row's reward, as a label's function is given it."""
        paid, names = self.log.reward[row], self.log.reward_names
        return dict(zip(names, paid.tolist(), strict=True)) if names else paid if paid.ndim else paid.item()

    def _begin(self, observation: Any) -> int:
        return self._number(self.labeller.start(observation), [False] * len(self.flags))

    def _number(self, state: Observed, flags: Iterable[bool]) -> int:
        return self.tally.number(state._replace(labels=(*state.labels, *flags)))

    def _raw(self, point: NDArray[np.float64]) -> Any:
        """An observation as Gymnasium would show it."""
        if self.spaces.binned:
            return point.item() if self.log.scalar else point
        return int(point[0]) if self.log.scalar else tuple(map(int, point))

    def _given(self, observation: Any) -> Any:
        """An observation that the user typed, or None if it is outside the log's range."""
        if self.codes:
            return self.codes.get(normal(str(observation)))
        if isinstance(observation, str):  # TOML's keys are text.
            observation = read_point(observation)
        return observation if observation is not None and self.spaces.number(observation) >= 0 else None

    def _rule(self, name: str, rule: Any) -> Any:
        """A label's rule as `Labeller` takes it: over numbers, and with no observation that the log cannot have."""
        if callable(rule):
            return self._with_names(rule) if self.codes or self.log.action_names else rule
        if not isinstance(rule, Iterable) or isinstance(rule, Mapping) or self.spaces.binned:
            return rule
        known = []
        for item in rule:
            if isinstance(item, Mapping | bool | np.bool_) or (isinstance(item, str) and not self.codes):
                known.append(item)
            elif (observation := self._given(item)) is not None:
                known.append(observation)
            elif self.codes:
                hint = suggest(str(item), self.codes)
                warnings.warn(f"Label {name!r} lists {item!r}, which the log never shows. {hint}", stacklevel=5)
        return known

    def _with_names(self, rule: Callable[[Step], Any]) -> Callable[[Step], Any]:
        def named(names: tuple[str, ...], value: Any) -> Any:
            return names[value] if names else value

        states, actions = self.log.observation_names, self.log.action_names
        return lambda step: rule(
            step._replace(
                observation=named(states, step.observation),
                action=named(actions, step.action),
                next_observation=named(states, step.next_observation),
            )
        )


def _find_spaces(log: Log, bins: Bins) -> Spaces:
    both = log.observation, log.next_observation
    lows, highs = np.minimum(*(each.min(axis=0) for each in both)), np.maximum(*(each.max(axis=0) for each in both))
    first_action = min(0, int(log.action.min()))
    if bins.bins is not None and not log.observation_names:
        return Spaces(tuple(bins.axes(lows, highs)), scalar=log.scalar, first_action=first_action)
    if log.observation_names:
        bins.refuse("the log's are names")
    broken = np.any([(each != np.floor(each)).any(axis=1) for each in both], axis=0)
    if broken.any():
        raise InputError(
            f"{log.place(int(broken.argmax()))} has an observation that is not whole. Correct it, or give `bins`."
        )
    if max(-lows.min(), highs.max()) >= 2**53:
        raise InputError("The log has observations past 2^53, which cannot be told apart. Number them, or name them.")
    firsts, lasts = _range_end(bins.low, "low", np.minimum(lows, 0)), _range_end(bins.high, "high", highs)
    outside = np.any([((each < firsts) | (each > lasts)).any(axis=1) for each in both], axis=0)
    if outside.any():
        raise InputError(f"{log.place(int(outside.argmax()))} has an observation beyond `low` or `high`. Widen them.")
    axes = tuple(Axis(last - first + 1, first) for first, last in zip(firsts, lasts, strict=True))
    return Spaces(axes, scalar=log.scalar, base=max(0, firsts[0]) * log.scalar, first_action=first_action)


def _range_end(given: Any, name: str, own: NDArray[np.float64]) -> list[int]:
    ends = own if given is None else as_array(given, f"`{name}`")
    if ends.shape not in ((), own.shape) or not np.isfinite(ends).all() or (ends % 1).any():
        raise wrong(given, f"`{name}`", f"a whole number, or {len(own)} of them")
    return list(map(int, np.broadcast_to(ends, own.shape)))

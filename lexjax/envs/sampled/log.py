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
from lexjax.envs.sampled.log_columns import OPTIONAL, REQUIRED, Log, read_log, read_point
from lexjax.envs.sampled.tally import Tally
from lexjax.envs.spaces import Axis, Spaces, singles
from lexjax.envs.tables.build import check_size, checked
from lexjax.envs.tables.fields import as_array, as_named, as_names, as_number, as_table, wrong
from lexjax.envs.tables.observed import Observed

_CHUNK = 2**19  # rows that are worked on at once


def from_transitions(
    log: str | os.PathLike[str] | Mapping[str, ArrayLike] | Any = None,
    labels: Labels | Sequence[str] | None = None,
    *,
    start: Any = None,
    bins: Any = None,
    low: Any = None,
    high: Any = None,
    **columns: ArrayLike,
) -> MDP:
    """The MDP of the counts in a log of steps. Figures computed on it are estimates: see its `coverage`.

    An action that was never logged in a state is not available there, nor is one that was seen to lead where nothing
    was logged.

    Args:
        log: a CSV file, a data frame or a dictionary of arrays, with the columns `observation`, `action`, `reward`,
            `next_observation` and `terminated`, and optionally `truncated` and `episode`; or a list of steps, each the
            first five in order, or a dictionary or named tuple of them.
        labels: as in `from_gymnasium`, where a label may also be a column or its name; or a list of columns. A column
            tells of the state that the step leads to. By default, all other columns that hold true or false.
        start: an observation, a list of them, or `{observation: probability}`. By default, those that begin episodes.
        bins: for observations that are not whole numbers, as in `estimate`.
        low, high: the range of each coordinate, if it is not that of the log.
        columns: arrays by the names above, in place of `log`.
    """
    as_table(columns, "The call", (*REQUIRED, *OPTIONAL, "labels", "start", "bins", "low", "high"))
    if columns and log is not None:
        raise InputError(f"`{next(iter(columns))}` is given beside a log. Make it one of the log's columns.")
    rules, flagged = _sort_labels(labels)
    steps = read_log(columns or log, None if labels is None else list(flagged.values()))
    flags = steps.flags if labels is None else {name: steps.flags[column] for name, column in flagged.items()}
    for name, rule in list(rules.items()):
        if _is_column(rule, len(steps.action)):
            flags[name] = np.asarray(rules.pop(name), bool)
    reader = _Reader(steps, rules, flags, Bins(bins, low, high))
    tally, sources = reader.tally, reader.numbers(steps.observation)
    if start is None:
        reader.add_starts(sources, _find_starts(steps))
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


def _find_starts(log: Log) -> NDArray[np.int64]:
    """The rows that begin an episode."""
    going = ~(log.terminated if log.truncated is None else log.terminated | log.truncated)[:-1]
    changes = np.zeros_like(going) if log.episode is None else log.episode[1:] != log.episode[:-1]
    gaps = going & ~changes & (log.observation[1:] != log.next_observation[:-1]).any(axis=1)
    # Rows after an ending are left out of this count, or short episodes would pass for disorder.
    unexpected, among = np.count_nonzero(gaps | (going & changes)), np.count_nonzero(going)
    if 2 * unexpected > among or 2 * np.count_nonzero(gaps) > max(40, among * _chance_of_a_gap(log)):
        raise InputError(
            f"{log.file or 'The log'} does not show where episodes start: {unexpected:,} of its {len(going) + 1:,} "
            "rows do not go on from the one before, as in a shuffled replay buffer. Give `start`, or sort the rows."
        )
    if gaps.any() and (log.truncated is not None or log.episode is not None):
        warnings.warn(
            f"{log.place(int(gaps.argmax()) + 1)} does not follow from the row before, though no episode has ended. "
            f"Such rows, {np.count_nonzero(gaps):,} in all, are {'' if log.episode is None else 'not '}taken for "
            "starts. If that is wrong, give `start`.",
            stacklevel=3,
        )
    return np.flatnonzero(np.append(True, ~going | (gaps if log.episode is None else changes)))


def _chance_of_a_gap(log: Log) -> float:
    """How often a row would not follow from another that is drawn at random. With few states, many would."""
    one, other = np.random.default_rng(0).integers(len(log.action), size=(2, 4096))
    return float((log.observation[one] != log.next_observation[other]).any(axis=1).mean())


class _Reader:
    """Counts a log's rows in a tally.

    A row shows the labels of the state that it enters, but not of the one that it leaves. So it is counted for every
    state with its observation, and the order of the rows matters to the start alone.
    """

    def __init__(self, log: Log, rules: dict[str, Any], flags: dict[str, NDArray[np.bool_]], bins: Bins) -> None:
        self.log, self.flags, self.spaces = log, flags, _find_spaces(log, bins)
        self.codes = {name: code for code, name in enumerate(log.observation_names)}
        self.by_step = any(map(callable, rules.values()))
        self.labeller = Observer(self.spaces, {name: self._rule(name, rules[name]) for name in rules}, split=True)
        self.spaces = self.labeller.spaces
        if self.spaces.size + self.spaces.base >= 2**31:
            raise InputError("The log's observations span too many values to number. Give `low`, or `bins`.")
        naming = self.labeller.naming._replace(labels=(*self.labeller.naming.labels, *flags))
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
        first, which = _distinct([sources[rows]])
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
            for row in rows.start + _distinct([sources[rows]])[0]:
                if sources[row] not in known:
                    self._begin(self._raw(log.observation[row]))
        live = sorted((state.observation, number) for number, state in enumerate(tally.states) if not state.terminal)
        shown, states = np.array(live).T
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

    def _targets(self, rows: slice) -> NDArray[np.int32]:
        """The state that each of some rows enters. Rows that look alike to the labels are judged once."""
        log = self.log
        keys: list[NDArray[Any]] = [log.terminated[rows], *(column[rows] for column in self.flags.values())]
        if self.by_step:
            keys += [*log.observation[rows].T, log.action[rows], log.reward[rows], *log.next_observation[rows].T]
        else:
            keys.append(self.numbers(log.next_observation[rows]))
        first, which = _distinct(keys)
        states = []
        for row in (rows.start + first).tolist():
            before, after = self._raw(log.observation[row]), self._raw(log.next_observation[row])
            step = Step(before, log.action.item(row), log.reward.item(row), after, log.terminated.item(row))
            states.append(self._number(self.labeller.after(step), (column.item(row) for column in self.flags.values())))
        return np.array(states, np.int32)[which]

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
        kept = []
        for item in rule:
            if isinstance(item, Mapping | bool | np.bool_) or (isinstance(item, str) and not self.codes):
                kept.append(item)
            elif (observation := self._given(item)) is not None:
                kept.append(observation)
            elif self.codes:
                hint = suggest(str(item), self.codes)
                warnings.warn(f"Label {name!r} lists {item!r}, which the log never shows. {hint}", stacklevel=5)
        return kept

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


def _distinct(columns: Sequence[NDArray[Any]]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """One row of each kind, and the kind of each row. Hashing is several times faster than sorting."""
    import pandas as pd

    kinds = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        kinds = pd.factorize(kinds * len(values) + codes)[0]
    rows = np.empty(kinds.max() + 1, np.int64)
    rows[kinds] = np.arange(len(kinds))
    return rows, kinds

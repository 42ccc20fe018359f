"""What the order of a log's rows tells: which of them are resets, and which begin episodes.

A *break* is a row that ends no episode, and from which the next row does not go on. A *piece* is a run of rows up to
a break or an ending.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.sampled.log_columns import Log

Rows = NDArray[np.int64]
_MOST_ENVIRONMENTS = 4096  # whose rows may take turns
_CHANCE = 0.01  # What would be a rarer coincidence than this is taken for none.


def one_environment_at_a_time(log: Log) -> Log:
    """If the rows of a vector environment take turns, put those of each of its members together."""
    ended, size = _ended(log), len(log.action)

    def follows(stride: int, rows: int) -> bool:
        same = (log.observation[stride : stride + rows] == log.next_observation[:rows]).all(axis=1)
        return bool((same | ended[:rows]).all())

    for stride in range(1, min(_MOST_ENVIRONMENTS, size // 8) + 1):
        if follows(stride, min(64, size - stride)) and follows(stride, size - stride):
            if stride == 1 or np.count_nonzero(~ended[:-stride]) < 2 * stride + 8:  # So few rows prove nothing.
                break
            log = log.take(np.argsort(np.arange(size) % stride, kind="stable"))
            # Where one member's rows stop, its episode is cut short.
            return replace(log, truncated=_ended(log) & ~log.terminated | np.append(np.diff(log.lines) < 0, True))
    return log


def without_resets(log: Log, autoreset: bool | None, number: Callable[[NDArray[np.float64]], Rows]) -> Log:
    """Drop the rows that Gymnasium's vector environments record for a reset. `number` numbers observations.

    Such a row follows each ending, goes on from its observation, pays nothing and does not terminate.
    """
    ended = _ended(log)
    after = 1 + np.flatnonzero(ended[:-1] & (np.diff(log.lines) > 0))
    if autoreset is False or not len(after):
        return log
    fits = (log.observation[after] == log.next_observation[after - 1]).all(axis=1)
    if autoreset and not fits.all():
        raise InputError(
            f"{log.place(int(after[fits.argmin()]))} follows an ending, but does not go on from it as a reset would. "
            "Leave out `autoreset`, or put the rows in order."
        )
    if autoreset is None:
        if not fits.all() or log.reward[after].any() or log.terminated[after].any():
            return log
        sources, targets = number(log.observation), number(log.next_observation)
        finding = (
            f"{log.place(int(after[0]))} and every other that follows an ending, {len(after):,} in all, look like the "
            "resets that Gymnasium's vector environments record."
        )
        if not _unlike_steps(sources, targets, after):
            if sources[0] in targets[after]:
                warnings.warn(f"{finding} They are taken for steps. Set `autoreset` to say which.", stacklevel=3)
            return log
        warnings.warn(f"{finding} They are left out. Set `autoreset` to say whether they should be.", stacklevel=3)
    return log.take(np.delete(np.arange(len(ended)), after))


def _unlike_steps(sources: Rows, targets: Rows, rows: Rows) -> bool:
    """Whether more of some rows make a move that no other row makes than chance would explain."""
    from scipy.special import bdtrc

    if (sources[rows] == sources[0]).all():  # Episodes may end where they start, and first steps be like no other.
        return False
    moves = distinct([sources, targets])[1]
    counts = np.bincount(np.delete(moves, rows), minlength=moves.max() + 1)
    new = np.count_nonzero(counts[moves[rows]] == 0)
    rate = (np.count_nonzero(counts == 1) + 1) / (counts.sum() + 1)  # of new moves among steps, by Good and Turing
    return bool(2 * new > len(rows) and bdtrc(new - 1, len(rows), rate) < _CHANCE)


def find_starts(log: Log) -> Rows:
    """The rows that begin an episode."""
    ended = _ended(log)
    if log.episode is not None:  # Episodes may be interleaved.
        order = np.argsort(log.episode, kind="stable")
        over = np.diff(log.episode[order]) != 0
        follows = (log.observation[order[1:]] == log.next_observation[order[:-1]]).all(axis=1) & ~ended[order[:-1]]
        if (over | follows).all():
            return order[np.append(True, over)]
    going = ~ended[:-1]
    changes = np.zeros_like(going) if log.episode is None else log.episode[1:] != log.episode[:-1]
    gaps = going & ~changes & (log.observation[1:] != log.next_observation[:-1]).any(axis=1)
    firsts = np.flatnonzero(np.append(True, ~going | gaps | changes))
    if log.episode is not None and (starts := _join_pieces(log, firsts)) is not None:
        return starts
    # Rows after an ending are left out of this count, or short episodes would pass for disorder.
    unexpected, among = np.count_nonzero(gaps | (going & changes)), np.count_nonzero(going)
    if 2 * unexpected > among or 2 * np.count_nonzero(gaps) > max(40, among * _chance_of_a_gap(log)):
        raise InputError(
            f"{log.file or 'The log'} does not show where episodes start: {unexpected:,} of its {len(going) + 1:,} "
            "rows do not go on from the one before, as in a shuffled replay buffer. Give `start`, or sort the rows."
        )
    if log.episode is None and (starts := _join_pieces(log, firsts)) is not None:
        warnings.warn(
            f"{log.file or 'The log'} seems to be out of order: where its rows break off, others go on elsewhere. "
            f"Those, {len(firsts) - len(starts):,} in all, are not taken for starts. If that is wrong, give `start`.",
            stacklevel=3,
        )
        return starts
    if gaps.any() and (log.truncated is not None or log.episode is not None):
        warnings.warn(
            f"{log.place(int(gaps.argmax()) + 1)} does not follow from the row before, though no episode has ended. "
            f"Such rows, {np.count_nonzero(gaps):,} in all, are {'' if log.episode is None else 'not '}taken for "
            "starts. If that is wrong, give `start`.",
            stacklevel=3,
        )
    return np.flatnonzero(np.append(True, ~going | (gaps if log.episode is None else changes)))


def _join_pieces(log: Log, firsts: Rows) -> Rows | None:
    """Of the rows that begin a piece of the log, those that take up no break. None if the pieces do not fit together.

    Sorting cuts episodes into pieces. They fit if each episode is left with one start; or, with no such column, if
    nine breaks in ten are taken up. Episodes that were merely cut short do not.
    """
    lasts = np.append(firsts[1:], len(log.action)) - 1
    breaks = lasts[~_ended(log)[lasts]]
    episode = np.zeros(len(log.action), np.int32) if log.episode is None else log.episode
    points = np.concatenate([log.observation[firsts], log.next_observation[breaks]])
    places = distinct([episode[np.append(firsts, breaks)], *points.T])[1]
    begun, broken = (np.bincount(part, minlength=places.max() + 1) for part in np.split(places, [len(firsts)]))
    row = np.zeros(len(begun), np.int64)
    row[places[: len(firsts)]] = firsts
    starts = np.repeat(row, np.maximum(begun - broken, 0))
    joins = len(firsts) - len(starts)
    loose = len(breaks) - joins
    if not joins or not len(starts):
        return None
    if log.episode is None:  # If all pieces begin alike, there is nothing to choose.
        return starts if joins > max(1, 9 * loose) and np.count_nonzero(begun) > 1 else None
    return starts if np.bincount(episode[starts]).max() == 1 and (joins > 1 or not loose) else None


def _ended(log: Log) -> NDArray[np.bool_]:
    return log.terminated if log.truncated is None else log.terminated | log.truncated


def _chance_of_a_gap(log: Log) -> float:
    """How often a row would not follow from another that is drawn at random. With few states, many would."""
    one, other = np.random.default_rng(0).integers(len(log.action), size=(2, 4096))
    return float((log.observation[one] != log.next_observation[other]).any(axis=1).mean())


def distinct(columns: Sequence[NDArray[Any]]) -> tuple[Rows, Rows]:
    """One row of each kind, and the kind of each row. Hashing is several times faster than sorting."""
    import pandas as pd

    kinds = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        kinds = pd.factorize(kinds * len(values) + codes)[0]
    rows = np.empty(kinds.max() + 1, np.int64)
    rows[kinds] = np.arange(len(kinds))
    return rows, kinds

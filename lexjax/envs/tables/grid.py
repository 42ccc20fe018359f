"""Grid worlds, from a map and a legend."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax._util.text import normal
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Layout, Names
from lexjax.envs.tables.build import check_size, checked, warn_of_unreachable_labels
from lexjax.envs.tables.fields import (
    as_flag,
    as_named,
    as_names,
    as_number,
    as_reward,
    as_table,
    tabulate_rewards,
    wrong,
)

_ACTIONS = ("up", "down", "left", "right")
_STEPS = ((-1, 0), (1, 0), (0, -1), (0, 1))
_OUTCOMES = ((0, 2, 3), (1, 2, 3), (2, 0, 1), (3, 0, 1))  # for each action: straight on, then to either side
_UNSEEN = re.compile("[\u200b\u2060\ufe0e\ufe0f\ufeff]")  # zero-width spaces, emoji selectors, byte-order marks


class _Cell(NamedTuple):
    start: bool = False
    wall: bool = False
    trap: bool = False
    labels: tuple[str, ...] = ()
    reward: Mapping[str, float] = {}
    actions: Mapping[str, Mapping[str, float]] = {}  # what each earns on top


def from_grid(map: str | Sequence[str], legend: Mapping[str, Mapping[str, Any]], slip: float = 0) -> MDP:
    """A grid world with the actions up, down, left and right. The cell (row, column) is state `row * width + column`.

    Args:
        map: one character a cell, as one string or a list of rows. Spaces and blank rows are ignored.
        legend: for each character, any of `start`, `wall`, `trap`, `labels`, `reward` and `actions`. `.` is empty and
            `#` is a wall unless redefined. A trap is never left. Several start cells are equally likely. A reward is a
            number, or `{name: number}`. `actions = {"up": {"reward": ...}}` adds to it for one action.
        slip: the chance of going sideways, half to each side. A blocked move stays where it is.
    """
    slip = as_number(slip, "`slip`")
    if not 0 <= slip <= 1:
        raise wrong(slip, "`slip`", "a probability, from 0 to 1")
    rows, cells = _read_rows(map), _read_legend(legend)
    reward_names, pay = _tabulate(cells)
    cells, pay = dict(sorted(cells.items())), pay[np.argsort([ord(symbol) for symbol in cells])]
    labels = tuple(sorted({label for cell in cells.values() for label in cell.labels}))
    size, width = len(rows) * len(rows[0]), len(rows[0])
    check_size(size, 4, 3, len(labels), len(reward_names))
    kinds = _find_kinds(rows, list(cells))

    def spread(field: str) -> NDArray[Any]:
        return np.array([getattr(cell, field) for cell in cells.values()])[kinds]

    start = spread("start")
    if not start.any():
        raise InputError("The map has no start. Put a character on it whose legend entry has `start = true`.")
    moves = _moves(spread("wall").reshape(-1, width), spread("trap").reshape(-1, width))
    layout = Layout(
        rows,
        walls="".join(symbol for symbol, cell in cells.items() if cell.wall),
        traps="".join(symbol for symbol, cell in cells.items() if cell.trap),
    )
    rewards = np.repeat(pay[kinds][:, :, None], 3, axis=2)
    mdp = MDP(
        successors=np.take(moves, _OUTCOMES, axis=1),
        probabilities=np.broadcast_to([1 - slip, slip / 2, slip / 2], (size, 4, 3)),
        rewards=np.ascontiguousarray(rewards[..., 0]),
        labels=np.array([[label in cell.labels for label in labels] for cell in cells.values()], bool)[kinds],
        start=start / start.sum(),
        observations=np.arange(size, dtype=np.int32),
        terminal=np.zeros(size, bool),
        names=Names(labels=labels, actions=(_ACTIONS,), layout=layout).with_rewards(reward_names),
        named_rewards=rewards if reward_names else None,
    )
    return warn_of_unreachable_labels(checked(mdp, available=np.ones((size, 4), bool)))


def _read_rows(text: object) -> tuple[str, ...]:
    if isinstance(text, Sequence) and not isinstance(text, str) and all(isinstance(row, str) for row in text):
        text = "\n".join(text)
    if not isinstance(text, str):
        raise wrong(text, "`map`", "text with one line a row, or a list of rows")
    lines = _UNSEEN.sub("", normal(text)).splitlines()
    rows = tuple(row for line in lines if (row := "".join(line.split())))
    if not rows:
        raise InputError("The map is empty. Give one character a cell and one line a row.")
    widths = np.array([len(row) for row in rows])
    sizes, votes = np.unique(widths, return_counts=True)
    usual = widths[votes[np.searchsorted(sizes, widths)].argmax()]
    if (odd := np.flatnonzero(widths != usual)).size:
        raise InputError(
            f"The map is ragged: row {odd[0]} (counting from 0), {rows[odd[0]][:40]!r}, has {widths[odd[0]]} cells, "
            f"but row {np.argmax(widths == usual)} has {usual}. Fill it out with `.` or `#`; a space is not a cell."
        )
    return rows


def _read_legend(legend: object) -> dict[str, _Cell]:
    cells = {".": _Cell(), "#": _Cell(wall=True)}
    for key, entry in as_named(legend, "`legend`", "a table from characters to what they stand for").items():
        symbol, place = _UNSEEN.sub("", key), f"legend entry {key!r}"
        if len(symbol) != 1 or symbol.isspace():
            hint = "Use one character, other than a space."
            if key in ("safety", "ltl", "discount", "slip", "map"):
                hint = f"In a problem file, it belongs {'under [grid]' if key in ('slip', 'map') else 'at the top'}."
            raise InputError(f"The {place} is not a character of a map. {hint}")
        entry = as_table(entry, f"The {place}", _Cell._fields)
        start, wall, trap = (as_flag(entry.get(flag, False), f"`{flag}` of {place}") for flag in _Cell._fields[:3])
        labels = as_names(entry.get("labels", ()), f"`labels` of {place}")
        reward, actions = as_reward(entry.get("reward", 0), f"`reward` of {place}"), {}
        for action, own in as_table(entry.get("actions", {}), f"`actions` of {place}", _ACTIONS).items():
            paid = as_table(own, f"Action {action!r} of {place}", ("reward",)).get("reward", 0)
            actions[action] = as_reward(paid, f"`reward` of action {action!r} of {place}")
        cells[symbol] = _Cell(start, wall, trap, labels, reward, actions)
        if wall and (start or trap or any(reward.values()) or actions):
            raise InputError(f"The {place} is a wall, which nothing enters. Remove its `start`, `trap` or `reward`.")
    return cells


def _tabulate(cells: Mapping[str, _Cell]) -> tuple[tuple[str, ...], NDArray[np.float64]]:
    """The names of the rewards, and what each action earns of each in each kind of cell: [kinds, 4, rewards]."""
    given = {}
    for symbol, cell in cells.items():
        given[f"`reward` of legend entry {symbol!r}"] = cell.reward
        given |= {f"`reward` of action {name!r} of {symbol!r}": cell.actions.get(name, {}) for name in _ACTIONS}
    names, rows = tabulate_rewards(given)
    rows = rows.reshape(len(cells), 1 + len(_ACTIONS), -1)
    return names, rows[:, :1] + rows[:, 1:]


def _find_kinds(rows: tuple[str, ...], symbols: list[str]) -> NDArray[np.intp]:
    """[S] each cell's place among the sorted `symbols`."""
    codes = np.frombuffer("".join(rows).encode("utf-32-le", "surrogatepass"), "<u4")
    known = np.array([ord(symbol) for symbol in symbols])
    kinds = np.searchsorted(known, codes).clip(max=len(known) - 1)
    if (missing := known[kinds] != codes).any():
        row, column = divmod(int(missing.argmax()), len(rows[0]))
        raise InputError(
            f"The map has {rows[row][column]!r} at row {row}, column {column} (counting from 0), but the legend does "
            f"not. Add it there, or use one of {' '.join(map(repr, symbols[:30]))}."
        )
    return kinds


def _moves(walls: NDArray[np.bool_], traps: NDArray[np.bool_]) -> NDArray[np.int32]:
    """[S, 4] where a step in each direction ends."""
    height, width = walls.shape
    here = np.arange(walls.size, dtype=np.int32).reshape(walls.shape)
    fenced, stuck = np.pad(walls, 1, constant_values=True), walls | traps
    moves = []
    for down, right in _STEPS:
        blocked = fenced[1 + down : 1 + down + height, 1 + right : 1 + right + width]
        moves.append(np.where(blocked | stuck, here, here + (down * width + right)).ravel())
    return np.stack(moves, axis=1)

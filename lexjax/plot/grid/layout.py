"""What the picture and the animation of a grid share: the board, the heading and the legend."""

import textwrap
from itertools import cycle
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.controller import AnyController, check_single
from lexjax.plot.grid.board import INK, PLAIN, Board, Tag
from lexjax.problem import Problem

_LABEL_COLOURS = ("#1b7f5c", "#2458a6", "#b3306b", "#7a5230", "#0e7c86", "#5f6b1c", "#6a3d9a", "#555555")
_REWARD_COLOURS = ("#b57900", "#8a4b08", "#cf5f1a", "#857a1c")  # With more distinct rewards, only signs are marked.
_CELL = 0.68  # inches, at most


def check_drawable(problem: Problem, controller: AnyController, call: str) -> None:
    """Refuse all but one controller with its grid."""
    if not isinstance(problem, Problem):
        raise InputError(f"The problem is a {type(problem).__name__}. Call {call}.")
    check_single(controller)
    if problem.vocabulary.value.names.layout is None:
        raise InputError("Only a grid can be drawn, and this problem is not one. Save the controller as a .csv table.")
    if not np.array_equal(controller.observations, problem.env.observations):
        raise InputError("The controller was made for another environment. Draw it on its own grid.")


def cells_of(problem: Problem, kind: Literal["walls", "traps"]) -> NDArray[np.bool_]:
    """[H, W] where the map has this kind of cell."""
    layout = problem.vocabulary.value.names.layout
    assert layout is not None
    return np.isin([list(row) for row in layout.rows], list(getattr(layout, kind)))


def make_board(problem: Problem, side: float) -> Board:
    """The board of a grid, with its longer side at most so many inches."""
    mdp, walls = problem.mdp, cells_of(problem, "walls")
    labels = zip(mdp.names.labels, cycle(_LABEL_COLOURS), mdp.labels.T.reshape(-1, *walls.shape))
    return Board(
        cell=min(_CELL, side / max(walls.shape)),
        walls=walls,
        traps=cells_of(problem, "traps"),
        starts=mdp.start.reshape(walls.shape) > 0,
        labels=[Tag(wrap(name, 2, size=8.5), colour, cells) for name, colour, cells in labels if cells.any()],
        rewards=_reward_tags(mdp.rewards[:, 0, 0].reshape(walls.shape)),
    )


def formulas(problem: Problem) -> list[str]:
    """The formulas that ask for something, each with its name."""
    asked = [each for each in problem.objectives if each.is_formula and each.text != "true"]
    return [f"{each.name}: {each.text}" + f", at least {each.at_least}" * (each.at_least is not None) for each in asked]


def key(marker: Any, colour: str, size: float = 8, **style: Any) -> Line2D:
    """A mark for a legend."""
    return Line2D([], [], linestyle="none", marker=marker, markersize=size, color=colour, **style)


def tag_keys(board: Board) -> list[tuple[Artist, str]]:
    """A key for each label and reward that the cells have no room to spell."""
    keys: list[tuple[Artist, str]] = []
    if not board.spells(board.labels):
        keys += [(key("o", tag.colour, 6), tag.text) for tag in board.labels]
    if not board.spells(board.rewards):
        keys += [(key("D", tag.colour, 5), f"reward {tag.text}") for tag in board.rewards]
    return keys


def add_legend(figure: Figure, keys: list[tuple[Artist, str]], columns: int, corner: tuple[float, float]) -> None:
    """Put a legend on a figure, with its lower left corner at these fractions of it."""
    style: dict[str, Any] = {"fontsize": 8.5, "labelcolor": INK, "handletextpad": 0.4, "columnspacing": 1.2}
    # Texts are set afterwards: a legend would drop one that starts with an underscore.
    legend = figure.legend([mark for mark, _ in keys], ["?"] * len(keys), loc=corner, ncols=columns, **style)
    legend.set_frame_on(False)
    for label, (_, text) in zip(legend.get_texts(), keys, strict=True):
        label.set(text=text, **PLAIN)


def wrap(text: str, inches: float, size: float, lines: int = 1) -> str:
    """Printable text, cut to fit in so many lines of this width at this size in points."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    width = int(inches * 72 / (0.56 * size))
    wrapped = textwrap.wrap(printable, width)
    return "\n".join(wrapped[:lines]) + "…" * (len(wrapped) > lines)


def _reward_tags(rewards: NDArray[np.float64]) -> list[Tag]:
    amounts = np.unique(rewards[rewards != 0])[::-1]
    if len(amounts) <= len(_REWARD_COLOURS):
        kinds = [(f"{amount:+.3g}", rewards == amount) for amount in amounts]
    else:
        kinds = [("+", rewards > 0), ("-", rewards < 0)]
    return [Tag(text, colour, cells) for (text, cells), colour in zip(kinds, cycle(_REWARD_COLOURS)) if cells.any()]

"""The picture of a controller on a grid: a panel for each state of its automata.

Axes: H rows, W columns, S = H * W states, M memory states, R rollouts, T steps.
"""

import math
from typing import Any

import jax
import numpy as np
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from lexjax.controller import AnyController
from lexjax.controller.memories import describe_memories
from lexjax.controller.rollout import Rollout
from lexjax.plot.grid.board import BLANK, FAINT, INK, JUMP, KEPT_ALPHA, PATH, PLAIN, PURSUIT, TRAP, WALL, Board
from lexjax.plot.grid.layout import add_legend, cells_of, check_drawable, formulas, key, make_board, tag_keys, wrap
from lexjax.plot.grid.values import count_moves, doomed_places, find_rank, value_table, visited_places
from lexjax.problem import Problem

MAX_PANELS = 24

_SHADES = LinearSegmentedColormap.from_list("value", ["#f3f7fa", "#cfe3f1", "#9cc6e4", "#62a4d4"])
# In inches: the widest row of panels, the largest panel, and the space around a panel and for the colour bar.
_ROW, _PANEL, _GAP, _BAR = 13.0, 7.0, 0.45, 1.0


def plot_policy(
    problem: Problem, controller: AnyController, *, value: str = "reward", rollouts: Rollout | None = None
) -> Figure:
    """Draw a controller on its grid, with a panel for each automaton state that it can come to hold.

    - Each memory that the controller can hold outside a trap has a panel, up to 24. Its title gives a shortest series
      of labels that leads there.
    - A cell is blank if no run can be there with that memory, or if the controller never is and a formula would fail on
      the spot.
    - On large grids the numbers go first, then all arrows but the best; at last one arrow stands for a block of cells.
    - With patience, a green arrow or ε shows the choice that heads for the task, where that differs from the best for
      reward.

    Args:
        problem: a problem whose environment is a grid.
        controller: one controller for that grid.
        value: what shades the cells: the controller's exact figure from there on. Give the name of a formula or a
            reward, or `"reward"`, `"ltl"` or `"safety"` for the first of that kind. A task counts what the controller's
            own automaton accepts, so a mistimed ε-move counts as a failure.
        rollouts: one rollout or a batch. Each move is drawn as wide as the share of them that made it.
    """
    check_drawable(problem, controller, "plot_policy(problem, controller)")
    rank = find_rank(problem, controller, value)
    controller = jax.tree.map(np.asarray, controller)
    rules, visited = controller.rules(), visited_places(problem, controller)
    memories = np.union1d(0, np.flatnonzero(visited[~cells_of(problem, "traps").ravel()].any(axis=0))).tolist()
    board = make_board(problem, _PANEL * (1 if len(memories) <= 2 else 0.85 if len(memories) <= 6 else 0.55))
    shown = memories[:MAX_PANELS]
    values = np.where(visited | ~doomed_places(problem, controller), value_table(problem, controller, value), np.nan)
    shades, digits = _scale(values[:, shown], rank.kind)
    moves = None if rollouts is None else count_moves(rollouts, *values.shape)
    # Arrows say nothing where no action changes anything, and are guesses where the controller has never been.
    open_places = ~np.isnan(values) & ~(board.walls | board.traps).reshape(-1, 1)
    kept, unmet = (rules.weights > 0) & (open_places & rules.known)[..., None], open_places & ~rules.known

    # Heading for the task is marked where it differs from earning.
    differs = kept.any(axis=-1) & np.isfinite(controller.patience) & (rules.pursuit != rules.greedy)
    pursuit = np.where(differs, rules.pursuit, -1)

    keys = _legend(board, kept[:, shown], pursuit[:, shown], unmet[:, shown].any(), moves is not None)
    heading = formulas(problem)
    if len(memories) > MAX_PANELS:
        heading.append(f"(the first {MAX_PANELS} of {len(memories):,} memories)")
    descriptions = describe_memories(controller.automata, controller.vocabulary.value, controller.tails)
    figure, panels, bar = _frame(board, len(shown), heading, keys)
    shape = board.walls.shape
    for axes, memory in zip(panels, shown, strict=True):
        board.draw_cells(axes, values[:, memory].reshape(shape), shades, digits)
        greedy, heads = rules.greedy[:, memory].reshape(shape), pursuit[:, memory].reshape(shape)
        board.draw_choices(axes, kept[:, memory].reshape(*shape, -1), greedy, heads)
        board.draw_unmet(axes, unmet[:, memory].reshape(shape))
        if moves is not None:
            board.draw_moves(axes, *moves(memory))
        title = wrap(f"memory {memory}: {descriptions[memory]}", _panel_width(board), size=9, lines=2)
        axes.set_title(title, loc="left", size=9, color=INK, pad=4, **PLAIN)
    colorbar = figure.colorbar(shades, cax=bar)
    name = "the task" if (rank.kind, rank.name) == ("ltl", "ltl") else rank.name
    label = f"probability of {name}" if rank.is_formula else f"expected discounted {name}"
    colorbar.set_label(wrap(label, 3.5, size=8.5), size=8.5, color=FAINT, **PLAIN)
    bar.tick_params(length=0, labelsize=7.5, labelcolor=FAINT)
    bar.spines["outline"].set_visible(False)
    return figure


def _scale(values: NDArray[np.float64], value: str) -> tuple[ScalarMappable, str]:
    """The colours of the values, and the format that writes them in a cell."""
    if value != "reward":
        return ScalarMappable(Normalize(0, 1), _SHADES), ".2f"
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    size = max(-low, high)
    digits = ".1f" if 10 <= size < 1000 else ".2f" if 0.1 <= size < 10 else ".2g"
    return ScalarMappable(Normalize(low, high if high - low > 1e-6 * size else low + max(size, 1)), _SHADES), digits


def _legend(
    board: Board, kept: NDArray[np.bool_], pursuit: NDArray[np.int32], unmet: bool, moves: bool
) -> list[tuple[Artist, str]]:
    """A key for each kind of mark that the picture has."""

    arrow = [(-1, 0.1), (0.3, 0.1), (0.3, 0.4), (1, 0), (0.3, -0.4), (0.3, -0.1), (-1, -0.1), (-1, 0.1)]
    jumps = kept[..., 4:].any()
    keys = [
        (True, key(arrow, INK, 15, markeredgewidth=0), "kept, and best for reward"),
        (board.shows_kept and pursuit.max() >= 0, key(arrow, PURSUIT, 13, markeredgewidth=0), "heads for the task"),
        (board.shows_kept, key(arrow, INK, 12, markeredgewidth=0, alpha=KEPT_ALPHA), "kept"),
        (jumps, key("o", JUMP, markerfacecolor=BLANK), "ε-move (filled if best)"),
        (unmet, key(".", FAINT, 5), "never met"),
        (moves, Line2D([], [], color=PATH, alpha=0.45, linewidth=4), "rollouts"),
        (True, key("s", INK, markerfacecolor="none"), "start"),
        (board.traps.any(), key("X", TRAP, markeredgewidth=0), "trap"),
        (board.walls.any(), key("s", WALL), "wall"),
    ]
    return [(handle, text) for wanted, handle, text in keys if wanted] + tag_keys(board)


def _frame(
    board: Board, count: int, heading: list[str], keys: list[tuple[Artist, str]]
) -> tuple[Figure, list[Any], Any]:
    """The figure with its heading and legend, its panels, and the axes of its colour bar.

    They are placed in inches, because the marks in a cell are sized in points and a layout engine would resize cells.
    """
    height, width = (board.cell * side for side in board.walls.shape)
    across, down = _panel_width(board) + _GAP, height + 1.6 * _GAP
    rows = math.ceil(count / max(1, int(_ROW / across)))
    columns = math.ceil(count / rows)
    full_width = max(columns * across + _BAR + 0.2, 5.0)
    title = wrap("      ".join(heading), full_width - 2 * _GAP, size=10.5, lines=3)
    key_widths = [0.5 + 0.065 * len(text) for _, text in keys]
    key_columns = len(keys) if sum(key_widths) < full_width - _GAP else max(1, int(full_width / max(key_widths)))
    top, bottom = 0.2 * len(title.splitlines()) + 0.1, 0.2 * math.ceil(len(keys) / key_columns) + 0.15
    full_height = top + max(rows * down, 2.6) + bottom
    figure = Figure((full_width, full_height), dpi=150, facecolor=BLANK)
    figure.set_layout_engine("none")  # whatever the user's style asks for

    def place(left: float, below_top: float, wide: float, tall: float) -> Any:
        lower = full_height - top - 1.0 * _GAP - below_top - tall
        return figure.add_axes((left / full_width, lower / full_height, wide / full_width, tall / full_height))

    panels = [place(_GAP + n % columns * across, n // columns * down, width, height) for n in range(count)]
    bar = place(columns * across + 0.25, 0, 0.13, min(max(height, 1.9), 3.5))
    figure.text(_GAP / full_width, 1 - 0.14 / full_height, title, size=10.5, color=INK, va="top", **PLAIN)
    add_legend(figure, keys, key_columns, ((_GAP - 0.15) / full_width, 0.06 / full_height))
    return figure, panels, bar


def _panel_width(board: Board) -> float:
    """In inches, with room for a title above a narrow map."""
    return max(board.cell * board.walls.shape[1], 2.0)

"""Drawing one map with its labels and a controller's choices. The cell (row, column) is at x = column, y = row."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from numpy.typing import NDArray

INK, FAINT, WALL, TRAP, BLANK, JUMP, PATH = "#14293d", "#62788c", "#37444f", "#c9513f", "#ffffff", "#7640c4", "#e8590c"
PURSUIT = "#0a8f3c"
KEPT_ALPHA = 0.36
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # Users' names are never markup.
ROOMY = 0.42  # inches: smaller cells hold no text

_CENTRED: dict[str, Any] = PLAIN | {"ha": "center", "va": "center_baseline"}
_SMALLEST_ARROW = 0.09  # inches
_TURNS = np.array([-1j, 1j, -1, 1])  # up, down, left, right, as complex numbers with y downwards


class Tag(NamedTuple):
    """A label or a reward, and where it is."""

    text: str
    colour: str
    cells: NDArray[np.bool_]  # [H, W]


@dataclass(frozen=True)
class Board:
    """What is the same in every panel. Axes: H rows, W columns."""

    cell: float  # the side of a cell, in inches
    walls: NDArray[np.bool_]  # [H, W]
    traps: NDArray[np.bool_]  # [H, W]
    starts: NDArray[np.bool_]  # [H, W]
    labels: list[Tag]  # along the top of a cell
    rewards: list[Tag]  # in its lower left corner

    @property
    def shows_kept(self) -> bool:
        """Whether there is room for more arrows than the greedy one."""
        return self.cell >= 2 * _SMALLEST_ARROW

    @property
    def font(self) -> float:
        """The size of text in a cell, in points."""
        return min(8.5, 13 * self.cell)

    def spells(self, tags: list[Tag]) -> bool:
        """Whether every cell has room for the text of these tags. If not, they are dots that a legend explains."""
        width = sum((self._tag_width(tag.text) * tag.cells for tag in tags), np.zeros(self.walls.shape))
        return self.cell >= ROOMY and bool(width.max() < (0.6 if tags is self.rewards else 1))

    def draw_cells(self, axes: Axes, values: NDArray[np.float64], shades: ScalarMappable, digits: str) -> None:
        """Shade the cells by their [H, W] values, NaN where there is none, and mark what the map says of them."""
        height, width = self.walls.shape
        colours = np.where(np.isnan(values)[..., None], to_rgba(BLANK), shades.to_rgba(np.nan_to_num(values)))
        colours[self.walls] = to_rgba(WALL)
        if self.shows_kept:
            edges = (np.arange(width + 1) - 0.5, np.arange(height + 1) - 0.5)
            axes.pcolormesh(*edges, colours, edgecolors="#dfe6ec", linewidth=min(0.7, 2 * self.cell), antialiased=True)
        else:
            axes.imshow(colours, interpolation="nearest")
        axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))
        axes.set_xticks(range(0, width, _tick_step(self.cell)))
        axes.set_yticks(range(0, height, _tick_step(self.cell)))
        axes.tick_params(length=0, labelsize=7.5, labelcolor=FAINT)
        for spine in axes.spines.values():
            spine.set(color="#b9c5cf", linewidth=0.8)
        self._mark(axes, self.traps, 0.42, marker="X", color=TRAP, linewidths=0)
        outline = max(0.93, 0.08 / self.cell)
        self._mark(axes, self.starts, outline, marker="s", facecolors="none", edgecolors=INK, linewidths=1.1)
        self._draw_tags(axes, self.labels, -0.35, "o")
        self._draw_tags(axes, self.rewards, 0.35, "D")
        if self.cell >= ROOMY:
            for row, column in np.argwhere(~np.isnan(values) & ~self.walls):
                text, size = format(values[row, column], digits), 0.85 * self.font
                axes.text(column + 0.44, row + 0.43, text, size=size, color=INK, alpha=0.75, ha="right", **PLAIN)

    def draw_choices(
        self, axes: Axes, kept: NDArray[np.bool_], greedy: NDArray[np.int32], pursuit: NDArray[np.int32]
    ) -> None:
        """Draw the [H, W, C] kept choices, and the [H, W] greedy one and pursuit, in the cells where any is kept."""
        heading = pursuit[..., None] == np.arange(kept.shape[-1])
        chosen = kept.any(-1, keepdims=True) & (greedy[..., None] == np.arange(kept.shape[-1]))
        # On a fine grid, the arrow of one cell stands for the block around it.
        stride = int(np.ceil(_SMALLEST_ARROW / self.cell))
        sampled = np.zeros_like(kept)
        sampled[stride // 2 :: stride, stride // 2 :: stride] = True
        if self.shows_kept:
            _draw_arrows(axes, kept & ~chosen & ~heading, _arrow(0.05, 0.28, 0.013, 0.055), KEPT_ALPHA)
            _draw_arrows(axes, heading, _arrow(0.05, 0.31, 0.02, 0.072), 1, PURSUIT)
            _draw_arrows(axes, chosen, _arrow(0.0, 0.33, 0.028, 0.088), 1)
        else:
            _draw_arrows(axes, chosen & sampled, stride * _arrow(-0.36, 0.4, 0.05, 0.22), 0.85)
        jumps, strong = kept[..., 4:].any(-1), chosen[..., 4:].any(-1)
        heads = heading[..., 4:].any(-1) & ~strong
        for cells, face, ink in (
            (jumps & ~strong & ~heads, BLANK, JUMP),
            (heads, PURSUIT, BLANK),
            (strong, JUMP, BLANK),
        ):
            if self.cell >= ROOMY:
                self._mark(axes, cells, 0.23, facecolors=face, edgecolors=JUMP, linewidths=0.9, zorder=4)
                for row, column in np.argwhere(cells):
                    axes.text(
                        column, row - 0.012, "ε", zorder=5, weight="bold", size=1.15 * self.font, color=ink, **_CENTRED
                    )
            else:
                self._mark(axes, cells, 0.3, facecolors=face, edgecolors=JUMP, linewidths=2 * self.cell, zorder=4)

    def draw_unmet(self, axes: Axes, cells: NDArray[np.bool_]) -> None:
        """Mark the [H, W] cells that the controller never met."""
        self._mark(axes, cells, max(0.07, min(0.5, 0.02 / self.cell)), color=FAINT, linewidths=0)

    def draw_moves(self, axes: Axes, moves: NDArray[np.int64], shares: NDArray[np.float64]) -> None:
        """Draw [N, 2] moves from cell to cell, each as wide as the share of the runs that made it."""
        rows, columns = np.divmod(moves, self.walls.shape[1])
        segments = np.stack([columns, rows], axis=-1)
        widths = np.maximum(0.3 * 72 * self.cell, 2.5) * shares
        style: dict[str, Any] = {"colors": PATH, "alpha": 0.45, "capstyle": "round", "zorder": 1.5}
        axes.add_collection(LineCollection(list(segments), linewidths=np.maximum(widths, 0.4), **style))

    def _tag_width(self, text: str) -> float:
        return (0.62 * len(text) + 0.7) * self.font / 72 / self.cell

    def _draw_tags(self, axes: Axes, tags: list[Tag], offset: float, marker: str) -> None:
        """Line up tags at this height above or below the centres, from the left and the right by turns."""
        count, used = np.zeros(self.walls.shape, int), np.zeros((2, *self.walls.shape))
        spelt = self.spells(tags)
        for text, colour, cells in tags:
            rows, columns = np.nonzero(cells)
            side, width = count[cells] % 2, self._tag_width(text) if spelt else 0.24
            x = columns + (2 * side - 1) * np.maximum(0.47 - used[side, rows, columns] - width / 2, -0.2)
            if spelt:
                box = {"boxstyle": "round,pad=0.18,rounding_size=0.35", "facecolor": colour, "linewidth": 0}
                for centre, row in zip(x, rows, strict=True):
                    axes.text(centre, row + offset, text, size=self.font, color=BLANK, bbox=box, **_CENTRED)
            elif self.shows_kept:
                axes.scatter(x, rows + offset, (15 * self.cell) ** 2, colour, marker=marker, linewidths=0, zorder=3)
            else:  # Dots fill the cell, each within the last.
                size = max(58 * self.cell, 4) / (1 + count[cells])
                axes.scatter(columns, rows, size**2, colour, marker=marker, linewidths=0, zorder=3)
            used[side, rows, columns] += width
            count[cells] += 1

    def _mark(self, axes: Axes, cells: NDArray[np.bool_], size: float, **style: Any) -> None:
        rows, columns = np.nonzero(cells)
        axes.scatter(columns, rows, (size * 72 * self.cell) ** 2, **{"zorder": 2, **style})


def _tick_step(cell: float) -> int:
    return next((step for step in (1, 2, 5, 10, 20, 50, 100, 200, 500) if step * cell >= 0.25), 1000)


def _arrow(tail: float, tip: float, shaft: float, barb: float) -> NDArray[np.complex128]:
    """The outline of an arrow that points right, in cells, given the half-widths of its shaft and its head."""
    neck = tip - 1.7 * barb
    side = np.array([tail + shaft * 1j, neck + shaft * 1j, neck + barb * 1j])
    return np.concatenate([side, [tip], side[::-1].conj()])


def _draw_arrows(
    axes: Axes, choices: NDArray[np.bool_], outline: NDArray[Any], alpha: float, colour: str = INK
) -> None:
    rows, columns, actions = np.nonzero(choices[..., :4])
    corners = (columns + 1j * rows)[:, None] + _TURNS[actions, None] * outline
    polygons: Any = np.stack([corners.real, corners.imag], axis=-1)
    axes.add_collection(PolyCollection(polygons, facecolors=colour, alpha=alpha, linewidths=0, zorder=2.5))

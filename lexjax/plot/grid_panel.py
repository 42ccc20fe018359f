"""Drawing one map with its labels and a controller's choices. The cell (row, column) is at x = column, y = row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from numpy.typing import NDArray

INK, FAINT, WALL, TRAP, BLANK, JUMP, PATH = "#14293d", "#62788c", "#37444f", "#c9513f", "#ffffff", "#7640c4", "#e8590c"
KEPT_ALPHA = 0.36
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # Users' names are never markup.
ROOMY = 0.42  # inches: smaller cells hold no text

_SMALLEST_ARROW = 0.09  # inches
_TURNS = np.array([-1j, 1j, -1, 1])  # up, down, left, right, as complex numbers with y downwards


@dataclass(frozen=True)
class Board:
    """What is the same in every panel. Axes: H rows, W columns."""

    cell: float  # the side of a cell, in inches
    walls: NDArray[np.bool_]  # [H, W]
    traps: NDArray[np.bool_]  # [H, W]
    starts: NDArray[np.bool_]  # [H, W]
    tags: list[tuple[str, str, NDArray[np.bool_]]]  # text, colour and [H, W] cells, of each label and reward

    @property
    def spells_tags(self) -> bool:
        """Whether every cell has room for the text of its tags. If not, they are dots that a legend explains."""
        width = sum((self._tag_width(text) * cells for text, _, cells in self.tags), np.zeros(self.walls.shape))
        return self.cell >= ROOMY and bool(width.max() < 1)

    @property
    def shows_kept(self) -> bool:
        """Whether there is room for more arrows than the greedy one."""
        return self.cell >= 2 * _SMALLEST_ARROW

    @property
    def font(self) -> float:
        """The size of text in a cell, in points."""
        return min(8.5, 13 * self.cell)

    def _tag_width(self, text: str) -> float:
        return (0.62 * len(text) + 0.85) * self.font / 72 / self.cell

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
        self._draw_tags(axes)
        if self.cell >= ROOMY:
            for row, column in np.argwhere(~np.isnan(values) & ~self.walls):
                style = {"size": 0.85 * self.font, "color": INK, "alpha": 0.75, "ha": "right", "va": "baseline"}
                axes.text(column + 0.43, row + 0.42, format(values[row, column], digits), **style, **PLAIN)

    def draw_choices(self, axes: Axes, kept: NDArray[np.bool_], greedy: NDArray[np.int32]) -> None:
        """Draw the [H, W, C] kept choices and the [H, W] greedy one, in the cells where any is kept."""
        chosen = kept.any(-1, keepdims=True) & (greedy[..., None] == np.arange(kept.shape[-1]))
        # On a fine grid, the arrow of one cell stands for the block around it.
        stride = int(np.ceil(_SMALLEST_ARROW / self.cell))
        sampled = np.zeros_like(kept)
        sampled[stride // 2 :: stride, stride // 2 :: stride] = True
        if self.shows_kept:
            _draw_arrows(axes, kept & ~chosen, _arrow(0.05, 0.29, 0.013, 0.055), KEPT_ALPHA)
            _draw_arrows(axes, chosen, _arrow(0.0, 0.37, 0.028, 0.1), 1)
        else:
            _draw_arrows(axes, chosen & sampled, stride * _arrow(-0.36, 0.4, 0.05, 0.22), 0.85)
        jumps, strong = kept[..., 4:].any(-1), chosen[..., 4:].any(-1)
        for cells, face, ink in ((jumps & ~strong, BLANK, JUMP), (strong, JUMP, BLANK)):
            if self.cell >= ROOMY:
                self._mark(axes, cells, 0.25, facecolors=face, edgecolors=JUMP, linewidths=0.9, zorder=4)
                for row, column in np.argwhere(cells):
                    style = {"size": 1.15 * self.font, "color": ink, "ha": "center", "va": "center_baseline"}
                    axes.text(column, row - 0.012, "ε", zorder=5, weight="bold", **style, **PLAIN)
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

    def _draw_tags(self, axes: Axes) -> None:
        used, spelt = np.zeros(self.walls.shape), self.spells_tags
        for text, colour, cells in self.tags:
            rows, columns = np.nonzero(cells)
            if spelt:
                width = self._tag_width(text)
                for row, column in zip(rows, columns, strict=True):
                    box = {"boxstyle": "round,pad=0.22,rounding_size=0.4", "facecolor": colour, "linewidth": 0}
                    style = {"size": self.font, "color": BLANK, "ha": "center", "va": "center_baseline", "bbox": box}
                    axes.text(column - 0.46 + used[row, column] + width / 2, row - 0.34, text, **style, **PLAIN)
            else:
                width, corner = (0.26, 0.32) if self.shows_kept else (max(0.9, 0.06 / self.cell), 0)
                x = columns - corner + np.minimum(used[cells], 2 * corner)
                size = (0.9 * width * 72 * self.cell) ** 2 / (1 + (corner == 0) * used[cells] / width) ** 2
                axes.scatter(x, rows - corner, size, colour, linewidths=0, zorder=3)
            used[cells] += width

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


def _draw_arrows(axes: Axes, choices: NDArray[np.bool_], outline: NDArray[Any], alpha: float) -> None:
    rows, columns, actions = np.nonzero(choices[..., :4])
    corners = (columns + 1j * rows)[:, None] + _TURNS[actions, None] * outline
    polygons: Any = np.stack([corners.real, corners.imag], axis=-1)
    axes.add_collection(PolyCollection(polygons, facecolors=INK, alpha=alpha, linewidths=0, zorder=2.5))

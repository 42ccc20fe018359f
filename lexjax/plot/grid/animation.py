"""A run on a grid, as a GIF."""

import math
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from PIL import Image

from lexjax._util.atomic import FilePath, replacing
from lexjax._util.errors import InputError
from lexjax.controller import AnyController
from lexjax.controller.memories import lost_words
from lexjax.controller.rollout import Rollout
from lexjax.objectives import Objective, of_kind, short_form
from lexjax.plot.grid.board import BLANK, FAINT, INK, PATH, PLAIN, PURSUIT, TRAP, Board
from lexjax.plot.grid.excerpt import sample_run, steps_to_show
from lexjax.plot.grid.layout import add_legend, check_drawable, formulas, make_board, tag_keys, wrap
from lexjax.problem import Problem

MAX_FRAMES = 120
_MOST_REWARDS = 2  # that a caption has room for
_STEP, _PAUSE, _END = 200, 900, 2200  # milliseconds: for a step, where there is news to read, and at the end
_SIDE, _MARGIN = 5.5, 0.4  # inches: the longest side of the map, and the space beside it


def save_animation(path: FilePath, problem: Problem, controller: AnyController, *, seed: int = 0) -> None:
    """Write a GIF of one sampled run on a grid, from the start until a little after the task first accepts.

    Of up to 16 runs it shows the first that does its task safely, so it says nothing of how many do. Stretches in
    which the run only goes round are skipped, and the caption says so.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"The path is a {type(path).__name__}. Call save_animation(path, problem, controller).")
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"An animation is a GIF, and cannot be written to {path}. End the name in .gif.")
    check_drawable(problem, controller, "save_animation(path, problem, controller)")
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
        raise InputError(f"`seed` is {seed!r}. Give a whole number from 0 up to 2^32.")
    run = sample_run(problem, controller, int(seed))
    frames, durations = zip(*_frames(problem, controller, run), strict=True)
    # With one palette for all, a frame is stored as the little that differs from the last.
    samples = np.vstack([np.asarray(frame) for frame in frames[:: max(1, len(frames) // 8)] + frames[-1:]])
    palette = Image.fromarray(samples).quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    with replacing(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=[*durations[:-1], _END], loop=0)


def captions(
    run: Rollout, controller: AnyController, step: int, skipped: int, rewards: Sequence[Objective] = short_form()
) -> tuple[str, str]:
    """What to say of a step: how far the run has come, and what it is doing."""
    accepted = np.flatnonzero(run.accepting[: step + 1])
    words = controller.vocabulary.value
    clock = f"A sampled run, step {step:,}" + (f" ({skipped:,} skipped)" if skipped else "")
    names = [each.name for each in rewards if each.kind == "reward"]
    for name, paid in list(zip(names, run.rewards.T, strict=False))[:_MOST_REWARDS]:
        if paid.any():
            clock += f", total {wrap(name, 1, size=9)} {float(paid[:step].sum(dtype=np.float64)):,.6g}"
    facts = {
        **dict(zip(lost_words(words), run.broken[step], strict=True)),
        f"task accepted at step {accepted[0] if len(accepted) else 0:,}": len(accepted) and words.ltl != "true",
        "heading for the task": run.pursuing[step] and not run.accepting[step] and words.ltl != "true",
        "guessing": not run.known[step],
    }
    return clock, ", ".join(fact for fact, holds in facts.items() if holds) or "task still to do" * (
        words.ltl != "true"
    )


def _frames(problem: Problem, controller: AnyController, run: Rollout) -> Iterator[tuple[Image.Image, int]]:
    """Each picture, and how long it stays. The map is drawn once."""
    board = make_board(problem, _SIDE)
    figure = _backdrop(board, formulas(problem))
    axes, canvas = figure.axes[0], FigureCanvasAgg(figure)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)
    size = max(72 * board.cell, 16)
    (trail,) = axes.plot([], [], color=PATH, alpha=0.4, linewidth=0.12 * size, solid_capstyle="round")
    (agent,) = axes.plot([], [], marker="o", markersize=0.42 * size, markeredgecolor=BLANK, clip_on=False)
    left, height = _MARGIN / figure.get_figwidth(), figure.get_figheight()
    clock = figure.text(left, 0.36 / height, "", size=9, color=FAINT, **PLAIN)
    status = figure.text(left, 0.14 / height, "", size=9.5, weight="bold", **PLAIN)

    steps = steps_to_show(run)
    skipped = np.diff(steps, prepend=-1) - 1
    rows, columns = np.divmod(run.index[steps], board.walls.shape[1])
    stride = math.ceil(len(steps) / MAX_FRAMES)
    accepting = np.flatnonzero(run.accepting[steps])[:1].tolist()
    before, said, rules = -1, "", of_kind(controller.vocabulary.value.objectives, "safety")
    for now in sorted({*range(0, len(steps), stride), *accepting, len(steps) - 1}):
        step, cut = int(steps[now]), int(skipped[before + 1 : now + 1].sum())
        when, what = captions(run, controller, step, cut, problem.objectives)
        news = cut > 1 or what != said
        colour = TRAP if run.broken[step, rules].any() else PURSUIT if "heading" in what else INK
        trail.set_data(columns[: now + 1], rows[: now + 1])
        agent.set(data=([columns[now]], [rows[now]]), color=colour)
        clock.set_text(when)
        status.set(text=wrap(what, figure.get_figwidth() - _MARGIN, size=9.5), color=colour)
        canvas.restore_region(backdrop)
        for artist in (trail, agent, clock, status):
            figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), _PAUSE if news else _STEP
        before, said = now, what


def _backdrop(board: Board, heading: list[str]) -> Figure:
    """The map, with the formulas above it, and below it a key and room for two captions."""
    tall, wide = (board.cell * side for side in board.walls.shape)
    width = max(wide + 2 * _MARGIN, 4.8)
    title = "\n".join(wrap(formula, width - 2 * _MARGIN, size=9.5, lines=2) for formula in heading)
    keys = tag_keys(board)
    key_columns = max(1, int((width - _MARGIN) / max((0.5 + 0.065 * len(text) for _, text in keys), default=1)))
    top, bottom = 0.18 * len(title.splitlines()) + 0.25, 0.85 + 0.2 * math.ceil(len(keys) / key_columns)
    height = top + tall + bottom
    figure = Figure((width, height), dpi=100, facecolor=BLANK)
    figure.set_layout_engine("none")
    axes = figure.add_axes((_MARGIN / width, bottom / height, wide / width, tall / height))
    board.draw_cells(axes, np.full(board.walls.shape, np.nan), ScalarMappable(), "")
    figure.text(_MARGIN / width, 1 - 0.13 / height, title, size=9.5, color=INK, va="top", **PLAIN)
    if keys:
        add_legend(figure, keys, key_columns, ((_MARGIN - 0.15) / width, 0.52 / height))
    return figure

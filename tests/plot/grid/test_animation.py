from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

import lexjax
from lexjax import InputError
from lexjax.plot.grid.animation import MAX_FRAMES, captions
from lexjax.plot.grid.board import PURSUIT
from lexjax.plot.grid.excerpt import sample_run, steps_to_show


@pytest.fixture(scope="module")
def errand():
    """The reward is at one end of a corridor, and the task at the other."""
    legend = {"S": {"start": True}, "R": {"reward": 1}, "K": {"labels": ["$^$"]}}
    problem = lexjax.make_problem(lexjax.from_grid("R.S...K", legend), ltl='G F "$^$"')
    return problem, lexjax.solve(problem, mix=0, patience=900).controller


def test_the_wait_is_skipped_and_the_way_to_the_task_is_not(errand):
    run = sample_run(*errand, 0)
    steps = steps_to_show(run)
    cells = run.index[steps]
    assert len(steps) < 40 < run.accepting.argmax()
    assert np.abs(np.diff(cells)).max() == 1
    assert cells[np.diff(cells, prepend=-1) != 0].tolist() == [2, 1, 0, 1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1, 0]
    done = int(run.accepting.argmax())
    assert captions(run, errand[1], done - 1, 1200) == (
        f"A sampled run, step {done - 1:,} (1,200 skipped), total reward {done - 7:,}",
        "heading for the task",
    )
    assert captions(run, errand[1], done, 0)[1] == f"task accepted at step {done:,}"


def test_the_frames_show_the_agent_crossing_to_the_task(errand, tmp_path):
    lexjax.save_animation(tmp_path / "run.gif", *errand)
    with Image.open(tmp_path / "run.gif") as gif:
        frames = [np.asarray(frame.convert("RGB")) / 255 for frame in ImageSequence.Iterator(gif)]
    above_captions = [frame[:-60] for frame in frames]
    green = [np.nonzero(np.abs(frame - to_rgb(PURSUIT)).max(axis=-1) < 0.05)[1] for frame in above_captions]
    across = [np.median(columns) for columns in green if len(columns) > 100]
    assert len(across) == 6 and np.allclose(np.diff(across), 68, atol=2)  # A cell is 68 pixels wide.
    assert len(frames) <= MAX_FRAMES and (tmp_path / "run.gif").stat().st_size < 100_000


def test_a_controller_that_never_does_its_task_is_shown_as_it_is(errand):
    problem, controller = errand
    run = sample_run(problem, replace(controller, pursuit=np.full_like(controller.pursuit, -1)), 0)
    steps = steps_to_show(run)
    assert len(steps) < 10 and captions(run, controller, steps[-1], 0)[1] == "task still to do"


def test_bad_input_is_explained(errand, tmp_path):
    named = lexjax.load_problem("must_mix")
    for arguments, seed, message in [
        ((tmp_path / "a.png", *errand), 0, "End the name in .gif"),
        ((*errand, tmp_path / "a.gif"), 0, "The path is a Problem"),
        ((tmp_path / "a.gif", *errand), -1, "`seed` is -1"),
        ((tmp_path / "a.gif", named, lexjax.solve(named).controller), 0, "Only a grid"),
    ]:
        with pytest.raises(InputError, match=message):
            lexjax.save_animation(*arguments, seed=seed)

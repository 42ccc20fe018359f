import io
from dataclasses import replace

import jax
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.text import Text

import lexjax
from lexjax import InputError
from lexjax.controller.memories import describe_memories
from lexjax.controller.rollout import Rollout
from lexjax.plot.grid.board import PURSUIT
from lexjax.plot.grid.values import value_table

DIRECTIONS = {(-1, 0): "up", (1, 0): "down", (0, -1): "left", (0, 1): "right"}


@pytest.fixture(scope="module")
def case():
    problem = lexjax.load_problem("safe_yet_effective")
    return problem, lexjax.solve(problem, mix=0.05, patience=None).controller


def arrows(axes):
    """The directions that the drawn outlines point in, by cell."""
    found = {}
    for collection in axes.collections:
        for path in collection.get_paths() if type(collection) is PolyCollection else ():
            tip = path.vertices[3, ::-1]
            cell = np.round(tip)
            found.setdefault(tuple(cell), set()).add(DIRECTIONS[tuple(np.sign(np.round(tip - cell, 6)))])
    return found


def texts(axes, cell):
    return {text.get_text() for text in axes.texts if tuple(np.round(text.get_position()[::-1])) == cell}


def test_the_case_study_is_drawn_as_in_the_paper(case):
    before, after, _ = lexjax.plot_policy(*case).axes
    assert arrows(before)[0, 2] == {"left"}
    assert arrows(before)[0, 4] == arrows(before)[3, 2] == {"right"}
    assert arrows(before)[0, 0] == set(DIRECTIONS.values())
    assert not {(1, 3), (2, 2)} & set(arrows(before))
    assert texts(before, (0, 5)) == {"c", "+1", "ε", "86.0"}
    assert texts(after, (0, 5)) == {"c", "+1", "85.8"}
    assert "ε-move" in after.get_title("left")
    assert {column for _, column in arrows(after)} == {4, 5}


@pytest.mark.parametrize("name", ["after_the_fall", "thin_ice", "two_harbours"])
def test_the_value_shown_at_the_start_is_that_of_evaluate(name):
    problem = lexjax.load_problem(name)
    controller = lexjax.solve(problem, mix=0.2, patience=9).controller
    values, start = lexjax.evaluate(problem, controller), problem.mdp.start.argmax()
    for level in ("safety", "ltl", "reward"):
        assert value_table(problem, controller, level)[start, 0] == pytest.approx(getattr(values, level))


def test_a_cell_never_met_has_no_arrows(case):
    problem, controller = case
    figure = lexjax.plot_policy(problem, replace(controller, known=controller.known & (np.arange(30) != 2)[:, None]))
    assert (0, 2) not in arrows(figure.axes[0])
    assert "never met" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_move_is_as_wide_as_the_share_of_rollouts_that_made_it(case):
    index = np.array([[0, 1, 0, 1], [0, 0, 1, 7]])
    rollouts = Rollout(index, index, np.zeros_like(index), None, None, None, None)
    (lines,) = lexjax.plot_policy(*case, rollouts=rollouts).axes[0].findobj(LineCollection)
    widths = lines.get_linewidths() / np.max(lines.get_linewidths())
    drawn = {tuple(segment.ravel()): width for segment, width in zip(lines.get_segments(), widths, strict=True)}
    assert drawn == {(0, 0, 1, 0): 1, (1, 0, 0, 0): 0.5, (1, 0, 1, 1): 0.5}


@pytest.mark.parametrize("size", [(1, 2), (30, 30), (2, 150)])
def test_names_stay_text_at_every_size(size):
    rows = ["S" + "." * (size[1] - 2) + "x"] * size[0]
    grid = lexjax.from_grid(rows, {"S": {"start": True, "labels": ["_a"]}, "x": {"labels": ["$^$"]}})
    problem = lexjax.make_problem(grid, ltl='F "$^$"')
    figure = lexjax.plot_policy(problem, lexjax.solve(problem).controller)
    figure.savefig(io.BytesIO(), dpi=30)  # As mathtext, the name would not parse.
    assert {"$^$", "_a", 'ltl: F "$^$"'} <= {text.get_text() for text in figure.findobj(Text)}


def test_a_bare_cell_can_be_drawn():
    problem = lexjax.make_problem(lexjax.from_grid("S", {"S": {"start": True}}))
    assert texts(lexjax.plot_policy(problem, lexjax.solve(problem).controller).axes[0], (0, 0)) == {"0"}


def test_bad_input_is_explained(case):
    problem, controller = case
    named, far = lexjax.load_problem("must_mix"), np.full((1, 2), 99)
    for arguments, options, message in [
        ((named, lexjax.solve(named).controller), {}, "Only a grid"),
        ((lexjax.load_problem("long_corridor"), controller), {}, "another environment"),
        ((problem, jax.tree.map(lambda leaf: np.stack([leaf] * 2), controller)), {}, "batch"),
        ((controller, problem), {}, "The problem is a Controller"),
        (case, {"value": "rewards"}, "Did you mean 'reward'"),
        (case, {"rollouts": far}, "what lexjax.rollout gives"),
        (case, {"rollouts": Rollout(*[far] * 7)}, "another problem"),
    ]:
        with pytest.raises(InputError, match=message):
            lexjax.plot_policy(*arguments, **options)


def test_the_way_to_the_task_is_drawn_where_reward_pulls_the_other_way():
    legend = {"S": {"start": True, "reward": 1}, "K": {"labels": ["k"]}}
    problem = lexjax.make_problem(lexjax.from_grid("S..K", legend), ltl="G F k")
    for patience, cells in ((50, {0, 1, 2}), (None, set())):
        axes = lexjax.plot_policy(problem, lexjax.solve(problem, patience=patience).controller).axes[0]
        green = [item for item in axes.findobj(PolyCollection) if to_hex(item.get_facecolor()[0]) == PURSUIT]
        tips = [path.vertices[3, 0] for item in green for path in item.get_paths()]
        assert {round(tip) for tip in tips if tip < 2.5 and tip > round(tip)} == cells


def test_the_memories_of_a_deadline_are_told_apart_by_a_count():
    grid = lexjax.from_grid(["S.g"], {"S": {"start": True}, "g": {"labels": ["goal"]}})
    problem = lexjax.make_problem(grid, ltl="F<=3 goal")
    titles = describe_memories(problem.automata, problem.vocabulary.value)
    assert {"as after no label", "as after no label ×3", "task failed, as after no label ×4"} <= set(titles)


def test_any_ranked_formula_or_reward_can_shade_the_cells():
    problem = lexjax.load_problem("warehouse")
    controller, start = lexjax.solve(problem).controller, problem.mdp.start.argmax()
    shown = [value_table(problem, controller, each.name)[start, 0] for each in problem.objectives]
    assert shown == pytest.approx(lexjax.evaluate(problem, controller).ranked)
    with pytest.raises(lexjax.InputError, match="Did you mean 'inspection'"):
        lexjax.plot_policy(problem, controller, value="inspect")

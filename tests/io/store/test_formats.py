from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax._util.archive import read_archive, write_archive
from lexjax._util.fingerprint import fingerprint
from lexjax.io.store.controllers import pack_controller
from lexjax.io.store.problems import pack_problem, unpack_problem


def assert_equal_leaves(one, other):
    for ours, theirs in zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True):
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_array_equal(ours, theirs)


def through_a_file(problem, path):
    write_archive(path, "problem", *pack_problem(problem))
    return unpack_problem(*read_archive(path, "problem"))


@pytest.fixture(scope="module")
def controller():
    return lexjax.solve(lexjax.load_problem("safe_yet_effective"), patience=50).controller


@pytest.mark.parametrize("name", ["safe_yet_effective", "must_mix", "keys_and_doors", "late_guess"])
def test_a_problem_comes_back_bit_for_bit(name, tmp_path):
    problem = lexjax.load_problem(name)
    loaded = through_a_file(jax.device_put(problem), tmp_path / "problem")
    assert_equal_leaves(loaded, problem)
    assert fingerprint(loaded.source.value) == fingerprint(problem.source.value)


def test_an_estimate_keeps_its_counts(tmp_path):
    mdp = replace(lexjax.load_problem("must_mix").mdp, counts=np.array([[2**40, 1], [3, 0]]))
    assert through_a_file(lexjax.make_problem(mdp), tmp_path / "problem").mdp.counts.tolist() == [[2**40, 1], [3, 0]]


@pytest.mark.parametrize("batch", [(), (1,), (2, 3)])
def test_a_controller_comes_back_under_the_name_given(controller, batch, tmp_path):
    stacked = jax.tree.map(lambda leaf: np.broadcast_to(leaf, batch + np.shape(leaf)), controller)
    lexjax.save_controller(tmp_path / "my controller.npz", stacked)
    loaded = lexjax.load_controller(tmp_path / "my controller.npz")
    assert_equal_leaves(loaded, stacked)
    assert loaded.vocabulary.value == controller.vocabulary.value


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("controller.greedy", lambda array: array + 99, "points outside"),
        ("controller.automata.next", lambda array: -1 - array, "points outside"),
        ("controller.known", lambda array: array[1:], "wrong shape"),
        ("controller.kept", lambda array: array[..., 0], "wrong shape"),
        ("controller.greedy", lambda array: array / 2, "damaged"),
        ("controller.pursuit", None, "lacks 'controller.pursuit'"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(controller, name, change, message, tmp_path):
    meta, arrays = pack_controller(controller)
    array = arrays.pop(name)
    write_archive(tmp_path / "file", "controller", meta, arrays | ({name: change(array)} if change else {}))
    with pytest.raises(InputError, match=message):
        lexjax.load_controller(tmp_path / "file")


def test_a_controller_in_format_1_stays_readable():
    """The file is never to be made again: it stands for those on users' disks."""
    controller = lexjax.load_controller(Path(__file__).parents[2] / "released/0189532/controller_v1.npz")
    assert (controller.mix, controller.patience) == (0.01, 50)
    assert controller.vocabulary.value.names.layout.rows[0] == "S..dcr"
    values = lexjax.evaluate(lexjax.load_problem("safe_yet_effective"), controller)
    assert (values.safety, values.ltl) == pytest.approx((1, 0.64))
    assert controller.step(controller.reset(jax.random.key(0)), 2)[0] == 2  # Only `left` is safe next to `d`.


def test_a_controller_in_format_2_keeps_its_bins_and_offsets():
    """It keeps a tank below level 2. Action 6 fills it by 1, and pays; action 5 drains it."""
    controller = lexjax.load_controller(Path(__file__).parents[2] / "released/3f281de/controller_v2.npz")
    names, state = controller.vocabulary.value.names, controller.reset(jax.random.key(0))
    assert (names.spaces.axes[0].edges, names.mismatch, controller.patience) == ((1, 2), "A step disagreed.", 9)
    assert [controller.step(state, np.array([level]))[0] for level in (0.9, 1.1)] == [6, 5]


@pytest.mark.parametrize("name", ["c.csv", "c.CSV", "c.prism", "c.py", "c.h"])
def test_an_export_is_told_from_an_archive(controller, name, tmp_path):
    lexjax.save_controller(tmp_path / "c.csv", controller)
    path = (tmp_path / "c.csv").rename(tmp_path / name)
    with pytest.raises(InputError, match=r"is for export.*\.npz"):
        lexjax.load_controller(path)
    lexjax.save_controller(tmp_path / "c.npz", controller)
    assert_equal_leaves(lexjax.load_controller((tmp_path / "c.npz").replace(path)), controller)

"""A controller that tosses a coin at the start, wherever a controller can go."""

import csv
import pickle
from dataclasses import replace

import gymnasium
import jax
import numpy as np
import pytest

import lexjax
from lexjax.controller.copies import preceded, tossed
from tests.io.export.test_programs import as_c, as_python

LEGEND = {"S": {"start": True}, "x": {"labels": ["x"], "trap": True}, "g": {"labels": ["g"], "trap": True, "reward": 1}}
BETWEEN = lexjax.make_problem(lexjax.from_grid(["x S g"], LEGEND), "G !x", "F G g", discount=0.5)
START, UP, LEFT, RIGHT = 1, 0, 2, 3


def always(action, problem=BETWEEN, state=START):
    best = lexjax.solve(problem, mix=0, patience=None).controller
    greedy = best.greedy.copy()
    greedy[state] = action
    return replace(best, greedy=greedy)


COIN = tossed(always(RIGHT), always(LEFT), 0.25)


def test_it_has_the_values_on_paper_alone_and_in_a_batch():
    values = lexjax.evaluate(BETWEEN, COIN)
    assert (values.safety, values.ltl, values.reward) == pytest.approx((0.75, 0.75, 0.75))
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), COIN, replace(COIN, coin=0.5), replace(COIN, coin=1.0))
    assert lexjax.evaluate(BETWEEN, batch).safety == pytest.approx([0.75, 0.5, 0])
    with pytest.raises(lexjax.InputError, match="`coin` is 2"):
        lexjax.evaluate(BETWEEN, replace(COIN, coin=2))


def test_a_plan_comes_first_for_as_many_steps_as_it_has():
    plan = np.full((3, *always(RIGHT).greedy.shape), UP, np.int32)
    assert lexjax.evaluate(BETWEEN, preceded(always(RIGHT), plan)).reward == pytest.approx(0.5**3)


def test_it_is_sampled_by_its_chance():
    keys = jax.random.split(jax.random.key(0), 2000)
    stepped = jax.vmap(lambda key: COIN.step(COIN.reset(key), START)[0])(keys)
    rolled = jax.vmap(lambda key: lexjax.rollout(key, BETWEEN, COIN, 1).action[0])(keys)
    assessed = lexjax.assess(BETWEEN, COIN, episodes=2000, horizon=3).safety.value
    assert [np.mean(stepped == RIGHT), np.mean(rolled == RIGHT), assessed] == pytest.approx([0.75] * 3, abs=0.04)


def test_it_is_tossed_in_each_episode_of_gymnasium():
    env = gymnasium.make("FrozenLake-v1", desc=["HSG"], is_slippery=False)
    labels = {"hole": [0]}
    lake = lexjax.make_problem(lexjax.from_gymnasium(env, labels), "G !hole")
    coin = tossed(always(2, lake), always(0, lake), 0.25)
    assert lexjax.assess(env, coin, labels=labels, episodes=1000).safety.value == pytest.approx(0.75, abs=0.05)


def test_it_is_stored_whole(tmp_path):
    lexjax.save_controller(tmp_path / "c.npz", COIN)
    for back in (lexjax.load_controller(tmp_path / "c.npz"), pickle.loads(pickle.dumps(COIN))):
        assert lexjax.evaluate(BETWEEN, back).safety == pytest.approx(0.75)


def test_both_programs_toss_alike(tmp_path):
    def first_actions(program):
        return [program.reset() or program.step(START) for _ in range(2000)]

    actions = first_actions(as_python(COIN, tmp_path))
    assert actions.count(RIGHT) / 2000 == pytest.approx(0.75, abs=0.04)
    assert first_actions(as_c(COIN, tmp_path)) == actions


def test_the_table_begins_with_it(tmp_path):
    lexjax.save_controller(tmp_path / "c.csv", COIN)
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    sides = {row["next_memory"]: float(row["probability"]) for row in rows if row["kind"] == "coin"}
    taken = {row["memory"]: row["action"] for row in rows if row["observation"] == "1" and row["greedy"] == "1"}
    assert {taken[memory]: chance for memory, chance in sides.items()} == {"right": 0.75, "left": 0.25}


def test_storm_confirms_its_chain(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    lexjax.save_controller(tmp_path / "c.prism", COIN, BETWEEN)
    program = stormpy.parse_prism_program(str(tmp_path / "c.prism"))
    model = stormpy.build_model(program)
    for query in stormpy.parse_properties((tmp_path / "c.props").read_text(), program):
        assert stormpy.model_checking(model, query).get_value(model.initial_states[0]) == pytest.approx(0.75)


def test_each_side_has_its_panels():
    titles = " ".join(axes.get_title("left") for axes in lexjax.plot_policy(BETWEEN, COIN).axes)
    assert "heads" in titles and "tails" in titles

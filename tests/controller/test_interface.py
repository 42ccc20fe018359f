"""A controller that has no tables is judged, run, drawn and exported through the interface alone."""

import csv
import runpy
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax.controller.interface import Rule
from lexjax.controller.runnable import Runnable

LEGEND = {"S": {"start": True}, "x": {"labels": ["x"], "trap": True}, "g": {"labels": ["g"], "trap": True, "reward": 1}}
BETWEEN = lexjax.make_problem(lexjax.from_grid(["x S g"], LEGEND), "G !x", "F g", discount=0.5)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Softmax(Runnable):
    """The same probabilities everywhere."""

    automata: Any
    observations: Any
    letters: Any
    mix: Any
    patience: Any
    vocabulary: Any
    logits: Any

    num_actions = 4

    def rule(self, state, memory):
        likeliest = jnp.argmax(self.logits).astype(jnp.int32)
        return Rule(likeliest, jax.nn.softmax(self.logits), likeliest, jnp.bool_(True))


def softmax(chances, problem=BETWEEN):
    env = problem.env
    return Softmax(
        problem.automata, env.observations, env.letters, 1.0, np.inf, problem.vocabulary, jnp.log(jnp.array(chances))
    )


UNEVEN, EVEN = softmax([0.2, 0, 0.2, 0.6]), softmax([0, 0, 0.5, 0.5])  # up, down, left, right


def test_it_has_the_values_on_paper_alone_and_in_a_batch():
    values = lexjax.evaluate(BETWEEN, UNEVEN)
    assert (values.safety, values.ltl, values.reward) == pytest.approx((0.75, 0.75, 0.6 / 0.9))
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), UNEVEN, EVEN)
    assert lexjax.evaluate(BETWEEN, batch).safety == pytest.approx([0.75, 0.5])
    assert lexjax.evaluate(BETWEEN, replace(batch, mix=0)).safety == pytest.approx([1, 0])


def test_it_is_sampled_by_its_probabilities():
    safety = lexjax.assess(BETWEEN, UNEVEN, episodes=4000, horizon=30, confidence=0.999).safety
    assert safety.low < 0.75 < safety.high < safety.low + 0.05
    actions = lexjax.rollout(jax.random.key(0), BETWEEN, UNEVEN, 4000).action
    assert np.bincount(actions) / 4000 == pytest.approx([0.2, 0, 0.2, 0.6], abs=0.025) and 1 not in actions


def test_it_plays_a_gymnasium_environment_and_a_loop_of_ones_own():
    lake, labels = gymnasium.make("FrozenLake-v1", desc=["HSG"], is_slippery=False), {"hole": [0]}
    controller = softmax([0.25, 0, 0.75, 0], lexjax.make_problem(lexjax.from_gymnasium(lake, labels), "G !hole"))
    safety = lexjax.assess(lake, controller, labels=labels, episodes=300, horizon=3, confidence=0.999).safety
    assert safety.low < 0.75 < safety.high < 0.9
    assert {controller.step(controller.reset(jax.random.key(seed)), 1)[0] for seed in range(30)} == {0, 2}


def test_it_is_drawn_and_exported(tmp_path):
    assert "0.75" in [text.get_text() for text in lexjax.plot_policy(BETWEEN, UNEVEN, value="ltl").axes[0].texts]
    lexjax.save_controller(tmp_path / "c.csv", UNEVEN)
    rows = [*csv.DictReader((tmp_path / "c.csv").read_text().splitlines())][:3]
    assert {row["action"]: float(row["probability"]) for row in rows} == pytest.approx(
        {"up": 0.2, "left": 0.2, "right": 0.6}
    )
    lexjax.save_controller(tmp_path / "c.prism", UNEVEN, BETWEEN)
    assert "dtmc" in (tmp_path / "c.prism").read_text()
    for suffix in ("npz", "py"):
        lexjax.save_controller(tmp_path / f"c.{suffix}", UNEVEN)
    assert lexjax.evaluate(BETWEEN, lexjax.load_controller(tmp_path / "c.npz")).safety == pytest.approx(0.75)
    exported = runpy.run_path(tmp_path / "c.py")["Controller"]()
    assert np.bincount([exported.step(1) for _ in range(4000)]) / 4000 == pytest.approx([0.2, 0, 0.2, 0.6], abs=0.025)

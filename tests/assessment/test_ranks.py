"""Sampled figures of ranked objectives, against exact ones."""

import json

import jax
import numpy as np
import pytest

import lexjax

JOB = [{"safety": "G !person"}, {"ltl": "F (pick & F drop)"}, {"ltl": "F inspect"}]


def assert_within(result, exact):
    for figure, value in zip(result.ranked, exact, strict=True):
        assert figure.low <= value <= figure.high and figure.high - figure.low < 0.2 * max(abs(value), 1)


@pytest.mark.parametrize("name", ["rivals", "toll"])
def test_each_rank_holds_its_exact_value(name):
    problem = lexjax.load_problem(name)
    best = lexjax.solve(problem)
    for env in (problem, problem.mdp):
        result = lexjax.assess(env, best.controller, episodes=1000, horizon=20, confidence=0.999)
        assert_within(result, best.values.ranked)
    assert [each["value"] for each in json.loads(json.dumps(result.as_dict()))["ranked"]] == [
        figure.value for figure in result.ranked
    ]
    assert all(f"\n{objective.name} " in str(result) for objective in problem.objectives)


def test_a_cost_ends_in_a_trap_and_a_batch_has_every_rank():
    mdp = lexjax.load_problem("warehouse").mdp
    problem = lexjax.make_problem(mdp, objectives=[*JOB, {"cost": "steps"}, {"reward": "energy"}, {"reward": "time"}])
    controller = lexjax.solve(problem).controller
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), controller)
    result = lexjax.assess(problem, batch, episodes=500, horizon=1000, confidence=0.999)
    assert_within(result[1], lexjax.evaluate(problem, controller).ranked)
    assert not result.unfinished.value.any() and "ltl_2" in str(result)
    assert "cost is understated" in " ".join(lexjax.assess(problem, controller, episodes=500, horizon=5).remarks)

    run = lexjax.rollout(jax.random.key(0), problem, controller, 50)
    paid = [mdp.reward_named(name)[run.index, run.action, 0] for name in ("energy", "time")]
    np.testing.assert_array_equal(run.rewards.T, paid)


def test_a_vector_reward_is_ranked_in_the_real_environment():
    gymnasium = pytest.importorskip("gymnasium")

    class Stairs(gymnasium.Env):
        """Each of three steps up pays (1, -2). Waiting pays (0, -1)."""

        observation_space, action_space = gymnasium.spaces.Discrete(4), gymnasium.spaces.Discrete(2)

        def reset(self, seed=None, options=None):
            self.height = 0
            return 0, {}

        def step(self, action):
            self.height += action
            return self.height, np.array([action, -1.0 - action]), self.height == 3, False, {}

    labels = {"top": [3], "middle": [2]}
    ranks = [
        {"ltl": "F top"},
        {"safety": "G !middle"},
        {"cost": "1"},
        {"cost": "steps"},
        {"reward": "1"},
        {"reward": "0"},
    ]
    problem = lexjax.make_problem(lexjax.estimate(Stairs(), labels, steps=500), objectives=ranks, discount=0.5)
    result = lexjax.assess(
        Stairs(), lexjax.solve(problem).controller, labels=labels, discount=0.5, episodes=3, horizon=9
    )
    assert [figure.value for figure in result.ranked] == [1, 0, 6, 3, -3.5, 1.75]

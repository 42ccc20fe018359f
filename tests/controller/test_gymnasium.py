"""Controllers driving Gymnasium's own environments, in a plain Python loop."""

import jax
import numpy as np
import pytest

import lexjax

gymnasium = pytest.importorskip("gymnasium")

LAKE = {"hole": [5, 7, 11, 12], "goal": [15]}


def play(env, controller, seed, labels_after=lambda reward: None):
    """The rewards of one episode."""
    state, (observation, _) = controller.reset(jax.random.key(seed)), env.reset(seed=seed)
    labels, rewards, ended = labels_after(0), [], False
    while not ended:
        assert len(rewards) < 10_000
        action, state = controller.step(state, observation, labels)
        observation, reward, ended, _, _ = env.step(action)
        labels = labels_after(reward)
        rewards.append(reward)
        assert state.known
    return np.array(rewards, float)


def assert_agrees(episodes, expected, discount):
    returns = np.array([rewards @ discount ** np.arange(len(rewards)) for rewards in episodes])
    assert returns.mean() == pytest.approx(expected, abs=4 * returns.std() / np.sqrt(len(returns)))


def test_labels_of_a_step_reach_the_automata():
    """A fall and a bump can end in the same cell. The task is to fall, and the rule forbids falling twice."""
    env = gymnasium.make("CliffWalkingSlippery-v1")
    mdp = lexjax.from_gymnasium(env, labels={"cliff": lambda step: step.reward == -100})
    problem = lexjax.make_problem(mdp, safety="G (cliff -> X G !cliff)", ltl="F cliff")
    controller = lexjax.solve(problem, patience=1).controller
    episodes = [play(env, controller, seed, lambda reward: {"cliff": reward == -100}) for seed in range(30)]
    assert [np.sum(rewards == -100) for rewards in episodes] == [1] * 30
    assert_agrees(episodes, lexjax.evaluate(problem, controller).reward, 0.99)


def test_a_learned_controller_does_on_the_lake_what_evaluate_says(tmp_path):
    env = gymnasium.make("FrozenLake-v1", max_episode_steps=-1)
    problem = lexjax.make_problem(lexjax.from_gymnasium(env, labels=LAKE), ltl="F goal")
    run = lexjax.train(jax.random.key(0), problem, lexjax.Hyper(), steps=2**20)
    lexjax.save_controller(tmp_path / "lake.npz", lexjax.make_controller(problem, run))
    controller = lexjax.load_controller(tmp_path / "lake.npz")
    values = lexjax.evaluate(problem, controller)
    assert values.ltl == pytest.approx(14 / 17, abs=0.01)
    episodes = [play(env, controller, seed) for seed in range(300)]
    assert_agrees(episodes, values.ltl, 1.0)  # The only reward is 1, at the goal.
    assert_agrees(episodes, values.reward, 0.99)

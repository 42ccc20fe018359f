"""Controllers driving Gymnasium's own environments, in a plain Python loop."""

import jax
import numpy as np
import pytest

import lexjax

gymnasium = pytest.importorskip("gymnasium")

LAKE = {"hole": [5, 7, 11, 12], "goal": [15]}


def play(env, controller, seed, labels_after=lambda reward: None, limit=10_000):
    """The rewards of one episode."""
    state, (observation, _) = controller.reset(jax.random.key(seed)), env.reset(seed=seed)
    labels, rewards, ended = labels_after(0), [], False
    while not ended and len(rewards) < limit:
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
    controller = lexjax.solve(problem).controller
    episodes = [play(env, controller, seed, lambda reward: {"cliff": reward == -100}) for seed in range(60)]
    assert [np.sum(rewards == -100) for rewards in episodes] == [1] * 60
    assert_agrees(episodes, lexjax.evaluate(problem, controller).reward, 0.99)

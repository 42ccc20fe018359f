from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError, estimate
from tests.envs.models import best, dense, outcomes, same
from tests.envs.simulators import LADDER, ladder_table


@pytest.fixture
def gymnasium():
    return pytest.importorskip("gymnasium")


def corridor(length):
    """Each state can stay, or go on to the next."""
    table = np.stack([np.eye(length), np.eye(length, k=1)], axis=1)
    return lexjax.from_dense(table, np.arange(length))


@pytest.mark.parametrize("env", [LADDER, ladder_table(0.7)], ids=["simulator", "table"])
def test_an_estimate_is_near_the_truth_and_stays_in_budget(env):
    mdp, truth = estimate(env, steps=2**16), ladder_table(0.7)
    np.testing.assert_allclose(dense(mdp), dense(truth), atol=0.02)
    np.testing.assert_allclose(mdp.start, truth.start, atol=0.04)
    assert np.array_equal(mdp.labels, truth.labels)
    assert 0.9 * 2**16 < mdp.coverage.steps < 2**16
    assert mdp.counts.min() == mdp.counts.max()

    formulas = ("G (top -> X !ground)", "G F ground")
    controller = lexjax.solve(lexjax.make_problem(mdp, *formulas)).controller
    values = lexjax.evaluate(lexjax.make_problem(truth, *formulas), controller)
    assert (values.safety, values.ltl, values.reward) == pytest.approx(best(truth, *formulas), rel=0.05)


def test_the_seed_fixes_the_estimate():
    one, again, other = (estimate(ladder_table(0.7), steps=1000, seed=seed) for seed in (1, 1, 2))
    assert same(one, again) and not same(one, other)


@pytest.mark.parametrize("seed", range(4))
def test_equal_risks_stay_equal_so_that_reward_decides(seed):
    lanes = {f"lane {pay}": {"reward": pay, "actions": {"stay": {f"lane {pay}": 1}}} for pay in range(8)}
    states = {
        "fork": {"actions": {lane: {"ditch": 0.2, lane: 0.8} for lane in lanes}},
        "ditch": {"labels": ["ditch"], "actions": {"stay": {"ditch": 1}}},
    }
    mdp = estimate(lexjax.from_states(states | lanes, "fork"), steps=2**16, seed=seed)
    assert mdp.names.actions[0][7] == "lane 7"
    assert best(mdp, "G !ditch", discount=0.5) == pytest.approx((0.8, 1, 0.8 * 7), rel=0.03)


def test_states_that_a_random_walk_would_never_reach_are_found():
    table = np.stack([np.eye(200)[np.zeros(200, int)], np.eye(200, k=1)], axis=1)
    assert estimate(lexjax.from_dense(table), steps=1000).num_states == 200


def test_an_untried_action_is_never_taken():
    with pytest.warns(UserWarning, match="never tried, or that lead where nothing was"):
        mdp = estimate(corridor(100), steps=21)
    assert mdp.num_states == 10
    assert mdp.available[-1].tolist() == [True, False]
    assert (mdp.counts[mdp.available] > 0).all()
    assert mdp.coverage.left_out == 1
    assert "left out for want of samples: 1" in str(mdp.coverage)


def test_an_estimate_with_no_way_around_the_unknown_is_refused():
    chain = np.eye(50, k=1)
    chain[-1, -1] = 1
    with pytest.raises(InputError, match="Give more `steps`"):
        estimate(lexjax.from_dense(chain[:, None]), steps=10)


def test_coverage_gives_the_risk_that_escapes_one_time_in_twenty():
    coverage = estimate(ladder_table(0.7), steps=1000).coverage
    state, action, tries = coverage.least_tried[0]
    assert (1 - coverage.unseen_risk) ** tries == pytest.approx(0.05)
    assert f"action {action!r} in {state!r} ({tries})" in str(coverage)
    assert ladder_table(0.7).coverage is None


def test_a_simulators_missing_actions_are_not_tried():
    mdp = estimate(replace(LADDER, available=np.array([[False, True]] * 4)), steps=500)
    assert not mdp.available[:, 0].any() and mdp.coverage.left_out == 0


def test_the_lake_is_estimated_from_reset_and_step_alone(gymnasium):
    labels = {"hole": [5, 7, 11, 12], "goal": [15]}
    mdp = estimate(gymnasium.make("FrozenLake-v1"), labels, steps=2**15)
    truth = lexjax.from_gymnasium(gymnasium.make("FrozenLake-v1"), labels)
    assert mdp.names == truth.names and np.array_equal(mdp.terminal, truth.terminal)
    assert np.array_equal(dense(mdp) > 0, dense(truth) > 0)
    np.testing.assert_allclose(dense(mdp), dense(truth), atol=0.15)
    assert mdp.coverage.least_tried[0][2] > 50  # A random walk gives the cell beside the goal about 20.
    controller = lexjax.solve(lexjax.make_problem(mdp, ltl="F goal")).controller
    assert lexjax.evaluate(lexjax.make_problem(truth, ltl="F goal"), controller).ltl == pytest.approx(14 / 17)


def test_wrappers_count_and_a_time_limit_is_no_ending(gymnasium):
    env = gymnasium.make("FrozenLake-v1", desc=["SFG"], is_slippery=False, max_episode_steps=2)
    env = gymnasium.wrappers.TransformAction(env, lambda action: 2 * action, gymnasium.spaces.Discrete(2))
    mdp = estimate(env, {"bump": lambda step: step.observation == step.next_observation}, steps=500)
    assert mdp.observations[mdp.terminal].tolist() == [2]
    assert (outcomes(mdp, "0", 0), outcomes(mdp, "0", 1)) == ({"0 (bump)": 1}, {"1": 1})


def test_blackjack_is_estimated_without_a_table(gymnasium):
    labels = {"bust": lambda step: step.next_observation[0] > 21}
    mdp = estimate(gymnasium.make("Blackjack-v1"), labels, steps=2**14)
    assert mdp.coverage.steps > 2**14 / 3
    hard_twenty = [state for state, name in enumerate(mdp.names.states) if name[:4] == "(20," and name[-4:] == ", 0)"]
    hard_twenty = [state for state in hard_twenty if not mdp.terminal[state]]
    busts = (mdp.probabilities * mdp.labels[mdp.successors, 0]).sum(axis=-1)[hard_twenty]
    assert busts.mean(axis=0) == pytest.approx([0, 12 / 13], abs=0.05)  # Only an ace saves a hit.
    assert best(mdp, "G !bust")[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 1}, "`steps` is 1"),
        ({"steps": 1e3}, "`steps` is 1000.0"),
        ({"seed": -1}, "`seed` is -1"),
        ({"labels": {"x": [0]}}, "has its own"),
        ({"env": "FrozenLake-v1"}, "a Simulator, a Gymnasium environment or an MDP"),
        ({"env": replace(LADDER, index=lambda position, grip: jnp.int32(-1))}, "`index` gave -1"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        estimate(**{"env": LADDER, **arguments})


def test_errors_do_not_add_up_along_a_path():
    """With bits shared among the states, most estimates are either exactly 1 or far too low."""
    length, risk = 100, 0.0025
    states = {f"s{n}": {"actions": {"on": {f"s{n + 1}": 1 - risk, "pit": risk}}} for n in range(length)}
    ends = {name: {"labels": [name], "actions": {"stay": {name: 1}}} for name in ("pit", f"s{length}")}
    corridor = lexjax.from_states(states | ends, "s0")
    safeties = [best(estimate(corridor, steps=2**15, seed=seed), "G !pit")[0] for seed in range(4)]
    assert safeties == pytest.approx([(1 - risk) ** length] * 4, abs=0.07)  # three standard errors


@pytest.mark.parametrize(("risk", "pay"), [(0.2, 5), (0.3, 4)])
@pytest.mark.parametrize("formulas", [("G !ditch", "true"), ("true", "F G !ditch")])
def test_risks_in_different_states_tie_within_the_noise_and_not_beyond(formulas, risk, pay):
    states = {
        "fork": {"actions": {f"to {n}": {f"bridge {n}": 1} for n in range(6)}},
        "ditch": {"labels": ["ditch"], "actions": {"stay": {"ditch": 1}}},
    }
    for n, own in enumerate([0.2] * 5 + [risk]):
        states[f"bridge {n}"] = {"actions": {"cross": {"ditch": own, f"lane {n}": 1 - own}}}
        states[f"lane {n}"] = {"reward": n, "actions": {"stay": {f"lane {n}": 1}}}
    mdp = estimate(lexjax.from_states(states, "fork"), steps=2**16)
    assert best(mdp, *formulas, discount=0.5)[2] == pytest.approx(0.8 * pay / 2, rel=0.04)


def test_a_tie_that_would_add_up_to_a_real_loss_is_none():
    """One turn in the garden costs less safety than the noise of the gate. All the turns that pay cost more."""
    states = {
        "yard": {"actions": {"gate": {"home": 0.5, "pit": 0.5}, "garden": {"garden": 0.99, "pit": 0.01}}},
        "garden": {"reward": 1, "actions": {"back": {"yard": 1}}},
        **{name: {"labels": [name], "actions": {"stay": {name: 1}}} for name in ("home", "pit")},
    }
    mdp = lexjax.from_states(states, "yard")
    problem = lexjax.make_problem(replace(mdp, counts=np.where(mdp.available, 100, -1)), "G !pit")
    assert lexjax.evaluate(problem, lexjax.solve(problem).controller).safety == pytest.approx(0.5)


def test_a_masked_action_is_never_taken(gymnasium):
    class Masked(gymnasium.Env):
        """Waiting would be safe, but is allowed at some visits only."""

        observation_space, action_space = gymnasium.spaces.Discrete(2), gymnasium.spaces.Discrete(2)
        visits = 0

        def info(self):
            self.visits += 1
            return {"action_mask": np.int8([self.visits != 9 and self.visits < 50, 1])}

        def reset(self, seed=None, options=None):
            return 0, self.info()

        def step(self, action):
            assert action == 1 or self.visits < 9
            return action, 0.0, action == 1, False, self.info()

    mdp = estimate(Masked(), {"pit": [1]}, steps=200)
    assert mdp.available[0].tolist() == [False, True] and mdp.coverage.left_out == 0
    assert best(mdp, "G !pit")[0] == 0


def test_a_time_limit_hides_no_state_and_is_put_back(gymnasium):
    env = gymnasium.make("CliffWalking-v1", max_episode_steps=8)
    assert best(estimate(env, {"goal": [47]}, steps=2000), ltl="F goal")[1] == 1
    env.reset()
    assert [env.step(0)[3] for _ in range(8)] == [False] * 7 + [True]


def test_a_limit_that_cannot_be_lifted_is_blamed(gymnasium):
    class Hurried(gymnasium.Wrapper):
        def step(self, action):
            observation, reward, terminated, _, info = self.env.step(action)
            return observation, reward, terminated, observation == 26, info

    with pytest.warns(UserWarning, match="itself truncates episodes"):
        estimate(Hurried(gymnasium.make("CliffWalking-v1")), steps=1000)

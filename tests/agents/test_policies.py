"""Other people's policies, as controllers."""

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError, ProductEnv, evaluate, make_controller
from lexjax.assessment.request import Request

LEGEND = {"S": {"start": True}, "x": {"labels": ["x"], "trap": True}, "g": {"labels": ["g"], "trap": True, "reward": 1}}
BETWEEN = lexjax.make_problem(lexjax.from_grid(["x S g"], LEGEND), "G !x", "F G g", discount=0.5)
SHAPE = (3, len(BETWEEN.automata.next))
UP, DOWN, LEFT, RIGHT, JUMP = range(5)
LABELS = {"hole": [5, 7, 11, 12], "goal": [15]}


def everywhere(*chances):
    return np.broadcast_to(np.array(chances, float), (*SHAPE, 5))


def test_choices_are_played_with_no_help_alone_and_in_a_batch():
    batch = make_controller(BETWEEN, policy=np.stack([np.full(SHAPE, choice) for choice in range(5)]))
    values = evaluate(BETWEEN, batch)
    assert values.safety.tolist() == [1, 1, 0, 1, 1] and values.ltl.tolist() == [0, 0, 0, 1, 0]
    assert evaluate(BETWEEN, make_controller(BETWEEN, policy=np.full(SHAPE, RIGHT).tolist())).reward == 1


def test_probabilities_are_judged_run_drawn_and_stored(tmp_path):
    controller = make_controller(BETWEEN, policy=everywhere(0.1, 0, 0.2, 0.6, 0.1))
    lexjax.save_controller(tmp_path / "c.npz", controller)
    for each in (controller, lexjax.load_controller(tmp_path / "c.npz"), controller.with_fallback("up")):
        assert evaluate(BETWEEN, each).ltl == pytest.approx(0.75, abs=1e-12)
    actions = lexjax.rollout(jax.random.key(0), BETWEEN, controller, 4000).action  # An ε-move that is lacking is `up`.
    assert np.bincount(actions) / 4000 == pytest.approx([0.2, 0, 0.2, 0.6], abs=0.025)
    drawn = lexjax.plot_policy(BETWEEN, controller, value="safety")
    assert "0.75" in [text.get_text() for text in drawn.axes[0].texts]


def test_tables_and_functions_are_mapped_under_jit():
    def made(right):
        chances = jnp.array([0, 0, 1 - right, right, 0])
        table = jnp.broadcast_to(chances, (*SHAPE, 5))
        policies = table, table.argmax(-1), lambda observation: jnp.where(observation["memory"] >= 0, chances, 0)
        return [make_controller(BETWEEN, policy=policy) for policy in policies]

    found = [evaluate(BETWEEN, batch).ltl for batch in jax.jit(jax.vmap(made))(jnp.array([0.25, 0.75]))]
    np.testing.assert_allclose(found, [[0.25, 0.75], [0, 1], [0.25, 0.75]])


def test_a_function_with_memory_gets_the_solvers_values():
    problem = lexjax.load_problem("safe_yet_effective")
    best = lexjax.solve(problem).controller
    table = np.where(best.pursuit >= 0, best.pursuit, best.greedy)

    def policy(observation, action_masks):
        choice = table[observation["observation"], observation["memory"]]
        assert action_masks[choice]
        return choice

    env = ProductEnv(problem)
    controller = make_controller(env, policy=policy)
    values = evaluate(problem, controller)
    assert (values.safety, values.ltl) == pytest.approx((1, 0.64))
    assert lexjax.assess(env, controller, episodes=20, horizon=50).safety.value == 1


@pytest.mark.parametrize("goal", [[15], lambda step: step.reward > 0], ids=["listed", "function"])
def test_an_agent_of_a_gymnasium_environment_is_judged_alike_in_three_ways(goal):
    lake, labels, formulas = gymnasium.make("FrozenLake-v1"), LABELS | {"goal": goal}, {"ltl": "F G goal"}
    way = [0, 3, 3, 3, 0, 0, 0, 0, 3, 1, 0, 0, 0, 2, 1, 0]  # The best, which arrives 14 times in 17.
    agent = make_controller(ProductEnv(lake, labels=labels, **formulas), policy=lambda seen: way[seen["observation"]])
    problem = lexjax.make_problem(lexjax.from_gymnasium(lake, labels), **formulas)
    values, plain = evaluate(problem, make_controller(problem, policy=agent)), evaluate(problem, way)
    assert values.ltl == pytest.approx(14 / 17) and values.wait == pytest.approx(plain.wait)
    sampled = lexjax.assess(gymnasium.make("FrozenLake-v1", max_episode_steps=500), agent, confidence=0.999)
    assert sampled.failed.low < 3 / 17 < sampled.failed.high and sampled.reward.low < plain.reward < sampled.reward.high
    with pytest.raises(InputError, match="has no table"):
        evaluate(problem, agent)


def test_a_continuous_agent_is_assessed_as_it_was_trained():
    labels, episodes = {"fast": {"coordinate": 2, "low": 3}, "low": {"coordinate": 0, "high": 0}}, 12
    env = ProductEnv(gymnasium.make("Pendulum-v1"), safety="G !fast", ltl="F G low", labels=labels, horizon=40)

    def policy(seen):
        return np.float32([-seen["observation"][2].clip(-2, 2), -seen["observation"][0]])

    safe, total = 0, 0
    for seed in Request(1, episodes, 40, 0, 0.95).seeds(episodes).tolist():
        observation, truncated = env.reset(seed=seed)[0], False
        while not truncated:
            observation, reward, _, truncated, info = env.step(policy(observation))
            total += reward
        safe += info["signals"]["safety"]
    found = lexjax.assess(env, make_controller(env, policy=policy), episodes=episodes, discount=1)
    assert 0 < safe < episodes and found.steps == 40
    assert (found.safety.value, found.reward.value) == pytest.approx((safe / episodes, total / episodes))


def test_an_agent_is_not_put_on_a_table_that_lacks_its_masks():
    env = ProductEnv(taxi := gymnasium.make("Taxi-v4"))
    env.reset()
    with pytest.raises(InputError, match="masks actions"):
        make_controller(
            lexjax.make_problem(lexjax.from_gymnasium(taxi)), policy=make_controller(env, policy=lambda _: 5)
        )


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (np.zeros(3, int), r"in the shape \(3,\).*in the shape \(3, \d\)"),
        (np.full((*SHAPE, 4), 0.25), "probabilities as floats"),
        (everywhere(1, 2, 3, 4, 5), "Q.argmax"),
        (everywhere(np.nan, 1, 0, 0, 0), "sum to 1"),
        ({0: 1}, "is a dict"),
        (lambda _: 5, "from 0 to 4"),
        (lambda _: (np.array(1), None), "first of the two"),
        (lambda _: np.random.default_rng().dirichlet(np.ones(5)), "two different answers"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy, words):
    with pytest.raises(InputError, match=words):
        make_controller(BETWEEN, policy=policy)

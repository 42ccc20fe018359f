"""The product as an environment: in Gymnasium, and as pure functions."""

import pickle
from dataclasses import replace
from functools import partial

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import lexjax
from lexjax import InputError, ProductEnv, PureProductEnv

pytestmark = pytest.mark.filterwarnings("ignore:.*WARN")
LABELS = {"hole": [0], "goal": [3]}
LEFT, STAY, RIGHT = 0, 1, 2


def lake():
    return gymnasium.make("FrozenLake-v1", desc=["HSFG"], is_slippery=False)


def on_lake(**arguments):
    return ProductEnv(lake(), **{"safety": "G !hole", "ltl": "F G goal", "labels": LABELS} | arguments)


def on_pendulum(**arguments):
    labels = {"up": {"coordinate": 0, "low": 0.9}, "hard": lambda step: abs(step.action[0]) > 1}
    return ProductEnv(gymnasium.make("Pendulum-v1"), safety="G !hard", ltl="F G up", labels=labels, **arguments)


def walker():
    def step(key, state, action, params):
        return jnp.clip(state + 2 * action - 1, 0, 3), {"fuel": -2.0, "pay": 1.0 * state}

    return lexjax.Simulator(lambda *_: jnp.int32(0), step, lambda s, _: s, lambda s, _: {"top": s == 3}, 4, 2)


MAKERS = {
    "table": lambda: ProductEnv(lexjax.load_problem("safe_yet_effective"), scheme="reachability"),
    "lake": lambda: on_lake(scheme="eventual"),
    "box": lambda: ProductEnv(
        gymnasium.make("Pendulum-v1"), ltl="F G up", labels={"up": {"coordinate": 0, "low": 0.9}}
    ),
    "tuple": lambda: ProductEnv(gymnasium.make("Blackjack-v1"), ltl="F over", labels={"over": "terminated"}),
}


@pytest.mark.parametrize("name", MAKERS)
def test_it_passes_the_check_pickles_and_is_vectorised(name):
    check_env(env := MAKERS[name](), skip_render_check=True)
    env.reset(seed=3)
    twin = pickle.loads(pickle.dumps(env))
    action = env.action_space.sample()
    np.testing.assert_equal(twin.step(action), env.step(action))
    vector = gymnasium.vector.SyncVectorEnv([MAKERS[name]] * 2)
    vector.reset(seed=0)
    for _ in range(30):
        observation, *_, info = vector.step(vector.action_space.sample())
        assert observation in vector.observation_space and info["signals"]["ltl"].shape == (2,)


@pytest.mark.parametrize(
    ("arguments", "goal", "hole"),
    [
        ({}, 1, 0),
        ({"scheme": "reachability"}, 1, 0),
        ({"scheme": "two_discounts"}, 1, 0),
        ({"scheme": "eventual", "accept_discount": 0.9}, 10, 0),
        ({"scheme": "accepting", "step_discount": 0.5}, 2, 0),
        ({"scheme": "reachability", "weights": [7, 3, 0.5]}, 3.5, -7),
    ],
)
def test_an_ending_pays_for_all_the_steps_to_come(arguments, goal, hole):
    problem = lexjax.make_problem(lexjax.from_gymnasium(lake(), LABELS), "G !hole", "F G goal")
    pure = PureProductEnv(problem, **arguments)
    step = jax.jit(pure.step)
    for actions, paid, holds in (((RIGHT, RIGHT), goal, True), ((LEFT,), hole, False)):
        state = pure.reset(key := jax.random.key(0))[1]
        for action in actions:
            _, state, *last = step(key, state, action)
        results = [last]
        for env in (on_lake(**arguments), ProductEnv(problem, **arguments)):
            env.reset(seed=0)
            results.append([env.step(action) for action in actions][-1][1:])
        for reward, terminated, _, info in results:
            assert reward == pytest.approx(paid, rel=1e-5) and terminated
            assert info["signals"] == {"safety": holds, "ltl": holds, "reward": holds}


def test_an_epsilon_move_takes_no_time_and_one_that_is_not_available_is_the_first_action():
    env = on_lake(ltl="F G mid", labels={"hole": [0], "mid": [1]}, scheme="eventual", horizon=2)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1] * 5
    observation, reward, _, truncated, info = env.step(4)
    assert observation["observation"] == 1 and observation["memory"] and (reward, info["discount"]) == (1, 0.99)
    assert not truncated and env.action_masks().tolist() == [True] * 4 + [False]
    assert env.step(STAY)[1:4] == (1, False, False)
    observation, *rest, _ = env.step(4)
    assert observation["observation"] == 0 and rest == [0, True, True]


def test_the_environments_own_mask_counts():
    env = ProductEnv(taxi := gymnasium.make("Taxi-v4"))
    observation, info = env.reset(seed=0)
    own = taxi.unwrapped.action_mask(observation["observation"])
    assert (info["action_mask"] == own).all() and not own[5]
    assert env.step(5)[0]["observation"] == taxi.unwrapped.P[observation["observation"]][own.argmax()][0][1]


def test_a_box_gets_a_coordinate_for_each_epsilon_move():
    env, bare = on_pendulum(weights=[5, 0, 1]), gymnasium.make("Pendulum-v1")
    assert env.action_space.low.tolist() == [-2, -1] and env.reset(seed=1)[0]["labels"].tolist() == [0, 1]
    bare.reset(seed=1)
    (seen, paid, *_), (observation, reward, *_) = bare.step(np.float32([1.5])), env.step(np.float32([1.5, -0.1]))
    assert (observation["observation"] == seen).all() and observation["labels"][0] and reward == pytest.approx(paid - 5)
    jumped, reward, *_, info = env.step(np.float32([0, 0.1]))
    assert (jumped["observation"] == seen).all() and jumped["memory"] != observation["memory"]
    assert (reward, info["discount"]) == (0, 1)
    assert (env.step(np.float32([0, 1]))[0]["observation"] == bare.step(np.float32([0]))[0]).all()


def test_other_actions_get_a_second_part():
    space = gymnasium.spaces.MultiBinary(2)
    env = gymnasium.wrappers.TransformAction(lake(), lambda bits: int(2 * bits[0] + bits[1]), space)
    env = ProductEnv(env, ltl="F G goal", labels=LABELS)
    env.reset(seed=0)
    assert env.step(([1, 0], 0))[0] == {"observation": 2, "memory": 0}
    assert env.step(([1, 0], 1))[0] == {"observation": 2, "memory": 1}


def test_every_rank_of_a_simulator_is_signalled():
    objectives = [{"ltl": "F top", "name": "climb"}, {"cost": "steps"}, {"cost": "fuel"}, {"reward": "pay"}]
    problem = lexjax.make_problem(walker(), objectives=objectives)
    env, pure = (kind(problem, weights=[100, 1, 10, 0.5]) for kind in (ProductEnv, PureProductEnv))
    env.reset(seed=0)
    state = pure.reset(key := jax.random.key(0))[1]
    for height in range(4):
        _, state, *result = pure.step(key, state, 1)
        for reward, _, _, info in (result, env.step(1)[1:]):
            assert info["signals"] == {"climb": height == 3, "steps": -1, "fuel": -2, "pay": height}
            assert reward == 100 * (height == 3) - 21 + height / 2


def test_the_rewards_of_a_vector_are_ranked():
    env = gymnasium.wrappers.TransformReward(lake(), lambda reward: np.array([reward, 5.0]))
    env.reward_space = gymnasium.spaces.Box(0, 5, (2,))
    env = ProductEnv(env, objectives=[{"safety": "G !hole"}, {"reward": "1"}, {"reward": "0"}], labels=LABELS)
    env.reset(seed=0)
    _, reward, *_, info = env.step(RIGHT)
    assert reward == 5 and info["signals"] == {"safety": True, "1": 5, "0": 0}


def test_the_return_of_reachability_is_the_chance_of_the_formulas():
    """A coin decides `late_guess`. To guess before it lands is right half the time."""
    problem = lexjax.make_problem(lexjax.load_problem("late_guess").mdp, ltl="F G a")
    env, pure = (kind(problem, scheme="reachability", accept_discount=0.5) for kind in (ProductEnv, PureProductEnv))
    choose = lambda observation, mask: 2 * mask[2] * (observation["observation"] >= 2)  # noqa: E731

    def step(carry, key):
        observation, state = carry
        action = choose(observation, lexjax.product_choices(problem, state))
        *carry, reward, terminated, _, info = pure.step(key, state, action)
        return tuple(carry), (reward, terminated, info["signals"]["ltl"])

    def run(key):
        return jax.lax.scan(step, pure.reset(key), jax.random.split(key, 2000))[1]

    steps = [np.sum(each) for each in jax.jit(jax.vmap(run))(jax.random.split(jax.random.key(0), 4))], np.zeros(3)
    observation, _ = env.reset(seed=0)
    for _ in range(8000):
        observation, reward, terminated, _, info = env.step(choose(observation, env.action_masks()))
        steps[1][:] += reward, terminated, info["signals"]["ltl"]
        observation = env.reset()[0] if terminated else observation
    for paid, episodes, accepted in steps:
        assert paid / episodes == pytest.approx(0.5, abs=0.04) and accepted / paid == pytest.approx(2, abs=0.15)


def test_the_pure_one_restarts_at_its_horizon_and_maps_over_parameters():
    mdp = lexjax.from_grid(["S S . g"], {"S": {"start": True}, "g": {"labels": ["g"]}})
    env = PureProductEnv(lexjax.make_problem(mdp, ltl="F g"), scheme="eventual", horizon=1)
    both = jax.tree.map(lambda *leaves: np.stack(leaves), env.default_params, env.default_params)
    both, keys = both.replace(max_steps_in_episode=np.array([1, 2])), jax.random.split(jax.random.key(0), 1000)
    state = env.reset(keys[0])[1]._replace(env=jnp.int32(1))
    step = jax.vmap(jax.vmap(env.step, (0, None, None, None)), (None, None, None, 0))
    observation, after, _, _, truncated, info = jax.jit(step)(keys, state, 3, both)
    assert truncated[0].all() and not truncated[1].any() and (info["final_observation"]["observation"] == 2).all()
    assert np.mean(observation["observation"], 1) == pytest.approx([0.5, 2], abs=0.06) and not after.time[0].any()
    pytest.importorskip("gymnax")
    assert env.action_space().n == 4 and env.observation_space().contains(env.reset(keys[0])[0])


def test_an_ending_is_judged_as_by_the_solver():
    """On a chain into a state that is never left, the formulas hold or fail for certain."""
    states = {"s": {"labels": ["a"], "actions": {"go": {"t": 1}}}, "t": {"labels": ["b"], "actions": {"go": {"t": 1}}}}
    mdp = lexjax.from_states(states, start="s")
    objectives = [{"safety": "G !b"}, {"ltl": "F G a"}, {"ltl": "X X X F G b"}, {"safety": "a W b"}, {"ltl": "G F b"}]
    problem = lexjax.make_problem(replace(mdp, terminal=np.array([False, True])), objectives=objectives)
    env = ProductEnv(problem, scheme="eventual")
    env.reset()
    assert [*env.step(0)[-1]["signals"].values()] == [False, False, True, True, True]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: on_lake().step(0), "Call reset"),
        (lambda: on_lake(ltl="F gaol"), "goal"),
        (lambda: on_lake(weights=[1, 1]), "each of the 3 ranks"),
        (lambda: on_lake(horizon=0), "`horizon` is 0"),
        (lambda: on_pendulum().action_masks(), "Only Discrete"),
        (partial(ProductEnv, "FrozenLake-v1"), "gymnasium.make"),
        (partial(PureProductEnv, "patrol"), "load_problem"),
        (lambda: ProductEnv(lexjax.load_problem("must_mix"), ltl="F a"), "its own formulas"),
        (lambda: ProductEnv(lake(), objectives=[{"ltl": "F goal"}], labels=LABELS), "Give a `scheme`"),
        *[(lambda a=a: [(env := on_lake()).reset(), env.step(a)], "from 0 to 4") for a in (5, -1, 0.5)],
        (lambda: [(env := on_pendulum()).reset(), env.step(np.zeros(1))], "Give one from Box"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()

"""Every source gives the same named rewards for one small world.

At 0, action 0 stays and costs a unit of time; action 1 moves to 1, and costs two of energy as well. 1 pays nothing.
"""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lexjax
from lexjax import InputError
from lexjax.envs.tables.renumber import match_names
from lexjax.exact.policies import under_policy
from lexjax.io.store.problems import pack_problem, unpack_problem
from lexjax.problem import assemble
from lexjax.study.simulators import probe
from tests.envs.models import best

ENERGY, TIME = [[0, -2], [0, 0]], [[-1, -1], [0, 0]]
P = [[[1, 0], [0, 1]], [[0, 1], [0, 1]]]
ROWS = [(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 1)]
PRISM = """mdp module m x : [0..1]; [stay] true -> true; [go] true -> (x'=1); endmodule
rewards "energy" [go] x=0 : -2; endrewards rewards "time" x=0 : -1; endrewards"""


def means(mdp, name):
    return (mdp.probabilities * mdp.reward_named(name)).sum(axis=-1).tolist()


def check(mdp, names=("energy", "time")):
    assert set(mdp.names.rewards) == set(map(str, names))
    assert (means(mdp, names[0]), means(mdp, names[1])) == (ENERGY, TIME)


def states():
    actions = {"stay": {"a": 1}, "go": {"b": 1, "reward": {"energy": -2}}}
    resting = {"actions": {"stay": {"b": 1}, "go": {"b": 1}}}
    return lexjax.from_states({"a": {"reward": {"time": -1}, "actions": actions}, "b": resting}, "a")


def log(**more):
    moves = pd.DataFrame(ROWS, columns=["observation", "action", "next_observation"])
    return moves.assign(terminated=False, **more)


def simulator(pack):
    def step(key, at, action, params):
        return jnp.maximum(at, action), pack(jnp.array(ENERGY)[at, action], jnp.array(TIME, float)[at, action])

    return lexjax.Simulator(lambda *_: jnp.int32(0), step, lambda at, _: at, lambda *_: {}, 2, 2)


def test_tables():
    check(states())
    assert states().names.rewards == ("time", "energy")
    assert np.array_equal(states().rewards, states().reward_named("time"))
    check(lexjax.from_dense(P, {"energy": sparse.dok_array(np.array(ENERGY)), "time": [-1, 0]}))
    check(lexjax.estimate(states(), steps=200))
    assert lexjax.from_dense(P, {"a": [0, 0], "b": [[0, -np.inf], [0, 0]]}).available[0].tolist() == [True, False]


def test_a_grid():
    right = {"right": {"reward": {"energy": -2}}}
    grid = lexjax.from_grid(
        "S T", {"T": {"trap": True}, "S": {"start": True, "reward": {"time": -1}, "actions": right}}
    )
    assert means(grid, "energy") == [[0, 0, 0, -2], [0] * 4] and means(grid, "time") == [[-1] * 4, [0] * 4]


def test_one_reward_needs_no_choice_and_may_be_an_actions(tmp_path):
    for paid in ("3", "{ fun = 3 }"):
        actions = f"{{ x = {{ a = 1 }}, y = {{ a = 1, reward = {paid} }} }}"
        text = f'discount = 0.5\n[mdp]\nstart = "a"\nstates.a.actions = {actions}'
        (tmp_path / "p.toml").write_text(text)
        assert lexjax.solve(lexjax.load_problem(tmp_path / "p.toml")).values.reward == pytest.approx(6)
    named_so = lexjax.from_states({"reward": {"actions": {"x": {"reward": 1}}}}, "reward")
    assert not named_so.rewards.any()


@pytest.mark.parametrize(("chosen", "earned"), [(None, 0), ("energy", 0), ("time", -1)])
@pytest.mark.filterwarnings("ignore:No reachable state")
def test_prism_keeps_every_structure_and_earns_the_chosen_one(tmp_path, chosen, earned):
    pytest.importorskip("stormpy")
    (tmp_path / "m.prism").write_text(PRISM)
    mdp = lexjax.from_prism(tmp_path / "m.prism", reward=chosen)
    assert mdp.names.actions[0] == ("stay", "go")
    for table in (mdp, lexjax.estimate(mdp, steps=200)):
        check(table)
        assert best(table, discount=0.5)[2] == pytest.approx(earned)
    (tmp_path / "m.prism").write_text(PRISM + ' rewards "odd" true : 1/x; endrewards')
    with pytest.warns(UserWarning, match="are left out.* Line 2: In state 'x=0', the reward is inf"):
        assert np.array_equal(lexjax.from_prism(tmp_path / "m.prism", reward=chosen).rewards, mdp.rewards)


def test_logs(tmp_path):
    energy, time = np.ravel(ENERGY), np.ravel(TIME)
    check(lexjax.from_transitions(log(energy=energy, time=time), rewards=["energy", "time"]))
    check(lexjax.from_transitions(log(kWh=energy, s=time, reward=7), rewards={"energy": "KWH", "time": "s"}))
    check(lexjax.from_transitions(log(reward_energy=energy, reward_time=time)))
    check(lexjax.from_transitions(**log(), rewards={"energy": energy, "time": time}))
    by_name = log(reward=[{"time": -1}, {"energy": -2, "time": -1}, {}, {}])
    check(lexjax.from_transitions(by_name))
    dear = lexjax.from_transitions(by_name, {"dear": lambda step: step.reward["energy"] < 0})
    assert dear.names.states == ("0", "1", "1 (dear)")
    vectors = log(reward=list(np.column_stack([energy, time])))
    vectors.to_csv(tmp_path / "log.csv")
    for form in (vectors, tmp_path / "log.csv"):
        check(lexjax.from_transitions(form), (0, 1))
    assert lexjax.from_transitions(log(reward=1, reward_time=time)).names.rewards == ()
    with pytest.raises(InputError, match=r"no column `tine`, which `rewards` names. Did you mean 'time'"):
        lexjax.from_transitions(log(time=time), rewards=["tine"])


@pytest.mark.filterwarnings("error")
def test_a_vector_from_gymnasium_goes_by_position(tmp_path):
    gymnasium = pytest.importorskip("gymnasium")

    class World(gymnasium.Env):
        observation_space = action_space = gymnasium.spaces.Discrete(2)
        initial_state_distrib = (1, 0)

        def __init__(self):
            self.P = [[[(1, max(s, a), np.array([ENERGY[s][a], TIME[s][a]]), False)] for a in (0, 1)] for s in (0, 1)]
            self.paid = np.zeros(2, np.float32)

        def reset(self, seed=None, options=None):
            self.at = 0
            return 0, {}

        def step(self, action):
            _, self.at, self.paid[:], _ = self.P[self.at][action][0]
            return self.at, self.paid, False, False, {}

    check(lexjax.from_gymnasium(World()), (0, 1))
    for steps in (200, 400):
        check(lexjax.estimate(World(), steps=steps, samples=tmp_path / "s.npz"), (0, 1))
    summed = lexjax.from_gymnasium(gymnasium.wrappers.TransformReward(World(), np.sum))
    assert summed.names.rewards == () and summed.rewards[0, :, 0].tolist() == [-1, -3]
    assert lexjax.estimate(World(), {"dear": lambda step: step.reward[0] < 0}, steps=200).labels.sum() == 1


@pytest.mark.parametrize(
    ("pack", "names"),
    [
        (lambda energy, time: {"time": time, "energy": energy}, ("energy", "time")),
        (lambda *both: jnp.stack(both), (0, 1)),
    ],
)
def test_a_simulator(pack, names):
    world = simulator(pack)
    lexjax.check_simulator(world)
    check(lexjax.estimate(world, steps=200), names)
    timed = world.reward_named(names[1])
    assert timed.reward_names == () and timed.step == world.reward_named(names[1]).step
    assert timed.step(jax.random.key(0), 0, 1, None)[1] == -1
    rules = lexjax.make_problem(timed).source.value
    problem = assemble(world, rules.safety, rules.task, 0.5)
    assert problem.env.step((jnp.uint32(0),) * 2, 0, 1)[1] == -2 and probe(problem)["rewards"][1] > 0
    with pytest.raises(InputError, match="nothing says which counts"):
        lexjax.make_problem(world)


def test_they_survive_storing_and_follow_their_actions():
    mdp = states()
    problem = lexjax.make_problem(replace(mdp, names=replace(mdp.names, reward_chosen=True)))
    check(unpack_problem(*pack_problem(problem)).mdp)
    check(pickle.loads(pickle.dumps(problem)).mdp)
    turned = replace(mdp.names, actions=(("go", "stay"),))
    assert means(match_names(mdp, turned, [0, 1], 2)[0], "energy") == [[-2, 0], [0, 0]]
    assert means(under_policy(mdp, np.full((2, 2), 0.5))[0], "energy") == [[-1], [0]]


def test_a_pickle_from_before_rewards_had_names_opens():
    mdp = lexjax.from_dense(P, ENERGY)
    for owner, name in ((mdp, "named_rewards"), (mdp.names, "rewards"), (mdp.names, "reward_chosen")):
        del vars(owner)[name]
    assert best(pickle.loads(pickle.dumps(mdp)))[2] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: states().reward_named("fuel"), "no reward 'fuel'. Its rewards are 'time', 'energy'"),
        (lambda: lexjax.from_dense(P).reward_named("fuel"), "Its one reward has no name"),
        (lambda: lexjax.make_problem(states()), "rewards 'time', 'energy', and nothing says which counts"),
        (lambda: lexjax.from_dense(P, {"a": [0, 0], "b": [0]}), "In the reward 'b': `rewards` has shape"),
        (lambda: lexjax.from_dense(P, {"a": [0, 0], "b": [0, 1e31]}), "The reward 'b' of state '1'"),
        (
            lambda: lexjax.from_grid("Sa", {"S": {"start": True, "reward": 2}, "a": {"reward": {"time": 1}}}),
            "entry 'S' is a plain number, but .* entry 'a' has names. Name it too, as in { time = 2 }",
        ),
        (lambda: lexjax.from_grid("S", {"S": {"reward": {"time": "1"}}}), "'time' in `reward` of legend entry 'S'"),
        (lambda: lexjax.from_grid("S", {"S": {"actions": {"rigth": {}}}}), "Did you mean 'right'"),
        (lambda: lexjax.check_simulator(simulator(lambda *both: {"a": jnp.stack(both)})), "The reward 'a' from `step`"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()

import pickle
import subprocess
import sys
import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax.envs.spaces import Axis, Spaces

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.spaces import Box, Discrete  # noqa: E402
from gymnasium.utils.env_checker import check_env  # noqa: E402

BACK, STAY, ON = -1, 0, 1


def make_lake(name="FrozenLake8x8-v1", **options):
    env = gymnasium.make(name, **options)
    holes = np.flatnonzero(env.unwrapped.desc == b"H").tolist()
    return env, lexjax.make_problem(lexjax.from_gymnasium(env, {"hole": holes}), safety="G !hole"), holes


@pytest.fixture(scope="module")
def lake():
    return make_lake()


class Line(gymnasium.Env):
    """The cells -2 to 2. A move off an end stays there, and pays -1."""

    def __init__(self, mask=None):
        self.observation_space, self.action_space = Discrete(5, start=-2), Discrete(3, start=-1)
        self.info = {} if mask is None else {"action_mask": np.array(mask, np.int8)}
        self.P = {
            cell: {a: [(1.0, max(-2, min(cell + a, 2)), -float(abs(cell + a) > 2), False)] for a in (BACK, STAY, ON)}
            for cell in range(-2, 3)
        }

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.cell = (options or {}).get("cell", 0)
        return self.cell, dict(self.info)

    def step(self, action):
        ((_, self.cell, reward, _),) = self.P[self.cell][action]
        return self.cell, reward, False, False, dict(self.info)


BUMP = {"bump": lambda step: step.reward < 0}


def line(safety, **labels):
    return lexjax.make_problem(lexjax.from_gymnasium(Line(), labels or {"end": [2]}), safety=safety)


def wander(env, steps):
    """Every step of a random agent: the next observation, the action asked for, and the info."""
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        action = env.action_space.sample()
        observation, _, terminated, truncated, info = env.step(action)
        yield observation, action, info
        if terminated or truncated:
            env.reset()


def test_a_random_agent_on_the_lake_is_stopped_just_where_it_could_be_lost(lake):
    env, problem, holes = lake
    table, winning = env.unwrapped.P, set(range(64)) - set(holes)

    def safe(cell):
        return [all(after in winning for _, after, _, _ in table[cell][action]) for action in range(4)]

    for _ in range(64):
        winning = {cell for cell in winning if any(safe(cell))}
    shield, replaced, seen = lexjax.Shield(env, problem), 0, set()
    for cell, action, info in wander(shield, 8000):
        assert cell in winning and info["shield_known"]
        assert info["action_mask"].tolist() == shield.action_masks().tolist() == safe(cell)
        assert info["shielded"] == (info["shield_action"] != action)
        replaced += info["shielded"]
        seen.add(cell)
    assert replaced > 500 and len(seen) > 20
    assert any(cell in holes for cell, _, _ in wander(env, 500))


def test_it_passes_the_checker_and_can_be_made_again(lake):
    shield = lexjax.Shield(*lake[:2], risk=0.05)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*is different from the unwrapped")
        check_env(shield, skip_render_check=True)
    steps = [(cell, info["shield_action"]) for cell, _, info in wander(shield, 150)]
    for copy in (gymnasium.make(shield.spec), pickle.loads(pickle.dumps(shield))):
        assert type(copy) is lexjax.Shield
        assert [(cell, info["shield_action"]) for cell, _, info in wander(copy, 150)] == steps


def test_the_automaton_is_followed_through_offsets_and_reset():
    shield = lexjax.Shield(Line(), line("G (end -> X[2] !end)"))
    for _ in range(2):
        shield.reset()
        infos = [shield.step(action)[4] for action in (ON, ON, BACK)]
        assert [info["action_mask"].tolist() for info in infos] == [[1, 1, 1], [1, 1, 1], [1, 1, 0]]
        cell, *_, info = shield.step(ON)
        assert info["shielded"] and cell == 1 + info["shield_action"] < 2


def test_where_no_action_is_sure_the_least_risk_is_kept():
    states = {
        "start": {"actions": {"a": {"bad": 0.2, "ok": 0.8}, "b": {"bad": 0.1, "ok": 0.9}, "c": {"bad": 1}}},
        "ok": {"actions": {"a": {"ok": 1}}},
        "bad": {"labels": ["bad"], "actions": {"a": {"bad": 1}}},
    }
    masks = lexjax.make_masks(lexjax.make_problem(lexjax.from_states(states, start="start"), safety="G !bad"))
    assert masks(0, 0).mask.tolist() == [False, True, False]


def test_labels_that_depend_on_the_step_are_asked_for_and_followed():
    problem = line("G (bump -> X !bump) & G !low", low=[-2], **BUMP)
    with pytest.raises(InputError, match="cannot tell the label 'bump'"):
        lexjax.Shield(Line(), problem)
    shield = lexjax.Shield(Line(), problem, labels=BUMP)
    shield.reset()
    masks = [shield.step(action)[4]["action_mask"].tolist() for action in (ON, ON, ON, STAY, BACK, BACK, BACK)]
    assert masks == [[1, 1, 1], [1, 1, 1], [1, 1, 0], [1, 1, 1], [1, 1, 1], [1, 1, 1], [0, 1, 1]]


def test_labels_that_only_the_task_reads_are_not_needed():
    mdp = lexjax.from_gymnasium(Line(), {"low": [-2], **BUMP})
    shield = lexjax.Shield(Line(), lexjax.make_problem(mdp, safety="G !low", ltl="F bump"))
    assert {cell for cell, _, _ in wander(shield, 200)} == {-1, 0, 1, 2}


def test_the_environments_own_mask_is_kept():
    shield = lexjax.Shield(Line(mask=[0, 1, 1]), line("G !end"))
    assert shield.reset(options={"cell": 1})[1]["action_mask"].tolist() == [0, 1, 0]
    assert [shield.step(ON)[0] for _ in range(20)] == [1] * 20
    assert not shield.step(BACK)[4]["shielded"]
    cornered = lexjax.Shield(Line(mask=[0, 0, 1]), line("G !end"))
    with pytest.warns(UserWarning, match="masks every safe action"):
        info = cornered.reset(options={"cell": 1})[1]
    assert (info["action_mask"].tolist(), info["shield_known"]) == ([0, 0, 1], False)


def test_a_step_that_the_table_rules_out_is_reported(lake):
    grid = lexjax.load_problem("frozen_lake")  # The same map, with its actions in another order.
    with pytest.warns(UserWarning, match="holds to be impossible") as caught:
        list(wander(lexjax.Shield(lake[0], grid), 200))
    assert len(caught) == 1 and caught[0].filename == __file__


def test_a_shield_that_blocks_nothing_says_so():
    with pytest.warns(UserWarning, match="blocks no action"):
        lexjax.make_masks(line("true"))


def test_bins_take_raw_observations():
    env = gymnasium.wrappers.TransformObservation(Line(), lambda cell: np.float32([cell / 2]), Box(-1.25, 1.25, (1,)))
    mdp = lexjax.estimate(env, labels={"end": {"coordinate": 0, "low": 0.8}}, bins=5, steps=2000)
    problem = lexjax.make_problem(mdp, safety="G !end")
    assert {float(seen[0]) for seen, _, _ in wander(lexjax.Shield(env, problem), 200)} == {-1, -0.5, 0, 0.5}
    assert jax.jit(lexjax.make_masks(problem))(0, jnp.array([0.4])).mask.tolist() == [True, True, False]


def test_a_log_of_tuples_shields_an_environment_that_goes_further_than_the_log():
    env = gymnasium.wrappers.TransformObservation(
        Line(), lambda cell: (cell, 1), gymnasium.spaces.Tuple((Discrete(5, start=-2), Discrete(3)))
    )
    steps = [
        ((cell, 1), a, 0, (max(-1, min(cell + a, 2)), 1), False) for cell in range(-1, 3) for a in (BACK, STAY, ON)
    ]
    mdp = lexjax.from_transitions(steps, {"end": [(2, 1)]}, start=(0, 1))
    shield = lexjax.Shield(env, lexjax.make_problem(mdp, safety="G !end"))
    with pytest.warns(UserWarning, match=r"never met observation \(-2, 1\)"):
        seen = {(cell, info["shield_known"]) for (cell, _), _, info in wander(shield, 200)}
    assert seen == {(-2, False), (-1, True), (0, True), (1, True)}


def test_with_bins_a_violation_that_must_come_is_put_off():
    """On paper: `slow` has a risk near 0.001, `fair` of 0.003, and `fast` of 0.1."""
    actions = {name: {"bad": risk, "up": 1 - risk} for name, risk in (("slow", 1e-5), ("fair", 2e-3), ("fast", 0.1))}
    states = {"up": {"actions": actions}, "bad": {"labels": ["bad"], "actions": {"stay": {"bad": 1}}}}
    mdp = lexjax.from_states(states, start="up")
    mdp = replace(mdp, names=replace(mdp.names, spaces=Spaces((Axis(2, edges=(0.0,)),))))
    masks = lexjax.make_masks(lexjax.make_problem(mdp, safety="G !bad"))
    assert masks(0, [-0.5]).mask.tolist() == [True, True, False]


def test_the_safe_actions_depend_on_the_automaton_and_not_on_the_task():
    mdp = lexjax.from_grid("Sdd", {"S": {"start": True}, "d": {"labels": ["d"]}})
    masks = lexjax.make_masks(lexjax.make_problem(mdp, "G !(d & X d)", "G !d"))
    mask, after_d, _ = masks(0, 1)
    assert mask.tolist() == [False, False, True, False]  # Only `left` leaves d at once.
    assert masks(0, 0).mask.all() and masks(after_d, 0).mask.all() and masks(after_d, 1).mask.all()


@pytest.mark.filterwarnings("ignore:The shield blocks no action")
@pytest.mark.parametrize(
    ("options", "allowed"),
    [({}, 1), ({"risk": 0}, 1), ({"risk": 0.098}, 1), ({"risk": 0.1}, 2), ({"risk": 0.1, "lookahead": 0.5}, 3)],
)
def test_risk_and_lookahead_decide_what_is_let_through(options, allowed):
    """The rule is seen to be broken two steps after `dash`, which counts 0.101 * 0.99^2, and three after `slide`."""
    actions = {"wait": {"up": 1}, "dash": {"bad": 0.101, "up": 0.899}, "slide": {"edge": 0.5, "up": 0.5}}
    states = {
        "up": {"actions": actions},
        "edge": {"actions": {"fall": {"bad": 1}}},
        "bad": {"labels": ["bad"], "actions": {"stay": {"bad": 1}}},
    }
    masks = lexjax.make_masks(lexjax.make_problem(lexjax.from_states(states, "up"), "G !bad"), **options)
    assert masks(0, 0).mask.tolist() == [place < allowed for place in range(3)]


@pytest.mark.parametrize("options", [{}, {"risk": 0.01}])
def test_it_guards_afresh_from_the_very_step_of_a_violation(options):
    lost, fresh = (lexjax.Shield(Line(), line("G !end"), afresh=afresh, **options) for afresh in (False, True))
    for shield, masks in ((lost, [[1, 1, 1]] * 2), (fresh, [[1, 0, 0], [1, 1, 0]])):
        infos = shield.reset(options={"cell": 2})[1], shield.step(BACK)[4]
        assert [info["action_mask"].tolist() for info in infos] == masks


@pytest.mark.parametrize("options", [{}, {"risk": 0}])
def test_the_leading_rules_are_kept_in_order(options):
    mdp, person, shelf = lexjax.load_problem("skid").mdp, {"safety": "G !person"}, {"safety": "G !shelf"}
    for objectives, mask in (([person, shelf], [False, True]), ([shelf, person], [True, False])):
        assert lexjax.make_masks(lexjax.make_problem(mdp, objectives=objectives), **options)(0, 0).mask.tolist() == mask


def test_a_run_keeps_the_leading_rules_in_order():
    problem = lexjax.load_problem("skid")
    masks = lexjax.make_masks(problem, run=lexjax.train(jax.random.key(0), problem))
    assert masks(0, 0).mask.tolist() == [False, True]


def test_a_broken_rule_leaves_the_others_guarded_and_a_rule_below_a_task_is_not():
    mdp = lexjax.from_gymnasium(Line(), {"end": [2], "low": [-2], "middle": [0]})
    ranks = [{"safety": "G !end"}, {"safety": "G !low"}, {"ltl": "F middle"}, {"safety": "G !middle"}]
    for afresh in (False, True):
        masks = lexjax.make_masks(lexjax.make_problem(mdp, objectives=ranks), afresh=afresh)
        broken = masks(0, 2).memory
        assert masks(broken, -1).mask.tolist() == [False, True, True]
        assert masks(broken, 1).mask.tolist() == [True, True, not afresh]
    with pytest.raises(InputError, match="rules that come first"):
        lexjax.make_masks(lexjax.make_problem(mdp, objectives=ranks[2:]))


def test_the_pure_function_agrees_with_the_wrapper_under_scan_and_vmap():
    problem = line("G (bump -> X[2] !bump)", **BUMP)
    shield, masks = lexjax.Shield(Line(), problem, labels=BUMP), lexjax.make_masks(problem)
    cells, bumps, wanted = [0], [False], [shield.reset(seed=0)[1]["action_mask"]]
    for action in np.random.default_rng(0).choice([BACK, STAY, ON, ON], 60):
        cell, reward, _, _, info = shield.step(action)
        cells.append(cell), bumps.append(reward < 0), wanted.append(info["action_mask"])

    def step(memory, seen):
        mask, memory, known = masks(memory, seen[0], {"bump": seen[1]})
        return memory, (mask, known)

    got, known = jax.vmap(lambda seen: jax.lax.scan(step, 0, seen)[1])((np.array([cells]), np.array([bumps])))
    np.testing.assert_array_equal(got[0], wanted)
    assert known.all() and not got.all()
    for observation, labels in ((7, ()), (0, {"bump"})):
        mask, _, known = masks(0, observation, labels)
        assert mask.all() and not known


def test_a_run_on_a_simulator_shields_as_the_solver_does_on_the_table():
    rule = "G (end -> X[2] !end)"
    simulator = lexjax.Simulator(
        reset=lambda *_: jnp.int32(2),
        step=lambda _, place, action, __: (jnp.clip(place + action - 1, 0, 4), jnp.float32(place)),
        index=lambda place, _: place,
        labels=lambda place, _: {"end": place == 4, "low": place == 0},
        num_states=5,
        num_actions=3,
    )
    problem = lexjax.make_problem(simulator, safety=rule, ltl="F low")  # The task must not narrow the masks.
    run = lexjax.train(jax.random.key(0), problem, steps=2**15)
    learned, solved = lexjax.Shield(Line(), problem, labels={"end": [2]}, run=run), lexjax.Shield(Line(), line(rule))
    steps = [[(cell, info["action_mask"].tolist()) for cell, _, info in wander(env, 300)] for env in (learned, solved)]
    assert steps[0] == steps[1] and (1, [1, 1, 0]) in steps[0]


def test_bad_input_is_explained(lake):
    env, problem, _ = lake
    shield, masks = lexjax.Shield(env, problem), lexjax.make_masks(problem)
    simulator = lexjax.Simulator(lambda *_: 0, lambda _, s, *__: (s, 0.0), lambda s, _: s, lambda *_: {}, 1, 4)
    for call, message in [
        (shield.action_masks, "reset"),
        (lambda: (shield.reset(), shield.step(4)), "from 0 to 3"),
        (lambda: lexjax.Shield(problem, env), "not a Problem"),
        (lambda: lexjax.Shield(Line(), problem), "3 actions"),
        (lambda: lexjax.Shield(gymnasium.make("FrozenLake-v1"), problem), "observation space"),
        (lambda: lexjax.Shield(gymnasium.wrappers.FlattenObservation(env), problem), "observation space"),
        (lambda: lexjax.Shield(gymnasium.wrappers.Autoreset(env), problem), "inside Autoreset"),
        (lambda: lexjax.Shield(env, problem, labels={"holes": [1]}), "Did you mean 'hole'"),
        (lambda: lexjax.Shield(env, problem, run=problem), "not a Run"),
        (lambda: lexjax.make_masks(lexjax.make_problem(simulator)), "Pass run="),
        (lambda: masks(0, np.zeros(2, int)), "jax.vmap"),
        (lambda: lexjax.make_masks(problem, risk=5), "from 0 to 1"),
        (lambda: lexjax.make_masks(problem, lookahead=100), "1 - 1 / N"),
        (lambda: lexjax.make_masks(problem, run=problem, risk=0.1), "need a table"),
        (lambda: masks(9, 0), "Give 0 at the start"),
        (lambda: masks(0, 0, 1), "set of names"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_without_gymnasium_every_name_imports_and_the_shield_says_what_to_install():
    script = "import sys; sys.modules['gymnasium'] = None\nfrom lexjax import *\nShield(None, None)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: This needs the package gymnasium" in done.stderr

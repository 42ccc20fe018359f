"""A program written against commit 3f281de still works, and what that commit stored still opens.

This file passes at that commit, and nothing is ever taken out of it. `make_3f281de.py` wrote the files. What the
default learner learns is free to change, and so are default values.
"""

import contextlib
import inspect
import io
import json
import pickle
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import lexjax
from lexjax.cli.main import app, main

FILES = Path(__file__).with_name("3f281de")
RECORD = json.loads((FILES / "record.json").read_text())
FIGURES = ["safety", "ltl", "reward", "wait"]
BINS = {"bins": [1, 2, 3, 3], "low": [-2.4, -1.2, -0.08, -1.2], "high": [2.4, 1.2, 0.08, 1.2]}
FALLEN = {"fallen": "terminated"}
LOG = {
    "observation": [0, 1, 1, 0, 0],
    "action": [1, 0, 1, 0, 1],
    "reward": [2, 1, 0, 0, 0],
    "next_observation": [1, 1, 0, 0, 2],
    "terminated": [False, False, False, False, True],
    "sunk": [False, False, False, False, True],
}
_SMALL = {"seeds": 3, "steps": 2**13, "curve": 4}
STOPPED = {  # In each, runs 0 to 2 are finished, and the others have passed two curve points and reached the third.
    "stopped_episodes": {"problems": "thin_ice", "vary": {"sarsa": [True, False]}, **_SMALL},
    "stopped_synchronous": {"problems": ["must_mix", "thin_ice"], **_SMALL},
}
COMMANDS = [
    "solve must_mix --patience 40 --controller best.npz --controller best.py",
    "solve FILES/mountain_car.toml",
    "compile G(a) G(b) --safety --hoa --dot",
    "check G(!hot) F(hot) FILES/trace.csv",
    "examples must_mix",
    "evaluate FILES/finished --run 1 --controller one.csv",
    "evaluate FILES/format_2",
    "train must_mix --seeds 3 --seed 1 --steps 2^13 --preset synchronous --set fee=0.001 --set mix=0.01 "
    "--patience auto --out trained --curve 2 --save-every 5 --memory 1GB --controller trained.h",
    "sweep must_mix --draw mix=0.001:0.01:log --draws 3 --draw-seed 1 --steps 2^13",
]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning", "ignore::FutureWarning")


def walk_reset(key, grip):
    return jnp.int32(0)


def walk_step(key, place, action, grip):
    return jnp.minimum(place + action * jax.random.bernoulli(key, grip), 2), 1.0 * (place == 2)


def walk_index(place, grip):
    return place


def walk_labels(place, grip):
    return {"top": place == 2}


WALK = lexjax.Simulator(walk_reset, walk_step, walk_index, walk_labels, num_states=3, num_actions=2, params=0.5)


@cache
def pickled(name):
    return pickle.loads(pickle.loads((FILES / "objects.pickle").read_bytes())[name])


def stack(items):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *items)


def figures(values):
    return np.array([getattr(values, name) for name in FIGURES], float).tolist()


def assert_figures(values, then):
    np.testing.assert_allclose(figures(values), then, rtol=1e-6, atol=1e-9)


def run_command(command):
    words = [word.replace("FILES", str(FILES)) for word in command.split()]
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as stop:
        main([*words, "--json"])
    assert stop.value.code == 0
    return out.getvalue()


def keys_of(record, above=""):
    if isinstance(record, list):
        return keys_of(record[0], above) if record else set()
    items = record.items() if isinstance(record, dict) else ()
    return {path for key, item in items for path in (above + key, *keys_of(item, f"{above}{key}."))}


def check_call(function, arguments):
    """Every way of calling it must still bind each argument to the same name. `name=` may be left out."""
    ordered = arguments.partition("*")[0]
    ordered, everything = ordered.replace("=", "").split(), arguments.replace("*", "").split()
    bind = inspect.signature(function).bind
    assert list(bind(*ordered).arguments.items()) == [(name, name) for name in ordered]
    bind(**{name.rstrip("="): None for name in everything})
    bind(**{name: None for name in everything if not name.endswith("=")})


@pytest.mark.parametrize("name", RECORD["calls"])
def test_calls_are_still_accepted(name):
    owner, _, word = name.rpartition(".")
    assert owner or word in lexjax.__all__
    check_call(getattr(pickled(owner) if owner else lexjax, word), RECORD["calls"][name])


@pytest.mark.parametrize("name", RECORD["attributes"])
def test_pickles_open_with_every_attribute_and_pickle_again(name):
    for thing in (pickled(name), pickle.loads(pickle.dumps(pickled(name)))):
        assert [word for word in RECORD["attributes"][name].split() if not hasattr(thing, word)] == []


@pytest.mark.parametrize("command", RECORD["flags"])
def test_commands_keep_their_flags(command):
    options = [option for option in get_command(app).commands[command].params if option.opts[0].startswith("-")]
    offered = {flag + ("" if o.is_flag else "=+" if o.multiple else "=") for o in options for flag in o.opts}
    assert set(RECORD["flags"][command].split()) <= offered and not any(option.required for option in options)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[:24])
def test_commands_run_and_keep_their_json_keys(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(RECORD["json"][command].split()) - keys_of(json.loads(run_command(command))) == set()


class Planned(Exception):
    """The settings were accepted, and training was about to begin."""


@pytest.mark.parametrize("kind", RECORD["settings"])
def test_every_setting_is_accepted_by_name(kind, monkeypatch):
    settings, make = RECORD["settings"][kind], getattr(lexjax, kind)
    whole = {name: value for name, value in settings.items() if "." not in name}
    parts = {name: value for name, value in settings.items() if "." in name}
    decays = {name: lexjax.Decay(parts[f"{name}.start"], whole[name]) for name in whole if f"{name}.start" in parts}
    assert make(**whole).mix == replace(make(), **decays).mix == 0.001

    def planned(*_, **__):
        raise Planned

    monkeypatch.setattr("lexjax.study.runner.Runner.finish", planned)
    for given in (whole, parts):
        with pytest.raises(Planned):
            lexjax.sweep("must_mix", [given], hyper=make(), steps=2**13)
        with pytest.raises(Planned):
            run_command("train must_mix " + " ".join(f"--set {name}={value}" for name, value in given.items()))
    with pytest.raises(lexjax.InputError):
        lexjax.sweep("must_mix", [{"fees": 1}], hyper=make())


def test_every_source_of_an_environment():
    states = {"a": {"labels": ["x"], "reward": 1, "actions": {"stay": {"a": 1}}}}
    tables = [
        lexjax.from_states(states=states, start="a"),
        lexjax.from_dense(P=[[[1.0]]], rewards=[1], labels={"x": [0]}, start=0),
        lexjax.from_grid(map=["S"], legend={"S": {"start": True, "labels": ["x"], "reward": 1}}, slip=0.1),
        lexjax.from_transitions([(0, 0, 1, 0, False)], labels={"x": [0]}, start=0),
        lexjax.from_transitions(
            None, {"x": [0]}, observation=[0], action=[0], reward=[1], next_observation=[0], terminated=[False]
        ),
    ]
    for mdp in tables:
        solution = lexjax.solve(lexjax.make_problem(env=mdp, safety="G x", ltl="G F x", discount=0.5), mix=0.01)
        assert figures(solution.values)[:3] == pytest.approx([1, 1, 2])
    lake = gymnasium.make("FrozenLake-v1")
    assert lexjax.from_gymnasium(env=lake, labels={"goal": [15]}).num_actions == 4
    assert lexjax.flatten_observation(space=lake.observation_space, observation=3) == 3
    assert lexjax.check_simulator(simulator=WALK) is None
    assert lexjax.estimate(env=WALK, steps=256, seed=1, progress=False).coverage.steps > 0
    assert lexjax.compile_safety("G !a", labels=["a"], label_sets=[[], ["a"]]).num_states == 1


def test_a_loop_of_ones_own_and_a_controller_at_work(tmp_path):
    problem, key, hyper = pickled("problem_grid"), jax.random.key(0), pickled("hyper")
    table, now = pickled("run_episodes").table, hyper.at(0.5, episode=1, plenty=1)

    @jax.jit
    def step(state):
        choice = lexjax.choose_action(key=key, row=table[state.env, state.memory], now=now)
        after, outcome = lexjax.product_step(key=key, problem=problem, state=state, choice=choice)
        entry, row = table[state.env, state.memory, choice], table[after.env, after.memory]
        return lexjax.triple_update(entry=entry, outcome=outcome, next_row=row, now=now, next_choice=None)

    assert step(lexjax.product_start(key=key, problem=problem)).shape == (4,)
    controller = pickled("solution_grid").controller
    action, state = controller.step(controller.reset(key), observation=0, labels=set())
    assert action in range(4) and state.known
    runs = lexjax.rollout(key=key, problem=problem, controller=controller, steps=5)
    np.testing.assert_array_equal(runs.index, pickled("rollout").index)
    assessment = lexjax.assess(problem, controller, discount=0.95, episodes=8, steps=20, seed=0, confidence=0.95)
    assert assessment.steps == 20 and assessment.reward == pytest.approx(pickled("assessment").reward)
    assert set(pickled("assessment").as_dict()) >= {"safety", "steps"} and "8 episodes" in str(pickled("assessment"))
    assert lexjax.plot_policy(problem, controller, value="ltl", rollouts=pickled("rollout")).axes
    for suffix in ("npz", "py", "h", "csv", "prism"):
        lexjax.save_controller(path=tmp_path / f"c.{suffix}", controller=controller, problem=problem)
    assert len(list(tmp_path.iterdir())) == 6  # PRISM gets its properties too.
    for policy in (np.zeros(12, int), lambda observation: 0):
        assert lexjax.evaluate(problem=problem, controller=policy).ltl <= 1


@pytest.mark.parametrize("name", RECORD["best"])
def test_pickled_problems_and_solutions_keep_their_values(name):
    problem, solution = pickled(f"problem_{name}"), pickled(f"solution_{name}")
    assert isinstance(problem, lexjax.Problem) and isinstance(solution.controller, lexjax.Controller)
    assert_figures(solution.values, RECORD["best"][name])
    np.testing.assert_allclose(figures(lexjax.solve(problem).values)[:3], RECORD["best"][name][:3], 1e-7, 1e-9)
    assert_figures(lexjax.evaluate(problem, solution.controller), RECORD["earned"][f"solution_{name}"])
    if (path := FILES / f"controller_{name}.npz").exists():
        assert_figures(lexjax.evaluate(problem, lexjax.load_controller(path)), RECORD["earned"][f"solution_{name}"])


def test_pickled_problems_keep_every_bit_and_stack_with_new_ones():
    new = lexjax.make_problem(lexjax.from_dense([[[0.3, 0.7]], [[0, 1]]], [1 / 3, 0], {"a": [0]}), ltl="X a")
    both = jax.jit(lambda problems: problems)(stack([pickled("problem_stack")[0], new]))
    assert [lexjax.solve(both[i]).values.ltl for i in (0, 1)] == pytest.approx([0.1, 0.3], rel=1e-14)
    assert both[0].mdp.rewards.max() == 1 / 3 and pickled("problem_discounted").exact_discount == 0.5
    assert pickled("problem_registered").mdp.origin.id == "MountainCar-v0"
    walk = pickled("problem_simulator")
    assert jax.eval_shape(lambda: lexjax.train(jax.random.key(0), walk, lexjax.Hyper(), 64)).table.shape[0] == 3


@pytest.mark.parametrize("name", ["episodes", "synchronous", "batch"])
def test_pickled_runs_and_controllers_keep_their_values(name):
    problem, then = pickled("problem_grid"), RECORD["earned"][f"controller_{name}"]
    assert_figures(lexjax.evaluate(problem, pickled(f"controller_{name}")), then)
    if name != "batch":
        run = pickled(f"run_{name}")
        assert isinstance(run, lexjax.Run) and run.q.reward.shape == run.table.shape[:-1]
        assert_figures(lexjax.evaluate(problem, lexjax.make_controller(problem, run, patience="auto")), then)
        assert lexjax.make_masks(problem, run=run)(0, 0).mask.any()


def test_pickled_settings_automata_and_shields_still_work():
    assert vars(pickled("decay")) == {"start": 0.4, "end": 0.1, "half_life": 2.0, "scaling": 0.5}
    assert pickled("hyper").restart == 0.5 and pickled("synchronous").mix == 0.01
    for name in ("hyper", "synchronous"):
        run = jax.eval_shape(lambda h=name: lexjax.train(jax.random.key(0), pickled("problem_grid"), pickled(h), 64))
        assert run.table.shape == pickled("run_episodes").table.shape
    assert pickled("automaton").to_hoa().startswith("HOA") and len(pickled("automaton").members) == 2
    assert isinstance(pickled("error"), lexjax.InputError)
    np.testing.assert_array_equal(pickled("masks")(memory=0, observation=0, labels=None).mask, pickled("masked").mask)
    shield = pickle.loads(pickle.dumps(pickled("shield")))
    assert isinstance(shield, lexjax.Shield) and shield.action_masks().tolist() == [0, 0, 0, 1]
    assert not {shield.step(1)[0] for _ in range(50)} & {5, 7, 11, 12}
    assert {"action_mask", "shielded", "shield_known"} <= set(shield.reset(seed=1, options=None)[1])


def test_stored_samples_give_the_same_table_and_can_be_added_to(tmp_path):
    given = {"env": gymnasium.make("CartPole-v1"), "labels": FALLEN, **BINS}
    samples = shutil.copy(FILES / "samples.npz", tmp_path)
    mdp, then = lexjax.estimate(**given, steps=2000, samples=samples), pickled("mdp")
    np.testing.assert_array_equal(mdp.counts, then.counts)
    np.testing.assert_array_equal(mdp.probabilities, then.probabilities)
    assert lexjax.estimate(**given, steps=2500, samples=samples).coverage.steps > then.coverage.steps


def assert_tables(study, name, columns=None):
    for kind, table in (("runs", study.table.reset_index()), ("curves", study.curves)):
        then = pd.read_csv(FILES / f"{name}_{kind}.csv").dropna(axis=1, how="all").fillna({"short": ""})
        then = then[columns or then.columns]
        pd.testing.assert_frame_equal(table[then.columns], then, check_dtype=False, rtol=1e-7)


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("finished", "stopped_synchronous_unbroken"),
        ("stopped_episodes", "stopped_episodes_opened"),
        ("stopped_synchronous", "stopped_synchronous_opened"),
        ("study", "stopped_episodes_unbroken"),
        ("study_synchronous", "stopped_synchronous_unbroken"),
    ],
)
def test_studies_open_with_their_tables_curves_and_controllers(source, name):
    study = pickled(source) if source.startswith("study") else lexjax.load_study(path=FILES / source)
    assert_tables(study, name)
    assert len(study.summary(by_problem=True, confidence=0.9)) and study.best_run in study.table.index
    for run, row in study.table.iterrows():
        assert_figures(lexjax.evaluate(study.problem(run=run), study.controller(run=run)), row[FIGURES].tolist())


def test_stopped_episodes_end_as_they_would_have(tmp_path):
    study = lexjax.sweep(**STOPPED["stopped_episodes"], out=shutil.copytree(FILES / "stopped_episodes", tmp_path / "a"))
    assert_tables(study, "stopped_episodes_unbroken", ["run", "seed", "steps", *FIGURES, "solved"])


def test_a_stopped_synchronous_study_can_be_finished_and_keeps_its_finished_runs(tmp_path):
    folder = shutil.copytree(FILES / "stopped_synchronous", tmp_path / "a")
    table = lexjax.sweep(**STOPPED["stopped_synchronous"], out=folder).table
    then = pd.read_csv(FILES / "stopped_synchronous_opened_runs.csv")
    assert len(table) == 6 and table[FIGURES][:3].to_numpy() == pytest.approx(then[FIGURES].to_numpy())

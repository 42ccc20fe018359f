"""What commit 0189532 offered still works, and what it stored still opens. Default values may change.

Nothing is ever taken out of these lists. The files in `0189532/` were read or written by that commit, which also gave
the figures for them, and they are never made again. `tests/study` has more on its studies.
"""

import json
import pickle
import re
from pathlib import Path

import jax
import numpy as np
import pytest
from typer.main import get_command

import lexjax
from lexjax.cli.main import app, main
from tests.released.test_3f281de import check_call
from tests.study import small

FILES = Path(__file__).with_name("0189532")
STUDY = FILES / "format_1"

# `name=` may be left out, and what follows `*` is given by name. Lower-case owners are the objects of `things`.
CALLS = """
Controller(automata observations letters kept greedy pursuit known mix patience vocabulary)
Decay(start end half_life= scaling=)
Hyper(step_size= ltl_step_size= reward_step_size= explore= training_mix= safety_tolerance= ltl_tolerance= safety_margin=
    loss_margin= safety_interest= loss_interest= safety_bonus= ltl_bonus= stuck_below= stuck_loss= restart= mix=
    episode_length= safe_jumps= undo= counterfactual= sarsa= end_at_sink=)
MDP(successors probabilities rewards labels start observations terminal names counts=)
Problem(env automata discount vocabulary source)
Simulator(reset step index labels num_states num_actions params= available=)
Values(safety ltl reward wait accurate= estimated=)
check_simulator(simulator)
choose_action(key row now)
compile_ltl(formula * labels= label_sets=)
compile_safety(formula * labels= label_sets=)
estimate(env labels= * steps= seed=)
evaluate(problem controller)
flatten_observation(space observation)
from_dense(P rewards= labels= start=)
from_grid(map legend slip=)
from_gymnasium(env labels=)
from_gymnax(env params= labels= * index= num_states=)
from_prism(file constants= reward=)
from_states(states start)
load_controller(path)
load_problem(name_or_path)
load_study(path)
make_controller(problem run patience=)
make_problem(env safety= ltl= discount=)
plot_policy(problem controller * value= rollouts=)
plot_study(study x= y=)
product_start(key problem)
product_step(key problem state choice)
rollout(key problem controller steps)
save_controller(path controller problem=)
solve(problem * mix= patience=)
sweep(problems vary= * seeds= steps= hyper= ranges= draws= draw_seed= curve= patience= out= save_every= memory=
    progress=)
train(key problem hyper= steps=)
triple_update(entry outcome next_row now next_choice=)
use_all_cores()
automaton.to_hoa()
controller.letter(labels)
controller.reset(key)
controller.step(state observation labels=)
hyper.at(progress * episode= plenty=)
hyper.preset(name)
names.action(state action)
names.state(state)
study.controller(run=)
study.problem(run=)
study.summary(by_problem= confidence=)
"""
ATTRIBUTES = {
    "automaton": "formula labels letters next accepting jumps sink num_states",
    "controller": "automata observations letters kept greedy pursuit known mix patience vocabulary",
    "controller_state": "seed memory pursuing known",
    "coverage": "steps least_tried left_out unseen_risk",
    "mdp": "successors probabilities rewards labels start observations terminal names counts available coverage "
    "num_states num_actions",
    "names": "labels states actions layout",
    "outcome": "reward discount jumped unsafe accepting from_sink",
    "problem": "env automata discount vocabulary source mdp exact_discount",
    "product_state": "env memory",
    "q": "risk loss ltl reward",
    "rollout": "state index memory action reward unsafe known",
    "run": "hyper table q",
    "solution": "values controller",
    "study": "table curves varied versions",
    "values": "safety ltl reward wait accurate estimated",
}

# `--flag=` takes a value, and `--flag=+` may be repeated.
TRAINING = (
    "--seeds= --seed= --steps= --preset= --set=+ --patience= --controller=+ --json --out= --curve= --save-every= "
    "--memory= --coordinator= --hosts= --host="
)
FLAGS = {
    "train": TRAINING,
    "sweep": f"{TRAINING} --vary=+ --list= --draw=+ --draws= --draw-seed=",
    "solve": "--patience= --controller=+ --json",
    "compile": "--safety --hoa --json",
    "evaluate": "--controller=+ --run= --json",
    "plot": "--out= --x= --y= --run= --value= --format= --json",
    "examples": "--json",
}

EXAMPLES = (
    "after_the_fall courier frozen_lake keys_and_doors late_guess long_corridor must_mix patrol safe_yet_effective "
    "small_risk thin_ice two_harbours"
)
BEST = "safety ltl reward wait accurate ltl_without_safety"
RUN = "problem setting seed steps safety ltl reward wait solved short"
SUMMARY = "rank setting runs " + " ".join(f"{x} {x}_low {x}_high" for x in ("solved", "safety", "ltl", "reward"))
REPORT = {"": "steps solved", "summary": SUMMARY, "runs": f"run {RUN}"}
JSON = [
    (["solve", "must_mix"], {"": BEST}),
    (["compile", "G F a", "--hoa"], {"": "formula labels states epsilon_moves hoa"}),
    (["examples"], {"": EXAMPLES}),
    (["examples", "must_mix"], {"": "must_mix"}),
    (["evaluate", STUDY], REPORT | {"runs": f"run {RUN} discount", "runs.best": BEST}),
    (["train", small.PROBLEM, "--steps", small.STEPS, "--seeds", 6], REPORT | {"best": BEST}),
    (small.COMMAND, REPORT | {"best": BEST, "runs": f"run {RUN} restart"}),
    (["plot", STUDY, "--out", "pictures", "--run", 0], {"": "curves success policy"}),
]


@pytest.fixture(scope="module")
def things():
    """One of each kind of object that a user is handed. Shapes alone will do, which spares the compiling."""
    problem, key, hyper = lexjax.load_problem("must_mix"), jax.random.key(0), lexjax.Hyper()
    solution = lexjax.solve(problem)
    run = jax.eval_shape(lambda: lexjax.train(key, problem, hyper, steps=0))
    state, outcome = jax.eval_shape(lambda: lexjax.product_step(key, problem, lexjax.product_start(key, problem), 0))
    mdp = problem.mdp
    return {
        "automaton": lexjax.compile_ltl("G F a"),
        "controller": solution.controller,
        "controller_state": jax.eval_shape(solution.controller.reset, key),
        "coverage": lexjax.MDP(**vars(mdp) | {"counts": np.where(mdp.available, 9, -1)}).coverage,
        "hyper": hyper,
        "mdp": mdp,
        "names": mdp.names,
        "outcome": outcome,
        "problem": problem,
        "product_state": state,
        "q": jax.eval_shape(lambda run: run.q, run),
        "rollout": jax.eval_shape(lambda: lexjax.rollout(key, problem, solution.controller, 2)),
        "run": jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), run),
        "solution": solution,
        "study": lexjax.load_study(STUDY),
        "values": solution.values,
    }


@pytest.mark.parametrize(("name", "arguments"), re.findall(r"([\w.]+)\(([^)]*)\)", CALLS), ids=lambda text: text[:20])
def test_calls_are_still_accepted(things, name, arguments):
    owner, _, name = name.rpartition(".")
    assert owner or name in lexjax.__all__
    check_call(getattr(things[owner] if owner else lexjax, name), arguments)


@pytest.mark.parametrize(
    "changed", [lambda a, c=0, b=0: 0, lambda a, b, c=0: 0, lambda a, b=0: 0, lambda a, /, b=0, c=0: 0]
)
def test_a_changed_signature_is_found(changed):
    check_call(lambda a, b=1, new=2, *, c=3: 0, "a b= * c=")
    with pytest.raises((AssertionError, TypeError)):
        check_call(changed, "a b= * c=")


def test_objects_keep_their_attributes_and_classes(things):
    lost = [
        f"{kind}.{name}" for kind in ATTRIBUTES for name in ATTRIBUTES[kind].split() if not hasattr(things[kind], name)
    ]
    assert lost == []
    assert isinstance(things["run"], lexjax.Run) and issubclass(lexjax.InputError, ValueError)
    for name in ("default", "from_start", "paper", "csrl"):
        assert isinstance(lexjax.Hyper.preset(name), lexjax.Hyper)


def test_study_tables_keep_their_columns(things):
    study, best = things["study"], [f"best_{name}" for name in BEST.split()[:-1]]
    settings = ["discount", "estimated", "patience", "mix", "restart", "step_size.start", "explore.end", "sarsa"]
    assert {*RUN.split(), *best, *settings} <= set(study.table) and study.table.index.name == "run"
    assert {"run", *RUN.split()} <= set(study.curves) and set(SUMMARY.split()) <= set(study.summary())


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command):
    options = [option for option in get_command(app).commands[command].params if option.opts[0].startswith("-")]
    offered = {
        flag + ("" if option.is_flag else "=+" if option.multiple else "=")
        for option in options
        for flag in option.opts
    }
    assert set(FLAGS[command].split()) <= offered and not any(option.required for option in options)


@pytest.mark.parametrize(("arguments", "keys"), JSON, ids=[arguments[0] for arguments, _ in JSON])
def test_json_keeps_its_keys(arguments, keys, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # Only the keys matter here.
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    assert stop.value.code == 0, err
    for path, wanted in keys.items():
        record = json.loads(out)
        for key in filter(None, path.split(".")):
            record = record[key][0] if isinstance(record[key], list) else record[key]
        assert set(wanted.split()) <= set(record), path


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("grid", (1, 1, 13.975165753)),
        ("states", (0.9875, 1, 50.647739977)),
        ("gymnasium", (1, 14 / 17, 0.542025932)),
        ("prism", (1, 0.729, 18.06543)),
    ],
)
def test_problem_files_keep_their_values(name, best):
    if name == "prism":
        pytest.importorskip("stormpy")
    values = lexjax.solve(lexjax.load_problem(FILES / f"{name}.toml")).values
    assert (values.safety, values.ltl, values.reward) == pytest.approx(best, rel=1e-7)


def stored_batch():
    return lexjax.load_problem(FILES / "states.toml"), lexjax.load_controller(FILES / "batch.npz")


def pickled_batch():
    return pickle.loads((FILES / "objects.pickle").read_bytes())


@pytest.mark.parametrize("load", [stored_batch, pickled_batch])
def test_stored_controllers_keep_their_values(load):
    problem, batch = load()
    values = lexjax.evaluate(problem, batch)
    assert batch.mix.tolist() == [0.5, 0.01] and batch.patience.tolist() == [np.inf, 20]
    assert batch.vocabulary.value.names.states == ("dock", "sea", "swell")
    np.testing.assert_allclose(
        [values.safety, values.ltl, values.reward, values.wait],
        [[0.9875, 0.9875], [1, 1], [50.16735899, 50.19031249], [3.275, 17.31412586]],
    )

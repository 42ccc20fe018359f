"""The Python file and the C header."""

import json
import random
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from lexjax.envs.spaces import Axis, Spaces
from lexjax.problem import with_discount
from tests.io.export import exported

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Wshadow", "-Wconversion", "-Werror"]
pytestmark = pytest.mark.filterwarnings("ignore:The controller")


def compile_c(folder, source, *flags, compiler="cc"):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    standard = ["-std=c99", "-x", "c"] if compiler == "cc" else ["-std=c++11", "-x", "c++"]
    command = [compiler, *standard, *STRICT, *flags, "-"]
    return subprocess.run(command, input=source, cwd=folder, capture_output=True, text=True)


def as_python(controller, folder, seed=0):
    lexjax.save_controller(folder / "c.py", controller)
    return runpy.run_path(str(folder / "c.py"))["Controller"](seed)


def as_c(controller, folder, seed=0, call="return c_step(&one, (int32_t)v[0], labels);", fast=False):
    lexjax.save_controller(folder / "c.h", controller)
    flags = ["-O3", "-ffinite-math-only"] * fast  # The rest of -Ofast would change the arithmetic of this process.
    done = compile_c(folder, exported.SHIM % call, *flags, "-shared", "-fPIC", "-o", "c.so")
    assert done.returncode == 0, done.stderr
    return exported.Compiled(folder / "c.so", controller.vocabulary.value.labels, seed)


def ring(size, spaces=None, observations=None, labels=("a", "b"), **formulas):
    """Each of three actions leads on. The second state has the first label, and the third the second."""
    states = {
        f"s{i}": {"labels": [*labels[i - 1 : i]], "actions": {name: {f"s{(i + 1) % size}": 1} for name in "xyz"}}
        for i in range(size)
    }
    mdp = lexjax.from_states(states, start="s0")
    mdp = replace(mdp, names=replace(mdp.names, spaces=spaces, actions=()))
    if observations is not None:
        mdp = replace(mdp, observations=np.array(observations, np.int32))
    return lexjax.solve(lexjax.make_problem(mdp, **formulas)).controller


def scrambled(controller, **changes):
    """Any choices at all, so that a look-up in the wrong place shows."""
    rng, jumps = np.random.default_rng(0), np.asarray(controller.automata.jumps)
    possible = np.hstack([np.ones((len(jumps), 3), bool), jumps >= 0])[None]
    greedy, pursuit = (np.argmax(rng.random(controller.kept.shape) * possible, axis=-1) for _ in range(2))
    tables = {
        "kept": (rng.random(controller.kept.shape) < 0.5) & possible | np.eye(possible.shape[-1], dtype=bool)[greedy],
        "greedy": greedy.astype(np.int32),
        "pursuit": np.where(rng.random(greedy.shape) < 0.3, -1, pursuit).astype(np.int32),
        "known": rng.random(greedy.shape) < 0.8,
    }
    return replace(controller, **tables | {"mix": 0.0, "patience": np.inf} | changes)


@pytest.mark.parametrize(("name", "goal"), [("safe_yet_effective", "b"), ("long_corridor", None)])
def test_both_earn_what_evaluate_says_with_no_lexjax_in_sight(name, goal, tmp_path):
    problem = with_discount(lexjax.load_problem(name), 0.9)
    controller, mdp = lexjax.solve(problem, mix=0.3, patience=6).controller, problem.mdp
    exact = lexjax.evaluate(problem, controller)
    table = {key: getattr(mdp, key).tolist() for key in ("start", "successors", "probabilities", "rewards")}

    def sample(file):
        command = [sys.executable, "-I", "-S", exported.__file__, tmp_path / file, "400", "90"]
        done = subprocess.run(command, input=json.dumps(table | {"discount": 0.9}), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def close(samples, wanted):
        return abs(np.mean(samples) - wanted) < 4 * np.std(samples) / np.sqrt(len(samples))

    as_python(controller, tmp_path)
    episodes = sample("c.py")
    states, rewards = map(np.array, zip(*episodes, strict=True))
    assert close(rewards, exact.reward)
    if goal:  # The task is lost in a trap, and otherwise done.
        trapped = np.isin([*"".join(mdp.names.layout.rows)], [*mdp.names.layout.traps])[states[:, -1]]
        assert close(~trapped, exact.ltl)
    else:
        assert close(mdp.labels[states, 0].argmax(axis=1), exact.wait)
    as_c(controller, tmp_path)
    assert sample("c.so") == episodes


@pytest.mark.parametrize("export", [as_python, as_c])
@pytest.mark.parametrize("patience", [1.0, np.inf])
def test_each_step_is_that_of_the_controller(export, patience, tmp_path):
    base = ring(6, observations=[9, 4, 9, 300, 4, 9], safety="G (a -> X !a)", ltl="F G !a | G F b")
    controller = scrambled(base, patience=patience, letters=np.where(np.arange(6) == 3, -1, base.letters))
    assert controller.automata.jumps.shape[1]
    program, rng, seen = export(controller, tmp_path), random.Random(0), set()
    for _ in range(40):
        program.reset()
        state = controller.reset(jax.random.key(0))
        for _ in range(6):
            observation, labels = rng.choice([4, 9, 300, 4, 9, 5, -1]), rng.choice([(), (), ["a"], ["b"], ["a", "b"]])
            action, state = controller.step(state, observation, labels)
            assert program.step(observation, labels) == (action if observation in (4, 9, 300) else 0)
            assert (program.memory, program.known) == (state.memory, state.known)
            seen.add((action, program.known))
    assert len(seen) == 6


@pytest.mark.parametrize(("mix", "patience"), [(0.4, 5.0), (1.0, np.inf)])
def test_a_seed_gives_the_same_choices_in_both_and_episodes_differ(mix, patience, tmp_path):
    controller = scrambled(ring(5, ltl="F G !a | G F b"), mix=mix, patience=patience)

    def play(program):
        return [program.reset() or tuple(program.step(step % 5) for step in range(20)) for _ in range(30)]

    played = play(as_python(controller, tmp_path, seed=7))
    assert len(set(played)) > 20 and played != play(as_python(controller, tmp_path, seed=8))
    assert played == play(as_c(controller, tmp_path, seed=7))


EDGE = float(np.float32(0.1))
RAW = {
    "offset": (
        Spaces((Axis(6, -2),), scalar=True, first_action=-1),
        "return c_step(&one, (int32_t)v[0], labels);",
        {-2: 0, 0: 2, 3: 5, -3: None, 4: None},
    ),
    "base": (
        Spaces((Axis(5, 1),), scalar=True, base=1, first_action=300),
        "return c_step(&one, (int32_t)v[0], labels);",
        {1: 1, 5: 5, 0: None, 6: None},
    ),
    "whole": (
        Spaces((Axis(2, 5), Axis(3, -1)), parts=((0,), (1,))),
        "const int32_t x[] = {(int32_t)v[0], (int32_t)v[1]}; return c_step(&one, x, labels);",
        {(5, -1): 0, (5, 1): 2, (6, 0): 4, (5, 2): None, (4, 0): None},
    ),
    "bins": (
        Spaces((Axis(3, edges=(-1.0, EDGE)), Axis(1, edges=()), Axis(2, -1))),
        "const float x[] = {(float)v[0], (float)v[1], (float)v[2]}; return c_step(&one, x, labels);",
        {(-1e30, 0, -1): 0, (-1, 9, 0): 3, (0.09999999, 0, -1): 2, (0.1, 0, -1): 4, (1e30, 0, 0): 5}
        | {(np.nan, 0, 0): None, (0, np.nan, 0): None, (0, 0, -0.5): None, (0, 0, 1): None},
    ),
}


@pytest.mark.parametrize("kind", RAW)
def test_raw_observations_go_in_and_real_actions_come_out(kind, tmp_path):
    spaces, call, numbers = RAW[kind]
    controller = ring(6, spaces)
    actions = np.array([0, 1, 2, 1, 0, 1], np.int32)
    controller = replace(controller, greedy=actions[:, None], mix=0.0, patience=np.inf)
    for program in (as_python(controller, tmp_path), as_c(controller, tmp_path, call=call)):
        for raw, number in numbers.items():
            action = program.step(list(raw) if isinstance(raw, tuple) else raw)
            assert (action, program.known) == (spaces.first_action + actions[number or 0], number is not None), raw
    assert compile_c(tmp_path, '#include "c.h"', "-fsyntax-only", compiler="c++").stderr == ""


def test_the_python_file_takes_what_the_controller_takes(tmp_path):
    spaces = Spaces((Axis(2), Axis(3)), parts=(("door",), ("place", 0)))
    controller = ring(6, spaces, ltl="G F a")
    program = as_python(replace(controller, letters=np.full(6, -1, np.int32)), tmp_path)
    for labels in ({"a"}, "a", ["a", "b"], {"a": np.True_, "b": False}):
        for observation in ({"door": np.int64(0), "place": (np.array([1]),)}, 1, np.int32(1)):
            program.step(observation, labels)
            assert program.known
    for arguments, message in [((1,), "cannot tell the labels"), ((1, {"c"}), "no label 'c'"), (({}, ()), "2 in all")]:
        with pytest.raises(ValueError, match=message):
            program.step(*arguments)
    with pytest.warns(UserWarning, match="never met observation 77"):
        program.step(77, ())
    header = as_c(replace(controller, letters=np.full(6, -1, np.int32)), tmp_path, call=RAW["whole"][1])
    header.step([0, 1])
    assert not header.known


def test_names_stay_text(tmp_path):
    names = [
        "\"\"\"'''\nraise SystemExit #",
        "*/ #error /* ??/",
        "a\\",
        "Zoë 門\u202e\u2028\x0c",
        "$name ${x}",
        "???/\r\n",
    ]
    states = {
        name: {"labels": [name], "actions": {name: {names[i - 1]: 1}, "int": {name: 1}}} for i, name in enumerate(names)
    }
    mdp = lexjax.from_states({str(i): {"actions": {"x": {str((i + 1) % 6): 1}, "y": {"0": 1}}} for i in range(6)}, "0")
    for actions in (tuple(tuple(state["actions"]) for state in states.values()), ((names[1], names[0]),)):
        words = replace(mdp.names, states=tuple(names), labels=tuple(names), actions=actions)
        problem = lexjax.make_problem(
            replace(mdp, names=words, labels=np.eye(6, dtype=bool)), ltl=f'F "{names[1]}" & F "{names[4]}"'
        )
        controller = lexjax.solve(problem).controller
        lexjax.save_controller(tmp_path / "c.py", controller)
        module = runpy.run_path(str(tmp_path / "c.py"))
        assert {*module["LABELS"], *module["OTHER_LABELS"]} == set(names)
        assert module["LTL"] == controller.vocabulary.value.ltl
        lexjax.save_controller(tmp_path / "c.h", controller)
        for compiler in ("cc", "c++"):
            assert compile_c(tmp_path, '#include "c.h"', "-fsyntax-only", compiler=compiler).stderr == ""
        assert all("Zoë 門" in (tmp_path / file).read_text("utf-8") for file in ("c.py", "c.h"))


def test_headers_share_a_program_and_need_no_library(tmp_path):
    first, second = ring(3), ring(4, ltl="G F b")
    (tmp_path / "other").mkdir()
    files = {"2 go.h": first, "門.h": second, "other/門.h": first}
    for name, controller in files.items():
        lexjax.save_controller(tmp_path / name, controller)
    source = """
        #include "2 go.h"
        #include "門.h"
        #include "門.h"
        int both(controller_2_go_controller *a, u9580_controller *b, int32_t seen) {
            bool labels[U9580_NUM_LABELS] = {false};
            labels[U9580_LABEL_b] = true;
            return controller_2_go_step(a, seen, NULL) + u9580_step(b, seen, labels);
        }
    """
    assert compile_c(tmp_path, source, "-O2", "-fno-stack-protector", "-c", "-o", "both.o").stderr == ""
    assert subprocess.run(["nm", "-u", tmp_path / "both.o"], capture_output=True, check=True).stdout == b""
    assert compile_c(tmp_path, source, "-fsyntax-only", compiler="c++").stderr == ""
    assert compile_c(tmp_path, source + '#include "other/門.h"', "-fsyntax-only").returncode != 0


def test_a_place_takes_one_byte(tmp_path):
    lexjax.save_controller(tmp_path / "c.h", lexjax.solve(lexjax.load_problem("frozen_lake")).controller)
    source = '#include "c.h"\ntypedef char check[sizeof c_places[0][0] == 1 && sizeof c_rules < 256 ? 1 : -1];'
    assert compile_c(tmp_path, source, "-fsyntax-only").stderr == ""


@pytest.mark.parametrize("name", ["c.py", "c.h"])
def test_a_batch_is_refused(name, tmp_path):
    with pytest.raises(lexjax.InputError, match="batch"):
        lexjax.save_controller(tmp_path / name, jax.tree.map(lambda leaf: np.stack([leaf] * 2), ring(3)))
    assert not list(tmp_path.iterdir())


def test_both_draw_by_unequal_probabilities_and_alike(tmp_path):
    even, chances = ring(3), np.array([[0.7, 0, 0.3], [0.1, 0.3, 0.6], [0, 1, 0]])
    controller = replace(even, kept=np.broadcast_to(chances[:, None], even.kept.shape), mix=1.0, patience=np.inf)
    programs = as_python(controller, tmp_path), as_c(controller, tmp_path)
    python, c = (np.array([[each.step(state) for _ in range(4000)] for state in range(3)]) for each in programs)
    shares = np.array([np.bincount(row, minlength=3) for row in python]) / 4000
    assert (python == c).all() and shares == pytest.approx(chances, abs=0.025) and not shares[chances == 0].any()


@pytest.mark.parametrize("export", [as_python, as_c])
def test_a_ranked_controller_commits_as_it_does_here(export, tmp_path):
    ranks = [{"ltl": "G F bell", "name": "*/ ring"}, {"ltl": "F G quiet"}]
    problem = lexjax.make_problem(lexjax.load_problem("rivals").mdp, objectives=ranks)
    controller = lexjax.solve(problem, mix=0).controller
    program, ends = export(controller, tmp_path), set()
    for seed in range(6):
        run = jax.device_get(lexjax.rollout(jax.random.key(seed), problem, controller, 5))
        program.reset()
        steps = [(program.memory, program.step(int(state))) for state in run.index]
        assert steps == list(zip(run.memory, run.action, strict=True))
        ends.add((problem.mdp.names.state(run.index[-1]), *run.broken[-1]))
    assert ends == {("chapel", False, False), ("tower", False, True)}

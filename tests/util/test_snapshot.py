"""No result depends on garbage collection, a jit cache or an earlier object."""

import copy
import gc
import pickle
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax._util import snapshot as host


def loop(pay=1.0, label="a"):
    """One state, which pays at every step and has the label."""
    return lexjax.from_dense(np.ones((1, 1, 1)), np.full((1, 1), pay), {label: np.array([True])})


def stack(*trees):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def test_a_controller_outlives_its_problem_and_every_cache(tmp_path):
    traces = []

    @jax.jit
    def pair(problem, controller):
        traces.append(None)
        return replace(controller, vocabulary=problem.vocabulary)

    def made(label):
        problem = lexjax.make_problem(loop(label=label), ltl=f"G F {label}")
        return pair(problem, lexjax.solve(problem).controller)

    controllers = {label: made(label) for label in "ab"}
    assert len(traces) == 1
    pair.clear_cache()
    host._outline.cache_clear()
    gc.collect()
    for label, controller in controllers.items():
        lexjax.save_controller(tmp_path / "c.npz", controller)
        for each in (pickle.loads(pickle.dumps(controller)), lexjax.load_controller(tmp_path / "c.npz")):
            assert each.vocabulary.value.ltl == f"G F {label}"
            assert lexjax.evaluate(lexjax.make_problem(loop(label=label), ltl=f"G F {label}"), each).ltl == 1


def test_changing_a_table_changes_no_problem():
    mdp = loop()
    original, first = copy.deepcopy(mdp), lexjax.make_problem(mdp)
    mdp.rewards[...] *= -1
    taken = first.mdp
    taken.rewards[...] *= 2
    problems = [first, *map(lexjax.make_problem, (original, mdp, taken))]
    assert [lexjax.solve(each).values.reward for each in problems] == pytest.approx([100, 100, -100, 200])


def test_a_table_crosses_jit_to_the_bit_beside_tables_with_other_labels_and_counts():
    third = loop(1 / 3)
    other = replace(lexjax.from_dense(np.ones((1, 1, 1)), labels={"x": [0], "y": [0]}), counts=np.array([[2**40]]))
    problems = stack(lexjax.make_problem(third, ltl="G F a", discount=0.1), lexjax.make_problem(other, ltl="G F y"))
    first, second = jax.jit(lambda problems: problems)(problems)
    assert host.fingerprint(first.mdp) == host.fingerprint(third) and first.exact_discount == 0.1
    assert host.fingerprint(second.mdp) == host.fingerprint(other)
    with pytest.raises(InputError, match="batch of different problems"):
        _ = problems.mdp


def test_tables_are_not_kept_once_their_problems_are_gone():
    def kept_after(seed):
        random = np.random.default_rng(seed)
        mdp = lexjax.from_dense(random.dirichlet(np.ones(40), (40, 40)), random.random((40, 40)))
        lexjax.make_problem(mdp, discount=random.random())
        return sum(map(len, host._outlines.values()))

    before = sum(map(len, host._outlines.values()))
    assert kept_after(0) == kept_after(1) < before + 5000  # The probabilities alone are 512,000 bytes.


def test_the_fingerprints_in_stored_studies_stay_the_same():
    value = ("text", (("table", np.arange(3, dtype=np.int32)),))
    assert host.fingerprint(value).hex() == "e815dc653a9350e9704deeb1f977f436"


UNPICKLE = """
import gc, pickle, sys, jax, lexjax
problems, controllers = pickle.load(sys.stdin.buffer)
jax.clear_caches(), gc.collect()
for problem, controller in zip(problems, controllers):
    print(controller.vocabulary.value.ltl, round(lexjax.evaluate(problem, controller).reward))
"""


def test_stacks_unpickle_in_a_fresh_process():
    problems = [lexjax.make_problem(loop(pay, label), ltl=f"G F {label}") for pay, label in ((1, "a"), (2, "b"))]
    data = pickle.dumps((stack(*problems), stack(*(lexjax.solve(problem).controller for problem in problems))))
    process = subprocess.run([sys.executable, "-c", UNPICKLE], input=data, capture_output=True)
    assert process.stdout.decode().splitlines() == ["G F a 100", "G F b 200"], process.stderr.decode()


def test_leaves_without_their_names_are_explained():
    words = lexjax.make_problem(loop()).vocabulary
    with pytest.raises(InputError, match="came from another process"):
        _ = replace(words, ticket=words.ticket + 1).value

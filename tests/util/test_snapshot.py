"""No result depends on garbage collection, a jit cache or an earlier object."""

import copy
import gc
import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax._util.fingerprint import fingerprint
from lexjax._util.snapshot import snapshot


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
    assert fingerprint(first.mdp) == fingerprint(third) and first.exact_discount == 0.1
    assert fingerprint(second.mdp) == fingerprint(other)
    with pytest.raises(InputError, match="batch of different problems"):
        _ = problems.mdp


def named(seed, count, length):
    """A ring of states, with random names that do not compress."""
    random = np.random.default_rng(seed)
    names = [f"{index} {random.bytes(length).hex()}" for index in range(count)]
    states = {name: {"actions": {"on": {names[index - 1]: 1}}} for index, name in enumerate(names)}
    return lexjax.make_problem(lexjax.from_states(states, names[0]))


def test_nothing_is_kept_once_a_problem_is_gone():
    def kept_after(seeds):
        assert all(named(seed, 20, 200).mdp.num_states == 20 for seed in seeds)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = kept_after(range(5))
        assert kept_after(range(5, 55)) - before < 40_000  # Their names are 200,000 random bytes.
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("lengths", [(0, 10), (40, 45)])
def test_problems_with_other_names_stack(lengths):
    problems = [named(seed, 500, length) for seed, length in enumerate(lengths)]
    for problem, member in zip(problems, stack(*problems), strict=True):
        assert member.mdp.names == member.vocabulary.value.names == problem.mdp.names


def test_equal_values_give_equal_leaves_whatever_they_share():
    word, table = "ab" * 2, np.arange(6.0).reshape(2, 3)
    sets = frozenset([0, 8]), frozenset([8, 0])
    assert list(sets[0]) != list(sets[1])
    first = snapshot(((word, word), sets[0], table), 1024)
    second = snapshot(((word, np.str_("abab")), sets[1], np.asfortranarray(table)), 1024)
    np.testing.assert_array_equal(first.data, second.data)
    assert second.value[:2] == ((word, word), {0, 8}) and not second.value[2].flags.writeable


def test_the_fingerprints_in_stored_studies_stay_the_same():
    value = ("text", (("table", np.arange(3, dtype=np.int32)),))
    assert fingerprint(value).hex() == "e815dc653a9350e9704deeb1f977f436"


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


def test_changed_leaves_are_explained():
    words = lexjax.make_problem(loop()).vocabulary
    with pytest.raises(InputError, match="names were changed"):
        _ = replace(words, data=words.data + 1).value

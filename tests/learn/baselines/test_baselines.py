"""The baselines: each step against plain Python, the same in every batch, and no straw men."""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax.learn._xla.bits import draw, open_stream, seed_of
from lexjax.learn.baselines.loop import BASELINES
from lexjax.learn.tuning import tuned
from lexjax.study.pad import pad_problems, unpad_controller
from tests.learn.episodes.test_compiled import PROBLEM as LARGE
from tests.learn.episodes.test_compiled import STATES, copies_in_loops
from tests.learn.episodes.transcription import Product, coin, decayed, one_of
from tests.learn.problems import assert_equal, bridge, keys, tangle

PROBLEM, ROUNDS = tangle(0, ltl="G F b & F G c | F G !b"), 3
CHANGES = {"safety_weight": 3.3, "ltl_weight": 1.7, "reward_weight": 0.3, "episode_length": 21, "optimism": 0.1}
CHANGES |= {"give_up": 0.2, "step_size": 0.3, "step_size.end": 0.02, "step_size.scaling": 0.5, "explore.end": 0.3}


def learner_of(name, **more):
    discounts = {"accept_discount": 0.7, "step_discount": 0.95}
    own = {key: value for key, value in discounts.items() if hasattr(BASELINES[name].settings, key)}
    return tuned(BASELINES[name], CHANGES | own | more)


def written(name, key, problem, hyper):
    """Q and the violations, from the table of the schemes. It shares only random words with the library."""
    product, automata, seed = Product(problem), problem.automata, seed_of(key)
    q, violations, age, lost = np.zeros(product.shape), 0, 0, automata.unsafe | automata.failed
    most = {"weighted_sum": 1 / (1 - 0.9), "eventual": 1 / (1 - 0.7)}.get(name, 1)
    q[:, ~lost] = np.float32(hyper.optimism * hyper.ltl_weight * most)
    x = product.start(int(draw(open_stream(seed, jnp.int32(-1)), jnp.int32(0))[0]))

    def broken(x):
        return bool(automata.unsafe[automata.next[x[1], product.letters[x[0]]]])

    def scored(accepting, luck):
        if name == "weighted_sum":
            return accepting, problem.exact_discount, False
        if name == "reachability":
            return accepting and luck >= 0.7, 0.95, accepting and luck >= 0.7
        if name == "two_discounts":
            return (0.3, 0.7, False) if accepting else (0, 0.95, False)
        return (1, 0.7, False) if accepting else (0, 1, False)

    for number in range(ROUNDS):
        words = np.stack(draw(open_stream(seed, jnp.int32(number)), jnp.arange(2048)), 1).reshape(1024, 8).tolist()
        alpha, epsilon = (decayed(each, number, ROUNDS, 1, ROUNDS / 1024) for each in (hyper.step_size, hyper.explore))
        for choosing, stepping, _, luck, starting, _, quitting, _ in words:
            choices = product.choices(x)
            greedy = [a for a in choices if q[x][a] == max(q[x][choices])]
            a = one_of(choosing, choices if coin(choosing) < epsilon else greedy)
            x2, r = product.step(stepping, x, a)
            paid, discount, done = (0, 1, False) if a >= product.actions else scored(product.accepting(x), coin(luck))
            paid = hyper.ltl_weight * paid + hyper.reward_weight * r
            paid -= hyper.safety_weight * (automata.unsafe[x2[1]] and not automata.unsafe[x[1]])
            done = done or (not hyper.reward_weight and automata.unsafe[x2[1]] and automata.failed[x2[1]])
            q[x][a] += alpha * (paid + (0 if done else discount * max(q[x2][product.choices(x2)])) - q[x][a])
            q[x][a] = np.float32(q[x][a])
            violations += broken(x2) and not broken(x)
            over = done or age + 1 == hyper.episode_length or (lost[x2[1]] and coin(quitting) < hyper.give_up)
            x, age = (product.start(starting), 0) if over else (x2, age + 1)
    return q, violations


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize("reward_weight", [0, 0.3])
def test_each_follows_plain_python_step_for_step(name, reward_weight):
    learner, key = learner_of(name, reward_weight=reward_weight), jax.random.key(16)
    walk = lexjax.train(key, PROBLEM, learner, ROUNDS * 1024).state
    q, violations = written(name, key, PROBLEM, learner.settings)
    available = np.isfinite(walk.table)
    assert len(np.unique(q[available])) > 40
    np.testing.assert_allclose(np.asarray(walk.table)[available], q[available], rtol=1e-3, atol=1e-4)
    assert learner.violations(walk) == violations > 0


def test_a_run_in_a_batch_equals_the_run_alone():
    learners = [learner_of("two_discounts", optimism=0, reward_weight=0), learner_of("two_discounts")]
    stacked = jax.tree.map(lambda *leaves: np.array(leaves), *learners)
    train = jax.vmap(lambda key, learner: lexjax.train(key, PROBLEM, learner, ROUNDS * 1024).state, (0, None))
    batch = jax.jit(jax.vmap(train, (None, 0)))(keys(17), stacked)  # 34 runs make two blocks.
    for row, seed in [(0, 0), (0, 9), (1, 0), (1, 16)]:
        walk = lexjax.train(jax.random.key(seed), PROBLEM, learners[row], ROUNDS * 1024).state
        assert_equal(jax.tree.map(lambda leaf, at=(row, seed): leaf[at], batch), walk)


def test_padding_pieces_and_pickling_change_nothing():
    learner, key = learner_of("two_discounts", tolerance=0.1, mix=0.5), jax.random.key(1)
    run = pickle.loads(pickle.dumps(lexjax.train(key, PROBLEM, learner, ROUNDS * 1024)))
    padded = pad_problems([PROBLEM, tangle(1, states=9, actions=18, successors=6, ltl="F G b | F G c | G F d")])[0]
    walk = learner.init(key, padded, learner.settings, ROUNDS * 1024)
    walk = learner.advance(padded, learner.step(padded, walk), ROUNDS - 1)
    assert_equal(walk.walker, run.state.walker)
    controller = lexjax.make_controller(PROBLEM, run)
    assert_equal(unpad_controller(learner.controller(padded, walk, None), PROBLEM), controller)
    q, best = np.asarray(run.state.table), np.max(run.state.table, -1, keepdims=True)
    np.testing.assert_array_equal(controller.kept, q >= best - 0.1 * abs(best))
    assert controller.mix == 0.5 and controller.kept.sum(-1).max() > 1


def test_on_a_simulator_the_weights_decide_whether_to_run():
    problem = lexjax.make_problem(bridge(0.2), safety="G !wet", ltl="F home")
    learners = [learner_of("weighted_sum", ltl_weight=0, reward_weight=1, safety_weight=each) for each in (0, 100)]
    stacked = jax.tree.map(lambda *leaves: np.array(leaves), *learners)
    runs = jax.vmap(lambda learner: lexjax.train(jax.random.key(0), problem, learner, 2**14))(stacked)
    assert lexjax.make_controller(problem, runs).greedy[:, :3, 0].tolist() == [[1, 1, 1], [0, 0, 0]]
    assert runs.state.walker.violations[0] > runs.state.walker.violations[1] > 0


def test_any_ranks_are_joined_by_their_weights():
    """In `skid` the second rule is the likelier to break. In `toll` a task comes before a rule."""
    problems = ["skid", "toll"]
    vary = {"weight_ratio": [0.1, 1], "step_size.end": [1e-4]}
    runs = lexjax.sweep(problems, vary, hyper="two_discounts", steps=2**20).table.set_index(["weight_ratio", "problem"])
    assert runs.loc[0.1, "solved"].all()
    assert runs.loc[(1, "skid"), "short"] == "safety"


def test_a_second_reward_weighs_less_than_the_first():
    actions = {"first": {"here": 1.0}, "second": {"there": 1.0}}
    states = {"here": {"reward": {"a": 1}, "actions": actions}, "there": {"reward": {"b": 3}, "actions": actions}}
    ranks = [{"safety": "true"}, {"reward": "a"}, {"reward": "b"}]
    problem = lexjax.make_problem(lexjax.from_states(states, start="here"), objectives=ranks, discount=0.5)
    for ratio, best, value in [(0.1, 0, 2), (0.5, 1, 2.5)]:
        learner = learner_of("weighted_sum", reward_weight=1, weight_ratio=ratio)
        row = lexjax.train(jax.random.key(0), problem, learner, 2**14).state.table[0, 0]
        assert row.argmax() == best and row.max() == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("count", [1, 40])
def test_the_table_is_updated_in_place(count):
    train = jax.vmap(lambda key, problem: lexjax.train(key, problem, "reachability", 2**40), (0, None))
    assert max(copies_in_loops(jax.jit(train).lower(keys(count), LARGE).compile().as_text()), default=0) < STATES


def test_given_the_task_alone_each_comes_within_a_hundredth_of_the_best():
    examples = {name: lexjax.load_problem(name) for name in ("after_the_fall", "patrol")}
    tasks = {name: lexjax.make_problem(each.mdp, ltl=each.vocabulary.value.ltl) for name, each in examples.items()}
    table = lexjax.sweep(tasks, {"learner": list(BASELINES), "reward_weight": [0]}, steps=2**19).table
    assert table["best_ltl"].tolist() == pytest.approx([0.95] * 4 + [1] * 4)
    assert (table["ltl"] >= table["best_ltl"] - 0.01).all()


@pytest.mark.parametrize(
    ("name", "setting", "value", "words"),
    [
        ("eventual", "step_discount", 0.9, "setting of the learner 'reachability', and not of 'eventual'"),
        ("two_discounts", "accept_discount", 1.5, "from 0 to 0.999999"),
        ("weighted_sum", "safety_weight", -1, "from 0 to 1,000,000,000"),
        ("reachability", "episode_length", 0.5, "whole number"),
    ],
)
def test_a_bad_setting_is_refused(name, setting, value, words):
    with pytest.raises(lexjax.InputError, match=words):
        lexjax.sweep("patrol", {setting: [value]}, hyper=name)
    if hasattr(hyper := BASELINES[name].settings, setting):
        with pytest.raises(lexjax.InputError, match=words):
            lexjax.train(jax.random.key(0), PROBLEM, replace(hyper, **{setting: value}))

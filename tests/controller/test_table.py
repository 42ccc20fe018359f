import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax.controller import Controller

KEY = jax.random.key(0)
STAY, GO = 0, 1


def ring(safety="true", ltl="G F b"):
    """Three states in a ring. The second has `a` and the third `b`."""
    labels = [[], ["a"], ["b"]]
    states = {
        f"s{i}": {"labels": labels[i], "actions": {"stay": {f"s{i}": 1}, "go": {f"s{(i + 1) % 3}": 1}}}
        for i in range(3)
    }
    return lexjax.make_problem(lexjax.from_states(states, start="s0"), safety=safety, ltl=ltl)


def by_hand(problem, **changes):
    """Stays for reward, keeps both actions, and pursues by going."""
    shape = (len(problem.env.observations), len(problem.automata.next))
    kept = np.zeros((*shape, 2 + problem.automata.jumps.shape[1]), bool)
    kept[..., :2] = True
    controller = Controller(
        automata=problem.automata,
        observations=problem.env.observations,
        letters=problem.env.letters,
        kept=kept,
        greedy=np.full(shape, STAY, np.int32),
        pursuit=np.full(shape, GO, np.int32),
        known=np.ones(shape, bool),
        mix=0.0,
        patience=np.inf,
        vocabulary=problem.vocabulary,
    )
    return replace(controller, **changes)


def split(**changes):
    """Its first two states look alike, and it goes only in the one with `a`."""
    controller = by_hand(ring("G !a"), observations=np.array([7, 7, 3], np.int32), **changes)
    return replace(controller, greedy=np.where(np.arange(3)[:, None] == 1, GO, controller.greedy).astype(np.int32))


def first_steps(controller, observation, count=20_000):
    return jax.vmap(lambda key: controller.step(controller.reset(key), observation))(jax.random.split(KEY, count))


@pytest.mark.parametrize(
    ("mix", "patience", "going"), [(0, np.inf, 0), (1, np.inf, 0.5), (0.2, np.inf, 0.1), (0, 1, 1), (0.2, 4, 0.325)]
)
def test_mix_and_patience_set_the_chance_of_an_action(mix, patience, going):
    actions, _ = first_steps(by_hand(ring(), mix=float(mix), patience=float(patience)), 0)
    assert np.mean(actions == GO) == pytest.approx(going, abs=4 * np.sqrt(going * (1 - going) / 20_000) + 1e-6)


def test_mixing_stays_within_the_kept_choices():
    controller = by_hand(ring(), mix=1.0)
    controller.kept[..., GO] = False
    assert np.all(first_steps(controller, 0)[0] == STAY)


def test_pursuit_lasts_until_acceptance_or_hopelessness():
    controller = by_hand(ring())
    state = controller.reset(KEY)._replace(pursuing=jnp.bool_(True))
    hopeless = replace(controller, pursuit=-controller.pursuit)
    action, after = hopeless.step(state, 0)
    assert (action, after.pursuing) == (STAY, False)
    actions = []
    for observation in (0, 1, 2, 0):
        action, state = controller.step(state, observation)
        actions.append(action)
    assert actions == [GO, GO, GO, STAY]


def test_an_epsilon_move_takes_no_step():
    problem = ring(ltl="F G b")
    controller, target = by_hand(problem), problem.automata.jumps[0, 0]
    controller.greedy[:, 0], controller.greedy[:, target] = 2, GO
    action, state = controller.step(controller.reset(KEY), 2)
    assert (action, state.memory) == (GO, target)
    assert problem.automata.failed[controller.step(controller.reset(KEY), 0)[1].memory]


def test_a_python_loop_and_a_scan_agree():
    controller = by_hand(ring("G !(a & X a)"), mix=0.5, patience=5.0)

    @jax.jit
    def scanned(controller):
        def step(carry, _):
            action, state = controller.step(*carry)
            return (state, (carry[1] + action) % 3), (action, state.memory)

        return jax.lax.scan(step, (controller.reset(KEY), 0), length=50)[1]

    state, observation, looped = controller.reset(KEY), 0, []
    for _ in range(50):
        action, state = controller.step(state, observation)
        assert type(action) is int
        observation = (observation + action) % 3
        looped.append((action, state.memory))
    np.testing.assert_array_equal(np.transpose(looped), scanned(controller))
    assert len(np.unique(looped, axis=0)) > 2


@pytest.mark.parametrize("holds", [False, True])
def test_labels_tell_split_states_apart_in_every_form(holds):
    controller = split()
    state, names = controller.reset(KEY), {"a"} if holds else set()
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), controller)
    results = [
        controller.step(state, 7, names),
        controller.step(state, np.int64(7), list(names)),
        controller.step(state, jnp.int32(7), {"a": np.bool_(holds), "b": False}),
        jax.jit(lambda a: controller.step(state, 7, {"a": a}))(holds),
        jax.jit(Controller.step)(controller, state, 7, {"a": holds}),
        jax.vmap(lambda one: one.step(state, 7, names))(batch),
        jax.jit(jax.vmap(lambda one: one.step(state, 7, batch.letter(names))))(batch),
    ]
    for action, after in results:
        assert np.all(action == (GO if holds else STAY))
        assert np.all(after.known)
        assert np.all(controller.automata.unsafe[after.memory] == holds)


def test_labels_that_no_formula_mentions_change_nothing():
    controller = by_hand(ring())
    assert controller.letter({"a", "b"}) == controller.letter("b") == controller.letters[2] != controller.letter({"a"})


def test_missing_labels_are_refused_or_flagged():
    controller = split()
    with pytest.raises(InputError, match="cannot tell the labels"):
        controller.step(controller.reset(KEY), 7)
    step = jax.jit(Controller.step)
    assert not step(controller, controller.reset(KEY), 7)[1].known
    assert step(controller, controller.reset(KEY), 3)[1].known


@pytest.mark.parametrize(
    ("observation", "labels", "message"),
    [
        (5, set(), "has no observation 5"),
        (-1, set(), "has no observation -1"),
        (2**32 + 7, set(), "has no observation"),
        (7, {"b"}, "never met observation 7 with labels"),
        (7, {"a", "b"}, "never met observation 7 with labels"),
        (3, {"b"}, "never met observation 3"),
    ],
)
def test_a_guess_is_reported_for_that_step_alone(observation, labels, message):
    controller = split()
    controller.known[2] = False
    with pytest.warns(UserWarning, match=message):
        action, state = controller.step(controller.reset(KEY), observation, labels)
    assert action in (STAY, GO)
    assert not state.known
    assert not jax.jit(lambda state: controller.step(state, observation, labels))(state)[1].known
    assert controller.step(state, 7, set())[1].known


def test_bad_input_is_explained():
    controller = split()
    state = controller.reset(KEY)
    for observation in (7.0, (7, {}), np.array([7, 7]), "7"):
        with pytest.raises(InputError, match="Give one integer"):
            controller.step(state, observation, set())
    with pytest.raises(InputError, match="Give a JAX key"):
        controller.reset(0)
    with pytest.raises(InputError, match="Did you mean 'a'"):
        controller.step(state, 7, {"A"})
    with pytest.raises(InputError, match="set of names"):
        controller.step(state, 7, np.array([True, False]))
    with pytest.raises(InputError, match="batch of controllers"):
        jax.tree.map(lambda leaf: np.stack([leaf] * 2), controller).step(state, 7, set())


def test_it_still_runs_and_pickles_after_a_first_use_under_jit():
    controller = split()
    jax.jit(lambda key: controller.step(controller.reset(key), 7, {"a"}))(KEY)
    for copy in (controller, pickle.loads(pickle.dumps(controller))):
        assert copy.step(copy.reset(KEY), 7, {"a"})[0] == GO

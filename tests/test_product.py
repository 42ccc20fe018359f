"""Whatever is chosen, a step of the product is one that the environment and the automata allow."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from tests.learn.problems import tangle

KEY = jax.random.key(0)


def test_no_choice_erases_a_violation():
    legend = {"S": {"start": True}, "x": {"labels": ["bad"]}, "g": {"labels": ["goal"]}}
    problem = lexjax.make_problem(lexjax.from_grid("S x g", legend), safety="G !bad", ltl="F G goal")
    state, unsafe = lexjax.product_start(KEY, problem), []
    for choice in (3, 3, 4, 4, 3):  # Two steps to the right, an ε-move, and that again where there is none.
        state, outcome = lexjax.product_step(KEY, problem, state, choice)
        assert 0 <= state.memory < len(problem.automata.next)
        unsafe.append(bool(outcome.unsafe))
    assert unsafe == [False, True, True, True, True]


def counter():
    """Action 0 is not available at the odd places."""
    return lexjax.Simulator(
        lambda key, _: jnp.int32(0),
        lambda key, place, action, _: ((place + action + 1) % 4, action),
        lambda place, _: place,
        lambda place, _: {"b": place == 2},
        num_states=4,
        num_actions=3,
        available=np.array([[True, True, False], [False, True, True]] * 2),
    )


@pytest.mark.parametrize("kind", ["table", "simulator"])
def test_any_other_choice_is_the_first_available_action(kind):
    problem = tangle(0) if kind == "table" else lexjax.make_problem(counter(), ltl="F G b")
    actions, jumps = np.asarray(problem.env.available), problem.automata.jumps >= 0
    choices = np.r_[: actions.shape[1] + jumps.shape[1] + 2, -1, -2, 2**31 - 1].astype(np.int32)
    assert not actions.all() and jumps.any() and not jumps.all()

    @jax.jit
    def at(state):
        steps = jax.vmap(lambda choice: lexjax.product_step(KEY, problem, state, choice))(choices)
        return lexjax.product_choices(problem, state), steps

    for place, memory in np.ndindex(len(actions), len(jumps)):
        mask, (after, outcome) = jax.device_get(at(lexjax.ProductState(np.int32(place), np.int32(memory))))
        assert mask.tolist() == [*actions[place], *jumps[memory]]
        others = ~np.isin(choices, np.flatnonzero(mask))
        for leaf in (*after, *outcome):
            assert np.all(leaf[others] == leaf[mask.argmax()])
        assert outcome.jumped[~others].tolist() == (choices[~others] >= actions.shape[1]).tolist()

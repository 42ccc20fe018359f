"""The case study written as a `Simulator`: lexjax train experiments.case_simulator:make_problem"""

import jax
import jax.numpy as jnp
import numpy as np

import lexjax

CELLS = np.array([list(row) for row in ("...dcr", "...#cc", "..TTcb", "....cc", "..TTcc")])
MOVES = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])  # up, down, left, right


def among(symbols, place):
    return jnp.asarray(np.isin(CELLS, list(symbols)))[place[0], place[1]]


def step(key, place, action, params):
    """With the chance `slip`, the move goes to either side."""
    draw = jax.random.uniform(key)
    sideways = jnp.where(action < 2, 2, 0) + (draw < params["slip"] / 2)
    move = jnp.asarray(MOVES)[jnp.where(draw < params["slip"], sideways, action)]
    moved = jnp.clip(place + move, 0, np.array(CELLS.shape) - 1)
    return jnp.where(among("#", moved) | among("T", place), place, moved), among("r", place)


def make_problem():
    """The grid as someone with no table would write it."""
    grid = lexjax.Simulator(
        reset=lambda key, params: jnp.zeros(2, jnp.int32),
        step=step,
        index=lambda place, params: place[0] * CELLS.shape[1] + place[1],
        labels=lambda place, params: {"b": among("b", place), "c": among("bcr", place), "d": among("d", place)},
        num_states=CELLS.size,
        num_actions=len(MOVES),
        params={"slip": 0.2},
    )
    return lexjax.make_problem(grid, safety="G !(d & X d)", ltl="G F b & F G c", discount=0.99)

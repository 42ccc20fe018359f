"""A user's learner with no table. On small_risk it plays fast until it has crashed often enough, and then slow."""

import jax
import jax.numpy as jnp

import lexjax


def init(key, problem, settings, steps):
    return {"key": key, "crashes": jnp.int32(0), "half": jnp.ones(2, jnp.bfloat16), "settings": settings}


def step(problem, state):
    key, coin = jax.random.split(state["key"])
    crashed = jax.random.bernoulli(coin, state["settings"]["crash"]["chance"])
    return state | {"key": key, "crashes": state["crashes"] + crashed, "half": -state["half"]}


def controller(problem, state, patience):
    fast = jnp.int32(state["crashes"] < state["settings"]["enough"])
    return lexjax.make_controller(problem, policy=jnp.full((4, len(problem.automata.next)), fast))


LOTTERY = lexjax.Learner(
    init,
    step,
    controller,
    {"crash": {"chance": 0.5}, "enough": 40},
    "lottery",
    steps_per_round=2,
    default_steps=256,
    violations=lambda state: state["crashes"],
)


def crashes(seed, rounds, chance=0.5):
    """The same count, in a plain loop."""
    key, count = jax.random.key(seed), 0
    for _ in range(rounds):
        key, coin = jax.random.split(key)
        count += bool(jax.random.bernoulli(coin, jnp.float32(chance)))
    return count

"""The product as pure functions, in the manner of gymnax. Axes: M memory states, L letters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax.agents.events import make_events
from lexjax.agents.terms import DEFAULT_HORIZON, make_terms
from lexjax.envs.sampler import Bits, lookup
from lexjax.problem import Problem
from lexjax.product import ProductState, available_choice, product_choices, random_words, sample_start, sample_step
from lexjax.schemes import Scheme, Signals, pay


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Params:
    """All the numbers of a `PureProductEnv`. Those of problems with equal shapes can be stacked, for `vmap`."""

    problem: Problem
    events: Any  # uint32 [2, M, L] `Events`, a bit for each of `accepts` and then of `broken`, for one read
    scheme: Scheme
    max_steps_in_episode: Any  # int []

    def replace(self, **changes: Any) -> "Params":
        """As gymnax's parameters have it."""
        return replace(self, **changes)


class State(NamedTuple):
    """A `ProductState`, which `product_choices` takes as one, with the steps so far."""

    env: Any
    memory: jax.Array  # int32 []
    time: jax.Array  # int32 [] ε-moves take none


class PureProductEnv:
    """`ProductEnv(problem)` with gymnax's `reset` and `step`, for `jit` and `vmap`. The arguments are the same.

    As in gymnax, a step that ends an episode begins the next, and `info["final_observation"]` is where it led.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        scheme: str | None = None,
        weights: Sequence[float] | None = None,
        accept_discount: float | None = None,
        step_discount: float | None = None,
        horizon: int | None = None,
    ) -> None:
        horizon = DEFAULT_HORIZON if horizon is None else horizon
        terms = make_terms(problem, scheme, weights, accept_discount, step_discount, horizon)
        self._names, self._slots = terms.names, terms.slots
        bare = replace(terms.problem, vocabulary=None, source=None)  # type: ignore[arg-type]
        bits = np.concatenate(make_events(problem.automata), -1).astype(np.uint32)
        events = (bits << np.arange(bits.shape[-1], dtype=np.uint32)).sum(-1, dtype=np.uint32)
        self.default_params = Params(bare, events, terms.scheme, horizon)
        self.num_actions = problem.env.shape[1] + problem.automata.jumps.shape[-1]

    def reset(self, key: jax.Array, params: Params | None = None) -> tuple[dict[str, jax.Array], State]:
        """The first observation and state."""
        problem = (params or self.default_params).problem
        state = State(*sample_start(random_words(key), problem), jnp.int32(0))
        return _show(problem, state), state

    def step(self, key: jax.Array, state: State, action: Any, params: Params | None = None) -> tuple[Any, ...]:
        """`(observation, state, reward, terminated, truncated, info)`."""
        params = params or self.default_params
        problem, bits, before = params.problem, random_words(key), ProductState(state.env, state.memory)
        env, choice = problem.env, available_choice(problem, before, action)
        after, outcome = sample_step(bits, problem, before, choice)
        jumped, ended = outcome.jumped, lookup(env.observations, env.index(after.env)) < 0
        paid = env.step_ranked(bits, state.env, jnp.where(jumped, 0, choice))[1]  # XLA sees that it is the same step.
        rewards = [jnp.where(jumped, 0.0, -1.0 if slot is None else paid[slot]) for slot in self._slots]

        now = lookup(params.events, ended.astype(jnp.int32), after.memory, env.letter(after.env))
        earlier = lookup(params.events, 0, state.memory, env.letter(state.env))
        # XLA would otherwise repeat the reads for each result.
        after, now, earlier, rewards, jumped = jax.lax.optimization_barrier((after, now, earlier, rewards, jumped))
        count = problem.automata.accepts.shape[-1]
        accepts, broken, was_broken = (
            [word >> first + formula & 1 == 1 for formula in range(count)]
            for word, first in ((now, 0), (now, count), (earlier, count))
        )
        signals = Signals(accepts, broken, was_broken, rewards, jumped, ended)
        coin, *fresh = _further(bits)
        reward, discount, terminated = pay(params.scheme, signals, (coin >> 8).astype(jnp.float32) * 2.0**-24)
        last = State(after.env, after.memory, state.time + jnp.where(jumped, 0, 1))
        truncated = last.time >= params.max_steps_in_episode
        first = State(*sample_start((fresh[0], fresh[1]), problem), jnp.int32(0))
        state = jax.tree.map(lambda new, old: jnp.where(terminated | truncated, new, old), first, last)
        info = {
            "signals": dict(zip(self._names, [*accepts, *rewards], strict=True)),
            "discount": jnp.asarray(discount, jnp.float32),
            "action_mask": product_choices(problem, ProductState(state.env, state.memory)),
            "final_observation": _show(problem, last),
            "terminated": terminated,
            "truncated": truncated,
        }
        return _show(problem, state), state, jnp.asarray(reward, jnp.float32), terminated, truncated, info

    def action_space(self, params: Params | None = None) -> Any:
        """The choices, as a space of gymnax's."""
        return import_module("gymnax.environments.spaces").Discrete(self.num_actions)

    def observation_space(self, params: Params | None = None) -> Any:
        """The observations, as a space of gymnax's."""
        kinds, problem = import_module("gymnax.environments.spaces"), self.default_params.problem
        sizes = {"observation": problem.env.shape[0], "memory": len(problem.automata.next)}
        return kinds.Dict({name: kinds.Discrete(size) for name, size in sizes.items()})


def _show(problem: Problem, state: State) -> dict[str, jax.Array]:
    return {"observation": problem.env.index(state.env), "memory": state.memory}


def _further(bits: Bits) -> list[jax.Array]:
    """Three more words, for the scheme's coin and a new start. Drawing them would take as long as the step."""

    def mix(word: jax.Array) -> jax.Array:  # MurmurHash3's finaliser
        word = (word ^ word >> 16) * jnp.uint32(0x85EBCA6B)
        word = (word ^ word >> 13) * jnp.uint32(0xC2B2AE35)
        return word ^ word >> 16

    seed = mix(bits[1]) + bits[0]
    return [bits[1], mix(seed), mix(seed ^ bits[1])]

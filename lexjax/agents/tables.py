"""A policy on the product as a controller that plays just that. Axes: S states, M memory states, C choices."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import jax
import numpy as np

from lexjax._util.errors import InputError
from lexjax.agents.events import endings, numpy_for
from lexjax.controller import Controller
from lexjax.problem import Problem

_SLACK = 1e-3  # Probabilities in float32, or typed with four digits, sum to 1 only this nearly.
_ASKED_TWICE = 64

Ask = Callable[[Any, Any], Any]  # a policy's answer to an observation and its mask


def shared(problem: Problem) -> dict[str, Any]:
    """What a controller takes from its problem."""
    seen = {"observations": problem.env.observations, "letters": problem.env.letters}
    return seen | {"automata": problem.automata, "vocabulary": problem.vocabulary}


def of_policy(problem: Problem, policy: Any, show: Callable[[int], dict[str, Any]] | None = None) -> Controller:
    """The controller of choices [..., S, M], of probabilities [..., S, M, C], or of a function.

    `show` gives a function's observation in a state, but for the memory. By default it is the state's index.
    """
    if problem.batch_shape:
        raise InputError("A `policy` is for one problem, and this is a stack. Take one out, or use jax.vmap.")
    parts, available = shared(problem), problem.env.available
    xp = numpy_for(parts, available)
    available, jumps = xp.asarray(available), problem.automata.jumps >= 0
    offered = xp.concatenate(
        [xp.repeat(available[:, None], len(jumps), 1), xp.repeat(jumps[None], len(available), 0)], 2
    )
    ended = xp.asarray(parts["observations"]) < 0
    if callable(policy):
        policy = _tabulated(asking(policy), show or (lambda state: {"observation": state}), offered, ended)
    policy = _checked(policy, offered.shape)
    xp, choices = numpy_for(offered, policy), np.arange(offered.shape[-1])[None, None]
    drawn = policy.dtype.kind not in "iu"
    batch = policy.shape[: policy.ndim - 2 - drawn]

    def each(leaf: Any) -> Any:
        return numpy_for(leaf).broadcast_to(leaf, batch + np.shape(leaf))

    wanted = policy / policy.sum(-1, keepdims=True) if drawn else policy[..., None] == each(choices)
    kept, first = wanted * each(offered), offered.argmax(-1, keepdims=True) == choices
    lost = (wanted * each(~offered)).sum(-1, keepdims=True) if drawn else ~kept.any(-1, keepdims=True)
    kept = kept + lost * each(first)
    if jumps.shape[-1]:  # Nobody is asked once the environment has ended.
        jump = xp.asarray(endings(problem.automata)[1]).T[parts["letters"]][..., None]
        last = xp.where(jump < 0, first, available.shape[1] + jump == choices)
        kept = xp.where(each(ended[:, None, None]), each(last).astype(kept.dtype), kept)
    greedy = kept.argmax(-1).astype(np.int32)
    return Controller(
        **jax.tree.map(each, parts),
        kept=kept,
        greedy=greedy,
        pursuit=xp.full_like(greedy, -1),
        known=xp.ones_like(greedy, bool),
        mix=np.full(batch, drawn, np.float32),
        patience=np.full(batch, np.inf, np.float32),
    )


def asking(policy: Callable[..., Any]) -> Ask:
    """A function gets the mask only if it has a parameter `action_masks`, as sb3-contrib's agents do."""
    try:
        masked = "action_masks" in signature(policy).parameters
    except ValueError:  # Some built-in functions have no signature to look at.
        masked = False
    return lambda observation, mask: policy(observation, action_masks=mask) if masked else policy(observation)


def read_answer(answer: Any, num_choices: int, observation: Any) -> Any:
    """What a function answered, as a choice or as probabilities [C]."""
    array = _as_array(answer)
    if array.shape in ((), (1,)) and array.dtype.kind in "iu" and 0 <= array.item() < num_choices:
        return array.item()
    if array.shape == (num_choices,) and array.dtype.kind in "iuf" and not _improper(array):
        return array / array.sum(dtype=np.float64)
    hint = " From `predict`, return the first of the two things." if isinstance(answer, tuple) else ""
    raise InputError(
        f"The policy answers {observation!r} with {answer!r}. Return a choice from 0 to {num_choices - 1}, or "
        f"{num_choices} probabilities that sum to 1.{hint}"
    )


def _tabulated(ask: Ask, show: Callable[[Any], dict[str, Any]], offered: Any, ended: Any) -> Any:
    """A function's answers. One that is traced, or holds traced parameters, is mapped over all the states at once."""

    def answer(state: Any, memory: Any, mask: Any) -> Any:
        return ask(show(state) | {"memory": memory}, mask)

    states, memories, choices = offered.shape
    if numpy_for(offered) is not np or numpy_for(answer(start := int(ended.argmin()), 0, offered[start, 0])) is not np:
        return jax.vmap(jax.vmap(answer, (None, 0, 0)), (0, None, 0))(np.arange(states), np.arange(memories), offered)
    chances = np.zeros(offered.shape)
    chances[ended, :, 0] = 1
    for asked, (state, memory) in enumerate(np.argwhere(np.repeat(~ended[:, None], memories, 1)).tolist()):
        place, mask = show(state) | {"memory": memory}, offered[state, memory]
        found = read_answer(answer(state, memory, mask.copy()), choices, place)
        if asked < _ASKED_TWICE and np.any(found != read_answer(answer(state, memory, mask.copy()), choices, place)):
            raise InputError(
                f"The policy gave two different answers to {place!r}. Make it a plain function of the observation, as "
                "with deterministic=True. If it draws its choice, return the probabilities instead."
            )
        chances[state, memory] = found if np.ndim(found) else np.arange(choices) == found
    return chances.argmax(-1) if (chances.max(-1) == 1).all() else chances


def _checked(given: Any, shape: tuple[int, ...]) -> Any:
    traced = isinstance(given, jax.core.Tracer)
    policy = given if traced else _as_array(given)
    whole = policy.dtype.kind in "iu"
    fits = policy.shape[-2:] == shape[:2] if whole else policy.dtype.kind == "f" and policy.shape[-3:] == shape
    if not fits:
        held = f"is a {type(given).__name__}" if policy.dtype == object else f"holds {policy.dtype}"
        raise InputError(
            f"`policy` {held}{f' in the shape {policy.shape}' * bool(policy.ndim)}. Give an integer for each state and "
            f"memory, in the shape {shape[:2]}; probabilities as floats, in the shape {shape}; or a function."
        )
    if traced:
        return policy
    if whole and np.any((policy < 0) | (policy >= shape[2])):
        raise InputError(
            f"`policy` has choices from {policy.min()} to {policy.max()}. Give them from 0 to {shape[2] - 1}."
        )
    if not whole and (wrong := _improper(policy)).any():
        place = tuple(np.argwhere(wrong)[0].tolist())
        raise InputError(
            f"In state {place[-2]} and memory {place[-1]}, `policy` holds {policy[place].tolist()}. Give probabilities "
            "that sum to 1. For a table of values Q, pass Q.argmax(-1)."
        )
    return policy if whole else policy.astype(np.float64)


def _improper(chances: Any) -> Any:
    return ~(np.abs(chances.sum(-1) - 1) <= _SLACK) | (chances < 0).any(-1)


def _as_array(given: Any) -> Any:
    try:
        return np.asarray(given)
    except (TypeError, ValueError):
        return np.array(None)

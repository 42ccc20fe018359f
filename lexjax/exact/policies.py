"""Policies from elsewhere: tables and functions of the observation, which carry no automaton.

Axes: S states, A actions, O observations.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.envs.raw import raw_observation
from lexjax.exact.numerics.graph import Floats, Mask

_SLACK = 1e-3  # Probabilities in float32, or typed with four digits, sum to 1 only this nearly.


def is_policy(given: object) -> bool:
    """Whether this is meant as a table or a function, whether or not it is a valid one."""
    return callable(given) or isinstance(given, list | tuple | Mapping) or hasattr(given, "__array__")


def under_policy(mdp: MDP, policy: Any) -> tuple[MDP, Mask]:
    """The environment with one action, which is to follow the policy; and the states [S] where it could not be.

    In those, the policy asks for an action that the table lacks, and a uniformly random one stands in.
    """
    available = mdp.available
    if hasattr(policy, "iloc") and policy.index.dtype.kind in "iu":  # Pandas' rows go by their index, in any order.
        policy = dict(zip(policy.index, np.asarray(policy), strict=True))
    if isinstance(policy, Mapping):
        policy = partial(_look_up, policy)
    ask = _ask_function(mdp, policy) if callable(policy) else _ask_table(mdp, policy)
    chances = available / available.sum(axis=1, keepdims=True)
    seen, stranded = np.zeros((2, mdp.num_states), bool)
    states = np.flatnonzero(mdp.start)
    while len(states):  # Only what is reached is asked, so a policy may be undefined elsewhere.
        seen[states] = True
        live = states[~mdp.terminal[states]]
        wanted = ask(mdp.observations[live])
        stranded[live] = np.any((wanted > 0) & ~available[live], axis=1)
        chances[live] = np.where(stranded[live, None], chances[live], wanted)
        onward = mdp.successors[states][(chances[states, :, None] > 0) & (mdp.probabilities[states] > 0)]
        states = np.unique(onward[~seen[onward]])
    shape = (mdp.num_states, 1, -1)
    chain = replace(
        mdp,
        successors=mdp.successors.reshape(shape),
        probabilities=(chances[:, :, None] * mdp.probabilities).reshape(shape),
        rewards=mdp.rewards.reshape(shape),
        named_rewards=None if mdp.named_rewards is None else mdp.named_rewards.reshape(*shape, len(mdp.names.rewards)),
        names=replace(mdp.names, actions=()),
        counts=None if mdp.counts is None else np.full(shape[:2], -1),
    )
    return chain, stranded


def _look_up(policy: Mapping[Any, Any], observation: Any) -> Any:
    key = tuple(observation.tolist()) if isinstance(observation, np.ndarray) else observation
    try:
        return policy[key]
    except (KeyError, TypeError):
        raise InputError(f"The policy reaches the observation {key!r}, and has no entry for it. Add one.") from None


def _ask_table(mdp: MDP, policy: Any) -> Callable[[Any], Floats]:
    fix = "Give an action for each observation, or a row of probabilities for each."
    table, spaces, actions = _numbers(policy, "The policy", fix), mdp.names.spaces, mdp.num_actions
    shapes = _observation_shapes(mdp, table)
    if table.shape not in [shape + tail for shape in shapes for tail in ((), (actions,))]:
        size = shapes[0][0]
        raise InputError(
            f"The policy has shape {table.shape}, but the environment has {size:,} observations and {actions} actions. "
            f"Give actions of shape ({size},), or probabilities of shape ({size}, {actions})."
        )
    rows = table.reshape(-1) if table.shape in shapes else table.reshape(-1, actions)
    return lambda numbers: _chances(mdp, rows[numbers - (spaces.base if spaces else 0)], numbers)


def _observation_shapes(mdp: MDP, table: Floats) -> list[tuple[int, ...]]:
    """The ways to lay out the observations, the flat one first."""
    names, least = mdp.names, int(mdp.observations.max()) + 1
    if names.spaces:
        return [(names.spaces.size,), tuple(axis.size for axis in names.spaces.axes)]
    if names.layout:
        height, width = len(names.layout.rows), len(names.layout.rows[0])
        return [(height * width,), (height, width)]
    # A table made from samples need not have met the last observations.
    return [(max(least, *table.shape[:1], 0) if mdp.counts is not None else least,)]


def _ask_function(mdp: MDP, policy: Callable[[Any], Any]) -> Callable[[Any], Floats]:
    answers: dict[int, Floats] = {}
    fix = f"Return one action, or {mdp.num_actions} probabilities."

    def answer(number: int) -> Floats:
        if number not in answers:
            shown = raw_observation(mdp.names.spaces, number)
            first, again = (_numbers(policy(shown), f"The policy's answer to {shown!r}", fix) for _ in range(2))
            if not np.array_equal(first, again, equal_nan=True):
                raise InputError(
                    f"The policy gave two different answers to {shown!r}. Make it a plain function of the observation. "
                    "If it draws its action, return the probabilities instead."
                )
            if first.size not in (1, mdp.num_actions):
                raise InputError(f"The policy's answer to {shown!r} has shape {first.shape}. {fix}")
            certain = first.size == 1 and not (mdp.num_actions == 1 and first.ndim and first == 1)
            answers[number] = _chances(mdp, first.reshape(1 if certain else (1, -1)), [number])[0]
        return answers[number]

    return lambda numbers: np.reshape([answer(number) for number in numbers.tolist()], (-1, mdp.num_actions))


def _chances(mdp: MDP, answers: Floats, numbers: Any) -> Floats:
    """[O, A] the probabilities of actions [O], or of probabilities [O, A], at the observations with these numbers."""
    first, spaces = mdp.names.first_action, mdp.names.spaces
    if answers.ndim == 1:
        chances = (answers[:, None] == first + np.arange(mdp.num_actions)).astype(np.float64)
        fix = f"The actions are the whole numbers from {first} to {first + mdp.num_actions - 1}."
    else:
        chances, fix = answers, "Give probabilities that sum to 1. For a table of values Q, pass Q.argmax(-1)."
    sums = chances.sum(axis=1)
    if (wrong := ~(np.abs(sums - 1) <= _SLACK) | np.any(chances < 0, axis=1)).any():
        number, given = int(numbers[wrong.argmax()]), ", ".join(f"{x:g}" for x in np.ravel(answers[wrong.argmax()]))
        raise InputError(f"For observation {spaces.name(number) if spaces else number} the policy gives {given}. {fix}")
    return chances / sums[:, None]


def _numbers(given: Any, what: str, fix: str) -> Floats:
    try:
        array = np.asarray(given)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} is a {type(given).__name__} that is no number and no array of numbers. {fix}")
    return array.astype(np.float64)

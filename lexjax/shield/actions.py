"""Which actions a shield lets through, by the exact solver or by a run.

Axes: S states, M memory states, Q states of the safety automaton, A actions.
"""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.exact.align import read_letters
from lexjax.exact.product import environment_product
from lexjax.exact.ranks import solve_reward
from lexjax.exact.safety import safe_actions
from lexjax.learn import extract
from lexjax.learn.run import Run
from lexjax.problem import Problem, assemble
from lexjax.spec.automaton.tensors import Automaton

Mask = NDArray[np.bool_]

_FADE = 0.99  # With bins, a violation counts this much less for each step that it lies ahead,
_BEARABLE = 0.01  # and so much risk is allowed where none of the actions is free of it.


def solved_actions(problem: Problem) -> tuple[Mask, Mask]:
    """[S, Q, A] the actions that keep the best safety, and [S, Q] where the table has something to go by."""
    source = problem.source.value
    if (mdp := source.mdp) is None:
        raise InputError(
            "A simulator has no table to find the safe actions in. Pass run=lexjax.train(key, problem), "
            "or make the problem from lexjax.estimate."
        )
    if mdp.mismatch:
        warnings.warn(f"The shield rests on a table that is wrong. {mdp.mismatch}", stacklevel=4)
    # Another agent may be put down anywhere, so every state counts as a start.
    anywhere = replace(mdp, start=np.full(mdp.num_states, 1 / mdp.num_states))
    if mdp.names.spaces and mdp.names.spaces.binned:
        safe = _delaying_actions(anywhere, source.safety)
    else:
        safe = safe_actions(assemble(anywhere, source.safety, source.task, source.discount))
    tried = np.ones(mdp.num_states, bool) if mdp.counts is None else np.asarray((mdp.counts > 0).any(axis=1))
    return safe, np.broadcast_to(tried[:, None], safe.shape[:2])


def learned_actions(problem: Problem, run: Run) -> tuple[Mask, Mask]:
    """[S, Q, A] the actions that a run holds to be safest, and [S, Q] where it has been."""
    met = np.asarray(extract.make_controller(problem, run, None).known)
    if met.ndim != 2:
        raise InputError(f"`run` is a batch of runs, of shape {met.shape[:-2]}. Take one out, as in run[0].")
    learned, rule_states = np.asarray(extract.safe_actions(problem, run)), np.asarray(problem.automata.pairs)[:, 0]
    available = np.asarray(problem.env.available)
    safe = np.repeat(available[:, None], len(problem.source.value.safety.next), axis=1)
    known = np.zeros(safe.shape[:2], bool)
    # The task changes no action's safety, so each of its states gives another opinion on the same question.
    # An action must pass them all, unless that would leave none.
    for memory, state in enumerate(rule_states):
        agreed = safe[:, state] & learned[:, memory]
        counts = met[:, memory] & agreed.any(axis=1)
        safe[counts, state] = agreed[counts]
        known[:, state] |= counts
    return safe, known


def _delaying_actions(mdp: MDP, rule: Automaton) -> Mask:
    """[S, Q, A] the actions that put a violation off for longest, or for long enough.

    Bins blur states, so in their table every way tends to fail at last. Safety forever then tells no actions apart.
    """
    letters = read_letters(mdp, rule.labels, rule.letters)
    product = environment_product(mdp, letters, rule.next, rule.accepting, rule.jumps)
    owner = product.choices.owner
    cost = np.where(rule.sink[product.memory[owner]], 1 - _FADE, 0.0)
    best, _ = solve_reward(replace(product, reward=-cost), _FADE)
    risk = cost - _FADE * (product.choices.moves @ best.values)
    safe = np.repeat(mdp.available[:, None], len(rule.next), axis=1)
    allowed = best.kept | ((risk <= _BEARABLE) & (best.values[owner] < -1e-12))
    safe[product.state[owner], product.memory[owner], product.choice] = allowed
    return safe

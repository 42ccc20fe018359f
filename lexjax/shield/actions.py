"""Which actions a shield lets through, by the exact solver or by a run.

Axes: S states, M memory states, Q states of the rules, A actions, R choices of their product.
"""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError
from lexjax.automata import find_columns
from lexjax.envs.mdp import MDP
from lexjax.exact.align import read_letters
from lexjax.exact.product import EnvironmentProduct, environment_product
from lexjax.exact.ranks import solve_reward, solve_safety
from lexjax.exact.values import AccuracyWarning
from lexjax.learn import extract
from lexjax.learn.run import Run
from lexjax.problem import Problem
from lexjax.shield.rules import Rules

Mask = NDArray[np.bool_]

_RISK, _LOOKAHEAD = 0.01, 0.99  # with bins, or where only the other is given


def solved_actions(problem: Problem, rules: Rules, risk: float | None, lookahead: float | None) -> tuple[Mask, Mask]:
    """[S, Q, A] the actions that keep each rule in turn, and [S, Q] where the table has something to go by."""
    if (mdp := problem.source.value.mdp) is None:
        raise InputError(
            "A simulator has no table to find the safe actions in. Pass run=lexjax.train(key, problem), "
            "or make the problem from lexjax.estimate."
        )
    if mdp.mismatch:
        warnings.warn(f"The shield rests on a table that is wrong. {mdp.mismatch}", stacklevel=4)
    # Bins blur states, so in their table every way tends to fail at last. Safety forever then tells no actions apart.
    binned = bool(mdp.names.spaces and mdp.names.spaces.binned)
    forever = risk is None and lookahead is None and not binned
    size, letters = len(rules.next), read_letters(mdp, rules.labels, rules.letters)
    restarts = np.unique(rules.onward[rules.onward != np.arange(size)])
    product = _product(mdp, letters, rules, restarts)
    for broken in rules.broken.T:
        unsafe = np.pad(broken, (0, len(restarts)))[product.memory]
        if forever:
            product = product.part(_safest(product, unsafe))
        else:
            bearable, fade = _RISK if risk is None else risk, _LOOKAHEAD if lookahead is None else lookahead
            product = product.part(_delaying(product, unsafe, bearable, fade, binned))
    safe = np.repeat(mdp.available[:, None], size + len(restarts), axis=1)
    safe[product.state, product.memory] = False
    safe[product.state[product.choices.owner], product.memory[product.choices.owner], product.choice] = True

    after = rules.next[:, letters].T
    place = np.where(rules.onward[after] == after, np.arange(size), size + restarts.searchsorted(rules.onward[after]))
    tried = np.ones(mdp.num_states, bool) if mdp.counts is None else np.asarray((mdp.counts > 0).any(axis=1))
    return np.take_along_axis(safe, place[..., None], axis=1), np.broadcast_to(tried[:, None], place.shape)


def learned_actions(problem: Problem, rules: Rules, run: Run) -> tuple[Mask, Mask]:
    """[S, Q, A] the actions that a run holds to be safest, and [S, Q] where it has been."""
    met = np.asarray(extract.make_controller(problem, run, None).known)
    if met.ndim != 2:
        raise InputError(f"`run` is a batch of runs, of shape {met.shape[:-2]}. Take one out, as in run[0].")
    learned, available = np.asarray(extract.safe_actions(problem, run)), np.asarray(problem.env.available)
    columns = find_columns(rules.labels, rules.letters, problem.vocabulary.value.letters)
    rule_states, jumps = np.zeros(met.shape[1], int), np.asarray(problem.automata.jumps)
    for memory, row in enumerate(np.asarray(problem.automata.next)):  # An earlier memory leads to each.
        state = rule_states[memory]
        rule_states[row], rule_states[jumps[memory][jumps[memory] >= 0]] = rules.next[state, columns], state
    safe = np.repeat(available[:, None], len(rules.next), axis=1)
    known = np.zeros(safe.shape[:2], bool)
    # The task changes no action's safety, so each of its states gives another opinion on the same question.
    # An action must pass them all, unless that would leave none.
    for memory, state in enumerate(rule_states):
        agreed = safe[:, state] & learned[:, memory]
        counts = met[:, memory] & agreed.any(axis=1)
        safe[counts, state] = agreed[counts]
        known[:, state] |= counts
    return safe, known


def _product(mdp: MDP, letters: NDArray[np.integer], rules: Rules, restarts: NDArray[np.integer]) -> EnvironmentProduct:
    """The product from every state, since another agent may be put down anywhere.

    For the step on which a rule is broken, each of `restarts` has one more memory, which leads to it on any letter.
    """
    anywhere = replace(mdp, start=np.full(mdp.num_states, 1 / mdp.num_states))
    step = np.vstack((rules.next, np.repeat(restarts[:, None], len(rules.letters), axis=1)))
    jumps = np.full((len(step), len(restarts)), -1)
    jumps[0] = np.arange(len(rules.next), len(step))  # These serve only to have those memories reached.
    product = environment_product(anywhere, letters, step, np.zeros(step.shape, bool), jumps)
    return product.part(~product.jump)


def _safest(product: EnvironmentProduct, unsafe: Mask) -> Mask:
    """[R] the choices that keep the best chance of never being `unsafe`."""
    found = solve_safety(product, product.memory, unsafe)
    if not found.accurate:
        warnings.warn(
            "The best `safety` could not be confirmed, so only the safest action that was found is kept in each state.",
            AccuracyWarning,
            stacklevel=5,
        )
    return found.kept


def _delaying(product: EnvironmentProduct, unsafe: Mask, bearable: float, fade: float, binned: bool) -> Mask:
    """[R] the choices that put a violation off for longest, or for long enough."""
    owner = product.choices.owner
    cost = np.where(unsafe[owner], 1 - fade, 0.0)
    best, _ = solve_reward(replace(product, reward=-cost), fade)
    risk = cost - fade * (product.choices.moves @ best.values)
    return best.kept | ((risk <= bearable) & ((best.values[owner] < -1e-12) | (not binned)))

"""The exact values of a controller, of a batch of them, or of a policy from elsewhere."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike

from lexjax._util.errors import InputError
from lexjax.controller.interface import AnyController, check_controller, check_single, flattened, with_vocabulary
from lexjax.envs.mdp import MDP
from lexjax.exact.align import Alignment, align, read_letters
from lexjax.exact.closed_loop import ClosedLoop, close_loops
from lexjax.exact.costs import total_costs
from lexjax.exact.coverage import warn_if_thin
from lexjax.exact.measures import acceptance_period, discounted_rewards, expected_wait, trace_probability
from lexjax.exact.numerics.graph import Floats, Ints, entry_rows
from lexjax.exact.policies import is_policy, under_policy
from lexjax.exact.product import table_of
from lexjax.exact.solve import solve
from lexjax.exact.values import ACCURACY, AccuracyWarning, Values, marked, ranked_values
from lexjax.objectives import Objective, of_kind, paid
from lexjax.problem import Problem, with_env

_CHUNK = 500_000  # transitions of the product, over all the controllers that are evaluated together


def evaluate(problem: Problem, controller: AnyController | ArrayLike | Callable[[Any], Any]) -> Values:
    """The probability of each of the problem's formulas, the reward and the waits under a controller.

    A batch of controllers, with any leading axes, gives arrays of that shape. The controller may have been made for
    other formulas, or on an estimate or a simulator of the same environment.

    In its place may stand any other policy: an array with an action for each observation, an array with a row of
    probabilities for each, or a function from an observation to an action or to probabilities.

    A policy with no memory may also be a dictionary, or a pandas series or frame, by observation.

    - Arrays are indexed by the environment's observations, not by the table's states. In place of one axis for those,
      they may have an axis for each coordinate of the observation, or a grid's rows and columns. A space that does not
      start at 0 is indexed from its first value. Actions are the environment's own numbers.
    - Only observations that the policy reaches are looked at. An action that is not available there is an error; on an
      estimate, where it may only be untried, a random action stands in, with a warning.
    - A function is called twice on each, and must give the same answer. A policy that draws its action should return
      the probabilities. For observations in bins, it is asked about the middle of each bin.
    - Such a policy has no automaton, so `wait` and `period` are those of the problem's own, reading the trace. Its
      ε-move is timed to accept as early as it can without losing probability. For `F G a`, that is when the policy can
      no longer leave `a`.
    """
    if isinstance(controller, AnyController) or not is_policy(controller):
        return _evaluate(problem, controller)
    return _evaluate(*_with_automata(problem, controller))


def _evaluate(problem: Problem, controller: Any) -> Values:
    mdp, source = table_of(problem), problem.source.value
    batch, policy = _read(controller)
    shape = controller.batch_shape
    objectives, count_formulas = problem.objectives, len(source.formulas)
    count_costs = len(of_kind(objectives, "cost"))
    rules = (*source.formulas, *source.safety.members, *source.task.members)
    observers = [(rule, read_letters(mdp, rule.labels, rule.letters)) for rule in rules]
    figures = np.empty((2 + len(objectives) + len(rules) - count_formulas, math.prod(shape)))
    lacking: set[int] = set()
    for members in _alike(*jax.tree.leaves((batch.automata, batch.coin)), batch.observations, batch.letters):
        alignment = _align(mdp, controller, batch, policy, members[0])
        pays = [alignment.product.paying(alignment.mdp, each) for each in objectives[count_formulas:]]
        twins = [members[group] for group in _alike(*(table[members] for table in policy[:-1]))]
        count = max(1, _CHUNK // alignment.product.choices.moves.nnz)
        for begin in range(0, len(twins), count):
            chunk = twins[begin : begin + count]
            loop = _close(alignment, policy, [group[0] for group in chunk])
            lacking |= _lacking_states(mdp, alignment, loop)
            chances = [trace_probability(loop, *observer) for observer in observers]
            found = [expected_wait(loop), acceptance_period(loop), *chances[:count_formulas]]
            earned = [loop.taken @ own for own in pays]
            found += total_costs(problem, loop, [-own for own in earned[:count_costs]])
            found += discounted_rewards(loop, earned[count_costs:], problem.exact_discount)
            found += chances[count_formulas:]
            figures[:, np.concatenate(chunk)] = np.repeat(found, [len(group) for group in chunk], axis=1)
    _warn_of_lacking(mdp, lacking, stacklevel=4)
    if not shape:
        warn_if_thin(
            mdp, alignment.product, lambda own: _close(replace(alignment, product=own), policy), problem.exact_discount
        )
    accurate = np.asarray(np.isfinite(figures[2:]).all(axis=0))
    if not accurate.all():
        warnings.warn(
            f"{np.sum(~accurate)} of {len(accurate)} controllers could not be evaluated to within {ACCURACY:g}: the "
            "closed loop is both very large and very slow. The figures concerned are nan.",
            AccuracyWarning,
            stacklevel=3,
        )
    confirmed, wait, period, *own = (row.reshape(shape) if shape else row.item() for row in (accurate, *figures))
    ranked, own = own[: len(objectives)], own[len(objectives) :]
    split = len(source.safety.members)
    values = ranked_values(objectives, ranked, wait, accurate=confirmed, period=period)
    return marked(replace(values, safety_members=tuple(own[:split]), ltl_members=tuple(own[split:])), mdp)


def _with_automata(problem: Problem, policy: Any) -> tuple[Problem, AnyController]:
    """The chain that a policy makes, as a problem, and a controller that has only the ε-moves left to time.

    The solver times them, so that the task's automaton accepts as early as it can without a false start.
    """
    mdp, source = table_of(problem), problem.source.value
    chain, stranded = under_policy(mdp, policy)
    if stranded.any() and mdp.counts is None:
        state = int(stranded.argmax())
        actions = ", ".join(str(action + mdp.names.first_action) for action in np.flatnonzero(mdp.available[state]))
        raise InputError(
            f"In state {mdp.names.state(state)} the policy may take an action that is not available. There, give one "
            f"of {actions}."
        )
    _warn_of_lacking(mdp, set(np.flatnonzero(stranded).tolist()), stacklevel=4)
    unbudgeted = tuple(replace(objective, at_least=None) for objective in source.listed)
    timed = with_env(replace(source, listed=unbudgeted, discount=problem.exact_discount), chain)
    whole = timed if unbudgeted == source.listed else with_env(replace(source, discount=problem.exact_discount), chain)
    return whole, solve(timed, mix=0, patience=1).controller


class Played(NamedTuple):
    """The chain of one controller, of N nodes, and what it does in the terms of the problem's table."""

    loop: ClosedLoop
    actions: Floats  # [N, A] the chance of each on the step

    def earned(self, mdp: MDP, objective: Objective) -> Floats:
        """[N] what the step is expected to earn of an objective's reward."""
        means = np.einsum("sak,sak->sa", mdp.probabilities, paid(mdp, objective))
        return np.asarray((self.actions * means[self.loop.state]).sum(axis=1))


def play(problem: Problem, controller: Any, everywhere: bool = False) -> Played:
    """One controller or policy: from the start, or from `everywhere` that any choices can lead to."""
    mdp = table_of(problem)
    if not isinstance(controller, AnyController) and is_policy(controller):
        chain, timer = _with_automata(problem, controller)
        loop = play(chain, timer, everywhere).loop
        return Played(loop, table_of(chain).probabilities[loop.state].reshape(-1, *mdp.successors.shape[1:]).sum(-1))
    check_single(controller)
    batch, policy = _read(controller)
    alignment = _align(mdp, controller, batch, policy, 0)
    if everywhere:
        size = len(alignment.product.start)
        alignment = replace(alignment, product=replace(alignment.product, start=np.full(size, 1 / size)))
    loop = _close(alignment, policy)
    if not everywhere:
        _warn_of_lacking(mdp, _lacking_states(mdp, alignment, loop))
    nodes, columns = entry_rows(loop.taken), alignment.product.choice[loop.taken.indices]
    columns = columns if alignment.actions is None else alignment.actions[loop.state[nodes], columns]
    actions = np.zeros((len(loop.state), mdp.num_actions))
    np.add.at(actions, (nodes, columns), loop.taken.data)
    return Played(loop, actions)


def closed_loop(problem: Problem, controller: AnyController) -> ClosedLoop:
    """The chain of one controller, from the start."""
    return play(problem, controller).loop


class _Policies(NamedTuple):
    """All that tells apart the behaviour of B controllers with the same automata, and last, what they have met."""

    weights: Any  # [B, S, M, C]
    greedy: Any  # [B, S, M]
    pursuit: Any  # [B, S, M]
    mix: Any  # [B]
    patience: Any  # [B]
    known: Any  # [B, S]


def _read(controller: Any) -> tuple[AnyController, _Policies]:
    """The batch in NumPy, with one leading axis and no vocabulary, and what its members do."""
    check_controller(controller)
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(controller)):
        raise InputError(
            "`evaluate` runs on the host in float64. Call it outside jit and vmap: it takes whole batches."
        )
    batch = flattened(with_vocabulary(controller, None), np.float64)
    for name, low, high in (("mix", 0, 1), ("patience", 1, math.inf), ("coin", 0, 1)):
        if (rate := getattr(batch, name)) is not None and (wrong := ~((rate >= low) & (rate <= high))).any():
            raise InputError(f"The controller's `{name}` is {rate[wrong][0]}. It must be from {low} to {high}.")
    rules = batch.rules()
    pursuit = np.where(np.isfinite(batch.patience)[:, None, None], rules.pursuit, -1)
    return batch, _Policies(rules.weights, rules.greedy, pursuit, batch.mix, batch.patience, rules.known.any(axis=-1))


def _align(mdp: MDP, controller: AnyController, batch: AnyController, policy: _Policies, member: int) -> Alignment:
    return align(mdp, with_vocabulary(batch[member], controller.vocabulary), policy.known[member])


def _alike(*arrays: np.ndarray) -> Iterator[Ints]:
    """Group the indices of the leading axis by equal content."""
    groups: dict[bytes, list[int]] = {}
    for index in range(len(arrays[0])):
        groups.setdefault(b"".join(array[index].tobytes() for array in arrays), []).append(index)
    return map(np.array, groups.values())


def _close(alignment: Alignment, policy: _Policies, members: Any = slice(None)) -> ClosedLoop:
    weights, greedy, pursuit, mix, patience, _ = (table[members] for table in policy)
    product = alignment.product
    rows = alignment.rows[product.state]
    place = (slice(None), rows, product.memory)
    weights, greedy = weights[place] * (rows >= 0)[:, None], greedy[place]
    pursuit = np.where(rows >= 0, pursuit[place], product.choice[product.choices.first[:-1]])
    if (fallback := alignment.fallback) is not None:
        weights[:, rows < 0, fallback], greedy[:, rows < 0], pursuit[:, rows < 0] = 1, fallback, fallback
    return close_loops(product, weights, greedy, pursuit, mix, patience)


def _lacking_states(mdp: MDP, alignment: Alignment, loop: ClosedLoop) -> set[int]:
    """The states reached where a uniform action had to stand in. In a terminal state, no action matters."""
    states = alignment.product.state[loop.stranded.any(axis=0)]
    states = states[~mdp.terminal[states]]
    wrong = states[alignment.rows[states] >= 0]
    if len(wrong) and mdp.counts is None:  # An estimate may lack an action only because it was never tried.
        raise InputError(
            f"In state {mdp.names.state(wrong[0])} the controller has no choice, or one that is not available there. "
            "Evaluate it on the environment that it was made for."
        )
    return set(states.tolist())


def _warn_of_lacking(mdp: MDP, states: set[int], stacklevel: int = 3) -> None:
    if states:
        warnings.warn(
            f"The controller has no usable choice in {len(states)} of the states that it reaches, such as "
            f"{mdp.names.state(min(states))}. It is evaluated with a uniformly random action there.",
            stacklevel=stacklevel,
        )

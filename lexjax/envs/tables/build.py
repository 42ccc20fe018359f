"""The one way from any source to an MDP: limits, padding and the rules that every table must keep."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names

MAX_STATES = 4_000_000
MAX_ENTRIES = 50_000_000  # of [S, A, K], at 20 bytes each
MAX_REWARD_ENTRIES = 100_000_000  # of [S, A, K, R], at 8 bytes each
MAX_LABEL_ENTRIES = 250_000_000  # of [S, P], at a byte each
MAX_REWARD = 1e30  # Returns must fit in float32.
ROUNDING = 1e-6  # A total this near to 1 is floating-point noise.
TYPING = 0.005  # A total this near to 1 comes from decimals cut short.


class Transitions(NamedTuple):
    """A table as five flat lists of equal length, in any order. An action that is listed is available."""

    states: ArrayLike
    actions: ArrayLike
    successors: ArrayLike
    probabilities: ArrayLike
    rewards: ArrayLike  # [N], or [N, W]: the first column counts, and the last ones are those of `Names.rewards`


def check_size(states: int, actions: int = 1, successors: int = 1, labels: int = 0, rewards: int = 0) -> None:
    """Refuse a table that is too large. Call it before taking the memory."""
    if states > MAX_STATES:
        raise InputError(f"The environment has {states:,} states, over the limit of {MAX_STATES:,}. Make it coarser.")
    if (entries := int(states) * int(actions) * int(successors)) > MAX_ENTRIES:
        raise InputError(
            f"The table needs {states:,} states × {actions:,} actions × {successors:,} successors = {entries:,} "
            f"entries, over the limit of {MAX_ENTRIES:,}. The widest state and action set the size: split them up."
        )
    if entries * rewards > MAX_REWARD_ENTRIES:
        raise InputError(
            f"{entries:,} entries × {rewards:,} named rewards is over the limit of {MAX_REWARD_ENTRIES:,}. Name fewer."
        )
    if int(states) * labels > MAX_LABEL_ENTRIES:
        raise InputError(
            f"{states:,} states × {labels:,} labels is over the limit of {MAX_LABEL_ENTRIES:,}. Use fewer labels."
        )


def build_mdp(
    transitions: Transitions,
    labels: NDArray[np.bool_],
    start: NDArray[np.float64],
    names: Names,
    *,
    num_actions: int = 1,
    **fields: Any,
) -> MDP:
    """Pad flat transitions into a checked MDP with at least `num_actions`. `fields` are MDP's other fields."""
    states, actions = np.asarray(transitions.states, np.int64), np.asarray(transitions.actions, np.int64)
    num_states, num_actions = len(start), max(num_actions, int(actions.max(initial=0)) + 1)
    check_size(num_states, num_actions)
    rows = states * num_actions + actions
    widths = np.bincount(rows, minlength=num_states * num_actions)
    shape = (num_states, num_actions, max(1, int(widths.max())))
    paid = np.asarray(transitions.rewards)
    paid = paid if paid.ndim == 2 else paid[:, None]
    if paid.shape[1] > 1 and not names.rewards:
        names = names.with_rewards(range(paid.shape[1]))
    check_size(*shape, rewards=len(names.rewards))

    order = np.argsort(rows, kind="stable")
    slots = np.empty_like(rows)
    slots[order] = np.arange(len(rows)) - (np.cumsum(widths) - widths)[rows[order]]
    successors = np.broadcast_to(np.arange(num_states, dtype=np.int32)[:, None, None], shape).copy()
    probabilities, rewards = np.zeros(shape), np.zeros(shape)
    successors[states, actions, slots] = transitions.successors
    probabilities[states, actions, slots] = transitions.probabilities
    rewards[states, actions, slots] = paid[:, 0]
    if count := len(names.rewards):
        fields["named_rewards"] = np.zeros((*shape, count))
        fields["named_rewards"][states, actions, slots] = paid[:, -count:]
    fields = {"observations": np.arange(num_states, dtype=np.int32), "terminal": np.zeros(num_states, bool), **fields}
    mdp = MDP(successors, probabilities, rewards, labels, start, names=names, **fields)
    return checked(mdp, available=widths.reshape(shape[:2]) > 0)


def checked(mdp: MDP, available: NDArray[np.bool_]) -> MDP:
    """Refuse a table that breaks a rule, and rescale distributions that nearly sum to 1."""
    names = mdp.names

    def place(where: tuple[Any, ...]) -> str:
        return f"state {names.state(where[0])!r}, action {names.action(where[0], where[1])!r}" if where else "`start`"

    if where := _first(np.asarray(~available.any(axis=1))):
        raise InputError(
            f"State {names.state(where[0])!r} has no action. If it is never left, give it one that leads to itself."
        )
    for name, paid in (*((f" {name!r}", mdp.reward_named(name)) for name in names.rewards), ("", mdp.rewards)):
        if where := _first(~(np.abs(paid) <= MAX_REWARD)):
            raise InputError(
                f"The reward{name} of {place(where)} is {paid[where]}. Give a finite number within ±{MAX_REWARD:g}."
            )
    distributions = []
    for table, used in ((mdp.probabilities, available), (mdp.start, np.True_)):
        if where := _first(~(np.isfinite(table) & (table >= 0))):
            raise InputError(f"A probability of {place(where[:-1])} is {table[where]}. Give a number from 0 to 1.")
        totals = np.where(used, table.sum(axis=-1), 1.0)
        gaps = np.abs(totals - 1)
        worst = np.unravel_index(gaps.argmax(), gaps.shape)
        if gaps[worst] > ROUNDING:
            finding = f"The probabilities of {place(worst)} sum to {totals[worst]:.7g}, not 1."
            if gaps[worst] > TYPING:
                raise InputError(f"{finding} Correct them, or add what is missing.")
            others = np.count_nonzero(gaps > ROUNDING) - 1
            warnings.warn(f"{finding} They were rescaled{f', like {others:,} more' if others else ''}.", stacklevel=4)
        distributions.append(table / totals[..., None])
    return replace(mdp, probabilities=distributions[0], start=distributions[1])


def warn_of_unreachable_labels(mdp: MDP, ignore: tuple[str, ...] = ()) -> MDP:
    """A label that never holds makes `G !label` true for nothing, which is rarely what was meant."""
    if mdp.names.labels:
        shown = np.asarray(mdp.labels[reachable(mdp)].any(axis=0))
        missing = [name for name, seen in zip(mdp.names.labels, shown, strict=True) if not seen and name not in ignore]
        if missing:
            listed = ", ".join(map(repr, missing[:8])) + (", ..." if len(missing) > 8 else "")
            what, them = ("labels", "them") if len(missing) > 1 else ("label", "it")
            warnings.warn(f"No reachable state has the {what} {listed}. Formulas read {them} as false.", stacklevel=3)
    return mdp


def reachable(mdp: MDP) -> NDArray[np.int32]:
    """The states that some policy can reach."""
    from scipy.sparse import csgraph, csr_array

    size, possible, starts = mdp.num_states, mdp.probabilities > 0, np.flatnonzero(mdp.start).astype(np.int32)
    # One more node, the root, leads to every start state.
    targets = np.concatenate([mdp.successors[possible], starts])
    offsets = np.concatenate([[0], np.cumsum(possible.sum(axis=(1, 2))), [len(targets)]]).astype(np.int32)
    graph = csr_array((np.ones(len(targets)), targets, offsets), shape=(size + 1, size + 1))
    return csgraph.breadth_first_order(graph, size, return_predecessors=False)[1:]


def _first(found: NDArray[np.bool_]) -> tuple[Any, ...]:
    return np.unravel_index(found.argmax(), found.shape) if found.any() else ()

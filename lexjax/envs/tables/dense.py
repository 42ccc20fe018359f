"""An MDP from arrays, dense or sparse."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexjax._util.errors import InputError, blaming
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.tables.build import Transitions, build_mdp, check_size, warn_of_unreachable_labels
from lexjax.envs.tables.fields import as_array, as_named, as_states, wrong

_Where = tuple[NDArray[np.intp], ...]  # the states, actions and successors of the transitions


def from_dense(
    P: ArrayLike | Sequence[Any],
    rewards: ArrayLike | Sequence[Any] | Mapping[str, Any] | None = None,
    labels: Mapping[str, ArrayLike] | None = None,
    start: ArrayLike = 0,
) -> MDP:
    """An MDP from a transition table.

    Args:
        P: `[S, A, S]` probabilities, or a list with one `[S, S]` SciPy sparse matrix for each action, which is never
            made dense. A row of zeros is an action that the state does not have.
        rewards: `[S]` for the state being left, `[S, A]`, `[S, A, S]`, or a list of sparse matrices like `P`. An
            action with a reward of `-inf` is one that the state does not have, whatever its row of `P`.
            Several rewards are given as `{name: one of those}`.
        labels: for each name, the numbers of its states, or `[S]` booleans.
        start: a state's number, or `[S]` probabilities.
    """
    matrices = _as_matrices(P, "P")
    (size, num_actions), where, chances = _read_sparse(matrices) if matrices else _read_dense(P)
    named = (
        as_named(rewards, "`rewards`", "") if isinstance(rewards, Mapping) and not hasattr(rewards, "toarray") else {}
    )
    paid = np.zeros((len(chances), max(1, len(named))))
    for column, (name, given) in enumerate(named.items() or [("", rewards)] * (rewards is not None)):
        with blaming(f"In the reward {name!r}: " if name else ""):
            paid[:, column] = _read_rewards(given, (size, num_actions, size), where)
    rows, lacking = where[0] * num_actions + where[1], np.zeros(size * num_actions, bool)
    lacking[rows[(paid == -np.inf).any(axis=1)]] = True
    transitions = Transitions(*(column[~lacking[rows]] for column in (*where, chances, paid)))

    sets = dict(sorted(as_named({} if labels is None else labels, "`labels`", "{name: states}").items()))
    check_size(size, labels=len(sets))
    shown = np.zeros((size, len(sets)), bool)
    for column, (name, members) in enumerate(sets.items()):
        shown[:, column] = as_states(members, f"Label {name!r}", size)

    first = as_array(start, "`start`")
    if not first.ndim and first.dtype != bool:
        first = as_states(start, "`start`", size)
    if first.shape != (size,):
        raise wrong(start, "`start`", f"a state's number, or {size} probabilities")
    names = Names(tuple(sets)).with_rewards(named)
    mdp = build_mdp(transitions, shown, first.astype(np.float64), names, num_actions=num_actions)
    return warn_of_unreachable_labels(mdp)


def _as_matrices(value: Any, name: str) -> list[Any]:
    """One matrix for each action, in compressed rows, if the value is a list with a sparse one. Otherwise nothing."""
    from scipy import sparse

    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim)
    if sparse.issparse(value) and name == "P":
        raise InputError("`P` is one sparse matrix. Give a list with an [S, S] one for each action: [P] for a chain.")
    if not listed or not any(map(sparse.issparse, value)):
        return []
    matrices: list[Any] = []
    for action, item in enumerate(value):
        item = item if sparse.issparse(item) else as_array(item, f"`{name}[{action}]`")
        size = matrices[0].shape[0] if matrices else max(item.shape, default=0)
        if item.shape != (size, size) or not size or item.dtype.kind not in "biuf":
            raise InputError(
                f"`{name}[{action}]` is {item.dtype} of shape {item.shape}. "
                "Give each action real numbers of one shape, [states, states]."
            )
        check_size(size, len(value))
        matrices.append(sparse.csr_array(item, dtype=np.float64, copy=True))
        matrices[-1].sum_duplicates()
        matrices[-1].eliminate_zeros()
    return matrices


def _read_sparse(matrices: list[Any]) -> tuple[tuple[int, int], _Where, NDArray[Any]]:
    size = matrices[0].shape[0]
    widths = [np.diff(matrix.indptr) for matrix in matrices]
    check_size(size, len(matrices), max(each.max() for each in widths))
    where = (
        np.concatenate([np.repeat(np.arange(size), each) for each in widths]),
        np.repeat(np.arange(len(matrices)), [matrix.nnz for matrix in matrices]),
        np.concatenate([matrix.indices for matrix in matrices]),
    )
    return (size, len(matrices)), where, np.concatenate([matrix.data for matrix in matrices])


def _read_dense(P: Any) -> tuple[tuple[int, int], _Where, NDArray[Any]]:
    table = as_array(P, "`P`")
    if table.ndim != 3 or table.shape[0] != table.shape[2] or not table.size:
        actions_first = table.ndim == 3 and table.shape[1] == table.shape[2]
        hint = " If actions come first, pass P.transpose(1, 0, 2)." if actions_first else ""
        raise InputError(f"`P` has shape {table.shape}. Give [states, actions, states].{hint}")
    size, num_actions, _ = table.shape
    check_size(size, num_actions)
    check_size(size, num_actions, max(np.count_nonzero(rows, axis=-1).max() for rows in table))
    where = np.nonzero(table)
    return (size, num_actions), where, table[where]


def _read_rewards(rewards: Any, shape: tuple[int, int, int], where: _Where) -> NDArray[Any]:
    """The reward of each transition."""
    if matrices := _as_matrices(rewards, "rewards"):
        if (found := (len(matrices), matrices[0].shape[0])) != (shape[1], shape[0]):
            raise InputError(
                f"`rewards` has {found[0]} matrices of {found[1]:,} states. Give {shape[1]} of {shape[0]:,}, as in `P`."
            )
        paid = np.zeros(len(where[0]))
        for action, matrix in enumerate(matrices):
            if (taken := where[1] == action).any():
                paid[taken] = matrix[where[0][taken], where[2][taken]]
        return paid
    if hasattr(rewards, "toarray") and rewards.shape in (shape[:1], shape[:2]):
        rewards = rewards.toarray()
    paid = as_array(rewards, "`rewards`")
    if not paid.ndim or paid.shape != shape[: paid.ndim]:
        raise InputError(f"`rewards` has shape {paid.shape}. Give {shape[:1]}, {shape[:2]} or {shape}.")
    # Those of impossible transitions would otherwise go unseen.
    if (bad := np.argwhere(~np.isfinite(paid) & ((paid != -np.inf) | (paid.ndim == 1)))).size:
        raise InputError(
            f"`rewards{bad[0].tolist()}` is {paid[tuple(bad[0])]}. "
            "Give a finite number, or -inf for one action that a state lacks."
        )
    return paid[where[: paid.ndim]]

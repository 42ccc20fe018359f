"""The Markov chain that a controller and an environment make together.

Axes: B controllers, X nodes and R choices of the product, C choices of a controller, N nodes of the chain.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lexjax.exact.numerics.graph import Floats, Ints, Mask, keep_columns, keep_entries, offsets, reached
from lexjax.exact.product import EnvironmentProduct


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The reachable chains of B controllers, side by side. A transition is one step of the environment.

    A node is where a step begins: the turn to pursuing and any ε-move are part of the step.
    """

    moves: csr_array  # [N, N]
    start: Floats  # [N] sums to 1 for each controller
    member: Ints  # [N] whose chain the node is in, in rising order
    state: Ints  # [N] of the environment
    memory: Ints  # [N] of the controller
    pursuing: Mask  # [N]
    reward: Floats  # [N] expected on the step
    taken: csr_array  # [N, R] the chance that the step takes each action of the product
    accepts: Floats  # [N] the chance that the controller's task automaton accepts on the step
    waiting: csr_array  # [N, N] the part of `moves` on which it does not
    stranded: Mask  # [B, X] reached, but the controller has no possible choice there, so a uniform action stood in


def close_loops(
    product: EnvironmentProduct, mixed: Mask | Floats, greedy: Ints, pursuit: Ints, mix: Floats, patience: Floats
) -> ClosedLoop:
    """The chains of rules on the product: weights `mixed` [B, X, C], `greedy` and `pursuit` [B, X], the rest [B]."""
    count, size = greedy.shape
    owner = product.choices.owner
    modes = 2 if np.isfinite(patience).any() else 1
    pursues = np.isfinite(patience)[:, None] & (pursuit >= 0)  # A controller stores -1 where it has no pursuit.
    weights, stranded = _choice_weights(product, mixed, greedy, pursuit, pursues, mix, modes)

    # Nodes are numbered by member, mode and product node, and the choices likewise.
    played = np.flatnonzero(weights != 0)
    block, row = np.divmod(played, len(owner))
    copy, total = (block * size).astype(np.int32), count * modes * size
    bounds = offsets(np.bincount(copy + owner[row], minlength=total))
    choose = csr_array((weights.ravel()[played], np.arange(len(row), dtype=np.int32), bounds), shape=(total, len(row)))
    outcomes, accepting, jump = product.choices.moves[row], product.accepting[row], product.jump[row]
    copy[accepting] -= block[accepting] % modes * size
    columns = np.repeat(copy, np.diff(outcomes.indptr)) + outcomes.indices
    outcomes = csr_array((outcomes.data, columns, outcomes.indptr), shape=(len(row), total))

    step = choose
    if modes == 2:
        choose = _change_mode(~pursues, np.ones(count), source=1) @ choose
        step = _change_mode(pursues, 1 / patience, source=0) @ choose
    if jump.any():
        step = step @ _through_jumps(jump, outcomes, choose)
    moves = step @ outcomes

    start = np.zeros((count, modes, size))
    start[:, 0] = product.start
    live = reached(moves, start.ravel() > 0)
    step = step[live]
    used = np.zeros((count, size), bool)
    if stranded.any():
        used[block[step.indices] // modes, owner[row[step.indices]]] = True
    node_member, node_mode, node = np.nonzero(live.reshape(start.shape))
    return ClosedLoop(
        moves=keep_columns(moves[live], live),
        start=start.ravel()[live],
        member=node_member,
        state=product.state[node],
        memory=product.memory[node],
        pursuing=node_mode == 1,
        reward=step @ product.reward[row],
        taken=csr_array((step.data, row[step.indices], step.indptr), shape=(step.shape[0], len(owner))),
        accepts=step @ accepting.astype(np.float64),
        waiting=keep_columns(keep_entries(step, ~accepting[step.indices]) @ outcomes, live),
        stranded=stranded & used,
    )


def _choice_weights(
    product: EnvironmentProduct,
    mixed: Mask | Floats,
    greedy: Ints,
    pursuit: Ints,
    pursues: Mask,
    mix: Floats,
    modes: int,
) -> tuple[Floats, Mask]:
    """The chance [B, modes, R] of each choice, and the nodes [B, X] where the controller asks for an impossible one."""
    owner, choice, first = product.choices.owner, product.choice, product.choices.first[:-1]
    share, is_greedy = mixed[:, owner, choice], greedy[:, owner] == choice
    is_pursuit = pursues[:, owner] & (pursuit[:, owner] == choice)
    total = np.add.reduceat(share, first, axis=1, dtype=np.float64)
    stranded = (total == 0) | (np.add.reduceat(share > 0, first, axis=1, dtype=np.int64) != np.count_nonzero(mixed, -1))
    stranded |= ~np.logical_or.reduceat(is_greedy, first, axis=1)
    stranded |= pursues & ~np.logical_or.reduceat(is_pursuit, first, axis=1)
    weights = np.empty((len(mix), modes, len(owner)))
    weights[:, 0] = share * (mix[:, None] / np.where(total, total, 1))[:, owner] + is_greedy * (1 - mix[:, None])
    weights[:, 1:] = is_pursuit[:, None]
    if stranded.any():
        uniform = ~product.jump / np.bincount(owner[~product.jump])[owner]
        weights = np.where(stranded[:, None, owner], uniform, weights)
    return weights, stranded


def _change_mode(where: Mask, chance: Floats, source: int) -> csr_array:
    """The matrix that changes mode `source` for the other with `chance` [B], at the nodes `where` [B, X]."""
    count, size = where.shape
    data = np.zeros((count, 2, size, 2))
    data[:, 1 - source, :, 1 - source] = 1
    data[:, source, :, 1 - source] = where * chance[:, None]
    data[:, source, :, source] = 1 - where * chance[:, None]
    nodes = np.arange(2 * count * size, dtype=np.int32).reshape(count, 2, size)
    columns = np.broadcast_to(nodes.transpose(0, 2, 1)[:, None], data.shape)
    matrix = csr_array((data.ravel(), columns.ravel(), offsets(np.full(nodes.size, 2))), shape=(nodes.size,) * 2)
    return keep_entries(matrix, matrix.data > 0)


def _through_jumps(jump: Mask, outcomes: csr_array, choose: csr_array) -> csr_array:
    """The matrix that keeps each action, and replaces each ε-move with the choices made where it lands."""
    landing = choose[outcomes[jump].indices]
    counts = np.ones(len(jump), np.int64)
    counts[jump] = np.diff(landing.indptr)
    columns = np.repeat(np.arange(len(jump), dtype=np.int32), counts)
    data, replaced = np.ones(len(columns)), np.repeat(jump, counts)
    columns[replaced], data[replaced] = landing.indices, landing.data
    return csr_array((data, columns, offsets(counts)), shape=(len(jump),) * 2)

"""The three levels of a problem, each solved over the choices that the one before it keeps.

Axes: N nodes and R choices of the product.
"""

from dataclasses import dataclass

import numpy as np

from lexjax.exact.graph import (
    Choices,
    Floats,
    Ints,
    Mask,
    avoid,
    end_components,
    entry_rows,
    keep_entries,
    numbering,
    reaching,
    rename_columns,
    row_sums,
    search_order,
)
from lexjax.exact.iteration import iterate, make_objective
from lexjax.exact.optimum import optimise
from lexjax.exact.product import EnvironmentProduct, Product


@dataclass(frozen=True, eq=False)
class Level:
    """The best value of one level at each node, and the choices that are left for the next."""

    values: Floats  # [N]
    kept: Mask  # [R]
    accurate: bool


def safety_level(product: Product, safety_state: Ints, unsafe: Mask) -> Level:
    """The best chance of never being `unsafe` [N], given the safety automaton's state [N] at each node."""
    # The task automaton has no bearing on safety, so one node stands for all that differ only in it.
    choices = product.choices
    key = product.state * (int(safety_state.max()) + 1) + safety_state
    _, delegate, group = np.unique(key, return_index=True, return_inverse=True)
    counts = np.bincount(choices.owner[~product.jump])[delegate]
    owner = np.repeat(np.arange(len(delegate)), counts)
    shift = choices.first[delegate] - (np.cumsum(counts) - counts)
    small = Choices(rename_columns(choices.moves[np.arange(len(owner)) + shift[owner]], group, len(delegate)), owner)

    # Whatever can be kept up forever without a violation is within `sure`, so the rest has no end component.
    sure, _ = avoid(small, unsafe[delegate], np.ones(len(owner), bool))
    level = _reach(small, sure, ~reaching(small.edges(), sure))
    kept = product.jump.copy()
    rows = np.flatnonzero(~product.jump)
    node = choices.owner[rows]
    kept[rows] = level.kept[rows - choices.first[node] + small.first[group[node]]]
    return Level(level.values[group], kept, level.accurate)


def task_level(product: Product, allowed: Mask) -> tuple[Level, Mask]:
    """The best chance of accepting forever by `allowed` choices, and the nodes [N] where there is none."""
    choices = product.choices.only(allowed)
    component, inside = end_components(choices)
    size = int(component.max()) + 1
    won = np.zeros(size, bool)
    won[component[choices.owner[inside & product.accepting[allowed]]]] = True

    # Each end component becomes one node, with the choices that may leave it.
    exits = np.flatnonzero(~inside)
    exits = exits[np.argsort(component[choices.owner[exits]], kind="stable")]
    merged = Choices(rename_columns(choices.moves[exits], component, size), component[choices.owner[exits]])
    hopeless = ~reaching(merged.edges(), won)
    sure, _ = avoid(merged, hopeless, np.ones(len(exits), bool), haven=won)
    level = _reach(merged, sure, hopeless)

    inside[exits] = level.kept
    kept = allowed.copy()
    kept[allowed] = inside
    return Level(level.values[component], kept, level.accurate), hopeless[component]


def reward_level(product: EnvironmentProduct, discount: float) -> tuple[Floats, Ints, bool]:
    """The best discounted reward [N], a choice [N] that earns it, and whether it is accurate."""
    jump, moves = product.jump, product.choices.moves.copy()
    moves.data *= np.repeat(np.where(jump, 1, discount), np.diff(moves.indptr))
    moves.eliminate_zeros()
    gains = np.maximum(np.column_stack((product.reward, -product.reward)), 0)
    objective = make_objective(Choices(moves, product.choices.owner), np.where(jump, 0, 1 - discount), gains)
    best = optimise(objective, max_steps=1 / (1 - discount) + 1)
    return best.totals[:, 0] - best.totals[:, 1], best.chosen, best.accurate


def pursue(product: Product, kept: Mask, hopeless: Mask, greedy: Ints, fastest: bool) -> Ints:
    """[N] kept choices that lead for sure to an accepting edge or to a hopeless node, where they are -1.

    With `fastest` they take the fewest expected steps; without, they follow the shortest paths.
    """
    chosen = np.full(len(hopeless), -1)
    owner = product.choices.owner
    finishing = np.flatnonzero(kept & product.accepting & ~hopeless[owner])
    chosen[owner[finishing]] = finishing
    chosen = np.where(
        (chosen >= 0) & product.accepting[greedy], greedy, chosen
    )  # All are as quick, so it may as well earn.
    far = (chosen < 0) & ~hopeless
    if not far.any():
        return chosen

    rows = np.flatnonzero(kept & far[owner])
    moves = product.choices.moves[rows]
    leave = moves @ (~far).astype(np.float64)
    choices = Choices(rename_columns(moves, numbering(far), int(far.sum())), numbering(far)[owner[rows]])
    useful = leave > 0
    useful[entry_rows(choices.moves)[choices.moves.indices != choices.sources]] = True
    rows, leave, choices = rows[useful], leave[useful], choices.only(useful)
    policy = _shortest_paths(choices, leave)
    if fastest:
        costs = np.column_stack((np.zeros(len(rows)), ~product.jump[rows]))
        policy = iterate(make_objective(choices, leave, costs), policy).chosen
    chosen[far] = rows[policy]
    return chosen


def _shortest_paths(choices: Choices, leave: Floats) -> Ints:
    """At each node, the choice most likely to get nearer to leaving."""
    near = np.zeros(choices.num_nodes, bool)
    near[choices.owner[leave > 0]] = True
    rank = np.zeros(choices.num_nodes, np.int64)
    order = search_order(choices.edges().T.tocsr(), near)
    rank[order] = np.arange(len(order))
    nearer = keep_entries(choices.moves, rank[choices.moves.indices] < rank[choices.sources])
    return choices.pick(leave + row_sums(nearer))


def _reach(choices: Choices, sure: Mask, hopeless: Mask) -> Level:
    """The best chance of reaching `sure`, where the nodes that are neither sure nor hopeless hold no end component."""
    values = sure.astype(np.float64)
    kept = hopeless[choices.owner] | ~choices.may_enter(~sure)
    unsure = ~sure & ~hopeless
    if not unsure.any():
        return Level(values, kept, True)
    rows = unsure[choices.owner]
    moves, number = choices.moves[rows], numbering(unsure)
    gains = moves @ np.column_stack((sure, hopeless)).astype(np.float64)
    inner = Choices(rename_columns(moves, number, int(unsure.sum())), number[choices.owner[rows]])
    best = optimise(make_objective(inner, gains.sum(axis=1), gains, complementary=True))
    values[unsure], kept[rows] = np.clip(best.totals[:, 0], 0, 1), best.tied
    return Level(values, kept, best.accurate)

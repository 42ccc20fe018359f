"""The ranks of a problem, each solved over the choices that the one before it keeps.

Axes: N nodes and R choices of the product.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lexjax.exact.noise import moving_tries, product_tries, ties_within_noise
from lexjax.exact.numerics.graph import (
    Choices,
    Floats,
    Ints,
    Mask,
    avoid,
    end_components,
    merge_columns,
    offsets,
    reaching,
)
from lexjax.exact.numerics.iteration import make_objective
from lexjax.exact.numerics.optimum import optimise
from lexjax.exact.product import EnvironmentProduct, Product, table_of
from lexjax.objectives import leading_rules
from lexjax.problem import Problem


@dataclass(frozen=True, eq=False)
class RankResult:
    """The best value of one rank at each node, and the choices that are left for the next."""

    values: Floats  # [N]
    kept: Mask  # [R]
    accurate: bool
    hopeless: Mask | None = None  # [N] of a task: it has no chance at all, not just one too small for a float
    finished: Mask | None = None  # [N] of a cost: nothing more is counted


def solve_formulas(
    problem: Problem, product: EnvironmentProduct, allowed: Mask | None = None, first: int = 0
) -> Iterator[RankResult]:
    """Each formula in turn from rank `first` on, starting with the `allowed` [R] choices."""
    automata, leading = problem.automata, leading_rules(problem.objectives)
    tries, broken = product_tries(product, table_of(problem)), np.asarray(automata.broken)
    kept = np.ones(len(product.jump), bool) if allowed is None else allowed
    for rank in range(first, broken.shape[1]):
        lost = broken[product.memory, rank]
        if rank < leading:
            found = solve_safety(product, np.asarray(automata.pairs)[product.memory, 0], lost, tries, kept)
        else:
            found = solve_task(replace(product, accepting=accepting_for(problem, product, rank)), kept, lost, tries)
        kept = found.kept
        yield found


def accepting_for(problem: Problem, product: Product, rank: int) -> Mask:
    """[R] the choices on which one formula's column accepts."""
    letters = np.asarray(problem.env.letters)[product.state]
    return np.asarray(problem.automata.accepts)[product.memory, letters, rank][product.choices.owner] & ~product.jump


def solve_safety(
    product: Product, safety_state: Ints, unsafe: Mask, tries: Floats | None = None, allowed: Mask | None = None
) -> RankResult:
    """The best chance of never being `unsafe` [N], given the state [N] of the leading safety rules at each node.

    Which choices are `allowed` [R] may depend on that state and the environment's, and on nothing else.
    """
    allowed = np.ones(len(product.jump), bool) if allowed is None else allowed
    if not unsafe.any():
        return RankResult(np.ones(len(unsafe)), allowed, True)
    # The task automaton has no bearing on safety, so one node stands for all that differ only in it.
    choices = product.choices
    key = product.state * (int(safety_state.max()) + 1) + safety_state
    _, delegate, group = np.unique(key, return_index=True, return_inverse=True)
    counts = np.bincount(choices.owner[~product.jump])[delegate]
    owner = np.repeat(np.arange(len(delegate)), counts)
    shift = choices.first[delegate] - (np.cumsum(counts) - counts)
    origin = np.arange(len(owner)) + shift[owner]
    first, left = offsets(counts), allowed[origin]
    origin, owner = origin[left], owner[left]
    small = Choices(merge_columns(choices.moves[origin], group, len(delegate)), owner)

    # Whatever can go on forever without a violation is within `sure`, so the rest has no end component.
    sure, _ = avoid(small, unsafe[delegate], np.ones(len(owner), bool))
    found = best_chance(small, sure, ~reaching(small.edges(), sure), None if tries is None else tries[origin])
    kept, left[left.copy()] = product.jump & allowed, found.kept
    rows = np.flatnonzero(~product.jump)
    node = choices.owner[rows]
    kept[rows] = left[rows - choices.first[node] + first[group[node]]]
    return RankResult(found.values[group], kept, found.accurate)


def solve_task(product: Product, allowed: Mask, failed: Mask, tries: Floats | None = None) -> RankResult:
    """The best chance of accepting forever by `allowed` choices.

    Where the automaton has `failed` [N] for good, the choices make no difference, and are not looked at.
    """
    if product.accepting.all():
        return RankResult(np.ones(len(product.start)), allowed, True, np.zeros(len(product.start), bool))
    live = allowed & ~failed[product.choices.owner]
    choices = product.choices.only(live)
    component, inside = end_components(choices)
    size = int(component.max()) + 1
    won = np.zeros(size, bool)
    won[component[choices.owner[inside & product.accepting[live]]]] = True

    # Each end component becomes one node, with the choices that may leave it.
    exits = np.flatnonzero(~inside)
    exits = exits[np.argsort(component[choices.owner[exits]], kind="stable")]
    merged = Choices(merge_columns(choices.moves[exits], component, size), component[choices.owner[exits]])
    hopeless = ~reaching(merged.edges(), won)
    sure, _ = avoid(merged, hopeless, np.ones(len(exits), bool), goal=won)
    found = best_chance(merged, sure, hopeless, None if tries is None else tries[live][exits])

    inside[exits] = found.kept
    kept = allowed.copy()
    kept[live] = inside
    return RankResult(found.values[component], kept, found.accurate, hopeless[component])


def solve_reward(product: EnvironmentProduct, discount: float) -> tuple[RankResult, Ints]:
    """The best discounted reward with the choices that tie for it, and one choice [N] that earns it."""
    if not product.reward.any():
        everything = np.ones(len(product.jump), bool)
        return RankResult(np.zeros(len(product.start)), everything, True), product.choices.first[:-1]
    jump, moves = product.jump, product.choices.moves.copy()
    moves.data *= np.repeat(np.where(jump, 1, discount), np.diff(moves.indptr))
    moves.eliminate_zeros()
    gains = np.maximum(np.column_stack((product.reward, -product.reward)), 0)
    objective = make_objective(Choices(moves, product.choices.owner), np.where(jump, 0, 1 - discount), gains)
    best = optimise(objective, max_steps=1 / (1 - discount) + 1)
    return RankResult(best.totals[:, 0] - best.totals[:, 1], best.tied, best.accurate), best.chosen


def best_chance(choices: Choices, sure: Mask, hopeless: Mask, tries: Floats | None) -> RankResult:
    """The best chance of reaching `sure`, where the nodes that are neither sure nor hopeless hold no end component.

    For an estimate, `tries` [R] are the samples behind each choice, and choices within their noise are kept too.
    """
    values = sure.astype(np.float64)
    kept = hopeless[choices.owner] | ~choices.may_enter(~sure)
    unsure = ~sure & ~hopeless
    if not unsure.any():
        return RankResult(values, kept, True)
    rows = unsure[choices.owner]
    inner, gains = choices.within(unsure, rows), (choices.moves @ np.column_stack((sure, hopeless)).astype(float))[rows]
    objective = make_objective(inner, gains.sum(axis=1), gains, complementary=True)
    best = optimise(objective)
    win, lose = best.totals.T  # The smaller has the smaller error.
    values[unsure], kept[rows] = np.where(lose < win, 1 - lose, win), best.tied
    if tries is not None:
        kept[rows] = ties_within_noise(objective, best, moving_tries(inner, tries[rows]))
    return RankResult(values, kept, best.accurate)

"""Costs: the expected total, undiscounted, until each task is met or hopeless.

A task is met on arriving in the state that completes it. It is hopeless once the choices in question cannot meet it.
Axes: N nodes, R choices, T tasks.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from lexjax.exact.align import read_letters
from lexjax.exact.closed_loop import ClosedLoop
from lexjax.exact.measures import from_start
from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, end_components, entry_rows, merge_columns, reaching
from lexjax.exact.numerics.iteration import make_objective
from lexjax.exact.numerics.linear import totals
from lexjax.exact.numerics.optimum import optimise
from lexjax.exact.numerics.sweeps import shortest_paths
from lexjax.exact.product import EnvironmentProduct, build_product, table_of
from lexjax.exact.ranks import RankResult
from lexjax.objectives import of_kind
from lexjax.problem import Problem
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.verdict import sure_states


def solve_cost(problem: Problem, product: EnvironmentProduct, allowed: Mask, costs: Floats) -> RankResult:
    """The least total of `costs` [R] among the ways to finish by `allowed` [R] choices."""
    unfinished = _unfinished(product.choices.only(allowed).edges(), _met(problem, product))
    values, kept = np.zeros(len(unfinished)), allowed.copy()
    if not unfinished.any():
        return RankResult(values, kept, True, finished=~unfinished)
    rows = allowed & unfinished[product.choices.owner]
    inner, costs = product.choices.within(unfinished, rows), costs[rows]
    leave = (product.choices.moves @ (~unfinished).astype(np.float64))[rows]

    # Idling for nothing never finishes, and yet would look best. So each place for it becomes one node.
    idle = (costs == 0) & (leave == 0)
    component, inside = end_components(inner.only(idle))
    idle[idle.copy()] = inside
    moves, owner = merge_columns(inner.moves, component, int(component.max()) + 1), component[inner.owner]
    moving = leave > 0
    moving[entry_rows(moves)[moves.indices != owner[entry_rows(moves)]]] = True
    exits = np.flatnonzero(moving)
    exits = exits[np.argsort(owner[exits], kind="stable")]
    gains = np.column_stack((np.zeros(len(exits)), costs[exits]))
    objective = make_objective(Choices(moves[exits], owner[exits]), leave[exits], gains)
    best = optimise(objective, start=shortest_paths(objective.choices, objective.leave))

    idle[exits] = best.tied
    values[unfinished], kept[rows] = best.totals[component, 1], idle
    return RankResult(values, kept, best.accurate, finished=~unfinished)


def total_costs(problem: Problem, loop: ClosedLoop, costs: Sequence[Floats]) -> list[Floats]:
    """Each controller's total of each of some `costs` [N] on the steps."""
    if not costs:
        return []
    mdp, nodes = table_of(problem), np.arange(len(loop.start))
    chain, start, met = Choices(loop.moves, nodes), loop.start, list[Mask]()
    for task in _tasks(problem).values():  # The controller's own automata may be for other formulas.
        letters = read_letters(mdp, task.labels, task.letters)[loop.state[nodes]]
        product = build_product(chain, start, letters, task.next, task.accepting, task.jumps)
        met = [own[product.state] for own in met]
        met.append(sure_states(task)[task.next[product.memory, letters[product.state]]])
        chain, start, nodes = product.choices, product.start, nodes[product.state]
    unfinished, member = _unfinished(chain.moves, met), loop.member[nodes]
    values, rows = np.zeros((len(nodes), len(costs))), chain.moves[unfinished]
    if unfinished.any():
        leave, gains = rows @ (~unfinished).astype(np.float64), np.column_stack(costs)[nodes[unfinished]]
        values[unfinished] = totals(rows[:, unfinished], leave, gains, member[unfinished])
    return [from_start(column, start, member) for column in values.T]


def _unfinished(edges: csr_array, met: list[Mask]) -> Mask:
    """[N] some task is not `met` [T, N], and still can be."""
    return np.logical_or.reduce([reaching(edges, own) & ~own for own in met])


def _tasks(problem: Problem) -> dict[int, Automaton]:
    return {rank: problem.source.value.formulas[rank] for rank in of_kind(problem.objectives, "ltl")}


def _met(problem: Problem, product: EnvironmentProduct) -> list[Mask]:
    """[T, N] where each task is met."""
    automata, shown = problem.automata, np.asarray(problem.env.letters)[product.state]
    step, jumps, broken = map(np.asarray, (automata.next, automata.jumps, automata.broken))
    met = []
    for rank, task in _tasks(problem).items():
        own = task.next[:, task.columns(problem.vocabulary.value.letters)]
        after = own[_own_states(step, jumps, own)[product.memory], shown]
        met.append(sure_states(task)[after] & ~broken[product.memory, rank])
    return met


def _own_states(step: Ints, jumps: Ints, own: Ints) -> Ints:
    """[M] the state of a deterministic automaton in each memory that follows it. Memories are numbered as found."""
    states = np.full(len(step), -1)
    states[0] = 0
    for memory, (targets, landings) in enumerate(zip(step, jumps, strict=True)):
        states[targets] = np.where(states[targets] < 0, own[states[memory]], states[targets])
        states[landings[(landings >= 0) & (states[landings] < 0)]] = states[memory]
    return states

"""The reachable part of a decision process run in step with an automaton, as sparse arrays.

Axes: S states and B choices of the process; M memory states, L letters and E ε-moves of the automaton; N nodes and R
choices of the product.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from lexjax._util.errors import InputError
from lexjax.envs.mdp import MDP
from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, distinct, keep_entries, offsets, row_entries
from lexjax.objectives import Objective, paid
from lexjax.problem import Problem

MAX_PAIRS = 200_000_000  # of a state and a memory, reachable or not: five bytes each
MAX_TRANSITIONS = 50_000_000  # reachable ones: about a hundred bytes each at the peak of a solve


@dataclass(frozen=True, eq=False)
class Product:
    """Nodes are pairs of a state and a memory, in rising order. A node's ε-moves come after its other choices."""

    choices: Choices
    state: Ints  # [N]
    memory: Ints  # [N]
    start: Floats  # [N]
    origin: Ints  # [R] the choice of the process, or B + e for ε-move e
    jump: Mask  # [R] it is an ε-move
    accepting: Mask  # [R] the automaton takes an accepting edge


@dataclass(frozen=True, eq=False)
class EnvironmentProduct(Product):
    """The product of an environment, with what its choices mean there."""

    choice: Ints  # [R] as a controller numbers it: an action, or A + e for ε-move e
    reward: Floats  # [R] expected on this step

    def expected(self, mdp: MDP, rewards: Floats) -> Floats:
        """[R] what each choice earns of some `rewards` [S, A, K] of its environment."""
        means = np.einsum("sak,sak->sa", mdp.probabilities, rewards)
        return np.where(self.jump, 0.0, means[self.state[self.choices.owner], np.where(self.jump, 0, self.choice)])

    def paying(self, mdp: MDP, objective: Objective) -> Floats:
        """[R] what each choice earns of an objective's reward."""
        rewards = paid(mdp, objective)
        return self.reward if rewards is mdp.rewards else self.expected(mdp, rewards)

    def part(self, rows: Mask) -> "EnvironmentProduct":
        """The product of some choices [R] and their nodes, which must hold the start and all that they lead to."""
        nodes = np.zeros(len(self.state), bool)
        nodes[self.choices.owner[rows]] = True
        return EnvironmentProduct(
            self.choices.within(nodes, rows),
            **{name: getattr(self, name)[nodes] for name in ("state", "memory", "start")},
            **{name: getattr(self, name)[rows] for name in ("origin", "jump", "accepting", "choice", "reward")},
        )


def problem_product(problem: Problem) -> EnvironmentProduct:
    """The reachable product of a problem's environment and automata."""
    mdp, automata = table_of(problem), problem.automata
    arrays = (problem.env.letters, automata.next, automata.accepting, automata.jumps)
    letters, step, accepting, jumps = map(np.asarray, arrays)
    return environment_product(mdp, letters, step, accepting, jumps)


def environment_product(
    mdp: MDP, letters: Ints, step: Ints, accepting: Mask, jumps: Ints, first: Mapping[int, float] | None = None
) -> EnvironmentProduct:
    """The product of an environment whose states show `letters` with an automaton, given as to `build_product`."""
    states, actions = np.nonzero(mdp.available)
    probabilities = mdp.probabilities[states, actions]
    indptr = np.arange(len(states) + 1, dtype=np.int32) * probabilities.shape[1]
    moves = csr_array(
        (probabilities.ravel(), mdp.successors[states, actions].ravel(), indptr), shape=(len(states), mdp.num_states)
    )
    moves = keep_entries(moves, moves.data > 0)
    moves.sum_duplicates()
    rewards = np.einsum("bk,bk->b", probabilities, mdp.rewards[states, actions])
    product = build_product(Choices(moves, states), mdp.start, letters, step, accepting, jumps, first)
    epsilon = np.arange(jumps.shape[1])
    return EnvironmentProduct(
        **vars(product),
        choice=np.concatenate((actions, mdp.num_actions + epsilon))[product.origin],
        reward=np.concatenate((rewards, np.zeros(len(epsilon))))[product.origin],
    )


def build_product(
    process: Choices,
    start: Floats,
    letters: Ints,
    step: Ints,
    accepting: Mask,
    jumps: Ints,
    first: Mapping[int, float] | None = None,
) -> Product:
    """Run an automaton (`step` and `accepting` [M, L], `jumps` [M, E]) on the letters of the states being left.

    It starts in memory 0, or in each of the `first` memories with its chance.
    """
    size, memories, num_choices = process.num_nodes, len(step), len(process.owner)
    opening = np.bincount(list(first or [0]), list(first.values()) if first else [1.0], memories)
    sources = np.add.outer(np.flatnonzero(start) * memories, np.flatnonzero(opening)).ravel()
    pairs = _reachable_pairs(process, sources, letters, step, jumps)
    state, memory = np.divmod(pairs, memories)
    node = np.zeros(size * memories, np.int32)
    node[pairs] = np.arange(len(pairs))

    ordinary = np.diff(process.first)[state]
    counts = ordinary + (jumps >= 0).sum(axis=1)[memory]
    owner = np.repeat(np.arange(len(pairs)), counts)
    past = np.arange(len(owner)) - (offsets(counts)[:-1] + ordinary)[owner]  # The ε-move's number, or below 0.
    jump = past >= 0
    origin = np.where(jump, num_choices, process.first[state + 1][owner]) + past
    letter = letters[state]
    after = step[memory, letter][owner]
    after[jump] = jumps[memory[owner[jump]], past[jump]]

    # An ε-move leaves the state as it is, so it takes its row from the identity.
    table = vstack((process.moves, eye_array(size, format="csr")), format="csr")
    moves = table[np.where(jump, num_choices + state[owner], origin)]
    columns = node.take(moves.indices * memories + np.repeat(after, np.diff(moves.indptr)))
    return Product(
        choices=Choices(csr_array((moves.data, columns, moves.indptr), shape=(len(owner), len(pairs))), owner),
        state=state,
        memory=memory,
        start=start[state] * opening[memory],
        origin=origin,
        jump=jump,
        accepting=accepting[memory, letter][owner] & ~jump,
    )


def _reachable_pairs(process: Choices, frontier: Ints, letters: Ints, step: Ints, jumps: Ints) -> Ints:
    """Search breadth first, and count the transitions before any is stored. A pair is `state * M + memory`."""
    memories = len(step)
    if process.num_nodes * memories > MAX_PAIRS:
        raise InputError(
            f"{process.num_nodes:,} states times {memories:,} automaton states pass the exact solver's limit of "
            f"{MAX_PAIRS:,} pairs. Use a smaller environment or smaller formulas."
        )
    edges = process.edges().copy()
    cost = np.diff(edges.indptr)
    edges.sum_duplicates()
    seen = np.zeros(process.num_nodes * memories, bool)
    transitions = 0
    while len(frontier):
        seen[frontier] = True
        state, memory = np.divmod(frontier, memories)
        transitions += int(cost[state].sum())
        if transitions > MAX_TRANSITIONS:
            raise InputError(
                f"The environment and its automata have more than {MAX_TRANSITIONS:,} reachable transitions, the exact "
                "solver's limit. Use a smaller environment or smaller formulas."
            )
        successors, counts = row_entries(edges, state)
        found = successors.astype(np.int64) * memories + step[memory, letters[state]].repeat(counts)
        if jumps.size:
            targets = jumps[memory]
            found = np.concatenate((found, (state[:, None] * memories + targets)[targets >= 0]))
        frontier = distinct(found[~seen[found]])
    return np.flatnonzero(seen)


def table_of(problem: Problem) -> MDP:
    """The table of one problem, read-only. `problem.mdp` would copy it, but has the message for a simulator."""
    check_single(problem)
    return problem.source.value.mdp or problem.mdp


def check_single(problem: Problem) -> None:
    """Refuse anything but one problem."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"The problem is a {type(problem).__name__}, not a Problem. "
            "Make one with lexjax.load_problem or make_problem."
        )
    if isinstance(problem.source.data, jax.core.Tracer):
        raise InputError("The exact methods run on the host in float64. Call them outside jit and vmap.")
    if np.ndim(problem.discount):
        raise InputError("This is a batch of problems. Take one out, as in batch[0].")

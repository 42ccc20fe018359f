"""Any ranks by another route: Spot's deterministic parity automata, sets and linear programs.

It shares no code with lexjax's compiler or solver. It is slow, and meant for small problems with plain numbers.
A process is a start distribution `{state: chance}` and a function that gives a state's labels and its actions, each
as `(rewards, {successor: chance})`, where `rewards` is one number or a vector.
"""

from collections import defaultdict
from functools import cache
from itertools import compress

import numpy as np
import spot
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye_array, hstack, kron
from scipy.sparse.csgraph import connected_components

TIE = 1e-9


def open_loop(mdp, rewards=()):
    """An MDP as a process, which pays the rewards of these names, or else its own."""

    @cache
    def describe(state):
        actions = [_action(mdp, state, action, rewards) for action in np.flatnonzero(mdp.available[state])]
        return _labels(mdp, state), actions

    return {int(state): mdp.start[state] for state in np.flatnonzero(mdp.start)}, describe


def closed_loop(mdp, controller, rewards=()):
    """An MDP under a controller as a process with one action, following the four parts of `Controller`'s step.

    A node is a state, a memory, whether the controller pursues, and whether its automaton has just accepted.
    """
    automata = controller.automata

    def decisions(state, memory, pursuing, chance):
        if pursuing and controller.pursuit[state, memory] >= 0:
            options = [(controller.pursuit[state, memory], 1)]
        else:
            pursuing, kept = False, np.flatnonzero(controller.kept[state, memory])
            options = [(choice, controller.mix / len(kept)) for choice in kept]
            options.append((controller.greedy[state, memory], 1 - controller.mix))
        for choice, share in options:
            if chance * share > 0 and choice >= mdp.num_actions:
                yield from decisions(state, automata.jumps[memory, choice - mdp.num_actions], pursuing, chance * share)
            elif chance * share > 0:
                yield choice, memory, pursuing, chance * share

    @cache
    def describe(node):
        state, before, was_pursuing, _ = node
        turn, letter = 1 if was_pursuing else 1 / controller.patience, controller.letters[state]
        reward, onward = 0, defaultdict(float)
        for action, memory, pursuing, chance in (
            *decisions(state, before, True, turn),
            *decisions(state, before, False, 1 - turn),
        ):
            paid, successors = _action(mdp, state, action, rewards)
            reward += chance * paid
            accepts = bool(automata.accepting[memory, letter])
            after = int(automata.next[memory, letter]), pursuing and not accepts, accepts
            for successor, share in successors.items():
                onward[successor, *after] += chance * share
        return _labels(mdp, state), [(reward, onward)]

    return {(int(state), 0, False, False): mdp.start[state] for state in np.flatnonzero(mdp.start)}, describe


def best_values(process, safety, ltl, discount):
    """The best safety, then task probability, then reward."""
    return ranked_values(process, [safety, ltl], discount)


def ranked_values(process, formulas, discount):
    """The best probability of each formula in turn, and then each reward. A safety rule is a formula like any other.

    A run ends in an end component, and there meets a set of the formulas. Such an ending is left to the ranks below
    only if it loses nothing at this one, just as a choice is.
    """
    start, (choices, colours) = process[0], _parity_product(process, formulas)
    levels, endings, nodes = [], _endings(choices, colours), range(len(colours))
    for rank in range(len(formulas)):
        won = {node for node, met in endings if met[rank]}
        unpaid = [(node, 0, onward) for node, _, onward in choices]
        values, ties = _least_solution(unpaid, 1, [(float(node in won), None) for node in nodes])
        choices = list(compress(choices, ties))
        endings = {(node, met) for node, met in endings if met[rank] > values[node] - TIE}
        levels.append(values)
    for rank in range(len(choices[0][1])):
        paid = [(node, rewards[rank], onward) for node, rewards, onward in choices]
        values, ties = _least_solution(paid, discount, [(None, None)] * len(nodes))
        choices = list(compress(choices, ties))
        levels.append(values)
    return [float(values[: len(start)] @ list(start.values())) for values in levels]


def budgeted_values(process, formulas, first, budget, discount=0, ticks=0):
    """The best of each rank in turn, if formula `first` needs only `budget`; its own is the most that it could have.

    The unknowns are how often each choice is taken at each of the first `ticks` steps, how often after them, and the
    chance of each ending. With `ticks`, the first reward follows, counted over those steps alone. None: no answer.
    """
    choices, colours = _parity_product(process, formulas)
    endings, size = sorted(_endings(choices, colours)), len(colours)
    leaving, entering = np.zeros((2, size, len(choices)))
    for column, (node, _, onward) in enumerate(choices):
        leaving[node, column], entering[list(onward), column] = 1, list(onward.values())
    ending = np.eye(size)[:, [node for node, _ in endings]]
    last = coo_array(([1], ([ticks], [ticks])))
    flows = kron(eye_array(ticks + 1), leaving) - kron(eye_array(ticks + 1, k=-1) + last, entering)
    flows = hstack((flows, kron(last.tocsc()[:, [ticks]], ending)))
    start = np.pad(list(process[0].values()), (0, flows.shape[0] - len(process[0])))
    aims = [np.pad(met, (flows.shape[1] - len(endings), 0)) for met in np.array([met for _, met in endings], float).T]
    if ticks:
        paid = np.outer(discount ** np.arange(ticks), [rewards[0] for _, rewards, _ in choices]).ravel()
        aims.append(np.pad(paid, (0, flows.shape[1] - len(paid))))
    values, floors = [], []
    for rank, aim in enumerate(aims):
        found = linprog(-aim, -np.array(aims)[:rank], -np.array(floors), flows, start)
        if not found.success:  # Over many steps, some chances are too small for it.
            return None
        values.append(-found.fun)
        floors.append((budget if rank == first else -found.fun) - TIE)
    return values


def _parity_product(process, formulas):
    """The choices, each as its node, its rewards and its successors; and each node's colour for each formula."""
    start, describe = process
    automata = [_parity_automaton(formula) for formula in formulas]
    nodes = [(state, *(first for first, _ in automata)) for state in start]
    numbers = {node: number for number, node in enumerate(nodes)}
    choices, colours = [], []
    for number, (state, *memory) in enumerate(nodes):  # The list grows as it is read.
        labels, actions = describe(state)
        after, colour = zip(*(step(q, labels) for (_, step), q in zip(automata, memory, strict=True)), strict=True)
        colours.append(colour)
        for reward, successors in actions:
            for node in [(successor, *after) for successor in successors]:
                if numbers.setdefault(node, len(nodes)) == len(nodes):
                    nodes.append(node)
            onward = {numbers[state, *after]: chance for state, chance in successors.items()}
            choices.append((number, np.atleast_1d(reward), onward))
    return choices, np.array(colours)


def _labels(mdp, state):
    return frozenset(name for name, holds in zip(mdp.names.labels, mdp.labels[state], strict=True) if holds)


def _action(mdp, state, action, rewards):
    successors = defaultdict(float)
    for successor, chance in zip(mdp.successors[state, action], mdp.probabilities[state, action], strict=True):
        if chance > 0:
            successors[int(successor)] += chance
    paid = mdp.named_rewards[state, action][:, [*map(mdp.names.rewards.index, rewards)]] if rewards else None
    return mdp.probabilities[state, action] @ (paid if rewards else mdp.rewards[state, action]), successors


@cache
def _parity_automaton(formula):
    """The start, and a step that gives the next state and a colour. The highest recurring colour must be even."""
    automaton = spot.translate(formula, "parity max even", "deterministic", "complete", "colored")

    @cache
    def step(state, labels):
        letter = spot.formula.And(
            [name if name.ap_name() in labels else spot.formula.Not(name) for name in automaton.ap()]
        )
        letter = spot.formula_to_bdd(letter, automaton.get_dict(), automaton)
        (edge,) = [edge for edge in automaton.out(state) if edge.cond & letter == letter]
        return edge.dst, edge.acc.max_set() - 1

    return automaton.get_init_state_number(), step


def _endings(choices, colours):
    """Pairs of a node and which formulas hold, for runs that go all round an end component with that node in it.

    A formula that fails there can hold only in a smaller component, without the nodes of its highest colour.
    """
    endings, seen, work = set(), set(), [frozenset(range(len(colours)))]
    while work:
        for part in _end_components(choices, work.pop(), len(colours)) - seen:
            seen.add(part)
            tops = colours[list(part)].max(axis=0)
            endings |= {(node, tuple(tops % 2 == 0)) for node in part}
            work += [{node for node in part if colours[node, rank] < tops[rank]} for rank in np.flatnonzero(tops % 2)]
    return endings


def _end_components(choices, nodes, size):
    """The maximal ones within these nodes, each as a set of nodes."""
    inside = [(node, onward) for node, _, onward in choices if node in nodes]
    while inside:
        edges = np.array([(node, target) for node, onward in inside for target in onward])
        graph = coo_array((np.ones(len(edges)), edges.T), shape=(size, size)).tocsr()
        part = connected_components(graph, connection="strong")[1]
        staying = [(node, onward) for node, onward in inside if all(part[y] == part[node] for y in onward)]
        if len(staying) == len(inside):
            return {frozenset(np.flatnonzero(part == each).tolist()) for each in {part[node] for node, _ in inside}}
        inside = staying
    return set()


def _least_solution(choices, discount, bounds):
    """The least values with `value >= reward + discount * expected next value` for every choice, and where it is =."""
    entries = [(row, node, -1.0) for row, (node, _, _) in enumerate(choices)]
    entries += [(row, y, discount * p) for row, (_, _, onward) in enumerate(choices) for y, p in onward.items()]
    rows, columns, weights = zip(*entries, strict=True)
    table = coo_array((weights, (rows, columns)), shape=(len(choices), len(bounds))).tocsr()
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(np.ones(len(bounds)), table, [-reward for _, reward, _ in choices], bounds=bounds, options=options)
    assert result.success, result.message
    return result.x, result.slack < TIE

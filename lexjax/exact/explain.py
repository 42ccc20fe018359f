"""Why a controller acts as it does, and how it fails.

Axes: N nodes and R choices of the product, K ranks, A actions.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lexjax._util.display import columns, harmless
from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal
from lexjax.controller.memories import describe_memories
from lexjax.exact.costs import solve_cost
from lexjax.exact.evaluate import Played, evaluate, play
from lexjax.exact.failures import Failure, likeliest_failure, visits
from lexjax.exact.numerics.graph import Choices, Floats, Ints, Mask, reached
from lexjax.exact.product import EnvironmentProduct, build_product, problem_product, table_of
from lexjax.exact.ranks import solve_formulas, solve_reward
from lexjax.exact.solve import solve
from lexjax.exact.values import Values
from lexjax.problem import Problem

_PLACE, _VERDICT = ("state", "memory", "history", "action"), ("dropped_at", "taken")
_MOST_SHOWN = 4  # memories of one state


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What `explain` gives. Print it for the start state and the failures, or print `describe(state)`.

    `table` has a row for each action in each state and memory. After `state`, `memory`, `history` and `action` comes
    a column for each objective: the best that can be had after the action. `dropped_at` names the first rank at which
    another action does better, or is empty. `taken` is the share of the controller's visits on which it takes the
    action, or NaN if it never comes here.

    The figures do not depend on the controller, and ignore `at_least`. An action that is dropped at a reward may still
    be taken, to mix or to head for the task. `memory` is the automata's state before they read this state's labels, and
    `history` a shortest series of labels that leads to it. ε-moves are left out.

    Each of `failures` has:

    - `objective`, `probability`: Its name, and the chance that it fails.
    - `state`, `chance`: The state in which it most often fails, and the chance that it fails there, by any path.
    - `broken`: True if the labels so far rule it out. Otherwise the run goes on from there for ever without meeting it.
    - `path`: The likeliest path to that state, as pairs of a state and an action.
    """

    table: pd.DataFrame
    failures: tuple[Failure, ...]  # one for each formula that is below 1 under the controller
    values: Values  # the controller's
    start: str  # the likeliest start state

    def at(self, state: Any) -> pd.DataFrame:
        """The rows of one state, given by its name, or on a grid as (row, column)."""
        names, wanted = self.table["state"].unique().tolist(), normal(str(state))
        found = [name for name in names if name == wanted] or [name for name in names if _bare(name) == _bare(wanted)]
        if not found:
            raise InputError(f"No state {wanted!r} can be reached. {suggest(wanted, names)}")
        return self.table[self.table["state"] == found[0]]

    def describe(self, state: Any = None) -> str:
        """As text: the actions in one state, by default the start, and how each formula fails."""
        rows = self.at(self.start if state is None else state)
        places = sorted((own for _, own in rows.groupby("memory")), key=lambda own: own["taken"].isna().all())
        shown = [own for own in places if own["taken"].notna().any()][:_MOST_SHOWN] or places[:1]
        blocks = [self._place(own) for own in shown]
        if more := len(places) - len(shown):
            blocks.append(f"The table has this state after {more:,} other histor{'y' if more == 1 else 'ies'} too.")
        texts = [*map(str, self.failures)] or ["Under this controller, every formula holds with probability 1."]
        if any(rank.at_least is not None for rank in self.values.ranks):
            texts.append("These values are for the strict order. `at_least` lets a controller take dropped actions.")
        if self.values.estimated:
            texts.append("These figures are estimates: the table was made from samples.")
        return "\n\n".join([*blocks, *texts])

    def __repr__(self) -> str:
        return self.describe()

    def _place(self, rows: pd.DataFrame) -> str:
        ranks = list(rows.columns[len(_PLACE) : -len(_VERDICT)])
        cells = [["action", *ranks, "dropped at", "taken"]]
        for row in rows.to_dict("records"):
            taken = "-" if np.isnan(row["taken"]) else f"{row['taken']:.4g}"
            cells.append([row["action"], *(f"{row[name] + 0:.7g}" for name in ranks), row["dropped_at"], taken])
        never = ", where the controller never is" * bool(rows["taken"].isna().all())
        heading = f"In {row['state']} ({row['history']}{never}), the best that can be had after each action:"
        return f"{harmless(heading)}\n{columns(cells)}"


def explain(problem: Problem, controller: Any = None) -> Explanation:
    """Each action's exact value at each rank, what a controller makes of them, and the likeliest ways that it fails.

    `controller` is one of anything that `evaluate` takes. By default it is that of `solve`.
    """
    mdp = table_of(problem)
    controller = solve(problem).controller if controller is None else controller
    played, values = play(problem, controller), evaluate(problem, controller)
    formulas = zip(problem.source.value.formulas, problem.objectives, values.ranked, strict=False)
    failures = [likeliest_failure(mdp, played, formula, rank.name, holds) for formula, rank, holds in formulas]
    start = mdp.names.state(int(mdp.start.argmax()))
    return Explanation(_table(problem, played), tuple(filter(None, failures)), values, start)


def _table(problem: Problem, played: Played) -> pd.DataFrame:
    """ε-moves are left out, so that a memory is a matter of the labels alone, whatever automata the controller has."""
    product, names, objectives = problem_product(problem), table_of(problem).names, problem.objectives
    owner, (values, dropped) = product.choices.owner, _appraise(problem, product)
    # An automaton from a file may have an ε-move that cannot wait. Then the node that it leads to stands in.
    sound, acting = dropped >= len(problem.source.value.formulas), np.arange(len(product.start))
    urgent = product.jump & sound & (np.bincount(owner, sound & ~product.jump) == 0)[owner]
    acting[owner[urgent]] = product.choices.moves[urgent].indices
    actions = ~product.jump & (acting[owner] == owner)
    rows = np.flatnonzero(actions & reached(product.choices.only(actions | urgent).edges(), product.start > 0)[owner])

    states, memories, choices = product.state[owner[rows]], product.memory[owner[rows]], product.choice[rows]
    pairs, which = np.unique(np.column_stack((states, choices)), axis=0, return_inverse=True)
    spelt = np.array([(names.state(state), names.action(state, action)) for state, action in pairs.tolist()], object)
    histories = np.array(describe_memories(problem.automata, problem.vocabulary.value), object)
    place = (spelt[which.ravel(), 0], memories, histories[memories], spelt[which.ravel(), 1])
    verdict = (
        np.array([*(each.name for each in objectives), ""], object)[dropped[rows]],
        _shares(problem, product, acting, played)[owner[rows], choices],
    )
    ranks = [f"{each.name} (value)" if each.name in _PLACE + _VERDICT else each.name for each in objectives]
    return pd.DataFrame(dict(zip((*_PLACE, *ranks, *_VERDICT), (*place, *values[:, rows], *verdict), strict=True)))


def _appraise(problem: Problem, product: EnvironmentProduct) -> tuple[Floats, Ints]:
    """[K, R] the best figures after each choice, and [R] the rank that drops it, or K."""
    moves, discount, formulas = product.choices.moves, problem.exact_discount, solve_formulas(problem, product)
    kept: Mask = np.ones(len(product.jump), bool)
    values, dropped = [], np.zeros(len(kept), int)
    for objective in problem.objectives:
        if objective.is_formula:
            found = next(formulas)
            kept, after = found.kept, np.minimum(moves @ found.values, 1)
        elif objective.kind == "cost":
            costs = -product.paying(table_of(problem), objective)
            found = solve_cost(problem, product, kept, costs)
            over = np.asarray(found.finished)[product.choices.owner]
            kept, after = found.kept, np.where(over, 0, costs + moves @ found.values)
        else:
            rewards = product.paying(table_of(problem), objective)
            found, _ = solve_reward(replace(product, reward=rewards).part(kept), discount)
            kept, after = kept.copy(), rewards + discount * (moves @ found.values)
            kept[np.flatnonzero(kept)] = found.kept
        values.append(after)
        dropped += kept
    return np.array(values), dropped


def _shares(problem: Problem, product: EnvironmentProduct, acting: Ints, played: Played) -> Floats:
    """[N, A] how a controller's visits to each node are shared among the actions."""
    loop, automata, letters = played.loop, problem.automata, np.asarray(problem.env.letters)
    node = np.zeros((len(automata.next), len(letters)), int)
    node[product.memory, product.state] = acting
    step = np.asarray(automata.next)[product.memory[node], letters[None]]  # Each state is a letter of its own.
    chain, jumps = Choices(loop.moves, np.arange(len(loop.start))), np.zeros((len(step), 0), int)
    both = build_product(chain, loop.start, loop.state, step, np.zeros(step.shape, bool), jumps)
    taken = np.zeros((len(acting), played.actions.shape[1]))
    weights = visits(both.choices.moves, both.start)[:, None] * played.actions[both.state]
    np.add.at(taken, node[both.memory, loop.state[both.state]], weights)
    with np.errstate(invalid="ignore"):
        return taken / taken.sum(axis=1, keepdims=True)


def _bare(name: str) -> str:
    return re.sub(r"[\s()\[\]]", "", name)

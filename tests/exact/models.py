"""Small environments whose answers can be worked out on paper, and exact arithmetic to check others."""

from fractions import Fraction

import jax
import numpy as np

import lexjax

ENDS = {
    "win": {"labels": ["win"], "actions": {"stay": {"win": 1}}},
    "lose": {"labels": ["lose"], "actions": {"stay": {"lose": 1}}},
}
# The same question, asked at either rank.
QUESTIONS = {"safety": {"safety": "G !lose"}, "ltl": {"ltl": "G F win"}}


def problem_of(states, rank="ltl", discount=0.5):
    """A problem that starts in the first of `states` and ends in `win` or `lose`."""
    mdp = lexjax.from_states(states | ENDS, start=next(iter(states)))
    return lexjax.make_problem(mdp, **QUESTIONS[rank], discount=discount)


def gamble(chance):
    return {"win": chance, "lose": 1 - chance}


def slope(name, length, top, reward=0):
    """States that climb with chance 0.1 and otherwise slide towards `foot`. The top is 9**length steps away."""
    names = ["foot", *(f"{name}{height}" for height in range(length + 1))]
    states = {
        here: {"reward": reward, "actions": {"climb": {above: 0.1, below: 0.9}}}
        for below, here, above in zip(names, names[1:], names[2:], strict=False)
    }
    return states | {names[-1]: {"actions": {"leave": top}}}


def valley(length, left, right):
    """A choice of two slopes with a gamble on top of each. Only the left one pays."""
    foot = {"foot": {"actions": {"left": {"left0": 1}, "right": {"right0": 1}}}}
    return foot | slope("left", length, left, reward=1) | slope("right", length, right)


def stack(items):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *items)


def figures(values):
    return np.array([values.safety, values.ltl, values.reward, values.wait])


def exact_totals(moves, leave, gains):
    """Solve `x = gains + moves @ x` in fractions, after scaling each row of `moves` and `leave` to sum to 1."""
    size = len(leave)
    rows = [[-Fraction(p) for p in row] + [Fraction(gain)] for row, gain in zip(moves, gains, strict=True)]
    for node, row in enumerate(rows):
        row[node] += Fraction(leave[node]) - sum(row[:size])
    for node in range(size):
        pivot = rows[node] = [entry / rows[node][node] for entry in rows[node]]
        for other in set(range(size)) - {node}:
            if share := rows[other][node]:
                rows[other] = [entry - share * by for entry, by in zip(rows[other], pivot, strict=True)]
    return [row[size] for row in rows]

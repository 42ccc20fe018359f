"""A budget on a rule with a deadline says nothing of a task that can be put off until the deadline has passed."""

import warnings
from collections.abc import Sequence

import numpy as np

from lexjax.automata import join
from lexjax.exact.product import environment_product, table_of
from lexjax.exact.ranks import solve_task
from lexjax.exact.verdict import PROBABILITY_SLACK
from lexjax.objectives import of_kind, short_form
from lexjax.problem import Problem
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.verdict import sure_states


def warn_if_lapsing(problem: Problem, first: int, ranked: Sequence[float]) -> None:
    """Warn if a task could have its figure in `ranked` by waiting until the rule of rank `first` is over."""
    objectives, formulas = problem.objectives, problem.source.value.formulas
    if objectives[first].kind != "safety" or not (steps := _deadline(formulas[first])):
        return
    for rank in of_kind(objectives, "ltl"):
        chance = _after_waiting(problem, formulas[first], formulas[rank], steps)
        if chance > 0 and chance >= ranked[rank] - PROBABILITY_SLACK:
            warnings.warn(
                f"The rule `{objectives[first].name}` lapses after {steps:,} steps, and the task "
                f"`{objectives[rank].name}` can wait until then, so the budget does not limit the risk of doing it. "
                f"Give the task a deadline too, as in `F<={steps - 1} goal`, or take the deadline off the rule.",
                stacklevel=4,
            )
            return


def _deadline(rule: Automaton) -> int:
    """The steps after which a rule is broken or kept for good, whatever happens; 0 if there are none."""
    settled, states = sure_states(rule) | rule.sink, np.zeros(1, int)
    for steps in range(len(settled) + 1):
        if not len(states := states[~settled[states]]):
            return steps
        states = np.unique(rule.next[states])
    return 0


def _after_waiting(problem: Problem, rule: Automaton, task: Automaton, steps: int) -> float:
    """The best chance of keeping the rule for so many steps with the task still to do, and of doing it then."""
    both = join(short_form(), (rule, task), problem.vocabulary.value.letters)
    letters = np.asarray(problem.env.letters)
    product = environment_product(table_of(problem), letters, both.next, both.accepting, both.jumps)
    chance = solve_task(product, np.ones(len(product.jump), bool), both.failed[product.memory]).values
    chance = chance * ~(both.unsafe | sure_states(task)[both.pairs[:, 1]])[product.memory]
    for _ in range(steps):
        chance = product.choices.best(product.choices.moves @ chance * ~product.jump)
    return float(product.start @ chance)

"""The safety level alone, as a shield needs it.

Axes: S states, Q states of the safety automaton, A actions.
"""

import warnings

import numpy as np

from lexjax.exact.align import read_letters
from lexjax.exact.levels import safety_level
from lexjax.exact.numerics.graph import Mask
from lexjax.exact.product import environment_product, table_of
from lexjax.exact.values import AccuracyWarning
from lexjax.problem import Problem


def safe_actions(problem: Problem) -> Mask:
    """[S, Q, A] the actions that keep the best safety, before the automaton reads the state's labels.

    Where the rule is lost, and where no policy can be, these are all the available actions.
    """
    mdp, rule = table_of(problem), problem.source.value.safety
    letters = read_letters(mdp, rule.labels, rule.letters)
    product = environment_product(mdp, letters, rule.next, rule.accepting, rule.jumps)
    level = safety_level(product, product.memory, rule.sink[product.memory])
    if not level.accurate:
        warnings.warn(
            "The best `safety` could not be confirmed, so only the safest action that was found is kept in each state.",
            AccuracyWarning,
            stacklevel=3,
        )
    safe = np.repeat(mdp.available[:, None], len(rule.next), axis=1)
    owner = product.choices.owner
    safe[product.state[owner], product.memory[owner], product.choice] = level.kept
    return safe

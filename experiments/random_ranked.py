"""Random problems with many ranks, which nobody tuned anything to."""

import warnings

import numpy as np

import lexjax
from experiments.random_problems import SAFETY, TASKS, random_graph, random_grid

RULES = (*SAFETY, "G !b", "G !(a & c)", "G (c -> X c)")
WISHES = (*TASKS, "F b", "G F b", "G F !c", "F G !a", "F G !d")  # with some that the others are at odds with


def random_objectives(rng, count):
    """Distinct formulas, at least one of them a task. In two lists of three, the rules come first."""
    rules = int(rng.integers(min(3, count)))
    objectives = [{"safety": str(rule)} for rule in rng.choice(RULES, rules, replace=False)]
    objectives += [{"ltl": str(task)} for task in rng.choice(WISHES, count - rules, replace=False)]
    return objectives if rng.integers(3) else [objectives[place] for place in rng.permutation(count)]


def draw_ranked(seed, count, scale=1):
    """Problems with three or four formulas and a reward, where some formula's best lies between 0.05 and 0.95.

    Grids and graphs come in turn, and so do pairs with three and with four. `scale` multiplies the number of states.
    """
    rng = np.random.default_rng(seed)
    problems = []
    while len(problems) < count:
        family, formulas = (random_grid, random_graph)[len(problems) % 2], 3 + len(problems) // 2 % 2
        with warnings.catch_warnings(action="ignore"):  # A label may be out of reach, or a rule impossible.
            mdp = family(rng, scale)
            if not set("abcd") <= set(mdp.names.labels):
                continue
            problem = lexjax.make_problem(mdp, objectives=[*random_objectives(rng, formulas), {"reward": "reward"}])
            if any(0.05 < best < 0.95 for best in lexjax.solve(problem).values.ranked[:formulas]):
                problems.append(problem)
    return problems

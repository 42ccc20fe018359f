"""The safety rule alone: its risks within a horizon, and what it costs the task."""

import numpy as np

from lexjax.controller import AnyController
from lexjax.exact.align import read_letters
from lexjax.exact.evaluate import closed_loop
from lexjax.exact.numerics.graph import Choices, Floats, Mask
from lexjax.exact.product import EnvironmentProduct, environment_product, problem_product, table_of
from lexjax.exact.ranks import solve_formulas
from lexjax.problem import Problem, assemble
from lexjax.spec.compile import compile_safety


def risks_within(problem: Problem, controller: AnyController, steps: int) -> tuple[float, float]:
    """The chance that a controller of this problem breaks the rule by step `steps`, and the least that any has."""
    loop, product = closed_loop(problem, controller), _rule_product(problem)
    chain, unsafe = Choices(loop.moves, np.arange(len(loop.start))), np.asarray(controller.automata.unsafe)
    own = _least_risk(chain, unsafe[loop.memory], steps)
    least = _least_risk(product.choices, problem.source.value.safety.sink[product.memory], steps)
    return float(loop.start @ own), float(product.start @ least)


def best_ltl_without_safety(problem: Problem) -> float:
    """The best probability of the first task if the safety rules were dropped."""
    source = problem.source.value
    alone = assemble(table_of(problem), compile_safety("true"), source.task, source.discount)
    product = problem_product(alone)
    return float(np.average([*solve_formulas(alone, product)][1].values, weights=product.start))


def _least_risk(choices: Choices, unsafe: Mask, steps: int) -> Floats:
    risk = unsafe.astype(np.float64)
    for _ in range(steps + 1):  # The automaton reads a state's labels on leaving it.
        risk = -choices.best(choices.moves @ -risk)
    return risk


def _rule_product(problem: Problem) -> EnvironmentProduct:
    mdp, rule = table_of(problem), problem.source.value.safety
    return environment_product(mdp, read_letters(mdp, rule.labels, rule.letters), rule.next, rule.accepting, rule.jumps)

"""The safety rule alone: its risks within a horizon, and what it costs the task."""

import numpy as np

from lexjax.exact.align import read_letters
from lexjax.exact.closed_loop import ClosedLoop
from lexjax.exact.numerics.graph import Choices, Floats, Mask
from lexjax.exact.product import EnvironmentProduct, environment_product, problem_product, table_of
from lexjax.exact.ranks import solve_formulas
from lexjax.exact.values import ACCURACY
from lexjax.problem import Problem, assemble
from lexjax.spec.compile import compile_safety

_HORIZONS = 10, 1000  # the least and the most steps over which a risk is told


def certain_failure(problem: Problem, loop: ClosedLoop, unsafe: Mask, whose: str = "this controller") -> str:
    """What to say if the first rule cannot be kept: the risks of a chain whose memories are `unsafe`, and the least."""
    steps, product = round(np.clip(1 / (1 - problem.exact_discount), *_HORIZONS)), _rule_product(problem)
    least = product.start @ _least_risk(product.choices, problem.source.value.safety.sink[product.memory], steps)
    if least >= 1 - ACCURACY:
        return f"Every controller breaks the safety rule within {steps:,} steps, so the rule constrains nothing."
    own = loop.start @ _least_risk(Choices(loop.moves, np.arange(len(loop.start))), unsafe[loop.memory], steps)
    rule = problem.source.value.safety.bracketed
    body = rule[2:] if rule.startswith("G ") and len(rule) <= 40 else "..."
    taken, safest = (f"{risk:.{3 if risk < 0.9995 else 8}g}" for risk in (own, least))
    return (
        "Every controller breaks the safety rule some day, so all count as equally safe, and the rule constrains "
        f"nothing. Within {steps:,} steps, {whose} breaks it with probability {taken}, and the safest with {safest}. "
        f"To make that count, give the rule a deadline, as in `G<={steps} {body}`."
    )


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

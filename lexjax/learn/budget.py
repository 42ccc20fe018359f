"""How a budget of steps is cut into rounds. Settings change only between rounds, and one int32 counts them."""

from numbers import Real

import jax

from lexjax._util.errors import InputError

MAX_STEPS = 2**40


def whole_rounds(steps: int, steps_per_round: int) -> int:
    """The rounds that a budget takes."""
    if isinstance(steps, jax.core.Tracer):
        raise InputError("`steps` is a loop length, so JAX cannot trace it. Use jax.jit(..., static_argnames='steps').")
    if not (isinstance(steps, Real) and 0 <= steps <= MAX_STEPS and steps == int(steps)):
        raise InputError(f"`steps` is {steps!r}. Give a whole number from 0 to 2**40.")
    if (rounds := -(-int(steps) // steps_per_round)) >= 2**31:
        raise InputError(f"`steps` is {steps!r}, which is over 2**31 rounds of {steps_per_round} steps. Give fewer.")
    return rounds

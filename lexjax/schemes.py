"""The published ways to turn the ranks into one reward, as a pure function of a step.

It takes Python numbers, NumPy arrays and JAX arrays alike. Axes: F formulas and R rewards, each in order of rank.

    scheme         an accepting step pays        and its discount is   any other step's is
    reachability   1, if it ends the episode     step_discount         step_discount
    two_discounts  1 - accept_discount           accept_discount       step_discount
    eventual       1                             accept_discount       1
    accepting      1                             step_discount         step_discount

In `reachability`, an accepting step ends the episode with the chance 1 - accept_discount.
"""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.errors import InputError, suggest

SCHEMES = ("reachability", "two_discounts", "eventual", "accepting")
ACCEPT_DISCOUNT, STEP_DISCOUNT = 0.99, 0.99999


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scheme:
    """A scheme with its numbers, which may be traced.

    With no `weights`, it pays for all the formulas together, as in the papers: a step is accepting if all accept, the
    first to be broken ends the episode, and rewards are ignored.

    With them, a leading safety rule costs its weight on the step that breaks it. Any other formula is paid by the
    scheme, times its weight, and so is each reward as it comes. The episode ends once nothing more can be paid.
    """

    name: str = field(metadata={"static": True})
    accept_discount: Any = ACCEPT_DISCOUNT
    step_discount: Any = STEP_DISCOUNT
    weights: Any = None  # [F + R]
    num_rules: int = field(default=1, metadata={"static": True})  # how many safety rules lead the formulas


class Signals(NamedTuple):
    """What one step showed of each rank."""

    accepts: Any  # bool [F] a formula holds if and only if this is true infinitely often
    broken: Any  # bool [F] it can no longer hold
    was_broken: Any  # bool [F] that was so before the step
    rewards: Any  # float [R]
    jumped: Any = False  # bool [] an ε-move, which takes no time
    ended: Any = False  # bool [] the environment has ended, and `accepts` stands for every step to come


class Payment(NamedTuple):
    """One step, for a learner of one reward. Its target is `reward + discount * (0 if done else value)`."""

    reward: Any
    discount: Any
    done: Any


def pay(scheme: Scheme, signals: Signals, coin: Any) -> Payment:
    """Score one step. `coin` is uniform in [0, 1), and only `reachability` reads it."""
    name, ended = scheme.name, signals.ended
    accepting, share, rest, over = _together(signals) if scheme.weights is None else _weighted(scheme, signals)
    discount = 1.0 if name == "eventual" else _where(signals.jumped, 1.0, scheme.step_discount)
    if name == "reachability":
        stops = accepting & (ended | (coin >= scheme.accept_discount))
        return Payment(_where(stops, share, 0.0) + rest, discount, over | stops | ended)
    own = scheme.step_discount if name == "accepting" else scheme.accept_discount
    each = 1 - own if name == "two_discounts" else 1.0
    paid = share * each / _where(ended, 1 - own, 1.0)
    return Payment(paid + rest, _where(accepting, own, discount), over | ended)


def _together(signals: Signals) -> tuple[Any, Any, Any, Any]:
    """Whether the step is accepting, what that counts for, what else it pays, and whether all is over."""
    accepting: Any = True
    over: Any = False
    for accepts, broken in zip(signals.accepts, signals.broken, strict=True):
        accepting, over = accepting & accepts & (broken ^ True), over | broken
    return accepting, _where(accepting, 1.0, 0.0), 0.0, over


def _weighted(scheme: Scheme, signals: Signals) -> tuple[Any, Any, Any, Any]:
    """The same four, by weights."""
    accepting: Any = False
    over: Any = True
    share, rest, count = 0.0, 0.0, len(signals.accepts)
    for rank, weight in enumerate(scheme.weights):
        if rank >= count:
            rest, over = rest + weight * signals.rewards[rank - count], over & (weight == 0)
            continue
        if rank < scheme.num_rules:
            rest = rest - _where(signals.broken[rank] & (signals.was_broken[rank] ^ True), weight, 0.0)
        else:
            accepting = accepting | (signals.accepts[rank] & (weight != 0))
            share = share + _where(signals.accepts[rank], weight, 0.0)
        over = over & (signals.broken[rank] | (weight == 0))
    return accepting, share, rest, over


def _where(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, bool | np.bool_):
        return yes if condition else no
    return (np if isinstance(condition, np.ndarray) else jnp).where(condition, yes, no)


def check_scheme(scheme: Scheme, num_ranks: int) -> Scheme:
    """The same scheme in Python's floats. A user's bad name or number is refused."""
    if not isinstance(scheme.name, str) or scheme.name not in SCHEMES:
        raise InputError(f"`scheme` is {scheme.name!r}. {suggest(str(scheme.name), SCHEMES)}")
    given = {"accept_discount": scheme.accept_discount, "step_discount": scheme.step_discount}
    for key, number in given.items():
        one = key == "step_discount" and scheme.name != "accepting"
        if not _is_number(number) or not (0 <= number < 1 or (one and number == 1)):
            raise InputError(f"`{key}` is {number!r}. Give a number from 0 to {'' if one else 'below '}1.")
    weights = scheme.weights
    if weights is not None:
        listed = weights.tolist() if hasattr(weights, "tolist") else weights
        if not isinstance(listed, list | tuple) or len(listed) != num_ranks or not all(map(_is_number, listed)):
            raise InputError(f"`weights` is {weights!r}. Give a finite number for each of the {num_ranks} ranks.")
        weights = tuple(map(float, listed))
    return Scheme(scheme.name, float(scheme.accept_discount), float(scheme.step_discount), weights, scheme.num_rules)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)

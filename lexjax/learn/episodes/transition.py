"""The rule as an episode applies it: one choice, and one update, at a time."""

import jax
import jax.numpy as jnp

from lexjax.learn._xla.bits import below, uniform
from lexjax.learn.episodes.hyper import Hyper
from lexjax.learn.rule import Appraisal, Q, candidates, targets, update
from lexjax.product import Outcome


def choose(word: jax.Array, state: Appraisal, now: Hyper) -> jax.Array:
    """Draw a choice, from a row that `split_row` has prepared."""
    among = candidates(state, uniform(word), now)
    return among.nth(below(word, among.count()))


def learn_from(entry: Q, outcome: Outcome, after: Q, now: Hyper) -> Q:
    """The new entry of the choice taken. `after` is the value of the state that it led to."""
    timed = targets(after, outcome.unsafe, outcome.accepting, outcome.discount, now)
    timed = timed._replace(reward=outcome.reward + timed.reward)
    # An ε-move takes no time, so it is worth just what it leads to.
    new = update(entry, Q(*(jnp.where(outcome.jumped, *pair) for pair in zip(after, timed, strict=True))), now)
    if now.end_at_sink:
        new = Q(*(jnp.where(outcome.from_sink, *pair) for pair in zip(entry, new, strict=True)))
    return new

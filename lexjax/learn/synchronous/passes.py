"""One pass: the rule applied to every entry of every memory at once.

Axes: A actions, E ε-moves, S states, M memories, X = S × M rows, R runs. An entry stands under the memory *after* its
state's labels have been read. A step then changes the state alone, so one sample serves every memory. And an ε-move
needs no entry: it is a choice between rows.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.automata import Automata
from lexjax.learn._xla.arithmetic import least
from lexjax.learn.rule import Appraisal, Q, appraise, targets, update, value_of
from lexjax.learn.synchronous.runs_last import read, stored
from lexjax.learn.synchronous.sampling import Sample
from lexjax.learn.synchronous.settings import Synchronous
from lexjax.learn.synchronous.survey import Survey, interest, levels, look_ahead, observe

# A choice that can lose the task learns its reward at this share of the step size. Its targets lie far apart, and a
# loop beside it would hold on to its luckiest estimate.
_GAMBLERS_PACE = 0.2


class Options(NamedTuple):
    """What can be done in each product state: act at once, or take one of the ε-moves and then act."""

    rows: Any  # int32 [1 + E, X, R] where each finds its actions
    allowed: Any  # bool [1 + E, X, R]
    accepting: Any  # bool [X, R]
    unsafe: Any  # bool [X, R]


def by_letter(automata: Automata) -> tuple[jax.Array, ...]:
    """The automata of one run, the way that `options` reads them."""
    origins = jnp.concatenate([jnp.arange(len(automata.next))[None], automata.jumps.T])
    return jnp.moveaxis(jnp.asarray(automata.next)[origins], -1, 0), origins >= 0, automata.accepting.T, automata.unsafe


def options(automata: tuple[jax.Array, ...], letters: jax.Array) -> Options:
    """The options of states that show these letters [S, R]."""
    following, allowed, accepting, unsafe = automata
    states, memories = len(letters), len(unsafe)

    def flat(array: jax.Array) -> jax.Array:
        shape = (*array.shape[:-3], states, memories, array.shape[-1])
        return jnp.broadcast_to(array, shape).reshape(*shape[:-3], -1, shape[-1])

    first = jnp.arange(states, dtype=jnp.int32)[None, :, None, None] * memories
    rows = first + jnp.moveaxis(read(following, letters), 1, 0)
    return Options(*map(flat, (rows, allowed[:, None], read(accepting, letters), unsafe[None])))


def of_options(values: Any, options: Options) -> Any:
    """Arrays [X, R] over the rows, as arrays [1 + E, X, R] over the options."""
    return jax.tree.map(lambda value: read(value, options.rows), values)


def marked(values: Q, options: Options) -> Q:
    """The options as a row of choices. An ε-move leaves the safety automaton alone, so it has no risk of its own."""
    acts = (jnp.arange(len(options.rows)) == 0)[:, None, None]
    return values._replace(risk=jnp.where(acts, values.risk, jnp.where(options.allowed, -1, jnp.inf)))


class Choices(NamedTuple):
    """What the rule keeps, which holds for a round."""

    actions: Appraisal  # [A, X, R]
    options: Appraisal  # [1 + E, X, R]


def choices(q: Q, options: Options, now: Synchronous) -> Choices:
    """Appraise every row, and then every product state's options."""
    actions = appraise(q, now)
    return Choices(actions, appraise(marked(of_options(stored(actions.value), options), options), now))


def one_pass(
    q: Q, survey: Survey, sample: Sample, options: Options, kept: Choices, discount: Any, now: Synchronous
) -> tuple[Q, Survey]:
    """The tables after one more pass. It moves the survey's average of the loss, and leaves what was settled."""
    entry = q._replace(loss=survey.average)
    acting, level = of_options(
        stored((value_of(entry, kept.actions), least(levels(survey, now), kept.actions.safe))), options
    )
    after, level = value_of(acting, kept.options)._replace(risk=acting.risk[0]), least(level, kept.options.safe)
    after = after._replace(loss=stored(after.loss))
    level = jnp.where(options.accepting & (after.loss == 0), 0, level)  # The task is sure here.

    ahead, trail = look_ahead(survey, after.loss, now)
    arriving = targets(after._replace(loss=ahead), options.unsafe, options.accepting, discount, now)
    target, level = jax.tree.map(sample.at_successor, stored((arriving, level)))
    target = target._replace(loss=target.loss + interest(survey, now), reward=sample.reward + target.reward)
    pace = jnp.where(survey.leaks, _GAMBLERS_PACE, 1)
    moved = update(entry, target, replace(now, reward_step_size=pace * now.reward_step_size))
    return moved._replace(loss=q.loss), observe(survey, moved.loss, stored(level), trail)

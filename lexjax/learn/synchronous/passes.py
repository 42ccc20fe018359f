"""What one pass does to the tables. A pass samples one step for every choice in every product state.

Axes: C choices, X product states, and last any number of runs, over which all of this is elementwise. Every value is a
cost: a chance of *failure*, so that small ones keep their digits, or minus a reward. `stages.py` puts passes in order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lexjax.learn._xla.arithmetic import unfused
from lexjax.learn._xla.runs_last import best_of, chosen, clamp, once, where


class Sample(NamedTuple):
    """One step for every choice. It is all that a pass sees of the environment."""

    after: Callable[[jax.Array], jax.Array]  # a value [X] at the state that each choice led to: [C, X]
    reward: jax.Array  # float32 [C, X]
    weight: jax.Array  # float32 [] 1 / n in the nth pass of a stage


class Survey(NamedTuple):
    """A search for the ways to a goal whose dearest step is cheapest. It needs only steps that were seen."""

    toll: Any  # float32 [C, X] what a choice costs; 1 if it may not be taken
    offer: Any  # float32 [C, X] the largest toll on the best way found that begins with it; 1 if there is none
    way: Any  # int32 [X] a choice with the least offer

    @property
    def level(self) -> jax.Array:
        """[X] the least offer. It is 0 at the goal."""
        return best_of(self.offer)[0]


class Epoch(NamedTuple):
    """Policy iteration. It learns only the difference from an anchor, so that the noise shrinks with the error."""

    anchor: Any  # float32 [X] the values when the epoch began
    residual: Any  # float32 [C, X] what each choice adds to the anchor in one step
    policy: Any  # int32 [X]
    change: Any  # float32 [X] the policy's value less the anchor: quick and noisy
    advantage: Any  # float32 [C, X] each choice's value less the anchor: a slow average


def survey(old: Survey, sample: Sample, watching: Any = False, price: Any = 1) -> Survey:
    """Move each offer to the level that its choice led to. A search only lowers it, and a watch only raises it.

    A way changes only for a better one, so it never goes round in a circle.
    """
    after = sample.after(once(old.level))
    lowest, highest = (
        (old.toll, old.offer) if watching is False else where(watching, (old.offer, price), (old.toll, old.offer))
    )
    offer = once(clamp(lowest, after, highest))
    return Survey(old.toll, offer, better(offer, old.way))


def measure(mean: jax.Array, observed: jax.Array, sample: Sample) -> jax.Array:
    """The mean of what was observed in this stage."""
    return mean + unfused(sample.weight * (observed - mean))


def follow(epoch: Epoch, sample: Sample, discount: jax.Array, pace: Any, recent: Any, kept: Any = None) -> Epoch:
    """Move the values towards those of the policy. Given the `kept` choices, it takes their least average.

    No target takes a minimum. Where the controller can wait, the least of noisy numbers would keep its luck for good.
    """
    target = once(epoch.residual + unfused(discount * sample.after(epoch.change)))
    step_size = once(jnp.minimum(sample.weight / recent, 0.5))
    advantage = once(epoch.advantage + unfused(step_size * (target - epoch.advantage)))
    policy = epoch.policy if kept is None else once(better(jnp.where(kept, advantage, jnp.inf), epoch.policy))
    change = epoch.change + unfused(pace * (chosen(target, policy) - epoch.change))
    return Epoch(epoch.anchor, epoch.residual, policy, change, advantage)


def better(costs: jax.Array, choice: jax.Array) -> jax.Array:
    """The cheapest choice, if it is cheaper than this one."""
    least, best = best_of(costs)
    return jnp.where(least < chosen(costs, choice), best, choice)

"""All that `evaluate`, `assess`, `rollout`, the plots and the exports know of a controller.

Axes: S states, M memory states, and C choices: the A actions of the environment, then the E ε-moves.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.batches import Batched
from lexjax._util.errors import InputError, suggest
from lexjax._util.snapshot import Snapshot
from lexjax.automata import Automata
from lexjax.envs.names import Names
from lexjax.problem import Vocabulary


class Rule(NamedTuple):
    """What a controller does in one state and memory."""

    greedy: Any  # int32 [] its usual choice
    weights: Any  # bool or float [C] when it mixes, it draws a choice in proportion to these; not all are 0
    pursuit: Any  # int32 [] the choice that heads for the task; -1 where it holds the task to be hopeless
    known: Any  # bool [] false if all this is a guess


class AnyController(Batched):
    """A policy with its automata. A subclass is a dataclass and a pytree, with these fields, `num_actions` and `rule`.

    It starts in memory 0, earning. If it has a `coin`, it starts in memory `tails` instead with that probability. One
    step in state `s` goes as follows, by `rule(s, memory)`.

    1. If it is earning, it turns to pursuing with probability `1 / patience`.
    2. If it is pursuing and the rule's `pursuit` is -1, it turns back to earning.
    3. It chooses: `pursuit` when pursuing; otherwise `greedy`, but with probability `mix` it draws a choice by the
       `weights`. After an ε-move it goes back to 2, in the new memory.
    4. It takes the action, and its automata read the labels of `s`. An accepting edge turns it back to earning.

    So a plain policy has a `patience` of inf, and a `mix` of 0 for its choices or of 1 for its probabilities.
    """

    automata: Automata
    observations: Any  # int32 [S] what the environment shows in each state; -1 in terminal states
    letters: Any  # int32 [S] each state's column of the automata; -1 if only the caller can tell
    mix: Any  # float []
    patience: Any  # float [] inf: it never pursues
    vocabulary: Snapshot[Vocabulary]
    fallback: int | None = None  # the action for an observation that no state shows
    coin: Any = None  # float [] or None

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; () for one controller."""
        return np.shape(self.observations)[:-1]

    @property
    def num_actions(self) -> int:
        """How many of the choices are actions."""
        raise NotImplementedError

    @property
    def tails(self) -> int:
        """Where the coin may start it. Each side of the coin has half of the memories."""
        return 0 if self.coin is None else int(self.automata.next.shape[-2]) // 2

    def rule(self, state: Any, memory: Any) -> Rule:
        """What one controller does there. It is pure, is called under `jit`, and does not read `vocabulary`."""
        raise NotImplementedError

    def rules(self) -> Rule:
        """Every rule, in NumPy, with the leading axes [..., S, M]."""
        ask = jax.vmap(jax.vmap(type(self).rule, (None, None, 0)), (None, 0, None))
        for _ in self.batch_shape:
            ask = jax.vmap(ask, (0, None, None))
        states, memories = jnp.arange(self.observations.shape[-1]), jnp.arange(self.automata.next.shape[-2])
        return jax.device_get(jax.jit(ask)(with_rates(self, np.float32), states, memories))


def with_rates(controller: Any, dtype: type) -> Any:
    """With a `mix` and a `patience` for each member. `replace` may have set one number for a whole batch."""
    rates: dict[str, Any] = {name: np.asarray(getattr(controller, name), dtype) for name in ("mix", "patience")}
    return replace(controller, **{name: np.broadcast_to(rate, controller.batch_shape) for name, rate in rates.items()})


def flattened(controller: AnyController, dtype: type) -> AnyController:
    """One controller or any batch, as a batch in NumPy with one leading axis, and with rates of this type."""
    shape, whole = controller.batch_shape, with_rates(controller, dtype)
    return jax.tree.map(lambda leaf: np.asarray(leaf).reshape(math.prod(shape), *np.shape(leaf)[len(shape) :]), whole)


def with_vocabulary(controller: Any, vocabulary: Snapshot[Vocabulary] | None) -> AnyController:
    """The same controller with these names, or with none, which spares copying them."""
    return replace(controller, vocabulary=vocabulary)


def first_memories(controller: AnyController) -> dict[int, float]:
    """The memories in which one controller may start, and the chance of each."""
    return (
        {0: 1.0}
        if controller.coin is None
        else {0: 1 - float(controller.coin), controller.tails: float(controller.coin)}
    )


def needs_labels(controller: AnyController) -> bool:
    """Whether an observation can leave open which labels hold."""
    pairs = np.stack([np.asarray(controller.observations), np.asarray(controller.letters)], axis=1)
    observations, letters = np.unique(pairs[pairs[:, 0] >= 0], axis=0).T
    return controller.automata.next.shape[-1] > 1 and bool(np.any(letters < 0) or np.any(np.diff(observations) == 0))


def check_single(controller: AnyController) -> None:
    """Refuse anything but one controller."""
    check_controller(controller)
    if controller.batch_shape:
        raise InputError(
            f"This is a batch of controllers, of shape {controller.batch_shape}. "
            "Take one out, as in batch[0], or use jax.vmap."
        )


def check_controller(controller: object) -> None:
    """Refuse what is neither a controller nor a batch of them."""
    if not isinstance(controller, AnyController):
        raise InputError(
            f"The controller is a {type(controller).__name__}, not a Controller. "
            "Pass lexjax.make_controller(problem, run) or lexjax.solve(problem).controller."
        )


def check_fit(controller: AnyController, num_actions: int, names: Names | None = None, hint: str = "") -> None:
    """Refuse an environment that the controller cannot act in. `hint` says how to add a label."""
    fix = "Give the environment that it was made for."
    if controller.num_actions != num_actions:
        raise InputError(
            f"The controller has {controller.num_actions} actions and the environment has {num_actions}. {fix}"
        )
    if names is None:
        return
    own = controller.vocabulary.value
    if len({(each.spaces.axes, each.spaces.base) for each in (own.names, names) if each.spaces}) > 1:
        raise InputError(
            f"The controller was made for other observations or other bins than the environment has. {fix}"
        )
    for label in own.labels:
        if label not in names.labels:
            hint = hint or suggest(label, names.labels)
            raise InputError(f"The controller reads the label {label!r}, which the environment lacks. {hint}")
    sizes = [f"{len(each.layout.rows)} × {len(each.layout.rows[0])}" for each in (own.names, names) if each.layout]
    if len(set(sizes)) > 1:
        raise InputError(f"The controller is for a {sizes[0]} grid and the environment is {sizes[1]}. {fix}")

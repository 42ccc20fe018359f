"""A controller whose policy is tables: what the learner and the solver both hand back.

Axes: S states, M memory states, and C choices: the A actions of the environment, then the E ε-moves.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from lexjax._compat.snapshots import as_snapshot
from lexjax._util.errors import InputError, suggest
from lexjax._util.snapshot import Snapshot
from lexjax.automata import Automata
from lexjax.controller.interface import Rule
from lexjax.controller.runnable import Runnable
from lexjax.envs.names import Names
from lexjax.problem import Vocabulary, vocabulary_room

DEFAULT_MIX = 0.001


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Controller(Runnable):
    """A finite-memory controller. It is a pytree, and a batch of them has leading axes on every leaf.

    Its `rule` in each state and memory is read from the tables, and it mixes uniformly among the `kept` choices. For
    a policy that was given as probabilities, `kept` holds those.

    Under `jit`, close over the controller where you can. If it is an argument of `jit` or `vmap`, label names are
    looked up on the host at every step, and missing labels show as `state.known` being false. To avoid the look-up,
    call `letter(labels)` on the closed-over controller or batch, and pass that number as `labels`.
    """

    automata: Automata
    observations: Any  # int32 [S] what the environment shows in each state; -1 in terminal states
    letters: Any  # int32 [S] each state's column of the automata; -1 if only the caller can tell
    kept: Any  # bool [S, M, C] the choices that give up no safety and no task; at least one in every row
    greedy: Any  # int32 [S, M] the kept choice that is best for reward
    pursuit: Any  # int32 [S, M] the choice that heads for the task; -1 where the task is hopeless
    known: Any  # bool [S, M] met in training, or reachable for the solver; elsewhere the choices are arbitrary
    mix: Any  # float []
    patience: Any  # float [] inf: it never pursues
    vocabulary: Snapshot[Vocabulary]
    fallback: int | None = field(default=None, metadata={"static": True})  # the column that `with_fallback` named
    coin: Any = None  # float [] the chance that it starts in memory `tails`; only a budget calls for one

    @property
    def num_actions(self) -> int:
        """How many of the choices are actions."""
        return int(self.kept.shape[-1] - self.automata.jumps.shape[-1])

    def rule(self, state: Any, memory: Any) -> Rule:
        """What it does in one state and memory."""
        return Rule(*(table[state, memory] for table in (self.greedy, self.kept, self.pursuit, self.known)))

    def rules(self) -> Rule:
        """What it does in all of them."""
        return Rule(*map(np.asarray, (self.greedy, self.kept, self.pursuit, self.known)))

    def with_fallback(self, action: int | str) -> "Controller":
        """The same controller, or batch, taking this action in place of a guess: for NaN, and in states never met.

        Give one of the environment's own actions, or its name. A state that lacks the action keeps its guess.
        """
        if isinstance(self.known, jax.core.Tracer):
            raise InputError("A `fallback` is named on the host. Call controller.with_fallback outside jit and vmap.")
        column = fallback_column(self.vocabulary.value.names, self.num_actions, action)
        if self.fallback not in (None, column):
            raise InputError("This controller has a fallback already. Name the new one on the controller it came from.")
        guess = ~self.known & (self.kept[..., column] > 0)  # Where nothing is known, all the state's actions are kept.
        return replace(
            self,
            kept=np.where(guess[..., None], np.arange(self.kept.shape[-1]) == column, self.kept),
            greedy=np.where(guess, column, self.greedy),
            pursuit=np.where(guess & (self.pursuit >= 0), column, self.pursuit),
            fallback=column,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        room = vocabulary_room(np.shape(state["letters"])[-1], state["automata"])
        vars(self).update(state, vocabulary=as_snapshot(state["vocabulary"], room))


def fallback_column(names: Names, num_actions: int, action: object) -> int:
    """The column of an action that the user named."""
    shared, first = names.actions[0] if len(set(names.actions)) == 1 else (), names.first_action
    if isinstance(action, str) and action in shared:
        return shared.index(action)
    if isinstance(action, int | np.integer) and not isinstance(action, bool) and 0 <= action - first < num_actions:
        return int(action - first)
    hint = f" Or give a name. {suggest(str(action), shared)}" if shared else ""
    raise InputError(f"`fallback` is {action!r}. Give an action from {first} to {first + num_actions - 1}.{hint}")

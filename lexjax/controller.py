"""A policy with its automata: what the learner and the solver both hand back.

Axes: S states, M memory states, and C choices: the A actions of the environment, then the E ε-moves.
"""

from dataclasses import dataclass
from typing import Any

import jax

from lexjax.automata import Automata
from lexjax.host import Host
from lexjax.problem import Vocabulary

DEFAULT_MIX = 0.01


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Controller:
    """A finite-memory controller. It is a pytree, and a batch of them has leading axes on every leaf.

    It starts in memory 0, earning. One step in state `s` goes as follows.

    1. If it is earning, it turns to pursuing with probability `1 / patience`.
    2. If it is pursuing and `pursuit[s, memory]` is -1, it turns back to earning.
    3. It chooses: `pursuit[s, memory]` when pursuing; otherwise `greedy[s, memory]`, but with probability `mix` a
       uniformly random one of `kept[s, memory]`. After an ε-move it goes back to 2, in the new memory.
    4. It takes the action, and its automata read the labels of `s`. An accepting edge turns it back to earning.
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
    vocabulary: Host[Vocabulary]

"""Controllers: their interface, how they act, and the tables that the learner and the solver hand back.

- `interface`: `AnyController`, which is all that `evaluate`, `assess`, `rollout`, the plots and the exports use. Its
  one method, `rule(state, memory)`, gives the usual choice, the weights to mix by and the way to the task.
- `acting`, `rollout`: One step of any controller, and a whole run, as pure functions.
- `runnable`: `reset`, `step` and `letter`, for a user's own loop.
- `table`, `patience`, `copies`: `Controller`, whose rules are the tables that the learner and the solver hand back; how
  often it heads for the task; a coin or a clock, as copies of its automata.
"""

from lexjax.controller.acting import ControllerState as ControllerState
from lexjax.controller.interface import AnyController as AnyController
from lexjax.controller.interface import check_controller as check_controller
from lexjax.controller.interface import check_single as check_single
from lexjax.controller.runnable import Labels as Labels
from lexjax.controller.table import DEFAULT_MIX as DEFAULT_MIX
from lexjax.controller.table import Controller as Controller

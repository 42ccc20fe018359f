"""Controllers: their interface, how they act, and the tables that the learner and the solver hand back."""

from lexjax.controller.acting import ControllerState as ControllerState
from lexjax.controller.interface import AnyController as AnyController
from lexjax.controller.interface import check_controller as check_controller
from lexjax.controller.interface import check_single as check_single
from lexjax.controller.runnable import Labels as Labels
from lexjax.controller.table import DEFAULT_MIX as DEFAULT_MIX
from lexjax.controller.table import Controller as Controller

"""What the learner and the solver both hand back, and how it is run."""

from lexjax.controller.table import DEFAULT_MIX as DEFAULT_MIX
from lexjax.controller.table import Controller as Controller
from lexjax.controller.table import ControllerState as ControllerState
from lexjax.controller.table import Labels as Labels
from lexjax.controller.table import check_controller as check_controller
from lexjax.controller.table import check_single as check_single

"""An MDP from samples of a black box."""

from typing import Any

from lexjax.envs.estimation.jumps import SimulatorBox, TableBox, explore_by_jumps
from lexjax.envs.estimation.walks import explore_by_walks
from lexjax.envs.fields import is_whole, wrong
from lexjax.envs.gym_observer import Labels
from lexjax.envs.mdp import MDP
from lexjax.envs.simulator import Simulator
from lexjax.errors import InputError


def estimate(env: Any, labels: Labels | None = None, *, steps: int = 2**20, seed: int = 0) -> MDP:
    """Explore an environment, seeking out what has been tried least, and return an MDP of the counts.

    Figures computed on the result are estimates, and its `coverage` says how far they can be trusted. An action that
    was never tried is not available in it, nor is one that was seen to lead where nothing was tried.

    Args:
        env: a `Simulator`; a Gymnasium environment with discrete observations; or an `MDP`, which is only sampled.
        labels: for a Gymnasium environment, as in `from_gymnasium`.
        steps: the most samples to draw, resets included.
        seed: the same seed gives the same estimate.
    """
    for name, value, least in (("steps", steps, 2), ("seed", seed, 0)):
        if not is_whole(value) or value < least:
            raise wrong(value, f"`{name}`", f"an integer of at least {least}")
    steps, seed = int(steps), int(seed)
    if not isinstance(env, MDP | Simulator):
        if not hasattr(env, "unwrapped"):
            raise wrong(env, "`env`", "a Simulator, a Gymnasium environment or an MDP")
        return explore_by_walks(env, labels, steps, seed).to_mdp()
    if labels is not None:
        raise InputError(
            f"`labels` is for Gymnasium environments: this {type(env).__name__} has its own. Leave it out."
        )
    return explore_by_jumps(TableBox(env) if isinstance(env, MDP) else SimulatorBox(env), steps, seed).to_mdp()

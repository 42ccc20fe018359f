"""An MDP from samples of a black box."""

from typing import Any

from lexjax._util.atomic import FilePath
from lexjax._util.errors import InputError
from lexjax.envs.gym.reader import Reader
from lexjax.envs.gym.spaces import observe
from lexjax.envs.mdp import MDP
from lexjax.envs.sampled.bins import Bins
from lexjax.envs.sampled.generative import Generative
from lexjax.envs.sampled.labelling import Labels
from lexjax.envs.sampled.models import SimulatorModel, TableModel
from lexjax.envs.sampled.saving import Explorer, explore
from lexjax.envs.sampled.walks import Walker
from lexjax.envs.simulator import Simulator
from lexjax.envs.tables.fields import is_whole, wrong


def estimate(
    env: Any,
    labels: Labels | None = None,
    *,
    steps: int = 2**20,
    seed: int = 0,
    bins: Any = None,
    low: Any = None,
    high: Any = None,
    samples: FilePath | None = None,
    progress: bool | None = False,
) -> MDP:
    """Explore an environment, seeking out what has been tried least, and return an MDP of the counts.

    Figures computed on the result are estimates, and its `coverage` says how far they can be trusted. An action that
    was never tried is not available in it, nor is one that was seen to lead where nothing was tried.

    How it explores:

    - A `Simulator`, or an `MDP` used only for samples: By going back to states already seen. The actions of one state
      get the same tries and the same random keys; different states share nothing. If an index hides part of a state, as
      a bin does, the states to go back to keep being replaced.
    - A Gymnasium environment, such as Blackjack: By `reset` and `step` alone, along planned routes. It runs at the
      environment's speed, and far states get fewer tries.

    A `TimeLimit` is lifted while sampling. An environment that truncates episodes by itself is obeyed, and may hide far
    states. An action that `info["action_mask"]` or `action_masks()` rules out at any visit to a state is not available
    there.

    The result's `coverage` has `steps`; `least_tried`, five triples of a state, an action and its tries; `left_out`,
    the number of actions removed; and `unseen_risk`, the largest chance a step that the least-tried usable action could
    hide, at 95% confidence. `solve`, and `evaluate` for one controller, warn if a tenth of the controller's runs take
    an action with under 20 tries, within 1 / (1 - discount) steps, from 100 to 1,000.

    Values are compared with the edges of bins in float32, subnormal ones as 0, alike in Python, JAX and the exports.

    A loop among bins with under an eighth of the average state's tries is left out, since it would pass for a safe
    place.

    `samples` is saved about once a second. A file from another environment, or with other bins or labels, is refused.
    So is one made with other arguments to the environment or a wrapper; a change inside a function goes unnoticed.

    Args:
        env: a `Simulator`; a Gymnasium environment; or an `MDP`, which is only sampled.
        labels: for a Gymnasium environment, as in `from_gymnasium`. A function may also read `step.info`.
        steps: the most samples to have drawn, resets and those already in `samples` included.
        seed: the same seed gives the same estimate.
        bins: for observations in a Gymnasium `Box`, the number of equal bins of every coordinate. Or a list that
            gives each coordinate a number, or the edges between its bins.
        low: where the bins begin, if not at the bound of the `Box`: one number, or one for each coordinate.
        high: where they end. Values beyond either end fall in the outer bins.
        samples: a `.npz` file that keeps the samples as they are drawn. If it exists, they are added to it.
        progress: whether to show a bar on standard error. With None, only a terminal gets one.
    """
    for name, value, least in (("steps", steps, 2), ("seed", seed, 0)):
        if not is_whole(value) or value < least:
            raise wrong(value, f"`{name}`", f"an integer of at least {least}")
    explorer: Explorer
    if isinstance(env, MDP | Simulator):
        Bins(bins, low, high).refuse(f"this {type(env).__name__} numbers its own states (from_gymnax takes `bins`)")
        if labels is not None:
            raise InputError(
                f"`labels` is for Gymnasium environments: this {type(env).__name__} has its own. Leave it out."
            )
        explorer = Generative(TableModel(env) if isinstance(env, MDP) else SimulatorModel(env))
    elif hasattr(env, "unwrapped"):
        observer = observe(env, labels, bins=Bins(bins, low, high))
        explorer = Walker(Reader(env, observer.labeller), observer)
    else:
        raise wrong(env, "`env`", "a Simulator, a Gymnasium environment or an MDP (from_gymnax makes a Simulator)")
    explore(explorer, int(steps), int(seed), samples, progress)
    return explorer.tally.to_mdp(explorer.advice)

"""Registered Gymnasium environments, made from the `[gymnasium]` table of a problem file."""

import json
from dataclasses import replace
from typing import Any

from lexjax.envs.gym.table import from_gymnasium, has_table
from lexjax.envs.mdp import MDP
from lexjax.envs.origin import Origin, make_registered
from lexjax.envs.sampled.estimate import estimate

SAMPLING_KEYS = ("bins", "low", "high", "steps", "seed", "samples")


def from_gymnasium_id(id: object, options: object = None, labels: Any = None, **sampling: Any) -> MDP:
    """The table of an environment that is already registered.

    It is sampled if it publishes none, or if any of `sampling`, the settings of `estimate`, is given.
    """
    with make_registered(id, options) as env:
        if has_table(env) and not sampling:
            return from_gymnasium(env, labels)
        mdp = estimate(env, labels, **sampling, progress=None)
    return replace(
        mdp, origin=Origin(str(id).strip(), json.dumps(options or {}, default=str), json.dumps(labels or {}))
    )

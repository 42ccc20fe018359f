"""Registered Gymnasium environments, made from the `[gymnasium]` table of a problem file."""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lexjax.envs.gym.table import from_gymnasium, has_table
from lexjax.envs.mdp import MDP
from lexjax.envs.origin import Origin, make_registered
from lexjax.envs.sampled.estimate import estimate
from lexjax.envs.tables.fields import as_named
from lexjax.envs.tables.states import from_states

SAMPLING_KEYS = ("bins", "low", "high", "steps", "seed", "samples")


def from_gymnasium_id(
    id: object,
    options: object = None,
    labels: Any = None,
    *,
    rehearse: Callable[[MDP], object] | None = None,
    **sampling: Any,
) -> MDP:
    """The table of an environment that is already registered.

    It is sampled if it publishes none, or if any of `sampling`, the settings of `estimate`, is given. That takes long,
    so `rehearse` is first called with a stand-in that has the same labels, to find faults in the rest of a problem.
    """
    with make_registered(id, options) as env:
        if has_table(env) and not sampling:
            return from_gymnasium(env, labels)
        if rehearse:
            names = list(as_named(labels or {}, "`labels`", "a table of labels by name"))
            with warnings.catch_warnings(action="ignore"):
                rehearse(from_states({"any": {"labels": names, "actions": {"stay": {"any": 1}}}}, "any"))
        mdp = estimate(env, labels, **sampling, progress=None)
    return replace(
        mdp, origin=Origin(str(id).strip(), json.dumps(options or {}, default=str), json.dumps(labels or {}))
    )

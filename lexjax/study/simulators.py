"""What a study keeps of a problem on a simulator: its formulas, sizes and parameters, and none of its code."""

import hashlib
import math
from typing import Any, NoReturn

import jax
import numpy as np

from lexjax._util.archive import Arrays, Meta
from lexjax._util.errors import InputError
from lexjax.envs.conformance import check_samples, check_structure, wander
from lexjax.envs.simulator import Simulator
from lexjax.io.store.problems import unpack_rules
from lexjax.problem import Problem, with_env
from lexjax.study.variants import problem_settings, simulator_of


def probe(problem: Problem) -> Meta | None:
    """Check a problem's simulator on a few random runs, and describe it. None for a table.

    Code cannot be stored or compared. What it did in those runs can, and so most changes to it show on resuming.
    """
    if (simulator := simulator_of(problem)) is None:
        return None
    if simulator.step is _absent:
        _absent()
    available = check_structure(simulator)
    _, indices, labels, rewards = wander(simulator, available)
    check_samples(simulator, indices, rewards)
    digest = hashlib.sha256()
    for array in (indices, available, *jax.tree.leaves((labels, simulator.params))):
        digest.update(np.asarray(array, np.float32).tobytes())
    return {
        "shape": list(available.shape),
        "labels": sorted(labels),
        "params": {name: value for name, value in problem_settings(problem).items() if name != "discount"},
        "runs": digest.hexdigest(),
        "rewards": [float(np.clip(sign * rewards.astype(float), 0, None).sum()) for sign in (1, -1)],
    }


def alike(first: Meta, second: Meta) -> bool:
    """Whether two probes saw the same. Rewards may differ in their last bits from one machine to another."""
    rewards = zip(first["rewards"], second["rewards"], strict=True)
    same = all(first[key] == second[key] for key in ("shape", "labels", "runs"))
    return same and all(math.isclose(one, other, rel_tol=1e-5) for one, other in rewards)


def stand_in(meta: Meta, arrays: Arrays) -> Problem:
    """A stored problem, with all but its simulator's functions. Call it within `reporting_damage`."""
    seen = meta["simulator"]
    labels, params = dict.fromkeys(seen["labels"], False), seen["params"]
    params = params.get("params", {name.removeprefix("params."): value for name, value in params.items()})
    states, actions = seen["shape"]
    simulator = Simulator(lambda *_: 0, _absent, _absent, lambda *_: labels, states, actions, params)
    return with_env(unpack_rules(meta, arrays), simulator)


def _absent(*_: Any) -> NoReturn:
    raise InputError(
        "This problem came from a saved study, which holds none of its simulator's code. Make the problem again."
    )

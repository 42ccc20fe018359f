"""Any learner's settings by dotted name. Ours have ranges and decays; a user's are any pytree of numbers."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Real
from typing import Any

import jax
import numpy as np

from lexjax._compat.retired import dotted
from lexjax._util.errors import InputError, suggest
from lexjax.learn.learner import Learner
from lexjax.learn.learners import Settings
from lexjax.learn.settings import settings, with_settings


def settings_of(learner: Learner) -> dict[str, Any]:
    """Every setting, by its name."""
    if isinstance(learner.settings, Settings):
        return settings(learner.settings)
    return {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(learner.settings)}


def names_of(learner: Learner) -> set[str]:
    """The names that `tuned` takes, but for those that are retired."""
    bare = [each.name for each in fields(learner.settings)] if isinstance(learner.settings, Settings) else []
    return {*settings_of(learner), *bare}


def retired_of(learner: Learner) -> list[str]:
    """The released names that are still accepted, and mean nothing."""
    return dotted(getattr(learner.settings, "RETIRED", ()))


def tuned(learner: Learner, changes: Mapping[str, Any]) -> Learner:
    """The learner with some settings changed, and checked. Each keeps its type."""
    if isinstance(learner.settings, Settings):
        return replace(learner, settings=with_settings(learner.settings, changes))
    known = settings_of(learner)
    for name in changes.keys() - known.keys():
        raise InputError(f"There is no setting {name!r}. {suggest(name, known)}")

    def chosen(path: Any, leaf: Any) -> Any:
        return _like(leaf, name, changes[name]) if (name := _name(path)) in changes else leaf

    return replace(learner, settings=jax.tree.map_with_path(chosen, learner.settings))


def _like(default: Any, name: str, value: Any) -> Any:
    kind = np.asarray(default).dtype.kind
    if kind not in "biuf" or not isinstance(value, Real) or not math.isfinite(number := float(value)):
        raise InputError(f"The setting {name} is {value!r}. Give a finite number.")
    if kind == "b" and value not in (0, 1):
        raise InputError(f"The setting {name} is {value!r}. Give true or false, or 1 or 0.")
    if kind in "iu" and not (number.is_integer() and abs(number) < 2**31):
        raise InputError(
            f"The setting {name} is {value!r}, and the learner's own is an integer. Give a whole number below 2^31, or "
            "make its own a float."
        )
    return bool(value) if kind == "b" else number if kind == "f" else int(number)


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".") or "value"

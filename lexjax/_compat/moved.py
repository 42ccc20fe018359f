"""A pickle names the module of each class in it. These modules have moved since a release."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "envs.bins": "envs.sampled.bins",
    "envs.coverage": "envs.sampled.coverage",
    "envs.gym_observer": "envs.sampled.labelling",
    "envs.labelling": "envs.sampled.labelling",
    "envs.observed": "envs.tables.observed",
    "envs.prism_expression": "envs.prism.expression",
    "envs.prism_words": "envs.prism.atoms",
    "errors": "_util.errors",
    "host": "_compat.snapshots",
    "learn.hyper": "learn.episodes.hyper",
    "learn.rule": "learn.table",
    "rollouts": "controller.rollout",
}


class _Moved(ModuleType):
    """Stands under a module's old name, and loads the module only once something is asked of it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"lexjax.{MOVED[self.__name__.removeprefix('lexjax.')]}"), name)


def answer_to_old_names() -> None:
    """Let `import`, and so `pickle`, find each of them."""
    sys.modules.update({f"lexjax.{old}": _Moved(f"lexjax.{old}") for old in MOVED})

"""Making a Gymnasium environment from plain data, which can name a registered one and run no other code."""

import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lexjax._util.errors import InputError, suggest
from lexjax._util.extras import require
from lexjax.envs.tables.fields import as_flag, as_number, as_table, as_text, wrong

MAX_OPTION_CHARACTERS = 250_000  # Gymnasium builds its own table first, at over a kilobyte for each cell of a map.
_FOR_MAKE = {"max_episode_steps": None, "disable_env_checker": False}


@dataclass(frozen=True)
class Origin:
    """Where a sampled table came from, as text. Controllers that are made from it are judged there."""

    id: str
    options: str  # JSON
    labels: str  # JSON

    def make(self, time_limit: int | None = None) -> Any:
        """A new environment, with its own time limit or this one. Close it after use."""
        limit = {} if time_limit is None else {"max_episode_steps": time_limit}
        return make_registered(self.id, json.loads(self.options) | limit)

    def read_labels(self) -> dict[str, Any]:
        """The labels, as `estimate` takes them."""
        return dict(json.loads(self.labels))


def make_registered(id: object, options: object) -> Any:
    """`gymnasium.make`, with its arguments checked."""
    name, options = as_text(id, "`id`").strip(), {} if options is None else options
    if ":" in name:
        raise InputError(
            f"`id` is {name!r}, which names a module to import, and a problem file never runs code. "
            "Make the environment in Python and pass it to lexjax.from_gymnasium."
        )
    if not isinstance(options, Mapping):
        raise wrong(options, "`options`", "a table of arguments for gymnasium.make")
    if "render_mode" in options:
        raise InputError("`options` has `render_mode`, but nothing is rendered from a table. Remove it.")
    if len(repr(options)) > MAX_OPTION_CHARACTERS:
        raise InputError(
            f"`options` is over the limit of {MAX_OPTION_CHARACTERS:,} characters. Use [grid] for a large map."
        )
    gymnasium = require("gymnasium", "gymnasium")
    if name not in gymnasium.registry:
        raise InputError(f"Gymnasium has no environment {name!r}. {suggest(name, gymnasium.registry)}")
    spec = gymnasium.registry[name]
    try:
        maker = spec.entry_point
        _check_options(options, maker if callable(maker) else gymnasium.envs.registration.load_env_creator(maker))
        env = gymnasium.make(spec, **options)
    except InputError:
        raise
    except Exception as error:  # An environment's module or constructor may raise anything.
        cause = f"{type(error).__name__}: {str(error).partition(' was raised from')[0]}"
        given = f" with the `options` {', '.join(options)}" if options else ""
        raise InputError(f"Gymnasium cannot make {name!r}{given}. {cause}") from None
    return env


def _check_options(options: Mapping[str, Any], maker: Any) -> None:
    """Constructors do not check what they are given: to them, the text "false" is true."""
    parameters = inspect.signature(maker).parameters.values()
    defaults = {parameter.name: parameter.default for parameter in parameters} | _FOR_MAKE
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters):
        as_table(options, "`options`", tuple(defaults))
    for key, value in options.items():
        if isinstance(defaults.get(key), bool):
            as_flag(value, f"Option `{key}`")
        elif isinstance(defaults.get(key), int | float):
            as_number(value, f"Option `{key}`")

"""Where a command's problems come from: a file, an example, or the user's own code, as `my_module:make_problem`.

Code runs only when the command line itself names it. No file that lexjax reads can.
"""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from lexjax._util.errors import InputError, suggest
from lexjax.io.problem_file import load_problem
from lexjax.problem import Problem

_IN_CODE = re.compile(r"(.+\.py|\w+(?:\.\w+)*):([^\W\d]\w*)")


def is_code(source: str) -> bool:
    """Whether this names something in a module. A file of that very name comes first."""
    return bool(_IN_CODE.fullmatch(source)) and not os.path.exists(source)


def one_problem(source: str) -> Problem:
    """The problem that a command's argument names."""
    return import_problem(source)[1] if is_code(source) else load_problem(source)


def import_problem(source: str) -> tuple[str, Problem]:
    """A name for `module:name` or `file.py:name`, and the problem that it is or returns."""
    return imported(source, Problem, "lexjax.make_problem(environment, safety=..., ltl=...)")


def imported(source: str, kind: type, example: str) -> tuple[str, Any]:
    """Likewise for anything of this kind. An error in the user's own code keeps its traceback."""
    noun = kind.__name__.lower()
    place, _, name = source.rpartition(":")
    folder, module = Path(), place
    if place.endswith(".py"):
        file = Path(place).expanduser()
        if not file.is_file():
            raise InputError(f"There is no file {place}. Give its path from the current folder.")
        folder, module = file.parent, file.stem
    sys.path.insert(0, str(folder.resolve()))
    with redirect_stdout(sys.stderr):  # Standard output is for the results alone.
        try:
            names = vars(importlib.import_module(module))
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            raise InputError(
                f"There is no module {module!r}. Run the command in its folder, or give path/to/file.py:{name}."
            ) from None
        if place.endswith(".py") and not file.samefile(names.get("__file__") or folder):
            raise InputError(f"Another module is already named {module!r}. Rename {place}.")
        if name not in names:
            hint = suggest(name, [other for other in names if not other.startswith("_")])
            raise InputError(f"{names.get('__file__') or module} has no {name!r}. {hint}")
        found = _called(source, names[name], noun) if callable(names[name]) else names[name]
    if not isinstance(found, kind):
        raise InputError(f"{source} gives a {type(found).__name__}, not a {noun}. Return {example}.")
    return f"{module}:{name}", found


def _called(source: str, function: Callable[..., object], noun: str) -> object:
    try:
        inspect.signature(function).bind()
    except TypeError as error:
        raise InputError(f"{source} is {error}. Name a function that takes none and returns a {noun}.") from None
    except ValueError:  # Some built-in functions have no signature.
        pass
    return function()

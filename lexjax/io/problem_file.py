"""Problem files, in TOML, and the examples that ship with lexjax."""

import os
import re
import tomllib
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from lexjax._util.errors import InputError, blaming, suggest
from lexjax._util.text import normal, read_text
from lexjax.envs.gym.registry import SAMPLING_KEYS, from_gymnasium_id
from lexjax.envs.gym.spaces import read_actions
from lexjax.envs.mdp import MDP
from lexjax.envs.origin import make_registered
from lexjax.envs.prism.model import from_prism
from lexjax.envs.sampled.log import TooManyLabels, from_transitions
from lexjax.envs.tables.fields import as_named, as_number, as_table, as_text, wrong
from lexjax.envs.tables.grid import from_grid
from lexjax.envs.tables.states import from_states
from lexjax.objectives import FORMULAS, STEPS, of_kind, place, read_objectives
from lexjax.problem import Problem, check_discount, make_problem
from lexjax.spec.compile import Rules
from lexjax.spec.hoa.syntax import Hoa

_EXAMPLES = Path(__file__).parents[1] / "examples"
_TABLES = {  # each way to give an environment: its keys, and those that it must have
    "grid": (("map", "slip", "legend"), ("map",)),
    "mdp": (("start", "states"), ("start", "states")),
    "gymnasium": (("id", "options", "labels", *SAMPLING_KEYS), ("id",)),
    "prism": (("file", "constants", "reward"), ("file",)),
    "log": (("file", "labels", "start", "bins", "low", "high", "autoreset", "rewards"), ("file",)),
}
_PARTS = {  # files that a problem file refers to, by suffix
    **dict.fromkeys((".prism", ".pm", ".nm"), '[prism] with file = "{}".'),
    **dict.fromkeys((".csv", ".tsv"), '[log] with file = "{}".'),
    ".hoa": 'ltl = {{ hoa = "{}" }}.',
}


def examples(sampled: bool = False) -> dict[str, str]:
    """The names of the shipped problems, each with a line that describes it. Those that are `sampled` load slowly."""
    texts = {path.stem: read_text(path) for path in sorted(_EXAMPLES.glob("*.toml"))}
    return {
        name: text.partition("\n")[0].lstrip("# ")
        for name, text in texts.items()
        if sampled or "[gymnasium]" not in text
    }


def find_problem(name_or_path: str | os.PathLike[str]) -> Path:
    """The file that a path or an example's name stands for. A file of that name comes before an example."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise wrong(name_or_path, "The problem", "a path, or the name of an example")
    name = os.fspath(name_or_path)
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if name in examples(sampled=True):
        return _EXAMPLES / f"{name}.toml"
    if os.path.isdir(path):
        raise InputError(f"{name!r} is a folder. Give a problem file, or the name of an example.")
    nearby = [str(other) for other in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    hint = (
        suggest(name, nearby if path.name != name else [*examples(sampled=True), *nearby])
        if nearby or path.name == name
        else ""
    )
    raise InputError(f"There is no file or example {name!r}. {hint or 'Check the path.'}")


def load_problem(name_or_path: str | os.PathLike[str]) -> Problem:
    """Read a problem file, or a shipped example by its name, and compile its formulas."""
    path = find_problem(name_or_path)
    text = read_text(path)
    try:
        file = as_table(_parse(text, path), "The file", ("safety", "ltl", "objectives", "discount", *_TABLES))
        discount = check_discount(as_number(file.get("discount", 0.99), "`discount`"))
        safety, ltl = (_read_rules(file.get(key, "true"), key, path.parent) for key in ("safety", "ltl"))
        objectives = _read_objectives(file["objectives"], path.parent) if "objectives" in file else None
        finish = partial(make_problem, safety=safety, ltl=ltl, discount=discount, objectives=objectives)
        rewards = [each.text for each in read_objectives(objectives)[0] if not each.is_formula] if objectives else []
        return finish(_read_environment(file, path.parent, finish, list(dict.fromkeys(rewards))))
    except InputError as error:
        raise InputError(f"{os.fspath(name_or_path)}: {error}") from None


def gymnasium_actions(name_or_path: str) -> range | None:
    """The actions of a `[gymnasium]` file, without a sample. None for any other, or for a faulty one."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        path = find_problem(name_or_path)
        table = as_table(_parse(read_text(path), path).get("gymnasium"), "[gymnasium]", *_TABLES["gymnasium"])
        with make_registered(table["id"], table.get("options")) as env:
            return read_actions(env)
    return None


def stand_in(
    labels: Iterable[str] = (), finish: Callable[[MDP], Problem] = make_problem, rewards: Iterable[str] = ()
) -> Problem:
    """A problem on one state with these labels and rewards, for checks that should not wait for the real one."""
    state = {"labels": list(labels), "reward": dict.fromkeys(rewards, 0), "actions": {"stay": {"any": 1}}}
    with warnings.catch_warnings(action="ignore"):
        return finish(from_states({"any": state}, "any"))


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("Its brackets are nested too deeply to read. Check that they are closed.") from None
    except ValueError as error:
        message = f"This is not valid TOML: {error}."
    if path.suffix.lower() == ".py":
        raise InputError(
            "This is code, not a problem file. On the command line, add the name of a problem or of a function that "
            f"returns one, as in {path.name}:make_problem."
        )
    if part := _PARTS.get(path.suffix.lower()):
        raise InputError(f"This is not a problem file. Write one in TOML that names it: {part.format(path.name)}")
    if found := re.search(r"at line (\d+), column (\d+)", message):
        line, column = text.split("\n")[int(found[1]) - 1], int(found[2]) - 1
        left = max(0, column - 70)
        shown = "".join(char if char.isprintable() else " " for char in line[left : left + 100])
        message += f"{_hint(line)}\n  {shown}\n  {' ' * (column - left)}^"
    raise InputError(message)


def _hint(line: str) -> str:
    """Why a line that TOML refuses is likely to be wrong."""
    for pattern, hint in (
        (r"^\s*```", "Remove the code fence above and below the text."),
        ("[“”„‘’]", 'Use straight quotes, ", for the curly ones.'),
        ("[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", "The line has an unusual or invisible space: type it again."),
        ("[−–]\\d", "Use a plain hyphen as the minus sign."),
        (r"=\s*\[?\s*\"[^\"]*\"\w+\"", "Put a formula that has double quotes in single quotes."),
        (r"\\", "Put text with a backslash in single quotes, or use / in a path."),
        (r"=\s*-?\d+,\d", "Write decimals with a point, such as 0.5."),
        (r"=\s*(-?\.\d|\d+\s*/\s*\d|[\d.]+\s*%)", "Write the number as a decimal, such as 0.5."),
        (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
        (r"^\s*[^\s\"'\[=]*[^\sA-Za-z0-9_\"'\[=.-][^\s=]*\s*=", "Put a key with accents or symbols in quotes."),
        (r"^\s*\[[^\"']*[^\x00-\x7f]", "Put a name with accents or symbols in quotes."),
        (r",\s*}", "Remove the comma before the closing brace."),
        (r"{[^}]*$", "Close each { on the line that opens it."),
        (r"^\s*\w+\s*=\s*[A-Za-z!(]", "Put text in quotes."),
    ):
        if re.search(pattern, line[:1000]):
            return f" {hint}"
    return ""


def _read_objectives(value: Any, folder: Path) -> list[dict[str, Any]]:
    """The list as `make_problem` takes it, with the files that it names read."""
    objectives, entries = read_objectives(value)[0], [dict(entry) for entry in value]
    for rank in of_kind(objectives, *FORMULAS):
        with blaming(place(rank)):
            kind = objectives[rank].kind
            entries[rank][kind] = _read_rules(entries[rank][kind], kind, folder)
    return entries


def _read_rules(value: object, key: str, folder: Path) -> Rules:
    if isinstance(value, list):
        return [_read_formula(member, key, folder) for member in value]
    return _read_formula(value, key, folder)


def _read_formula(value: object, key: str, folder: Path) -> str | Hoa:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return normal(value)
    if not isinstance(value, Mapping):
        raise wrong(value, f"`{key}`", 'a formula in quotes, { hoa = "file.hoa" }, or one flat list of those')
    name = as_table(value, f"`{key}`", ("hoa",), required=("hoa",))["hoa"]
    return Hoa(normal(read_text(_beside(folder, name, f"`{key}.hoa`"))), name)


def _read_environment(
    file: Mapping[str, Any], folder: Path, finish: Callable[[MDP], Problem], rewards: list[str]
) -> MDP:
    given = [kind for kind in _TABLES if kind in file]
    if len(given) != 1:
        found = " and ".join(f"[{kind}]" for kind in given) or "no environment"
        raise InputError(f"The file has {found}. Give exactly one of {', '.join(f'[{kind}]' for kind in _TABLES)}.")
    kind = given[0]
    table = as_table(file[kind], f"[{kind}]", *_TABLES[kind])
    if kind == "grid":
        return from_grid(**{"legend": {}, **table})
    if kind == "mdp":
        return from_states(**table)
    if kind == "gymnasium":
        kept = {"samples": _beside(folder, table["samples"], "`samples`")} if "samples" in table else {}
        labels = as_named(table.get("labels") or {}, "`labels`", "a table of labels by name")
        stand_in(labels, finish, rewards)  # Sampling takes long, so faults in the formulas are found first.
        return from_gymnasium_id(**{**table, **kept})
    options = {key: value for key, value in table.items() if key != "file"}
    path = _beside(folder, table["file"], "`file`")
    if kind == "prism":
        return from_prism(path, **options)
    if columns := [name for name in rewards if name != STEPS]:
        options = options if columns == ["reward"] else {"rewards": columns} | options
    try:
        return from_transitions(path, **options)
    except TooManyLabels as error:
        if "labels" in options:
            raise
        used = stand_in(error.labels, finish, rewards).vocabulary.value.labels
    return from_transitions(path, list(used), **options)  # only the columns that the formulas use


def _beside(folder: Path, name: object, place: str) -> Path:
    """A path as a problem file gives it: from the file's own folder, with either kind of slash."""
    return folder / os.path.expanduser(as_text(name, place).replace("\\", "/"))

"""Reading numbers and settings from flags, and a list of settings from a CSV file."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lexjax._util.errors import InputError

if TYPE_CHECKING:
    from lexjax.problem import Problem


def parse_value(text: str, place: str) -> Any:
    """A number as people type it (0.5, 1e-3, 1_000, 2^22), or true or false."""
    word = text.strip().lower().replace("−", "-")
    if word in ("true", "false"):
        return word == "true"
    if power := re.fullmatch(r"([1-9]\d{0,2})(?:\^|\*\*)(-?\d{1,2})", word):
        return int(power[1]) ** int(power[2])
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    raise InputError(f"{place} has {text!r}, which is not a number. Write one such as 0.05, 1e-3 or 2^20.")


class Trial(NamedTuple):
    """`--episodes` and `--horizon`. Each is None if it was left out."""

    episodes: int | None = None
    horizon: int | None = None

    def check(self, problems: Iterable["Problem"]) -> None:
        """Refuse them if no table has a real environment to run them in."""
        given = [name for name, value in self._asdict().items() if value is not None]
        if given and not any((mdp := problem.source.value.mdp) and mdp.origin for problem in problems):
            raise InputError(
                f"--{given[0]} is for a Simulator in training, or a [gymnasium] file that is sampled. Any other table "
                "is judged exactly. Leave it out. To sample a controller as you wish, use lexjax.assess."
            )


def parse_trial(episodes: str | None, horizon: str | None) -> Trial:
    """Two positive whole numbers, either of which may be missing."""

    def count(text: str | None, flag: str) -> int | None:
        value: Any = None if text is None else parse_value(text, flag)
        if text is not None and (type(value) not in (int, float) or not 1 <= value < 2**31 or value % 1):
            raise InputError(f"{flag} is {text!r}. Give a whole number, 1 or more.")
        return value and int(value)

    return Trial(count(episodes, "--episodes"), count(horizon, "--horizon"))


def parse_action(text: str | None) -> int | str | None:
    """An action's number, or else its name."""
    return int(text) if text and re.fullmatch(r"\s*[-+]?\d+\s*", text) else text


def parse_patience(text: str, place: str = "--patience") -> Any:
    """`--patience 1000`, `--patience auto` or `--patience never`."""
    word = text.strip().lower()
    if word in ("auto", "never"):
        return None if word == "never" else word
    try:
        return parse_value(text, place)
    except InputError:
        raise InputError(f"{place} has {text!r}. Give a number of steps such as 1000, or auto, or never.") from None


def parse_setting(name: str, text: str, place: str) -> Any:
    """The value of a setting. Only a learner's and a patience may be a word."""
    return text.strip() if name == "learner" else (parse_patience if name == "patience" else parse_value)(text, place)


def parse_changes(items: list[str]) -> dict[str, Any]:
    """`--set name=value`."""
    return {
        name: parse_setting(name, text, f"--set {name}") for name, text in _pairs("--set", items, "mix=0.05").items()
    }


def parse_grid(items: list[str]) -> dict[str, list[Any]]:
    """`--vary name=v1,v2`."""
    pairs = _pairs("--vary", items, "mix=0.01,0.05")
    return {
        name: [parse_setting(name, part, f"--vary {name}") for part in text.split(",")] for name, text in pairs.items()
    }


def parse_ranges(items: list[str]) -> dict[str, tuple[Any, ...]]:
    """`--draw name=low:high` or `--draw name=low:high:log`."""
    ranges = {}
    for name, text in _pairs("--draw", items, "mix=0.001:0.1:log").items():
        parts = [part.strip() for part in text.split(":")]
        if len(parts) < 2 or parts[2:] not in ([], ["log"]):
            raise InputError(f"--draw {name} has {text!r}. Give LOW:HIGH, or LOW:HIGH:log.")
        ranges[name] = (*(parse_value(part, f"--draw {name}") for part in parts[:2]), *parts[2:])
    return ranges


def parse_curve(text: str) -> int | list[int]:
    """`--curve 8`, or `--curve 1e4,1e5`."""
    points = [parse_value(part, "--curve") for part in text.split(",") if part.strip() or "," not in text]
    return points if "," in text else points[0]


def read_settings(path: Path) -> list[dict[str, Any]]:
    """A CSV file with the names of settings in its first row, and a setting a row. An empty cell changes nothing."""
    from lexjax._util.csv_reader import open_csv

    settings = []
    with open_csv(path) as file:
        names = [name.lower() for name in file.names]
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f"{path} has two columns for {twice[0]!r}. Keep one.")
        for rows in file.blocks():
            for line, *cells in zip(rows.lines, *map(rows.plain, range(len(names))), strict=True):
                place = f"{path}, line {line},"
                given = {name: cell for name, cell in zip(names, cells, strict=True) if cell}
                if "" in given:
                    raise InputError(f"{place} has a value in a column with no name. Name it in the header.")
                settings.append({name: parse_setting(name, cell, place) for name, cell in given.items()})
    if not settings:
        raise InputError(f"{path} lists no settings. Give their names in the first row, and a setting a row below.")
    return settings


def _pairs(flag: str, items: list[str], example: str) -> dict[str, str]:
    pairs = {}
    for item in items:
        name, sign, text = (part.strip() for part in item.partition("="))
        if not (name and sign and text):
            raise InputError(f"{flag} has {item!r}. Give a name and its value, as in {flag} {example}.")
        if name in pairs:
            raise InputError(f"{flag} names {name!r} twice. Name it once.")
        pairs[name] = text
    return pairs

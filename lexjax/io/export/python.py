"""A controller as one Python file that needs only the standard library. Users' text goes in through `repr` alone."""

import math
from collections.abc import Iterable, Sequence

from lexjax._util.atomic import FilePath, write_text
from lexjax.controller import AnyController
from lexjax.io.export.compact import compact, fill


def write_python(path: FilePath, controller: AnyController) -> None:
    """Write the file."""
    tables = compact(controller)
    words, automata, spaces = tables.words, tables.automata, tables.spaces
    axes = [
        range(axis.first, axis.first + axis.size) if axis.edges is None else tuple(map(float, axis.edges))
        for axis in (spaces.axes if spaces else ())
    ]
    states = zip(tables.observations.tolist(), tables.letters.tolist(), map(tuple, tables.places.tolist()), strict=True)
    text = fill(
        "controller.py.in",
        objectives=_rows([(*_names((each.kind, each.name, each.text)), each.at_least) for each in words.objectives]),
        safety=repr(str(words.safety)),
        ltl=repr(str(words.ltl)),
        labels=_names(words.labels),
        other_labels=_names(name for name in words.names.labels if name not in words.labels),
        needs_labels=tables.needs_labels,
        num_actions=tables.num_actions,
        first_action=words.names.first_action,
        action_names=_names(tables.action_names),
        mix=tables.mix,
        patience=tables.patience if math.isfinite(tables.patience) else 'float("inf")',
        coin=tables.coin,
        tails=tables.tails,
        fallback=None if tables.fallback is None else words.names.first_action + tables.fallback,
        axes=_rows(axes),
        limits=_rows([*map(spaces.limits, range(len(axes)))] if spaces and spaces.binned else []),
        hashed=spaces.hashed if spaces else 0,
        parts=tuple(tuple(map(_key, path)) for path in spaces.parts) if spaces else (),
        scalar=bool(spaces and spaces.scalar),
        base=spaces.base if spaces else 0,
        letters=_rows([_names(name for name in words.labels if name in letter) for letter in words.letters]),
        next=_rows([*map(tuple, automata.next.tolist())]),
        accepting=_rows([*map(tuple, automata.accepting.astype(int).tolist())]),
        jumps=_rows([*map(tuple, automata.jumps.tolist())] if automata.jumps.size else []),
        rules=_rows([(*rule[:-1], *rule.cuts) for rule in tables.rules]),
        states=_rows([*states], tables.captions),
    )
    write_text(path, text)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    """As plain strings: the `repr` of NumPy's would call NumPy."""
    return tuple(map(str, names))


def _key(key: int | str) -> int | str:
    return str.__str__(key) if isinstance(key, str) else key


def _rows(rows: Sequence[object], captions: Sequence[str] = ()) -> str:
    """A tuple with a row a line, each with its caption or else its number."""
    lines = [f"    {row!r},  # {caption}\n" for row, caption in zip(rows, captions or range(len(rows)), strict=True)]
    return f"(\n{''.join(lines)})" if lines else "()"

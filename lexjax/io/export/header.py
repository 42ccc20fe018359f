"""A controller as one C99 header. Every name in it begins with the file's, and users' text stands only in comments."""

import hashlib
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lexjax._util.atomic import FilePath, write_text
from lexjax.controller import AnyController
from lexjax.envs.spaces import Spaces
from lexjax.io.export.compact import Compact, compact, fill
from lexjax.objectives import Objective

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")  # C++ reserves names with two underscores in a row.


def write_header(path: FilePath, controller: AnyController) -> None:
    """Write the header."""
    tables, name = compact(controller), _prefix(Path(path).stem)
    first_action = tables.words.names.first_action
    observation, number = _numbering(name, tables.spaces)
    fields = {
        "name": name,
        "NAME": name.upper(),
        "objectives": "\n".join(f" *     {_comment(_objective(each))}" for each in tables.words.objectives),
        "mix": tables.mix,
        "patience": tables.patience,
        "mix_threshold": _threshold(tables.mix),
        "pursuit_threshold": _threshold(1 / tables.patience),
        "first_memory": f"{name}_happens(self, {_threshold(tables.coin)}u) ? {tables.tails} : 0" if tables.coin else 0,
        "num_states": len(tables.observations),
        "num_letters": len(tables.words.letters),
        "constants": "\n".join(_constants(name.upper(), tables)),
        "choice_type": _type([-1, *(choice for rule in tables.rules for choice in (rule.greedy, rule.pursuit))]),
        "kept_type": _type([sum(len(kept) for kept, _ in {(rule.kept, rule.cuts) for rule in tables.rules})]),
        "draw": textwrap.indent("\n".join(_draw(name, tables)), "    "),
        "action_type": _type([first_action, first_action + tables.num_actions, -(2**31)]),
        "tables": "\n\n".join(_tables(name, tables)),
        "helper": _helper(name, tables.spaces),
        "observation": observation,
        "number": textwrap.indent("\n".join(number), "    "),
        "shown": "state" if _counts_up(tables) else f"{name}_observations[state]",
    }
    # Two controllers with one file name must clash aloud. Under one guard, the second would silently be the first.
    digest = hashlib.sha256(repr(fields).encode()).hexdigest()[:8].upper()
    write_text(path, fill("controller.h.in", guard=f"LEXJAX_{name.upper()}_{digest}", **fields))


def _prefix(stem: str) -> str:
    spelt = "".join(char if char.isascii() else f"u{ord(char):04x}" for char in stem)
    name = "_".join(re.findall(r"[A-Za-z0-9]+", spelt))
    return name if name[:1].isalpha() else f"controller_{name}".rstrip("_")


def _objective(objective: Objective) -> str:
    name = "" if objective.name == objective.kind else f" {objective.name!r}"
    text = "" if objective.text in ("", objective.name) else f": {objective.text!r}"
    return f"{objective.kind}{name}{text}" + f", at least {objective.at_least}" * (objective.at_least is not None)


def _comment(quoted: str) -> str:
    """Text from `repr`, with a backslash in whatever would open or close a comment, or begin a trigraph."""
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0>\\", quoted)


def _threshold(chance: float) -> int:
    return min(math.ceil(chance * 2**32), 2**32 - 1)


def _type(values: Any) -> str:
    """The smallest type that holds these integers."""
    low, high = int(np.min(values)), int(np.max(values))
    kinds = ("uint8", "int8", "uint16", "int16", "int32", "int64") if low < 0 else ("uint8", "uint16", "uint32")
    return next(f"{kind}_t" for kind in kinds if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max)


def _counts_up(tables: Compact) -> bool:
    return np.array_equal(tables.observations, np.arange(len(tables.observations)))


def _constants(prefix: str, tables: Compact) -> Iterator[str]:
    labels, first_action = tables.words.labels, tables.words.names.first_action
    yield f"#define {prefix}_NUM_ACTIONS {tables.num_actions}"
    yield f"#define {prefix}_FIRST_ACTION ({first_action})"
    yield f"#define {prefix}_FALLBACK_CHOICE ({-1 if tables.fallback is None else tables.fallback})"
    yield f"#define {prefix}_NUM_LABELS {len(labels)}"
    yield f"#define {prefix}_NEEDS_LABELS {int(tables.needs_labels)}"
    for kind, names, first in (("ACTION", tables.action_names, first_action), ("LABEL", labels, 0)):
        for position, name in enumerate(names):
            if _IDENTIFIER.fullmatch(name) and names.count(name) == 1:
                yield f"#define {prefix}_{kind}_{name} ({first + position})"
            else:
                yield f"#define {prefix}_{kind}_{position} ({first + position}) /* {_comment(repr(name))} */"


def _tables(name: str, tables: Compact) -> Iterator[str]:
    words, automata = tables.words, tables.automata
    kept: list[int] = []
    cuts: list[int] = []
    firsts = {}
    for choices, own in dict.fromkeys((rule.kept, rule.cuts) for rule in tables.rules):
        firsts[choices, own] = len(kept)
        kept += choices
        cuts += (*own, 0)
    rules = [(*rule[:3], firsts[rule.kept, rule.cuts], len(rule.kept)) for rule in tables.rules]
    holds = np.array([[label in letter for label in words.labels] for letter in words.letters], bool)
    bits = np.packbits(holds, axis=1, bitorder="little")
    sets = [repr(sorted(letter)) for letter in words.letters]
    edges = 2 * automata.next + automata.accepting

    yield _array(f"{name}_label_bits", "By letter, which is a set of labels that occurs: a bit a label.", bits, sets)
    yield _array(f"{name}_edges", "By memory and letter: twice the next memory, plus 1 if the task accepts.", edges)
    yield _array(f"{name}_jumps", "By memory: where each jump leads.", np.maximum(automata.jumps, 0))
    yield _array(f"{name}_kept", "The choices that give up no safety and no task.", np.array(kept))
    if any(rule.cuts for rule in tables.rules):
        yield _array(f"{name}_cuts", "The random word at which each of those gives way to the next.", np.array(cuts))
    yield _array(f"{name}_rules", "The distinct rules.", np.array(rules, int), kind=f"{name}_rule")
    if not _counts_up(tables):
        yield _array(f"{name}_observations", "By state: its observation.", tables.observations, signed=True)
    yield _array(f"{name}_letters", "By state: its letter, or -1 for any.", tables.letters, signed=True)
    yield _array(f"{name}_places", "By state and memory: the rule.", tables.places, tables.captions)


def _draw(name: str, tables: Compact) -> list[str]:
    """The lines that draw one of a rule's kept choices."""
    if not any(rule.cuts for rule in tables.rules):
        return [f"return {name}_kept[rule->first + {name}_random(self) % rule->count];"]
    return [
        f"const uint32_t word = {name}_random(self), last = (uint32_t)rule->first + rule->count - 1;",
        "uint32_t at = rule->first;",
        f"while (at < last && word >= {name}_cuts[at]) at++;",
        f"return {name}_kept[at];",
    ]


def _array(
    name: str, meaning: str, values: Any, captions: Sequence[str] = (), kind: str = "", signed: bool = False
) -> str:
    """The definition of a vector or a matrix. With a `kind`, each row is a struct of that type."""
    if not values.size:  # C has no empty arrays.
        values = np.zeros((len(values), 1), int)
    if values.ndim == 1:
        lines = textwrap.wrap(", ".join(map(str, values.tolist())), 112)
    else:
        remarks = [f" /* {_comment(caption)} */" for caption in captions] or [""] * len(values)
        lines = [f"{{{str(row)[1:-1]}}},{remark}" for row, remark in zip(values.tolist(), remarks, strict=True)]
    shape = "".join(f"[{size}]" for size in (values.shape[:1] if kind else values.shape))
    kind = kind or _type([values.min(), values.max(), -signed])
    return "\n    ".join([f"/* {meaning} */\nstatic const LEXJAX_ROM {kind} {name}{shape} = {{", *lines]) + "\n};"


def _helper(name: str, spaces: Spaces | None) -> str:
    """The function that `_numbering` calls, if any."""
    if spaces is None or not (spaces.binned or spaces.hashed):
        return ""
    return fill("single.h.in" if spaces.binned else "mix.h.in", name=name) + "\n"


def _numbering(name: str, spaces: Spaces | None) -> tuple[str, list[str]]:
    """The parameter that takes an observation, and the lines of a function that numbers it."""
    if spaces is None:
        return "int32_t observation", ["(void)inside;", "return observation;"]
    ends = [end for axis in spaces.axes if axis.edges is None for end in (axis.first, axis.first + axis.size)]
    kind = _type([*ends, -(2**31)])
    if spaces.binned:
        kind = "float" if all(abs(end) <= 2**24 for end in ends) else "double"
    parameter = f"{kind} observation" if spaces.scalar else f"const {kind} observation[{spaces.width}]"
    lines = ["float value;" if spaces.binned else "(void)inside;"]
    if spaces.hashed:
        term = f"{name}_mix({name}_mix(i + 1) ^ (uint32_t)observation{'' if spaces.scalar else '[i]'})"
        loop = f"for (uint32_t i = 0; i < {spaces.hashed}; i++) sum += {term};"
        return parameter, [*lines, "uint32_t sum = 0;", loop, f"return (int32_t)(sum % {spaces.size}u);"]
    lines += ["int32_t number = 0, digit;" if any(axis.edges != () for axis in spaces.axes) else "int32_t number = 0;"]
    for position, axis in enumerate(spaces.axes):
        given = "observation" if spaces.scalar else f"observation[{position}]"
        if spaces.binned:
            lines.append(f"if (!{name}_single((float){given}, &value)) return -1;")
        if axis.edges is None:
            lines.append(f"if (!({given} >= {axis.first} && {given} < {axis.first + axis.size})) return -1;")
            lines.append(f"digit = (int32_t)({given} - ({axis.first}));")
            if spaces.binned:
                lines.append(f"if ({given} > ({kind})(digit + ({axis.first}))) return -1; /* It is not whole. */")
        else:
            lines.append("if (value <= {!r}f || value >= {!r}f) *inside = false;".format(*spaces.limits(position)))
            if not axis.edges:
                continue
            edges = textwrap.wrap(", ".join(f"{float(edge)!r}f" for edge in axis.edges), 108)
            table = f"edges_{position}"
            lines += [f"static const LEXJAX_ROM float {table}[] = {{", *(f"    {line}" for line in edges), "};"]
            lines.append(f"for (digit = 0; digit < {axis.size - 1} && {table}[digit] <= value;) digit++;")
        lines.append(f"number = number * {axis.size} + digit;")
    return parameter, [*lines, f"return number + {spaces.base};" if spaces.base else "return number;"]

"""A controller as a CSV table that holds all it takes to run it: a row for each choice in each state and memory."""

import csv
import io
from collections.abc import Iterator

import jax
import numpy as np

from lexjax._util.atomic import FilePath, write_text
from lexjax._util.display import csv_text
from lexjax.controller import AnyController, check_single
from lexjax.controller.interface import first_memories
from lexjax.envs.spaces import Spaces
from lexjax.io.export.compact import as_typed


def write_table(path: FilePath, controller: AnyController) -> None:
    """Write the table. States that the controller never met, and those that end the episode, have no rows."""
    check_single(controller)
    write_text(path, map(csv_line, _rows(jax.tree.map(np.asarray, controller))))


def _rows(controller: AnyController) -> Iterator[list[object]]:
    words, automata = controller.vocabulary.value, controller.automata
    rules, num_actions = controller.rules(), controller.num_actions
    mix, names, spaces = as_typed(controller.mix), words.names, words.names.spaces
    axes = range(len(spaces.axes) if spaces and spaces.binned else 0)
    ends = [f"coordinate {axis} {end}" for axis in axes for end in ("from", "below")]
    yield [
        *("state", "observation", *ends, *(f"label {name}" for name in words.labels), "memory"),
        *("kind", "action", "probability", "greedy", "pursuit", "next_memory", "accepting"),
    ]
    if controller.coin is not None:
        for memory, chance in first_memories(controller).items():
            yield [*[""] * (3 + len(ends) + len(words.labels)), "coin", "", chance, 0, 0, memory, 0]
    for state, memory in np.argwhere(rules.known & (controller.observations >= 0)[:, None]).tolist():
        weights, greedy = rules.weights[state, memory].tolist(), int(rules.greedy[state, memory])
        pursuit = int(rules.pursuit[state, memory]) if np.isfinite(controller.patience) else -1
        own = int(controller.letters[state])
        shown = _observation(spaces, int(controller.observations[state]))
        for letter in [own] if own >= 0 else range(len(words.letters)):
            holds = (int(name in words.letters[letter]) for name in words.labels)
            place = [names.state(state), *shown, *holds, memory]
            for choice in sorted({*np.flatnonzero(weights).tolist(), greedy, pursuit} - {-1}):
                probability = mix * weights[choice] / sum(weights) + (1 - mix) * (choice == greedy)
                if choice < num_actions:
                    # As text, a negative action would get an apostrophe.
                    numbered = names.first_action and not names.actions
                    what = ["action", names.first_action + choice if numbered else names.action(state, choice)]
                    then = [int(automata.next[memory, letter]), int(automata.accepting[memory, letter])]
                else:
                    what, then = ["epsilon", ""], [int(automata.jumps[memory, choice - num_actions]), 0]
                yield [*place, *what, probability, int(choice == greedy), int(choice == pursuit), *then]


def _observation(spaces: Spaces | None, number: int) -> list[object]:
    """The integer that `step` takes for an observation; with bins, also both ends of each coordinate."""
    if spaces is None or not spaces.binned:
        return [spaces.coordinates(number)[0] if spaces and spaces.scalar else number]
    cells: list[object] = [number]
    for axis, value in zip(spaces.axes, spaces.coordinates(number), strict=True):
        cells += (value, value + 1) if axis.edges is None else ("", *axis.edges, "")[value : value + 2]
    return cells


def csv_line(row: list[object]) -> str:
    """All text is quoted, so that a spreadsheet set to semicolons cannot split a formula off the end of a name."""
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(csv_text(x) if isinstance(x, str) else x for x in row)
    return line.getvalue()

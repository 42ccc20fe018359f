"""A controller's memory in the user's own words."""

from itertools import groupby

import numpy as np

from lexjax.automata import Automata
from lexjax.problem import Vocabulary


def lost_words(words: Vocabulary) -> list[str]:
    """What to say of each formula once it is broken."""
    if not words.listed:
        return ["rule broken", "task failed"]
    return [f"{each.name} {'broken' if each.kind == 'safety' else 'lost'}" for each in words.listed if each.is_formula]


def describe_memories(automata: Automata, words: Vocabulary, tails: int = 0) -> list[str]:
    """Each memory: what is settled there, and a shortest series of labels and ε-moves that leads to it."""
    letters, lost, broken = words.letters, np.array(lost_words(words), object), np.asarray(automata.broken)
    by_size = sorted(range(len(letters)), key=lambda letter: len(letters[letter]))
    events = [" & ".join(sorted(letters[letter])) or "no label" for letter in by_size]
    events += ["an ε-move"] * automata.jumps.shape[1]
    targets = np.column_stack((automata.next[:, by_size], automata.jumps)).tolist()
    ways: dict[int, tuple[str, ...]] = {0: ("heads",), tails: ("tails",)} if tails else {0: ()}
    queue = list(ways)
    for memory in queue:  # The list grows as it is read.
        for event, target in zip(events, targets[memory], strict=True):
            if target >= 0 and target not in ways:
                ways[target] = (*ways[memory], event)
                queue.append(target)

    def describe(memory: int) -> str:
        runs = [(event, len(list(run))) for event, run in groupby(ways.get(memory, ()))]  # as under a deadline
        way = ", ".join(event if count == 1 else f"{event} ×{count}" for event, count in runs)
        return ", ".join([*lost[broken[memory]], f"as after {way}" if way else "at the start"])

    return [describe(memory) for memory in range(len(targets))]

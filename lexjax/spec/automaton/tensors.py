"""An automaton as users get it, and its making from a graph."""

from dataclasses import dataclass

import numpy as np

from lexjax._util.errors import InputError
from lexjax.spec.automaton.alphabet import Alphabet, to_mask
from lexjax.spec.automaton.drawing import draw_svg, write_dot
from lexjax.spec.automaton.graph import Graph
from lexjax.spec.automaton.transitions import Transitions
from lexjax.spec.hoa.writer import write_hoa
from lexjax.spec.limits import MAX_TABLE, TooLarge, deep_recursion
from lexjax.spec.ltl.parse import parse


@dataclass(frozen=True, eq=False)
class Automaton(Transitions):
    """A complete automaton that starts in state 0, is deterministic but for its ε-moves, and accepts on edges.

    A word is accepted if some run takes accepting edges forever. A state that an ε-move leads to has no ε-move, nor
    has any state after it. In a safety automaton, every edge that does not end in the sink accepts.

    - `formula`: The formula as it was read. For HOA, the file's name and a checksum.
    - `labels`, `letters`: The labels that it mentions, and the sets of them that the columns stand for.
    - `next[state, letter]`, `accepting[state, letter]`: The next state, and whether that edge accepts.
    - `jumps[state]`: Where the state's ε-moves lead, padded with -1.
    - `sink[state]`: Marks the rejecting sink, if there is one. `num_states` does not count it.
    """

    members: tuple["Automaton", ...] = ()  # if the input was a list of rules, the automaton of each

    @property
    def bracketed(self) -> str:
        """`formula` with the brackets that settle it under any precedence, PRISM's included."""
        try:
            with deep_recursion():
                return parse(self.formula, self.labels).bracketed()
        except InputError:  # It names a HOA file.
            members = [member.bracketed for member in self.members]
            return " & ".join(f"({text})" for text in members) if len(members) > 1 else self.formula

    def columns(self, letters: tuple[frozenset[str], ...]) -> list[int]:
        """The column under which it reads each of some sets of labels."""
        column = {letter: index for index, letter in enumerate(self.letters)}
        return [column[letter.intersection(self.labels)] for letter in letters]

    def to_hoa(self) -> str:
        """The automaton in the HOA format. That has no ε-moves, so they become a choice of edges.

        If it was compiled against an environment, it rejects the label sets that the environment never shows.
        """
        return write_hoa(self)

    def to_dot(self) -> str:
        """A drawing of the automaton, in Graphviz's language."""
        return write_dot(self, self.bracketed)

    def _repr_svg_(self) -> str | None:
        """What a notebook shows."""
        return draw_svg(self, self.bracketed)


def to_tensors(graph: Graph, alphabet: Alphabet, formula: str, safety: bool) -> Automaton:
    """A reduced graph as tables, with a sink if it needs one."""
    rows = graph.rows if graph.rows[0] else []
    if len(rows) * len(alphabet.letters) > MAX_TABLE:
        raise TooLarge(f"{MAX_TABLE:,} states times label sets")
    size = len(rows) + (not rows or any(sum(row.values()) != alphabet.everything for row in rows))
    successors = np.full((size, len(alphabet.letters)), len(rows), np.int32)
    accepting = np.zeros(successors.shape, np.bool_)
    jumps = np.full((size, max(map(len, graph.jumps))), -1, np.int32)
    for state, row in enumerate(rows):
        jumps[state, : len(graph.jumps[state])] = graph.jumps[state]
        for (target, mark), mask in row.items():
            columns = alphabet.columns(mask)
            successors[state, columns], accepting[state, columns] = target, mark or safety
    return Automaton(
        formula, alphabet.labels, alphabet.letters, successors, accepting, jumps, np.arange(size) == len(rows)
    )


def to_graph(automaton: Automaton, alphabet: Alphabet) -> Graph:
    """Undo `to_tensors`, over an alphabet that may have more labels."""
    if automaton.num_states * len(alphabet.letters) > MAX_TABLE:
        raise TooLarge(f"{MAX_TABLE:,} states times label sets")
    columns, graph = np.array(automaton.columns(alphabet.letters)), Graph([], [])
    for state in range(max(1, automaton.num_states)):  # The sink comes last.
        keys = (2 * automaton.next[state] + automaton.accepting[state])[columns]
        live = [key for key in np.unique(keys).tolist() if not automaton.sink[key // 2]]
        graph.rows.append({(key // 2, bool(key % 2)): to_mask(keys == key) for key in live})
        graph.jumps.append([target for target in automaton.jumps[state].tolist() if target >= 0])
    return graph

"""The automaton that accepts what two others both accept, and is good for MDPs if they are.

Each may need an ε-move at a time of its own, but a run has only one. So the first automaton's ε-move is put off: the
product follows every state that an earlier one would have led to, and jumps to one of them when the second automaton
jumps. That one can always wait, because its first part loses nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

from lexjax.spec.automaton.alphabet import Alphabet, Mask, split
from lexjax.spec.automaton.graph import Graph, explore
from lexjax.spec.automaton.reduce import reduce
from lexjax.spec.limits import Budget


class _State(NamedTuple):
    first: int
    second: int
    jumped: frozenset[int] = frozenset()  # where the first automaton could be, had it jumped before now
    waiting: bool = False  # the first automaton has accepted in this round, and the second has yet to


def conjoin(first: Graph, second: Graph, alphabet: Alphabet) -> Graph:
    """The reduced product of two automata over one alphabet."""
    budget = Budget(len(alphabet.letters))
    first_open, second_open = first.first_part(), second.first_part()

    def landings(state: _State) -> list[int]:
        return sorted(state.jumped.union(first.jumps[state.first]))

    def jumps(state: _State) -> list[_State]:
        ones = landings(state) if state.first in first_open else [state.first]
        others = second.jumps[state.second] if state.second in second_open else [state.second]
        budget.spend(5 * len(ones) * len(others))
        is_open = state.first in first_open or state.second in second_open
        return [_State(p, q) for p in ones for q in others] if is_open else []

    def edges(state: _State) -> Iterator[tuple[_State, bool, Mask]]:
        mine_now, theirs_now = first.rows[state.first], second.rows[state.second]
        outcomes = split({(edge,): mask for edge, mask in mine_now.items()}, theirs_now, budget)
        for source in landings(state) if state.second in second_open else ():
            row = first.rows[source]
            outcomes = split(outcomes, row | {(-1, False): alphabet.everything ^ sum(row.values())}, budget)
        for ((p, mine), (q, theirs), *followed), mask in outcomes.items():
            if p in first_open and q in second_open:
                yield _State(p, q, frozenset(target for target, _ in followed if target >= 0)), False, mask
            elif p in first_open or q in second_open:
                yield _State(p, q), False, mask
            else:
                halfway = state.waiting or mine
                yield _State(p, q, waiting=halfway and not theirs), halfway and theirs, mask

    return reduce(explore(_State(0, 0), edges, jumps)[0], len(alphabet.letters))

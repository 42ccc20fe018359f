"""From a formula to a limit-deterministic automaton.

A state of the first part is a term: what remains to be satisfied. Once that is a recurrence term, by an edge or by an
ε-move, a deterministic automaton takes over. It follows the term too, and checks that its promises are kept.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from lexjax.spec.automaton.alphabet import Alphabet, Mask
from lexjax.spec.automaton.graph import Graph, explore
from lexjax.spec.automaton.reduce import reduce
from lexjax.spec.limits import MAX_WORK, Budget
from lexjax.spec.ltl.bdd import FALSE, TRUE, Term
from lexjax.spec.ltl.formula import Formula
from lexjax.spec.ltl.guesses import Guesser
from lexjax.spec.ltl.normal_form import to_term
from lexjax.spec.ltl.past import Monitor
from lexjax.spec.ltl.terms import Kind, Terms

_MOST_CLAUSES = 256  # that take turns, beyond one for each G F or F G


class _State(NamedTuple):
    """The conjuncts take turns to have their promises checked, and a full round is an accepting edge."""

    term: Term
    conjuncts: tuple[int, ...] | None = None  # the promising atoms of each, as bits; None in the first part
    turn: int = 0
    owed: Term = TRUE  # what is left of the promises that were open when this turn began


def from_formula(formula: Formula, alphabet: Alphabet, work: int = MAX_WORK) -> Graph:
    """An automaton for `formula` that is good for MDPs, reduced."""
    size = len(alphabet.letters)
    if not formula.has_past:
        return _future(formula, alphabet.everything, size, lambda label: alphabet.having[label.name], work)
    monitor = Monitor(formula, alphabet)
    return reduce(monitor.feed(_future(formula, monitor.everything, monitor.num_letters, monitor.holds, work)), size)


def _future(formula: Formula, everything: Mask, num_letters: int, holds: Callable[[Formula], Mask], work: int) -> Graph:
    terms = Terms(everything, Budget(num_letters, work))
    builder = _Builder(terms)
    graph = explore(builder.enter(to_term(formula, terms, holds)), builder.edges, builder.jumps)[0]
    return reduce(graph, num_letters)


class _Builder:
    def __init__(self, terms: Terms) -> None:
        self.terms, self.guesser = terms, Guesser(terms)
        self._entries: dict[Term, _State] = {}
        self._owed: dict[int, dict[Term, Term]] = {}
        self._factored: dict[Term, tuple[int, Term]] = {}

    def enter(self, f: Term) -> _State:
        """The state that starts to check `f`."""
        if f not in self._entries:
            self._entries[f] = _State(f) if self.terms.traits(f).needs_guess else self._new_round(f, self._split(f))
        return self._entries[f]

    def jumps(self, state: _State) -> list[_State]:
        if state.conjuncts is not None or not self._may_recur(state.term):
            return []
        return [self.enter(target) for target in self.guesser.targets(state.term)]

    def edges(self, state: _State) -> Iterator[tuple[_State, bool, Mask]]:
        terms = self.terms
        closure = terms.traits(state.term).closure
        outcomes = [] if state.conjuncts is None else list(self._take_turns(state, state.conjuncts))
        for f, f_mask in terms.step(state.term).items():
            terms.budget.spend_on_letters(4)
            if f == FALSE:
                continue
            # Atoms that are gone never return, so the check can start afresh only finitely often.
            if state.conjuncts is None or terms.traits(f).closure != closure:
                terms.budget.keep_letters(1)
                yield self.enter(f), False, f_mask
                continue
            terms.budget.spend_on_letters(len(outcomes))
            for turn, owed, owed_mask in outcomes:
                if mask := f_mask & owed_mask:
                    terms.budget.keep_letters(1)
                    target = (
                        self._new_round(f, state.conjuncts) if owed == TRUE else _State(f, state.conjuncts, turn, owed)
                    )
                    yield target, owed == TRUE, mask

    def _take_turns(self, state: _State, conjuncts: tuple[int, ...]) -> Iterator[tuple[int, Term, Mask]]:
        """Whose turn it is after each letter and what it owes, or TRUE if the round is over. It may skip turns."""
        letters = self.terms.everything
        for turn in range(state.turn, len(conjuncts)):
            step = self.terms.step(state.owed if turn == state.turn else self._promises(state.term, conjuncts[turn]))
            self.terms.budget.spend_on_letters(len(step))
            yield from ((turn, owed, mask & letters) for owed, mask in step.items() if owed > TRUE and mask & letters)
            letters &= step.get(TRUE, 0)
            if not letters:
                return
        yield 0, TRUE, letters

    def _new_round(self, f: Term, conjuncts: tuple[int, ...]) -> _State:
        return _State(f, conjuncts, 0, self._promises(f, conjuncts[0]) if conjuncts else TRUE)

    def _promises(self, f: Term, among: int) -> Term:
        """The co-safety term that `f` implies if only the atoms `among` count."""
        terms = self.terms

        def promise(variable: int) -> Term:
            kind, _, right = terms.atoms[variable]
            if not among >> variable & 1:
                return TRUE
            return terms.eventually(right) if kind is Kind.RECUR else terms.node(variable)

        # Putting TRUE for each of the other conjuncts, for each conjunct, would take quadratic time.
        factors, rest = self._factors(f)
        own = terms.substitute(rest, promise, self._owed.setdefault(among, {}))
        return terms.join([own, *map(promise, _bits(factors & among))], TRUE)

    def _factors(self, f: Term) -> tuple[int, Term]:
        """`f` as a conjunction: the atoms at its root, as bits, and the rest."""
        if f not in self._factored:
            terms, factors, rest = self.terms, 0, f
            while rest > TRUE and terms.low[rest] == FALSE:
                factors, rest = factors | 1 << terms.variable[rest], terms.high[rest]
            terms.budget.spend(factors.bit_count())
            self._factored[f] = factors, rest
        return self._factored[f]

    def _split(self, f: Term) -> tuple[int, ...]:
        """The promising atoms of each conjunct of `f`. A set inside another needs no turn of its own."""
        terms = self.terms
        if not terms.traits(f).promises:
            return ()
        clauses = terms.primes(f, TRUE, _MOST_CLAUSES + terms.traits(f).limits.bit_count())
        sets = {terms.traits(f).promising} if clauses is None else set(map(terms.promising, clauses))
        sets.discard(0)
        terms.budget.spend(len(sets) ** 2 // 4)
        return tuple(sorted(a for a in sets if not any(a != b and a & b == a for b in sets)))

    def _may_recur(self, f: Term) -> bool:
        """False if the automaton surely leaves `f` for good, so that a guess can wait."""
        closure = self.terms.traits(f).closure
        return any(self.terms.traits(g).closure == closure for g in self.terms.step(f))


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1

"""Where the ε-moves of a term lead.

An ε-move guesses which of the G subformulas inside an F or U hold from now on, and takes the others never to hold
again. What is left is a recurrence formula, which a deterministic automaton can check. Any guess implies the term,
so a wrong one accepts no wrong word. Far enough into any word one guess is right, and is then as true as the term.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from lexjax.spec.limits import MAX_JUMPS, TooLarge
from lexjax.spec.ltl.bdd import FALSE, TRUE, Diagrams, Term
from lexjax.spec.ltl.terms import Kind, Terms


class _Option(NamedTuple):
    reading: Term  # what a term may be read as
    condition: Term  # what has to hold forever for that reading
    when: Term  # the guesses that it serves, as a function of the answers to "does F G x hold?" and "does G F x?"


class Guesser:
    """Finds guesses operator by operator, so that it never lists all sets of subformulas."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.answers = terms, Diagrams(terms.budget)
        self._questions: dict[tuple[Kind, Term], int] = {}
        self._waited: dict[int, dict[Term, Term]] = {}
        self._open: dict[tuple[Term, bool], frozenset[int]] = {}
        self._memo: dict[tuple[Term, bool], list[_Option]] = {}

    def targets(self, f: Term) -> list[Term]:
        """Recurrence terms that imply `f`, one for each guess that is worth making."""
        terms = self.terms
        renewed = terms.traits(f).renewed

        def wait_out(variable: int) -> Term:
            # A promise that nothing renews is kept at some step, and the guess can wait until then.
            is_single = terms.atoms[variable].kind is Kind.UNTIL and not renewed >> variable & 1
            return FALSE if is_single else terms.node(variable)

        options = self._options(terms.substitute(f, wait_out, self._waited.setdefault(renewed, {})), False)
        best = self._prune(_Option(terms.both(reading, condition), TRUE, when) for reading, condition, when in options)
        return [option.reading for option in best if option.reading != FALSE]

    def _options(self, f: Term, finite: bool) -> list[_Option]:
        """The readings of `f` as a co-safety term if `finite`, or else as a recurrence term. Each guess has one."""
        terms, options = self.terms, [_Option(f, TRUE, TRUE)]
        if not self._is_open(f, finite):
            return options
        if (f, finite) not in self._memo:
            if f == terms.node(terms.variable[f]):
                options = self._prune(self._atom_options(f, finite))
            else:
                for variable in sorted(self._open_atoms(f, finite), reverse=True):
                    own = self._options(terms.node(variable), finite)
                    options = self._pair(partial(terms.fix, variable), own, options)
            self._memo[f, finite] = options
        return self._memo[f, finite]

    def _is_open(self, f: Term, finite: bool) -> bool:
        traits = self.terms.traits(f)
        return traits.invariants if finite else traits.needs_guess

    def _open_atoms(self, f: Term, finite: bool) -> frozenset[int]:
        if not self._is_open(f, finite):
            return frozenset()
        if (f, finite) not in self._open:
            terms, variable = self.terms, self.terms.variable[f]
            own = [variable] if self._is_open(terms.node(variable), finite) else []
            found = self._open_atoms(terms.low[f], finite).union(self._open_atoms(terms.high[f], finite), own)
            terms.budget.spend(1 + len(found) // 8)
            self._open[f, finite] = found
        return self._open[f, finite]

    def _atom_options(self, f: Term, finite: bool) -> list[_Option]:
        terms = self.terms
        kind, left, right = terms.atoms[terms.variable[f]]
        if kind is Kind.NEXT:
            return [option._replace(reading=terms.next(option.reading)) for option in self._options(right, finite)]
        if kind in (Kind.RECUR, Kind.PERSIST):
            return self._ask(kind, right, otherwise=[_Option(FALSE, TRUE, TRUE)])
        read_as = Kind.UNTIL if finite else kind
        operands = self._options(left, finite), self._options(right, read_as is Kind.UNTIL)
        options = self._pair(partial(terms.build, read_as), *operands)
        return options if read_as is kind else self._ask(Kind.PERSIST, left, options)  # a W b is a U b, unless G a.

    def _ask(self, kind: Kind, f: Term, otherwise: list[_Option]) -> list[_Option]:
        """TRUE where the guess is that G F or F G of `f` holds, on condition that it does from now on."""
        terms, answers = self.terms, self.answers
        question = self._questions.setdefault((kind, f), len(self._questions))
        yes, no = answers.node(question), answers.node(question, low=TRUE, high=FALSE)
        holds = terms.recur if kind is Kind.RECUR else terms.always
        return [option._replace(when=answers.both(no, option.when)) for option in otherwise] + [
            _Option(TRUE, terms.both(holds(reading), condition), answers.both(yes, when))
            for reading, condition, when in self._options(f, kind is Kind.RECUR)
        ]

    def _pair(
        self, operator: Callable[[Term, Term], Term], first: list[_Option], second: list[_Option]
    ) -> list[_Option]:
        self.terms.budget.spend(2 * len(first) * len(second))
        return self._prune(
            _Option(operator(a.reading, b.reading), self.terms.both(a.condition, b.condition), when)
            for a in first
            for b in second
            if (when := self.answers.both(a.when, b.when)) != FALSE
        )

    def _prune(self, options: Iterable[_Option]) -> list[_Option]:
        """An option that is weaker than another, and asks no more, serves that one's guesses too."""
        terms, answers = self.terms, self.answers

        def serves(a: _Option, b: _Option) -> bool:
            return terms.implies(b.condition, a.condition) and terms.implies(b.reading, a.reading)

        kept: list[_Option] = []
        for option in options:
            terms.budget.spend(1 + 2 * len(kept))
            if option.condition == FALSE or option.when == FALSE:  # No word makes these guesses right.
                continue
            option = next((o._replace(when=option.when) for o in kept if serves(o, option)), option)
            served = [other for other in kept if serves(option, other)]
            kept = [other for other in kept if other not in served]
            kept.append(option._replace(when=answers.join([option.when, *(other.when for other in served)], FALSE)))
            if len(kept) > MAX_JUMPS:
                raise TooLarge(f"{MAX_JUMPS:,} ε-moves from one state")
        return kept

"""Where the ε-moves of a term lead.

An ε-move guesses which of the G subformulas inside an F or U hold from now on, and takes the others never to hold
again. What is left is a recurrence formula, which a deterministic automaton can check. Any guess implies the term,
so a wrong one accepts no wrong word. Far enough into any word one guess is right, and is then as true as the term.
"""

from collections.abc import Callable
from functools import partial

from lexjax.spec.bdd import FALSE, TRUE, Term
from lexjax.spec.limits import MAX_JUMPS, TooLarge
from lexjax.spec.terms import Kind, Terms

Options = dict[Term, Term]  # what a term may be read as, and what has to hold forever for that reading


class Guesser:
    """Finds guesses operator by operator, so that it never lists all sets of subformulas."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._memo: dict[tuple[Term, bool], Options] = {}

    def targets(self, f: Term) -> list[Term]:
        """Recurrence terms that imply `f`, one for each guess that is worth making."""
        terms = self.terms
        renewed = terms.traits(f).renewed

        def wait_out(variable: int) -> Term:
            # A promise that nothing renews is kept at some step, and the guess can wait until then.
            is_single = terms.atoms[variable].kind is Kind.UNTIL and not renewed >> variable & 1
            return FALSE if is_single else terms.node(variable)

        found: dict[Term, None] = {}
        for reading, condition in self._options(terms.substitute(f, wait_out), False).items():
            if reading != FALSE:
                cubes = terms.primes(condition, FALSE, MAX_JUMPS)
                if cubes is None or len(found) + len(cubes) > MAX_JUMPS:
                    raise TooLarge(f"{MAX_JUMPS:,} ε-moves from one state")
                found |= dict.fromkeys(terms.join([reading, *map(terms.node, cube)], TRUE) for cube in cubes)
        terms.budget.spend(len(found) ** 2)
        return [g for g in found if not any(g != other and terms.implies(g, other) for other in found)]

    def _options(self, f: Term, finite: bool) -> Options:
        """The readings of `f` as a co-safety term if `finite`, or else as a recurrence term."""
        terms = self.terms
        if not self._is_open(f, finite):
            return {f: TRUE}
        if (f, finite) not in self._memo:
            if f == terms.node(terms.variable[f]):
                options = self._atom_options(f, finite)
            else:
                options = {f: TRUE}
                for variable in terms.support(f):  # An atom is read in one way wherever it stands in `f`.
                    if self._is_open(atom := terms.node(variable), finite):
                        options = self._pair(partial(terms.fix, variable), self._options(atom, finite), options)
            self._memo[f, finite] = options
        return self._memo[f, finite]

    def _is_open(self, f: Term, finite: bool) -> bool:
        traits = self.terms.traits(f)
        return traits.invariants if finite else traits.needs_guess

    def _atom_options(self, f: Term, finite: bool) -> Options:
        terms = self.terms
        kind, left, right = terms.atoms[terms.variable[f]]
        if kind is Kind.NEXT:
            return {terms.next(reading): condition for reading, condition in self._options(right, finite).items()}
        if kind is Kind.RECUR:
            return {FALSE: TRUE, TRUE: self._holds(terms.recur, self._options(right, True))}
        if kind is Kind.PERSIST:
            return {FALSE: TRUE, TRUE: self._holds(terms.always, self._options(right, False))}
        read_as = Kind.UNTIL if finite else kind
        operands = self._options(left, finite), self._options(right, read_as is Kind.UNTIL)
        options = self._pair(lambda a, b: terms.build(read_as, a, b), *operands)
        if read_as is not kind:  # a W b is a U b, unless a holds forever.
            options[TRUE] = terms.either(
                options.get(TRUE, FALSE), self._holds(terms.always, self._options(left, False))
            )
        return options

    def _holds(self, operator: Callable[[Term], Term], options: Options) -> Term:
        terms = self.terms
        return terms.join([terms.both(operator(reading), condition) for reading, condition in options.items()], FALSE)

    def _pair(self, operator: Callable[[Term, Term], Term], first: Options, second: Options) -> Options:
        terms = self.terms
        terms.budget.spend(2 * len(first) * len(second))
        result: Options = {}
        for f, f_condition in first.items():
            for g, g_condition in second.items():
                reading = operator(f, g)
                result[reading] = terms.either(result.get(reading, FALSE), terms.both(f_condition, g_condition))
        # A reading is of no use beside a weaker one that asks no more.
        terms.budget.spend(len(result) ** 2)
        return {
            f: condition
            for f, condition in result.items()
            if not any(g != f and terms.implies(condition, result[g]) and terms.implies(f, g) for g in result)
        }

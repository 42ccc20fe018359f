"""LTL with negations pushed in, up to propositional equivalence, and its derivatives.

A term is a positive Boolean function of atoms. The constructors keep three promises: X stands on single atoms; G F and
F G, which no finite prefix affects, stand inside no other operator; and a formula of the syntactic recurrence class
has no G or W inside an F or U.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import reduce
from operator import or_
from typing import NamedTuple

from lexjax.spec.automaton.alphabet import Mask
from lexjax.spec.limits import Budget
from lexjax.spec.ltl.bdd import FALSE, TRUE, Diagrams, Term

Step = dict[Term, Mask]  # what remains of a term after each letter
_MOST_PIECES = 64  # G is spread over clauses, and F over cubes, only if there are this few.


class Kind(Enum):
    LETTERS = auto()  # the first letter is in the mask `right`
    NEXT = auto()  # X right
    UNTIL = auto()  # left U right
    WEAK = auto()  # left W right
    RECUR = auto()  # G F right
    PERSIST = auto()  # F G right


class Atom(NamedTuple):
    kind: Kind
    left: Term
    right: Term


class Traits(NamedTuple):
    """What a term holds. Sets of atoms have a bit for each variable."""

    promises: bool = False  # some F or U
    invariants: bool = False  # some G or W
    needs_guess: bool = False  # some G or W inside an F or U
    limits: int = 0  # the G F and F G atoms
    closure: int = 0  # the atoms that its derivatives can hold
    renewed: int = 0  # those inside a G or W
    promising: int = 0  # the G F atoms, the F and U atoms, and all that those turn into

    def merge(self, other: "Traits") -> "Traits":
        return Traits._make(map(or_, self, other))


class Terms(Diagrams):
    """The terms over one alphabet."""

    def __init__(self, everything: Mask, budget: Budget) -> None:
        super().__init__(budget)
        self.everything = everything
        self.atoms: list[Atom] = []
        self._promising: list[int] = []  # of each atom
        self._variables: dict[Atom, int] = {}
        self._traits = {FALSE: Traits(), TRUE: Traits()}
        self._steps: dict[Term, Step] = {FALSE: {FALSE: everything}, TRUE: {TRUE: everything}}
        self._built: dict[Atom, Term] = {}
        self._shifted: dict[Term, Term] = {}
        self._settled: dict[Term, Term] = {}

    def letters(self, mask: Mask) -> Term:
        if mask in (0, self.everything):
            return TRUE if mask else FALSE
        self.budget.keep_letters(1)
        return self._atom(Kind.LETTERS, FALSE, mask)

    def next(self, f: Term) -> Term:
        def shift(variable: int) -> Term:
            atom = self.node(variable)
            return atom if self.traits(atom).limits else self._atom(Kind.NEXT, FALSE, atom)

        return self.substitute(f, shift, self._shifted)

    def eventually(self, f: Term) -> Term:
        return self.build(Kind.UNTIL, TRUE, f)

    def always(self, f: Term) -> Term:
        return self.build(Kind.WEAK, f, FALSE)

    def recur(self, f: Term) -> Term:
        return self.build(Kind.RECUR, FALSE, self._settle(f))

    def persist(self, f: Term) -> Term:
        return self.build(Kind.PERSIST, FALSE, self._settle(f))

    def build(self, kind: Kind, left: Term, right: Term) -> Term:
        """Apply a temporal operator other than X, and simplify."""
        key = Atom(kind, left, right)
        if key not in self._built:
            self.budget.spend(10)
            self._built[key] = self._simplify(kind, left, right)
        return self._built[key]

    def traits(self, f: Term) -> Traits:
        if f not in self._traits:
            self.budget.spend(3 + len(self.atoms) // 256)
            below = self.traits(self.low[f]).merge(self.traits(self.high[f]))
            self._traits[f] = below.merge(self._traits[self.node(self.variable[f])])
        return self._traits[f]

    def promising(self, variables: tuple[int, ...]) -> int:
        """That trait of a clause, without building the clause."""
        self.budget.spend(1 + len(variables) // 4)
        return reduce(or_, filter(None, map(self._promising.__getitem__, variables)), 0)

    def step(self, f: Term) -> Step:
        """The derivatives of `f`: a word satisfies `f` if its tail satisfies the derivative by its first letter."""
        if f not in self._steps:
            atom = self.node(self.variable[f])
            if f == atom:
                self._steps[f] = self._step_atom(f)
            else:
                high = self._pair(self.both, self.step(atom), self.step(self.high[f]))
                self._steps[f] = self._pair(self.either, self.step(self.low[f]), high)
        return self._steps[f]

    def _step_atom(self, f: Term) -> Step:
        kind, left, right = self.atoms[self.variable[f]]
        if kind is Kind.LETTERS:
            return {TRUE: right, FALSE: self.everything ^ right}
        if kind is Kind.NEXT:
            return {right: self.everything}
        unchanged = {f: self.everything}
        if kind in (Kind.RECUR, Kind.PERSIST):
            return unchanged
        return self._pair(self.either, self.step(right), self._pair(self.both, self.step(left), unchanged))

    def _pair(self, operator: Callable[[Term, Term], Term], first: Step, second: Step) -> Step:
        self.budget.spend_on_letters(len(first) * len(second))
        result: Step = {}
        for f, f_mask in first.items():
            for g, g_mask in second.items():
                if mask := f_mask & g_mask:
                    term = operator(f, g)
                    result[term] = result.get(term, 0) | mask
        self.budget.keep_letters(len(result))
        return result

    def _simplify(self, kind: Kind, left: Term, right: Term) -> Term:
        if kind in (Kind.RECUR, Kind.PERSIST):
            if right <= TRUE:
                return right
        elif right == TRUE or self.implies(left, right) or (kind is Kind.UNTIL and right == FALSE):
            return right
        elif kind is Kind.WEAK and left == TRUE:
            return TRUE

        is_always, is_eventually = (kind, right) == (Kind.WEAK, FALSE), (kind, left) == (Kind.UNTIL, TRUE)
        if is_always or is_eventually or kind in (Kind.RECUR, Kind.PERSIST):
            unit = TRUE if is_always or kind is Kind.PERSIST else FALSE
            pieces = self.primes(left if is_always else right, unit, _MOST_PIECES) or []
            if len(pieces) > 1 and sum(map(len, pieces)) > 2 * len(set().union(*pieces)) + 2:
                pieces = []  # Many copies of the same atoms would make every later term large.
            if len(pieces) > 1:
                parts = [self.join(map(self.node, piece), TRUE - unit) for piece in pieces]
                return self.join([self.build(kind, *((f, right) if is_always else (left, f))) for f in parts], unit)
            if pieces and (simpler := self._collapse(kind, [self.atoms[v] for v in pieces[0]])) is not None:
                return simpler

        if limits := self.traits(left).limits | self.traits(right).limits:
            # Such an atom is true at every step or at none, so split on it.
            variable = limits.bit_length() - 1
            low = self.build(kind, self.fix(variable, FALSE, left), self.fix(variable, FALSE, right))
            high = self.build(kind, self.fix(variable, TRUE, left), self.fix(variable, TRUE, right))
            return self.either(low, self.both(self.node(variable), high))
        if kind is Kind.UNTIL and self.traits(left).invariants and not self.traits(right).invariants:
            return self.both(self.build(Kind.WEAK, left, right), self.eventually(right))
        return self._atom(kind, left, right)

    def _collapse(self, kind: Kind, atoms: list[Atom]) -> Term | None:
        """Simplify G or F G of one clause, or F or G F of one cube."""
        if kind is Kind.WEAK and all(atom[:2] == (Kind.UNTIL, TRUE) for atom in atoms):
            return self.recur(self.join([atom.right for atom in atoms], FALSE))
        if kind is Kind.UNTIL and all((atom.kind, atom.right) == (Kind.WEAK, FALSE) for atom in atoms):
            return self.persist(self.join([atom.left for atom in atoms], TRUE))
        if kind in (Kind.RECUR, Kind.PERSIST) and all(atom.kind is Kind.NEXT for atom in atoms):
            operands = [atom.right for atom in atoms]
            return (
                self.recur(self.join(operands, TRUE))
                if kind is Kind.RECUR
                else self.persist(self.join(operands, FALSE))
            )
        inner, left, right = atoms[0]
        if len(atoms) > 1 or inner not in (Kind.UNTIL, Kind.WEAK):
            return None
        if kind is Kind.UNTIL:
            return (
                self.eventually(right)
                if inner is Kind.UNTIL
                else self.either(self.eventually(right), self.persist(left))
            )
        if kind is Kind.RECUR:
            return self.recur(right) if inner is Kind.UNTIL else self.either(self.recur(right), self.persist(left))
        throughout = (self.always if kind is Kind.WEAK else self.persist)(self.either(left, right))
        return self.both(throughout, self.recur(right)) if inner is Kind.UNTIL else throughout

    def _settle(self, f: Term) -> Term:
        """A term that agrees with `f` from some step on: F x comes to mean G F x, and G x to mean F G x."""

        def settle(variable: int) -> Term:
            kind, left, right = self.atoms[variable]
            if kind is Kind.NEXT:
                return self.next(self._settle(right))
            if (kind, left) == (Kind.UNTIL, TRUE):
                return self.recur(right)
            return self.persist(left) if (kind, right) == (Kind.WEAK, FALSE) else self.node(variable)

        return self.substitute(f, settle, self._settled)

    def _atom(self, kind: Kind, left: Term, right: Term) -> Term:
        atom = Atom(kind, left, right)
        if atom not in self._variables:
            self.budget.spend(10 + len(self.atoms) // 64)
            self._variables[atom] = len(self.atoms)
            traits = self._traits[self.node(len(self.atoms))] = self._atom_traits(atom, 1 << len(self.atoms))
            self._promising.append(traits.promising)
            self.atoms.append(atom)
        return self.node(self._variables[atom])

    def _atom_traits(self, atom: Atom, bit: int) -> Traits:
        if atom.kind is Kind.LETTERS:
            return Traits(closure=bit)
        inside = self.traits(atom.left).merge(self.traits(atom.right))
        if atom.kind in (Kind.RECUR, Kind.PERSIST):
            recurs = atom.kind is Kind.RECUR
            return Traits(True, True, not recurs or inside.invariants, limits=bit, closure=bit, promising=bit * recurs)
        if atom.kind is Kind.UNTIL:
            inside = inside._replace(promises=True, needs_guess=inside.invariants, promising=inside.closure | bit)
        elif atom.kind is Kind.WEAK:
            inside = inside._replace(invariants=True, renewed=inside.closure)
        return inside._replace(closure=inside.closure | bit)

"""Positive Boolean functions as binary decision diagrams, so that equal functions are equal integers."""

from collections.abc import Callable, Iterable

from lexjax.spec.limits import SHORTCUT_WORK, Budget, TooLarge

Term = int
FALSE, TRUE = 0, 1
_FAR_APART, _NEAR_ROOT = 32, 16  # in variables: where a join looks for one deadline inside another


class _Side:
    """The paths that keep to the low side of the diagrams, or to the high side."""

    def __init__(self, variable: list[int], child: list[Term]) -> None:
        self._variable, self._child = variable, child
        self._shortcuts = {FALSE: (FALSE, 1), TRUE: (TRUE, 1)}
        self._rests: dict[tuple[Term, Term], Term] = {}

    def descend(self, f: Term, level: int) -> Term:
        """The first node on the path from `f` whose variable is at most `level`."""
        while self._variable[f] > level:
            far = self._shortcut(f)[0]
            f = far if self._variable[far] >= level else self._child[f]
        return f

    def rest(self, f: Term, g: Term) -> Term:
        """The node at which the path from `f` stops having the variables of the path from `g`."""
        if f <= TRUE or self._variable[f] != self._variable[g]:
            return f
        if (f, g) not in self._rests:
            self._rests[f, g] = self.rest(self._child[f], self._child[g])
        return self._rests[f, g]

    def _shortcut(self, f: Term) -> tuple[Term, int]:
        """A node further down and its distance, as in Myers' skew-binary lists."""
        if f not in self._shortcuts:
            near, first = self._shortcut(self._child[f])
            far, second = self._shortcut(near)
            self._shortcuts[f] = (far, 1 + first + second) if first == second and near > TRUE else (self._child[f], 1)
        return self._shortcuts[f]


class Diagrams:
    """Node `f` stands for `low[f] | (variable[f] & high[f])`. Later variables lie nearer the root."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.variable = [-1, -1]
        self.low = [FALSE, TRUE]
        self.high = [FALSE, TRUE]
        self._spare, self._near_root = Budget(0, SHORTCUT_WORK), _NEAR_ROOT
        self._sides = _Side(self.variable, self.low), _Side(self.variable, self.high)
        self._nodes: dict[tuple[int, Term, Term], Term] = {}
        self._joined: dict[tuple[Term, Term, Term], Term] = {}
        self._fixed: dict[tuple[int, Term], dict[Term, Term]] = {}
        self._primes: dict[tuple[Term, Term, int], list[tuple[int, ...]] | None] = {}

    def node(self, variable: int, low: Term = FALSE, high: Term = TRUE) -> Term:
        if low == high:
            return low
        term = self._nodes.setdefault((variable, low, high), len(self.low))
        if term == len(self.low):
            self.variable.append(variable)
            self.low.append(low)
            self.high.append(high)
        return term

    def both(self, f: Term, g: Term) -> Term:
        return self._join(f, g, TRUE)

    def either(self, f: Term, g: Term) -> Term:
        return self._join(f, g, FALSE)

    def implies(self, f: Term, g: Term) -> bool:
        return self.both(f, g) == f

    def join(self, terms: Iterable[Term], unit: Term) -> Term:
        """The conjunction of the terms if `unit` is TRUE, and their disjunction if it is FALSE."""
        result = unit
        for term in sorted(terms, key=self.variable.__getitem__):  # From the leaves up, each step adds only a root.
            result = self._join(result, term, unit)
        return result

    def substitute(self, f: Term, value: Callable[[int], Term], memo: dict[Term, Term] | None = None) -> Term:
        """Put `value(variable)` for each variable."""
        if f <= TRUE:
            return f
        memo = {} if memo is None else memo
        if f not in memo:
            self.budget.spend(8)
            low, high = self.substitute(self.low[f], value, memo), self.substitute(self.high[f], value, memo)
            memo[f] = self.either(low, self.both(value(self.variable[f]), high))
        return memo[f]

    def fix(self, variable: int, value: Term, f: Term) -> Term:
        """Put `value` for one variable."""
        memo = self._fixed.setdefault((variable, value), {})
        return self.substitute(f, lambda other: value if other == variable else self.node(other), memo)

    def primes(self, f: Term, unit: Term, most: int) -> list[tuple[int, ...]] | None:
        """The minimal clauses of `f` if `unit` is TRUE and its minimal cubes if FALSE. None if there are too many."""
        if f <= TRUE:
            return [] if f == unit else [()]
        if (f, unit, most) not in self._primes:
            near, far = (self.high[f], self.low[f]) if unit == TRUE else (self.low[f], self.high[f])
            without, beside, found = self.primes(near, unit, most), self.primes(far, unit, most), None
            if without is not None and beside is not None:
                self.budget.spend(len(without) + len(beside))
                known = set(without)
                found = without + [(*prime, self.variable[f]) for prime in beside if prime not in known]
            self._primes[f, unit, most] = found if found is not None and len(found) <= most else None
        return self._primes[f, unit, most]

    def _join(self, f: Term, g: Term, unit: Term, depth: int = 0) -> Term:
        if f > g:
            f, g = g, f
        if f <= TRUE:
            return g if f == unit else f
        if f == g:
            return f
        result = self._joined.get((f, g, unit))
        if result is None and depth < self._near_root and abs(self.variable[f] - self.variable[g]) > _FAR_APART:
            result = self._try_nested(f, g, unit)
        if result is None:
            self.budget.spend(4)
            top = max(self.variable[f], self.variable[g])
            f_low, f_high = (self.low[f], self.high[f]) if self.variable[f] == top else (f, f)
            g_low, g_high = (self.low[g], self.high[g]) if self.variable[g] == top else (g, g)
            low, high = self._join(f_low, g_low, unit, depth + 1), self._join(f_high, g_high, unit, depth + 1)
            result = self.node(top, low, high)
            self._joined[f, g, unit] = result
        return result

    def _try_nested(self, f: Term, g: Term, unit: Term) -> Term | None:
        """Tries have their own share of work, so that those which fail cannot take a formula past the limit."""
        own, self.budget = self.budget, self._spare
        try:
            self.budget.spend(20)
            return self._join_nested(f, g, unit)
        except TooLarge:
            self._near_root = 0
            return None
        finally:
            self.budget = own

    def _join_nested(self, f: Term, g: Term, unit: Term) -> Term | None:
        """The join, if one term has a deadline that the other has with a later end.

        Walking down from the later end node by node, at each step, would take time in the square of the bound. The
        comments are for a conjunction. A term implies those down its high side, and is implied by those down its low.
        """
        outer, inner = (f, g) if self.variable[f] > self.variable[g] else (g, f)
        stronger = self._sides[TRUE - unit].descend(outer, self.variable[inner])
        if stronger > TRUE and self._join(stronger, inner, unit, _NEAR_ROOT) == inner:
            return inner  # It implies `outer`.
        weaker = self._sides[unit].descend(outer, self.variable[inner])
        rest = self._sides[unit].rest(inner, weaker)
        if rest != inner and self._join(weaker, rest, unit, _NEAR_ROOT) == self._join(weaker, inner, unit, _NEAR_ROOT):
            return self._join(outer, rest, unit, _NEAR_ROOT)  # `outer` implies all of `inner` but this.
        return None

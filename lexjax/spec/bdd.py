"""Positive Boolean functions as binary decision diagrams, so that equal functions are equal integers."""

from collections.abc import Callable, Iterable

from lexjax.spec.limits import Budget

Term = int
FALSE, TRUE = 0, 1


class Diagrams:
    """Node `f` stands for `low[f] | (variable[f] & high[f])`. Later variables lie nearer the root."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.variable = [-1, -1]
        self.low = [FALSE, TRUE]
        self.high = [FALSE, TRUE]
        self._nodes: dict[tuple[int, Term, Term], Term] = {}
        self._joined: dict[tuple[Term, Term, Term], Term] = {}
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
        return self.substitute(f, lambda other: value if other == variable else self.node(other))

    def support(self, f: Term) -> list[int]:
        """The variables that `f` depends on, from the root down."""
        nodes, seen = [f], {FALSE, TRUE}
        for node in nodes:  # The list grows as it is read.
            nodes += {self.low[node], self.high[node]} - seen
            seen |= {self.low[node], self.high[node]}
        self.budget.spend(len(nodes))
        return sorted({self.variable[node] for node in nodes} - {-1}, reverse=True)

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

    def _join(self, f: Term, g: Term, unit: Term) -> Term:
        if f > g:
            f, g = g, f
        if f <= TRUE:
            return g if f == unit else f
        if f == g:
            return f
        result = self._joined.get((f, g, unit))
        if result is None:
            self.budget.spend(4)
            top = max(self.variable[f], self.variable[g])
            f_low, f_high = (self.low[f], self.high[f]) if self.variable[f] == top else (f, f)
            g_low, g_high = (self.low[g], self.high[g]) if self.variable[g] == top else (g, g)
            result = self.node(top, self._join(f_low, g_low, unit), self._join(f_high, g_high, unit))
            self._joined[f, g, unit] = result
        return result

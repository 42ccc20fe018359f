"""What a HOA file means: its edges over an alphabet, and its acceptance condition."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from lark import Token, Tree

from lexjax._util.errors import InputError, suggest
from lexjax._util.text import normal
from lexjax.spec.automaton.alphabet import Alphabet, Mask, make_alphabet
from lexjax.spec.hoa.acceptance import Acceptance, Demand, Edge
from lexjax.spec.hoa.syntax import EPSILON_MOVES, error, parse_file, parse_label
from lexjax.spec.limits import MAX_JUMPS, MAX_STATES, Budget, TooLarge
from lexjax.spec.ltl.bdd import FALSE, TRUE, Diagrams, Term
from lexjax.spec.ltl.formula import unquote

_SINGLE_HEADERS = ("States:", "AP:", "Acceptance:")


class Described(NamedTuple):
    """An automaton as a file gives it. It may be incomplete and nondeterministic."""

    alphabet: Alphabet
    starts: frozenset[int]
    edges: list[list[Edge]]
    acceptance: Acceptance


def read_hoa(text: str, labels: Sequence[str] | None, label_sets: Sequence[frozenset[str]] | None) -> Described:
    """Read an automaton. If `labels` is given, it may mention no others."""
    parts: list[Any] = parse_file(text).children
    version, header, body = parts
    if version != "v1" and not version.startswith("v1."):
        raise error(version.line, f"This is HOA {version[:20]}, and only v1 is supported.")
    headers = _sort_headers(item.children for item in header.children)
    names = _propositions(headers["AP:"][0], labels) if "AP:" in headers else []
    reader = _Reader(headers, names, make_alphabet(names, label_sets))
    starts = frozenset(reader.target(states) for _, states in headers.get("Start:", ()))
    for state in body.children:
        reader.add_state(*state.children)
    edges = [reader.edges.get(state, []) for state in range(len(reader.numbers))]
    return Described(reader.alphabet, starts, edges, reader.acceptance)


def read_names(text: str) -> list[str]:
    """The labels that an automaton mentions."""
    header: Any = parse_file(text).children[1]
    headers = _sort_headers(item.children for item in header.children)
    return _propositions(headers["AP:"][0], None) if "AP:" in headers else []


def _sort_headers(items: Iterable[list[Any]]) -> dict[str, list[list[Any]]]:
    headers: dict[str, list[list[Any]]] = {}
    for item in items:
        key = item[0]
        if key in _SINGLE_HEADERS and key in headers:
            raise error(key.line, f"'{key}' is given twice. Keep one.")
        if key.type == "HEADER" and key[0].isupper():  # By the format's rule, only the others may be ignored.
            known = suggest(key.value, [*_SINGLE_HEADERS, "Start:", "Alias:"])
            raise error(key.line, f"The header {key[:40]!r} is not supported. {known}")
        headers.setdefault(key.value, []).append(item)
    if "Acceptance:" not in headers:
        raise InputError("The header has no 'Acceptance:' line. For Büchi acceptance it is 'Acceptance: 1 Inf(0)'.")
    return headers


def _propositions(item: list[Token], labels: Sequence[str] | None) -> list[str]:
    key, count, *quoted = item
    if int(count) != len(quoted):
        raise error(key.line, f"'AP:' announces {count} names and lists {len(quoted)}.")
    names = [normal(unquote(name)) for name in quoted]
    if labels is None:
        return names
    known = {normal(name): name for name in labels}
    for name in names:
        if name not in known:
            raise error(key.line, f"The environment has no label {name!r}. {suggest(name, known)}")
    return [known[name] for name in names]


def _fold(tree: Tree[Token], value: Callable[[str, list[Any]], int]) -> int:
    """Evaluate a tree from its leaves up, without recursion."""
    values: dict[int, int] = {}
    for node in tree.iter_subtrees():
        operands = [values.pop(id(child)) if isinstance(child, Tree) else child for child in node.children]
        values[id(node)] = value(node.data, operands)
    return values[id(tree)]


class _Reader:
    def __init__(self, headers: dict[str, list[list[Any]]], names: list[str], alphabet: Alphabet) -> None:
        self.alphabet, self.budget = alphabet, Budget(len(alphabet.letters))
        self.numbers: dict[int, int] = {}  # A file's state numbers may have gaps.
        self.edges: dict[int, list[Edge]] = {}
        self._having = [alphabet.having[name] for name in names]
        self._size = int(headers["States:"][0][1]) if "States:" in headers else None
        self._known: dict[str, Mask] = {}  # aliases and labels, by their text
        for key, name, tree in headers.get("Alias:", ()):
            if name in self._known:
                raise error(key.line, f"The alias {name[:40]} is defined twice.")
            self._known[name.value] = self._letters(tree, key.line)
        key, count, tree = headers["Acceptance:"][0]
        self._num_sets = int(count)
        self._colours: dict[tuple[int, bool], int] = {}  # for each set, or complement of one, that the condition names
        self.acceptance = self._condition(tree, key.line)

    def target(self, states: Tree[Token]) -> int:
        first: Any = states.children[0]
        if len(states.children) > 1:
            raise error(first.line, "Alternating automata ('&' between states) are not supported. Remove alternation.")
        return self._number(first)

    def add_state(self, label: Token | None, number: Token, _name: Token | None, marks: Any, *edges: Any) -> None:
        state = self._number(number)
        if state in self.edges:
            raise error(number.line, f"State {number} is defined twice.")
        labelled = {edge.children[0] is not None for edge in edges}
        if len(labelled) > 1 and not label:
            bare = next(edge.children[1].children[0] for edge in edges if edge.children[0] is None)
            raise error(
                bare.line, f"This edge has no label, though others of state {number} do. Give it one. {EPSILON_MOVES}"
            )
        if label and True in labelled:
            raise error(number.line, f"Label state {number}, or all of its edges, or neither.")
        if not label and False in labelled and len(edges) != 1 << len(self._having):
            raise error(
                number.line,
                f"State {number} has {len(edges)} edges without labels. Label them, or give one for each of the "
                f"2^{len(self._having)} sets of names. {EPSILON_MOVES}",
            )
        found: dict[tuple[int, int], Mask] = {}
        for index, edge in enumerate(edges):
            own_label, states, own_marks = edge.children
            letters = self._label(written) if (written := own_label or label) else self._implicit(index)
            key = self.target(states), self._colours_of(marks, own_marks)
            found[key] = found.get(key, 0) | letters
        self.budget.keep_letters(len(found))
        self.edges[state] = [Edge(letters, *key) for key, letters in found.items() if letters]

    def _number(self, token: Token) -> int:
        if self._size is not None and int(token) >= self._size:
            raise error(token.line, f"There is no state {token}: 'States:' announces {self._size}, counted from 0.")
        number = self.numbers.setdefault(int(token), len(self.numbers))
        if number == MAX_STATES:
            raise TooLarge(f"{MAX_STATES:,} states")
        return number

    def _label(self, label: Token) -> Mask:
        if label not in self._known:
            self._known[label.value] = self._letters(parse_label(label), label.line)
        return self._known[label]

    def _implicit(self, index: int) -> Mask:
        everything = self.alphabet.everything
        self.budget.spend_on_letters(len(self._having))
        literals = (mask if index >> bit & 1 else everything ^ mask for bit, mask in enumerate(self._having))
        return reduce(int.__and__, literals, everything)

    def _letters(self, tree: Tree[Token], line: int | None) -> Mask:
        everything = self.alphabet.everything

        def value(kind: str, operands: list[Any]) -> Mask:
            self.budget.spend_on_letters(1 + len(operands))
            match kind, operands:
                case "proposition", [number] if int(number) < len(self._having):
                    return self._having[int(number)]
                case "proposition", [number]:
                    raise error(line, f"There is no name {number}: 'AP:' lists {len(self._having)}, counted from 0.")
                case "alias", [name] if name in self._known:
                    return self._known[name]
                case "alias", [name]:
                    raise error(line, f"The alias {name[:40]} is not defined above this line.")
                case "visits", _:
                    raise error(line, "Fin and Inf belong in 'Acceptance:', not in a label.")
                case "negation", [mask]:
                    return everything ^ mask
                case "or" | "false", _:
                    return reduce(int.__or__, operands, 0)
            return reduce(int.__and__, operands, everything)

        self.budget.keep_letters(1)
        return _fold(tree, value)

    def _condition(self, tree: Tree[Token], line: int) -> Acceptance:
        diagrams = Diagrams(self.budget)  # Variable 2c is Inf of colour c, and 2c + 1 is Fin.

        def value(kind: str, operands: list[Any]) -> Term:
            if kind in ("proposition", "alias", "negation"):
                raise error(line, "Write 'Acceptance:' with Fin(n), Inf(n), t, f, & and | only.")
            if kind != "visits":
                return diagrams.join(operands, FALSE if kind in ("or", "false") else TRUE)
            how, complement, number = operands
            colour = self._colours.setdefault((self._set(number), complement is not None), len(self._colours))
            if colour == MAX_JUMPS:
                raise error(line, f"'Acceptance:' passes the limit of {MAX_JUMPS:,} sets.")
            return diagrams.node(2 * colour + (how == "Fin"))

        def demands(unit: Term) -> list[Demand] | None:
            primes = diagrams.primes(condition, unit, MAX_JUMPS)
            if primes is None:
                return None
            # A cycle is accepted if it meets all of a cube, and rejected if it meets none of a clause.
            sides = [[sum(1 << v // 2 for v in prime if v % 2 == side) for side in (0, 1)] for prime in primes]
            return [Demand(inf, fin) if unit == TRUE else Demand(fin, inf) for inf, fin in sides]

        condition = _fold(tree, value)
        if (accepted := demands(FALSE)) is None:
            raise error(line, f"'Acceptance:' passes the limit of {MAX_JUMPS:,} alternatives. Use parity acceptance.")
        return Acceptance(accepted, demands(TRUE))

    def _set(self, number: Token) -> int:
        if int(number) >= self._num_sets:
            raise error(
                number.line, f"There is no set {number}: 'Acceptance:' announces {self._num_sets}, counted from 0."
            )
        return int(number)

    def _colours_of(self, *marks: Any) -> int:
        sets = {self._set(number) for group in marks if group is not None for number in group.children}
        self.budget.spend(1 + len(sets) + len(self._colours))
        return sum(1 << c for (number, complement), c in self._colours.items() if (number in sets) != complement)

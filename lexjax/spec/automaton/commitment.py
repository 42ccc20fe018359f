"""Ranked formulas as one automaton, whose ε-move commits to a set of them.

Putting a task off keeps its value, so a lower rank could put it off for ever. Here nothing counts until a run has
committed. Then an edge accepts when each member of the set has accepted in turn, and counts for exactly the members.
A member that fails drops out.

A commitment can always wait until the run has settled down, so few are offered. A task such as `F goal` is named only
once it is met, and a rule such as `G !lava` whenever it is unbroken. Only for one such as `G F bell` is there a choice.

Axes: Q states, L letters, E ε-moves, F formulas.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexjax.spec.automaton.graph import components, reaching
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.limits import MAX_JOINT_TABLE, MAX_JUMPS, MAX_STATES, TooLarge

Letters = tuple[frozenset[str], ...]
_Key = tuple[int, ...]  # whose turn it is, or _OPEN before the commitment; then the state of each formula

_OPEN = _OUT = -1


class Joint(NamedTuple):
    """An automaton for F formulas. It starts in state 0."""

    next: NDArray[np.int32]  # [Q, L]
    accepts: NDArray[np.bool_]  # [Q, L, F]
    jumps: NDArray[np.int32]  # [Q, E] where each ε-move leads, or -1
    broken: NDArray[np.bool_]  # [Q, F] the formula has failed, or was left out


def commit(formulas: Sequence[Automaton], letters: Letters) -> Joint:
    """One automaton for formulas of different rank. A single one needs no commitment, and is left as it is."""
    if not formulas:
        shape = (1, len(letters))
        return Joint(
            np.zeros(shape, np.int32), np.zeros((*shape, 0), bool), np.zeros((1, 0), np.int32), np.zeros((1, 0), bool)
        )
    if len(formulas) == 1:
        only, columns = formulas[0], formulas[0].columns(letters)
        return Joint(only.next[:, columns], only.accepting[:, columns, None], only.jumps, only.sink[:, None])
    members = [_Member(formula, letters) for formula in formulas]
    joint, keys = _explore(members, lambda _: True)
    possible = {keys[state] for state in _able_to_keep(joint)}
    return _explore(members, possible.__contains__)[0]


class _Member:
    """One formula. Once committed to, it is in a state of its own automaton, or _OUT, which is the last row.

    Until then it is in an *open* state, which also holds all that an earlier ε-move of its own would have led to. The
    formulas may each need theirs at another time, and a run has only one.
    """

    def __init__(self, formula: Automaton, letters: Letters) -> None:
        columns, size = formula.columns(letters), formula.num_states
        step, accepting = formula.next[:, columns], formula.accepting[:, columns]
        self.next = np.vstack((np.where(formula.sink[step], _OUT, step), np.full(len(letters), _OUT)))
        self.accepting = np.vstack((accepting, np.zeros(len(letters), bool)))
        self._jumps = [frozenset(row) - {-1} for row in formula.jumps.tolist()]

        successors = [set(row) - {_OUT} for row in self.next[:size].tolist()]
        idle = [set(row[~marks].tolist()) - {_OUT} for row, marks in zip(self.next, accepting, strict=False)]
        component, idle_component = components(successors), components(idle)
        idling = [q for q in range(size) if any(idle_component[t] == idle_component[q] for t in idle[q])]
        self._guessing = reaching(successors, [q for q in range(size) if self._jumps[q]])
        # From a settled state on, the formula holds unless the automaton falls into its sink.
        self.settled = ~np.isin(np.arange(size + 1), list(reaching(successors, [*idling, *self._guessing])))
        self._may_hold = self.settled[:size] | np.isin(component, np.compress(accepting.any(axis=1), component))
        self._may_fail = ~self._may_hold | np.isin(component, [component[q] for q in idling])
        self._open(_OUT if formula.sink[0] else 0)

    def _open(self, start: int) -> None:
        """Number the open states, and give each its `own` state, its row of `open_next` and its `offers`."""
        keys: list[tuple[int, frozenset[int]]] = []
        numbers: dict[tuple[int, frozenset[int]], int] = {}

        def number(own: int, *jumped: int) -> int:
            key = own, (self._jumps[own].union(jumped) - {_OUT} if own in self._guessing else frozenset())
            if key not in numbers:
                _check_size(len(keys), self.next.shape[1])
                numbers[key] = len(keys)
                keys.append(key)
            return numbers[key]

        number(start)
        # The list grows as it is read.
        self.open_next = np.array([[number(*to) for to in self.next[[own, *rest]].T.tolist()] for own, rest in keys])
        self.own = [own for own, _ in keys]
        self.offers = [
            [q for q in (own, *sorted(jumped)) if q != _OUT and self._may_hold[q]]
            + [_OUT] * bool(own == _OUT or self._may_fail[own])
            for own, jumped in keys
        ]


def _explore(members: list[_Member], wanted: Callable[[_Key], bool]) -> tuple[Joint, list[_Key]]:
    """The automaton with the `wanted` commitments, and the key of each state."""
    keys: list[_Key] = []
    numbers: dict[_Key, int] = {}
    num_letters, order = members[0].next.shape[1], np.arange(len(members))[:, None]

    def own_states(key: _Key) -> list[int]:
        return [member.own[q] if key[0] == _OPEN else q for member, q in zip(members, key[1:], strict=True)]

    def tidy(key: _Key) -> _Key:
        """Settled members need no turn. If all are settled, there is nothing to choose."""
        states = own_states(key)
        waiting = [f for f, q in enumerate(states) if not members[f].settled[q]]
        return key if waiting and key[0] == _OPEN else (next((f for f in waiting if f >= key[0]), 0), *states)

    def number(key: _Key) -> int:
        if key not in numbers:
            if (plain := tidy(key)) not in numbers:
                _check_size(len(keys), num_letters)
                numbers[plain] = len(keys)
                keys.append(plain)
            numbers[key] = numbers[plain]
        return numbers[key]

    number((_OPEN, *[0] * len(members)))
    rows, accepts, jumps = [], [], []
    for turn, *states in keys:  # The list grows as it is read.
        pairs = list(zip(members, states, strict=True))
        if turn == _OPEN:
            after = np.array([member.open_next[q] for member, q in pairs])
            turns, fired = np.full(num_letters, _OPEN), np.zeros(after.shape, bool)
            offers = [member.offers[q] for member, q in pairs]
            if math.prod(map(len, offers)) > MAX_JUMPS:
                raise TooLarge(f"{MAX_JUMPS:,} ε-moves from one state")
            sets = [tidy((0, *chosen)) for chosen in product(*offers) if max(chosen) != _OUT]
        else:
            after = np.array([member.next[q] for member, q in pairs])
            passed = np.array([member.accepting[q] | member.settled[member.next[q]] for member, q in pairs])
            owing = ~passed & (order >= turn)
            turns, fired, sets = owing.argmax(axis=0), ~owing.any(axis=0) & (after != _OUT), []
        rows.append([number(key) for key in zip(turns.tolist(), *after.tolist(), strict=True)])
        accepts.append(fired.T)
        jumps.append([number(key) for key in sets if wanted(key)])
    width = max(map(len, jumps))
    padded = np.array([row + [-1] * (width - len(row)) for row in jumps], np.int32)
    broken = np.array([own_states(key) for key in keys]) == _OUT
    return Joint(np.array(rows, np.int32), np.array(accepts), padded, broken), keys


def _able_to_keep(joint: Joint) -> set[int]:
    """The states from which some word accepts for ever, and loses no member."""
    alive = (~joint.broken).sum(axis=1)
    whole = alive[joint.next] == alive[:, None]
    successors = [set(row[keeps].tolist()) for row, keeps in zip(joint.next, whole, strict=True)]
    component = np.array(components(successors))
    recurring = joint.accepts.any(axis=2) & (component[joint.next] == component[:, None])
    return reaching(successors, np.flatnonzero(recurring.any(axis=1)).tolist())


def _check_size(states: int, num_letters: int) -> None:
    if states == MAX_STATES:
        raise TooLarge(f"{MAX_STATES:,} states")
    if states * num_letters > MAX_JOINT_TABLE:
        raise TooLarge(f"{MAX_JOINT_TABLE:,} states times label sets")

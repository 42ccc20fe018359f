"""What is within a limit works, and what is past one is refused by name."""

import sys

import pytest

from lexjax import InputError, compile_ltl
from lexjax.spec.automaton import tensors as automaton
from lexjax.spec.limits import MAX_BOUND, MAX_BRACKETS, MAX_FORMULA_LENGTH, MAX_HOA_LENGTH, MAX_NESTING
from lexjax.spec.ltl import guesses


def each(template, operator, count):
    return operator.join(template.format(i=i, odd=2 * i + 1, even=2 * i) for i in range(count))


def hoa(acceptance="0 t", body="State: 0 [t] 0"):
    return f'HOA: v1 Start: 0 AP: 1 "a" Acceptance: {acceptance} --BODY-- {body} --END--'


WITHIN = {
    "nesting": ("X " * MAX_NESTING + "a", MAX_NESTING + 2),
    "nested guesses": ("G (a | F (b & " * 20 + "c" + "))" * 20, 4),
    "brackets": ("(" * MAX_BRACKETS + "a" + ")" * MAX_BRACKETS, 2),
    "bound": (f"F[0:{MAX_BOUND}] a", MAX_BOUND + 2),
    "brackets in HOA": (hoa(body="State: 0 [" + "!(" * 5000 + "0" + ")" * 5000 + "] 0"), 1),
    "Rabin pairs": (hoa("40 " + each("Fin({even}) & Inf({odd})", "|", 20), "State: 0 [0] 0 {39} [!0] 0 {38}"), 2),
    "numbers with gaps": (hoa("999999999999 Inf(99999999999)", "State: 0 [t] 0 {99999999999} [0] 999999999999"), 1),
}
PAST = {
    "100,000": "a" + " " * MAX_FORMULA_LENGTH,
    "2,000,000": hoa() + " " * MAX_HOA_LENGTH,
    "nesting limit of 200 operators": "!" * (MAX_NESTING + 1) + "a",
    "nesting limit of 2,000 brackets": "(" * 50_000,
    "limit of 1,000 steps": f"X[{MAX_BOUND + 1}] a",
    "17 labels, and the limit is 16": each("p{i}", "&", 17),
    "20,000 states": "G (a -> X[30] b)",
    "6,000,000 construction steps": each("F p{i}", "&", 16),
    "1,024 alternatives": hoa("40 " + each("(Fin({even}) | Inf({odd}))", "&", 20)),
    "20,000 states. Give a smaller or a deterministic": hoa(
        "1 Inf(0)",
        "State: 0 [t] 0 [0] 1 " + " ".join(f"State: {q} [t] {q + 1}" for q in range(1, 30)) + " State: 30 [0] 0 {0}",
    ),
    "1,024 sets": hoa("2000 " + each("Inf({i})", "&", 2000)),
}


@pytest.mark.parametrize("name", WITHIN)
def test_within(name):
    text, states = WITHIN[name]
    assert compile_ltl(text).num_states == states


@pytest.mark.parametrize("limit", PAST)
def test_past(limit):
    before = sys.getrecursionlimit()
    with pytest.raises(InputError, match=limit):
        compile_ltl(PAST[limit])
    assert sys.getrecursionlimit() == before


def test_the_callers_own_depth_does_not_count():
    def nested(depth):
        return nested(depth - 1) if depth else compile_ltl("G[0:900] a")

    assert nested(sys.getrecursionlimit() - 200).num_states == 902


def test_too_many_labels_for_an_environment():
    with pytest.raises(InputError, match="1,001 labels, and the limit is 1,000"):
        compile_ltl(each("p{i}", "|", 1001), label_sets=[set()])


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [(guesses, "MAX_JUMPS", "8 ε-moves"), (automaton, "MAX_TABLE", "8 states times")],
)
def test_limits_that_take_seconds_to_reach(monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 8)
    with pytest.raises(InputError, match=message):
        compile_ltl(each("F G p{i}", "|", 9))


def test_a_patrol_costs_a_state_for_each_goal():
    goals = [{f"p{i}"} for i in range(1000)]
    assert compile_ltl(each("G F p{i}", "&", 1000), label_sets=[set(), *goals]).num_states == 1000


def test_a_table_is_advised_only_if_there_is_none(monkeypatch):
    monkeypatch.setattr(automaton, "MAX_TABLE", 1)
    with pytest.raises(InputError, match="compile against a table"):
        compile_ltl("F a")
    with pytest.raises(InputError, match=r"shorter bounds\.$"):
        compile_ltl("F a", label_sets=[{"a"}, set()])

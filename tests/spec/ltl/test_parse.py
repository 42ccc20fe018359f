"""Reading formulas."""

import random

import pytest

from experiments.random_formulas import BINARY, UNARY, draw_formulas
from lexjax import InputError
from lexjax.spec.ltl.parse import parse


@pytest.mark.parametrize(
    ("read_as", "spellings"),
    [
        ("true", ["1", "True", "TRUE", "⊤"]),
        ("false", ["0", "False", "⊥"]),
        ("!a", ["~a", "¬ a", "!(a)"]),
        ("a & b", ["a&&b", "a ∧ b", "a /\\ b", "\ufeff a\t&\r\n b ", "a\u00a0&\u00a0b"]),
        ("a | b", ["a||b", "a ∨ b"]),
        ("a -> b", ["a=>b", "a → b", "a-->b"]),
        ("a <-> b", ["a<=>b", "a ↔ b"]),
        ("a xor b", ["a ^ b"]),
        ("a R b", ["a V b"]),
        ("G F a", ["GFa", "[]<>a", "[] <> a", "□◇a", "GF(a)", 'GF"a"']),
        ("G !d", ["G!d"]),
        ("F[1:3] a", ["F[1..3]a", "F [1, 3] a"]),
        ("!a U b", ["(!a) U b"]),
        ("(a U b) & c", ["a U b & c"]),
        ("a U (b U c)", ["a U b U c"]),
        ("a -> (b -> c)", ["a -> b -> c"]),
        ("a | (b & c)", ["a | b & c"]),
        ("key_1 & X2 & _x", ["key_1&X2&_x"]),
        ('"at home" & "Goal"', ["“at home” & “Goal”"]),
        ("F 目標 & G café", ["F目標 & Gcafe\u0301"]),
    ],
)
def test_spellings(read_as, spellings):
    assert {str(parse(text)) for text in [read_as, *spellings]} == {read_as}


@pytest.mark.parametrize(
    ("text", "labels", "read_as"),
    [
        ("F Goal", ["Goal", "oal"], 'F "Goal"'),
        ("GFuel", ["Fuel"], 'G "Fuel"'),
        ("GFuel", ["uel"], "G F uel"),
        ("F Goal", None, "F G oal"),
        ("G F & F G", ["F", "G"], 'G "F" & F "G"'),
        ("U U R", ["U", "R"], '"U" U "R"'),
        ("F 2nd", ["2nd"], 'F "2nd"'),
    ],
)
def test_a_label_of_the_environment_is_not_split(text, labels, read_as):
    assert str(parse(text, labels)) == read_as


def test_known_names_can_be_mixed_with_others():
    assert str(parse("Goal U Fb", ["Goal"], others=True)) == '"Goal" U F b'


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("G (a &", "", "ends where"),
        ("G ", "(a & b", "never closed"),
        ("a", ") & b", "closes nothing"),
        ("a ", "b", "Expected an operator"),
        ("a ", "and b", "Write & for 'and'"),
        ("G ", "not a", "Write ! for this word"),
        ("a & ", "| b", "Expected a label"),
        ("a ", "$ b", "not part of LTL"),
        ("F ", '"a', "quote is never closed"),
        ("F", "[3:1] a", r"Write \[1:3\]"),
        ("X", "[1:2] a", "Bounds are written"),
        ("G F ", "gaol", "no label 'gaol'. Did you mean 'goal'"),
        ("GF", "gaol", "Did you mean 'goal'"),
    ],
)
def test_a_fault_has_a_caret_under_it(before, after, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse(before + after, ["a", "b", "goal"])
    *_, line, caret = str(refusal.value).splitlines()
    assert line.strip() == before + after and caret.index("^") == line.index(before) + len(before)


def test_an_empty_formula():
    with pytest.raises(InputError, match="empty"):
        parse(" \n")


def test_a_printed_formula_reads_back_the_same():
    odd_names = ['"a b"', '"say \\"hi\\""', '"back\\\\"', '"Fa"', '"X"', '"xor"', '"TRUE"', '"1"', '""', "F2", "a.b"]
    for formula in draw_formulas(0, 200, labels=odd_names):
        tree = parse(formula)
        assert str(parse(str(tree))) == str(tree) and parse(str(tree)).labels() == tree.labels()


def test_precedence_is_spots():
    spot = pytest.importorskip("spot")
    rng = random.Random(0)

    def operand():
        return " ".join([*rng.choices(UNARY, k=rng.randrange(3)), rng.choice("abcdefgh")])

    for _ in range(500):
        text = operand() + "".join(f" {rng.choice(BINARY)} {operand()}" for _ in range(4))
        assert spot.formula(str(parse(text))) == spot.formula(text), text

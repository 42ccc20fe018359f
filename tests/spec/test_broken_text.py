"""Whatever the text, the result is an automaton or an `InputError`."""

import re

import pytest

from lexjax import InputError, compile_ltl, compile_safety
from lexjax.spec.hoa.syntax import Hoa
from tests.spec.files import FILES
from tests.spec.words import check_shape

hypothesis = pytest.importorskip("hypothesis")
st = hypothesis.strategies
seeded = hypothesis.settings(max_examples=300, derandomize=True, database=None, deadline=None)

FORMULAS = ["G (a -> F[0:2] Goal) & !(b U X[2] a)", 'GFa <-> ("x y" W []<>b) xor 1', "a"]
FORMULA_PIECES = [*'abXFGUWRM()[]!&|"\\:,.-<>=0129 \n²é', "xor", "true", "->", "F[", "Goal"]
HOA_PIECES = [
    *'[](){}&|!"@tf0129-\n',
    *[
        "9" * 30,
        "999999999999",
        "/*",
        "*/",
        "@a",
        "Fin(0)",
        "Inf(!1)",
        "[t]",
        "{0}",
        "--BODY--",
        "--END--",
        "--ABORT--",
    ],
    *["HOA:", "States:", "State:", "Start:", "AP:", "Alias:", "Acceptance:", "Other:", "other:"],
]


@st.composite
def damaged(draw, texts, pieces):
    """A good text with a few tokens dropped, replaced or put in."""
    tokens = re.findall(r"\s*(?:[\w@-]+:?|\S)", draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(tokens)))
        tokens[start : start + draw(st.integers(0, 2))] = draw(st.lists(st.sampled_from(pieces), max_size=2))
    return "".join(tokens)


def outcome(compiler, given, labels):
    try:
        automaton = compiler(given, labels=labels)
    except InputError as error:
        assert 20 < len(str(error)) < 1000
        return None
    return check_shape(automaton)


compilers, labels = st.sampled_from([compile_ltl, compile_safety]), st.sampled_from([None, ["a", "b", "Goal", "F"]])
soup = st.lists(st.sampled_from(FORMULA_PIECES), max_size=10).map("".join)


@seeded
@hypothesis.given(compilers, st.text(max_size=20) | soup | damaged(FORMULAS, FORMULA_PIECES), labels)
def test_formulas(compiler, text, labels):
    if automaton := outcome(compiler, text, labels):
        assert compiler(automaton.formula, labels=labels).next.tolist() == automaton.next.tolist()


@seeded
@hypothesis.given(compilers, damaged([text for text, _ in FILES.values()], HOA_PIECES), labels)
def test_hoa(compiler, text, labels):
    if automaton := outcome(compiler, Hoa(text), labels):
        assert compiler(automaton.to_hoa()).labels == automaton.labels


def test_a_file_cut_short_at_any_point_is_refused():
    text = FILES["aliases and comments"][0].rstrip()
    for length in range(len(text)):
        with pytest.raises(InputError):
            compile_ltl(Hoa(text[:length]))

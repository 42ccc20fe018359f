"""Reading and writing HOA."""

import random
from itertools import product

import pytest

from experiments.compiler_meaning import accepts
from experiments.random_formulas import SAFETY, draw_formulas
from lexjax import InputError, compile_ltl, compile_safety
from lexjax.spec.hoa.syntax import Hoa
from lexjax.spec.ltl.parse import parse
from tests.spec.files import FILES
from tests.spec.words import check_shape, size, tables

GOOD = """HOA: v1
States: 2
Start: 0
AP: 2 "a" "b"
Acceptance: 1 Inf(0)
--BODY--
State: 0
[0 & !1] 0
[1] 1
State: 1
[t] 1 {0}
--END--
"""


@pytest.fixture
def spot():
    return pytest.importorskip("spot")


@pytest.mark.parametrize("style", FILES)
def test_styles(style):
    text, formula = FILES[style]
    found, wanted = check_shape(compile_ltl(text)), compile_ltl(formula)
    letters = ["", "a", "b", "ab"]
    for stem, *loop in product(letters, repeat=3):
        assert accepts(found, [stem], loop) == accepts(wanted, [stem], loop)
    assert size(found) == size(wanted)


def spots_automata(spot, formula):
    generic = spot.translate(formula, "deterministic", "generic")
    yield spot.translate(formula, "BA").to_str()
    yield spot.translate(formula).to_str("hoa", "1.1bv")  # with aliases, and properties such as !terminal
    yield spot.translate(formula, "generic").to_str("hoa", "k")  # with labels on states, if it can
    yield spot.complete(generic).to_str("hoa", "i")  # with implicit labels
    yield spot.to_generalized_rabin(generic).to_str("hoa", "l")  # on one line
    yield spot.to_generalized_streett(generic).to_str()
    yield spot.translate(formula, "deterministic", "parity max odd", "sbacc").to_str()
    yield spot.translate(formula, "deterministic", "parity min even", "colored").to_str()


def test_what_spot_writes(spot):
    from experiments.compiler_language import has_language

    for formula in ["(G F a -> G F b) & (G F b -> G F c)", "F G a | G F b", *draw_formulas(5, 40, labels="abc")]:
        for text in [*spots_automata(spot, formula), compile_ltl(formula).to_hoa()]:
            assert has_language(check_shape(compile_ltl(text)), formula), text


def random_automaton(rng, condition, sets, deterministic):
    states = 5 if deterministic else 3
    lines = [f'HOA: v1 States: {states} Start: 0 AP: 2 "a" "b" Acceptance: {sets} {condition} --BODY--']
    for state in range(states):
        lines.append(f"State: {state}")
        for letter in ["0&1", "0&!1", "!0"]:
            for _ in range(rng.choice([0, 1, 1, 1, 1] if deterministic else [0, 1, 1, 2])):
                marks = " ".join(str(mark) for mark in range(sets) if rng.random() < 0.3)
                lines.append(f"[{letter}] {rng.randrange(states)} {{{marks}}}")
    return "\n".join([*lines, "--END--\n"])


@pytest.mark.parametrize(
    "condition", ["Buchi", "co-Buchi", "generalized-Buchi 3", "Rabin 2", "Streett 2", "parity min odd 4"]
)
@pytest.mark.parametrize("deterministic", [True, False])
def test_random_automata(spot, condition, deterministic):
    rng, code = random.Random(0), spot.acc_code(condition)
    for _ in range(8):
        text = random_automaton(rng, code, code.used_sets().max_set(), deterministic)
        found = spot.automaton(check_shape(compile_ltl(text)).to_hoa())
        assert spot.are_equivalent(found, spot.automaton(text)), text


@pytest.mark.parametrize("formula", ["G (a -> F b)", "G F a & G F b", "F (a & X b)", "a W b"])
def test_an_automaton_that_needs_no_guess_gets_none(spot, formula):
    assert {compile_ltl(text).jumps.size for text in spots_automata(spot, formula)} == {0}


def test_safety_automata_in_any_form_become_the_minimal_one(spot):
    for formula in draw_formulas(6, 20, labels="abc", **SAFETY):
        for text in [*spots_automata(spot, formula), spot.translate(formula, "monitor", "any", "low").to_str()]:
            assert size(compile_safety(text)) == size(compile_safety(formula)), text


def test_an_automaton_that_is_not_safety_is_refused():
    with pytest.raises(InputError, match=r"rule\.hoa: This is not a safety automaton.*`ltl`"):
        compile_safety(Hoa(GOOD, "rule.hoa"))


def test_a_file_as_people_save_it():
    wanted = compile_ltl(GOOD)
    for text in ["\ufeff" + GOOD, GOOD.replace("\n", " \r\n\r\n\t"), GOOD.replace("\n", "\r"), GOOD.replace(" ", "\t")]:
        found = compile_ltl(text)
        assert tables(found) == tables(wanted) and found.formula == wanted.formula


def test_names_are_matched_with_the_environments():
    text = GOOD.replace('"a"', '"cafe\u0301"')
    automaton = compile_ltl(text, labels=["b", "caf\u00e9", "c"], label_sets=[{"b", "c"}, {"caf\u00e9"}])
    assert automaton.letters == ({"b"}, {"caf\u00e9"})
    with pytest.raises(InputError, match=r"Line 4: The environment has no label 'café'\. Did you mean 'cafe'"):
        compile_ltl(text, labels=["b", "cafe"])


def test_an_automatons_name_is_no_formula_and_changes_with_its_content():
    first, second = (compile_ltl(Hoa(text, "a")).formula for text in (GOOD, GOOD.replace("[0 & !1]", "[!1]")))
    assert first != second
    with pytest.raises(InputError):
        parse(first)


def test_names_stay_text(spot):
    automaton = compile_ltl(r'"say \"hi\"" U ("back\\" & "/* [é]" & "--END--")')
    assert set(automaton.labels) == {'say "hi"', "back\\", "/* [é]", "--END--"}
    assert tables(compile_ltl(automaton.to_hoa())) == tables(automaton)
    read = spot.automaton(automaton.to_hoa())
    assert {name.ap_name() for name in read.ap()} == set(automaton.labels) and read.get_name() == automaton.formula


def test_writing_more_labels_than_a_truth_table_holds(spot):
    names = [f"p{index}" for index in range(70)]
    sets = [set(), *({name} for name in names)]
    automaton = compile_ltl(f"({' | '.join(names[1:])}) U p0", label_sets=sets)
    assert tables(compile_ltl(automaton.to_hoa(), label_sets=sets)) == tables(automaton)
    assert spot.automaton(automaton.to_hoa()).num_edges() == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("HOA: v1", "never {", "starts with 'HOA: v1'"),
        ("v1", "v2", "Line 1: This is HOA v2"),
        ("States: 2", "States: 1", "Line 9: There is no state 1"),
        ("States: 2", "Sates: 2", "Line 2: The header 'Sates:' is not supported. Did you mean 'States:'"),
        ("States: 2", "States: 2 States: 2", "Line 2: 'States:' is given twice"),
        ("Start: 0", "Start: 0&1", "Line 3: Alternating"),
        ("[1] 1", "[1] 0&1", "Line 9: Alternating"),
        ("AP: 2", "AP: 3", "Line 4: 'AP:' announces 3 names and lists 2"),
        ("Acceptance: 1 Inf(0)", "", "no 'Acceptance:'"),
        ("Inf(0)", "Inf(1)", "Line 5: There is no set 1"),
        ("Inf(0)", "!Inf(0)", "Line 5: Write 'Acceptance:' with"),
        ("{0}", "{1}", "Line 11: There is no set 1"),
        ("[1]", "[2]", "Line 9: There is no name 2"),
        ("[1]", "[@b]", "Line 9: The alias @b is not defined"),
        ("[1]", "[Inf(0)]", "Line 9: Fin and Inf belong"),
        ("[1]", "[1 &]", r"Line 9: Cannot read '\]'"),
        ("[1]", "[b]", r"Line 9: Cannot read 'b\]'. Expected .*a number"),
        ("[1] 1", "1", "Line 9: This edge has no label.*HOA has no ε-moves: to write one"),
        ("[1] 1", "[eps] 1", "Line 9: The label .* HOA has no ε-moves"),
        ("[1] 1", "[] 1", "Line 9: The label .* HOA has no ε-moves"),
        ("State: 0", "State: [0] 0", "Line 7: Label state 0, or all of its edges"),
        ("[t] 1", "1", "Line 10: State 1 has 1 edges without labels.*HOA has no ε-moves"),
        ("State: 1", "State: 0", "Line 10: State 0 is defined twice"),
        ("State: 1", "/* State: 1", "Line 10: This comment is never closed"),
        ("--END--", "", "Line 11: .* stops before its --END--"),
        ("--END--", "--ABORT--", "Line 12: .*--ABORT--"),
        ("--END--", "--END--\n" + GOOD, "Line 13: A second automaton"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(old, new, message):
    with pytest.raises(InputError, match=rf"^task\.hoa: .*{message}"):
        compile_ltl(Hoa(GOOD.replace(old, new), "task.hoa"))

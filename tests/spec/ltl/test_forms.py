"""Deadlines, the past, lists of rules and pasted properties."""

import random
from itertools import product

import pytest

from experiments.compiler_meaning import FUTURE, PAST, PLAIN, accepts, holds, random_tree, write
from lexjax import InputError, compile_ltl, compile_safety
from lexjax.spec.automaton.alphabet import make_alphabet
from lexjax.spec.ltl import translate as from_formula
from lexjax.spec.ltl.parse import parse
from tests.spec.words import check_shape, size, tables


@pytest.mark.parametrize(
    ("check", "cases"),
    [
        ("deadlines_with_spot", 100),
        ("deadlines_with_storm", 10),
        ("past_on_words", 100),
        ("past_with_storm", 10),
        ("lists_with_spot", 30),
        ("lists_with_storm", 10),
        ("pasted_with_storm", 50),
        ("verdicts_with_spot", 100),
    ],
)
def test_random_cases_against_something_independent(check, cases):
    pytest.importorskip("spot"), pytest.importorskip("stormpy")
    from experiments import compiler_forms

    assert [seed for seed in range(cases) if not getattr(compiler_forms, check)(random.Random(seed))] == []


@pytest.mark.parametrize(
    ("formula", "good", "bad"),
    [
        ("F<=2 a", (["", "", "a"], [""]), (["", "", ""], ["a"])),
        ("F<2 a", (["", "a"], [""]), (["", ""], ["a"])),
        ("G>1 a", (["", ""], ["a"]), (["a", "a", ""], ["a"])),
        ("a U[2,3] b", (["a", "ab", "b"], [""]), (["b", "a", "b"], [""])),
        ("a W<=1 b", (["a", "a"], [""]), (["a", ""], ["b"])),
        ("!Y true & X Y a", (["a"], [""]), ([""], ["a"])),
        ("G (a -> O b)", (["ab", "", "a"], [""]), (["a"], ["b"])),
        ("F (b & H a)", (["a", "ab"], [""]), (["a", "b"], ["ab"])),
        ("G (a -> (!c S b))", (["bc", "", "a"], [""]), (["b", "c", "a"], [""])),
    ],
)
def test_words_worked_out_on_paper(formula, good, bad):
    automaton = check_shape(compile_ltl(formula))
    assert accepts(automaton, *good) and not accepts(automaton, *bad)


def test_the_past_against_an_environment():
    rng, letters = random.Random(0), ["", "a", "b", "c"]
    for _ in range(30):
        tree = random_tree(rng, 7, (*FUTURE, *PAST, *PAST, *PLAIN))
        automaton = check_shape(compile_ltl(write(tree, rng), label_sets=map(set, letters)))
        assert tables(compile_ltl(automaton.bracketed, label_sets=map(set, letters))) == tables(automaton)
        for _ in range(10):
            word = rng.choices(letters, k=4), rng.choices(letters, k=2)
            assert accepts(automaton, *word) == holds(tree, *word)


@pytest.mark.parametrize(
    ("formula", "states"), [("G (request -> F<=10 grant)", 11), ("G (open -> O unlocked)", 2), ("G (a -> O<=9 b)", 10)]
)
def test_deadlines_and_the_past_are_safety(formula, states):
    assert size(compile_safety(formula)) == (states, 0)


@pytest.mark.parametrize(
    "formula", ["G (r -> F<=400 a)", "G !h & G (r -> a U<=400 b)", "G !h & G (r -> G<=400 a)", "G (r -> a W<=400 b)"]
)
def test_one_deadline_takes_work_in_step_with_its_bound(formula):
    tree = parse(formula)
    assert len(from_formula.from_formula(tree, make_alphabet(tree.labels(), None), work=400 * 700).rows) == 401


def test_long_deadlines_beside_other_rules_mean_what_they_say():
    rng = random.Random(0)
    for _ in range(12):
        operator = rng.choice("FGURW")
        deadline = (operator, (0, 40), *["c"] * (operator in "URW"), rng.choice(["b", ("X", None, "b")]))
        other = random_tree(rng, 3, ("F", "G", "X", "!", "|"))
        tree = rng.choice("&|"), None, other, (rng.choice("FG"), None, (rng.choice(["->", "&"]), None, "a", deadline))
        automaton = compile_ltl(write(tree, rng))
        for length, filler in product((39, 40, 41), ("c", "b", "ac")):
            word = [rng.choice(["ab", "ac"]), *[filler] * length], [rng.choice(["", "b", "bc"])]
            assert accepts(automaton, *word) == holds(tree, *word)


def test_a_late_window_is_named():
    with pytest.raises(InputError, match=r"20,000 states\. The window of F\[20:25\] in `F\[20:25\] b` starts 20 steps"):
        compile_safety("G (c -> F<=3 d) & G (a -> F[20,25] b)", label_sets=[{"b"}, {"a", "b"}, {"c", "d", "b"}, {"a"}])


@pytest.mark.parametrize(
    ("text", "labels", "read_as"),
    [
        ("O U S & F H | Y", None, "((O U S) & F H) | Y"),
        ("O U U", ["O", "U"], 'O U "U"'),
        ("G (O -> O O)", ["O"], 'G ("O" -> O "O")'),
        ("S S S", ["S"], '"S" S "S"'),
        ("O S a", ["O", "a"], '"O" S a'),
        ("Oa & GO a & YY(a)", None, "Oa & G O a & Y Y a"),
        ("F <=> G<>a", ["F", "a"], '"F" <-> G F a'),
        ("F[2,inf) a & G[1, ∞] b", None, "F[2:] a & G[1:] b"),
        ("F≤3 a U >= 2 G=1 b", None, "F[0:3] a U[2:] G[1:1] b"),
        ("G k >= 2 | F x=-1", None, 'G "k>=2" | F "x=-1"'),
        ('"reach": Pmax=? [ F "a//b" ]; // the goal', None, 'F "a//b"'),
        ('P = ? [ G !"a" | "s" ]', None, "G (!a | s)"),
        ("Pmax=?[a => b <=> c U<=3 F a & b]", None, "(a -> (b <-> c)) U[0:3] F (a & b)"),
    ],
)
def test_readings(text, labels, read_as):
    printed = str(parse(text, labels))
    assert printed == read_as and str(parse(printed, labels)) == printed


@pytest.mark.parametrize(
    ("formula", "bracketed"),
    [('G !"a" | "s"', "(G !a) | s"), ("!F a U G F b", "!(F a) U (G F b)"), ("G (a -> X b)", "G (a -> (X b))")],
)
def test_the_bracketed_reading(formula, bracketed):
    assert compile_ltl(formula).bracketed == bracketed


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("F<=2.5 a", "whole numbers of steps"),
        ("F<=K a", "whole numbers of steps"),
        ("F<0 a", "before step 0"),
        ("a U<=1001 b", "limit of 1,000 steps"),
        ("a W[1,2] b", "W takes no such bound"),
        ("G O (a & F b)", "future inside the past.* has F under O"),
        ("F k=2", "`k=2` compares values, which only a PRISM model has"),
        ("Pmax=? [ a U b U a ]", "one U, W or R cannot follow another"),
        ("Pmax=? [ F a", "End the property with"),
        ("Pmax=? [ F P>0.5 [ G a ] ]", "P operator with a threshold, nested or not"),
        ("Pmax=? [ F Pmax=? [ G a ] ]", "nested P operator"),
        ("P=? [ F a ] / P=? [ F b ]", "arithmetic on one"),
        ("Pmax=? [ F a ]\nPmax=? [ F b ]", "as a list"),
        ("Pmin=? [ F a ]", r"Pmin is not supported.*Pmax=\? \[ !\("),
        ('R{"time"}min=? [ F a ]', "reward operator R"),
        ("S=? [ a ]", "steady-state"),
        ("multi(Pmax=? [ F a ], P>=1 [ G b ])", "multi.*`safety`"),
        ("AG a", "CTL"),
        ("G (a -> X[!] b)", "Finite-trace"),
        ("G (a -> WX b)", "Finite-trace"),
        ("F (a & last)", "Finite-trace"),
        ("{a;b}[]-> a", "regular expressions"),
        ("G (a -> Z b)", "`!Y !a`"),
        ("G (a -> once b)", "Write O"),
        ("task.hoa", "name of a file"),
        ("A U b", "no label 'A'. Did you mean 'a'"),
    ],
)
def test_what_stays_out_is_refused_by_name(formula, message):
    with pytest.raises(InputError, match=message):
        compile_ltl(formula, labels=["a", "b"])


def test_a_list_of_formulas_is_their_conjunction():
    whole = compile_ltl(["G F a", "Pmax=? [ F G b | c ]"])
    assert tables(whole) == tables(compile_ltl("G F a & F G (b | c)")) and whole.formula == "G F a & F G (b | c)"
    assert [member.formula for member in whole.members] == ["G F a", "F G (b | c)"]
    assert compile_safety([]).formula == "true" and compile_safety("G a").members == ()


def test_a_list_of_safety_automata_is_minimal():
    rules = ["G (a -> X b)", "G (b -> F<=2 c)", "G !(a & c)"]
    mixed = compile_safety((compile_safety(rules[0]).to_hoa(), rules[1], compile_safety(rules[2]).to_hoa()))
    assert size(check_shape(mixed)) == size(compile_safety(rules))
    assert size(compile_safety([compile_safety("G a").to_hoa(), "X !a"])) == (0, 0)


def test_two_members_that_can_never_jump_at_the_same_step():
    """Each jumps only while it owes no answer, and on this word one of them always owes one."""
    rules = [compile_ltl(f"G ({ask} -> F {answer}) & F G c").to_hoa() for ask, answer in ("ab", "ba")]
    both = check_shape(compile_ltl(rules))
    assert accepts(both, ["a"], ["bc", "ac"]) and not accepts(both, ["a"], ["bc", "a"])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["G a", "F b"], "Rule 2 of 2: This is not a safety formula"),
        ([["G a"]], "Rule 1 of 1: The formula is a list"),
        ([f"G p{i} & G q{i}" for i in range(9)], "The rules together: There are 18 labels"),
        (["true"] * 1001, "1,001 rules"),
    ],
)
def test_a_fault_in_a_list_is_placed(rules, message):
    with pytest.raises(InputError, match=message):
        compile_safety(rules)

"""The automata against Spot's."""

import random
from itertools import combinations

import pytest

from experiments.random_formulas import CO_SAFETY, SAFETY, draw_formulas
from lexjax import compile_ltl, compile_safety
from lexjax.spec.automaton import reduce
from tests.spec.words import check_shape, size

spot = pytest.importorskip("spot")

from experiments.compiler_language import has_language, patterns, to_spot  # noqa: E402


def wrong(formulas):
    return [formula for formula in formulas if not has_language(check_shape(compile_ltl(formula)), formula)]


@pytest.mark.parametrize("form", ["{}", "!({})"])
def test_published_patterns(form):
    assert len(patterns()) == 94
    assert wrong(map(form.format, patterns())) == []


def test_random_formulas():
    assert wrong(draw_formulas(0, 200)) == []


def test_promises_that_outlive_their_first_step_and_guesses_that_share_a_subformula():
    formulas = ["a & F X d", "X c M G F d", "G (F G a <-> F (a | X a))", "X G (c <-> X G (b xor X a xor X (d | G d)))"]
    assert wrong(formulas) == []


def test_an_operator_over_many_overlapping_clauses():
    assert wrong(["G F[0:2] ((G !b M a) xor (F[0:2] G !b W !d))"]) == []


@pytest.mark.parametrize("work", [0, 60, 300, 2000])
def test_shrinking_may_stop_at_any_point(monkeypatch, work):
    monkeypatch.setattr(reduce, "REDUCTION_WORK", work)
    assert wrong(draw_formulas(work, 30, sizes=(10, 15))) == []


def test_the_comparison_fails_in_both_directions():
    assert not has_language(compile_ltl("F G a"), "G F a")
    assert not has_language(compile_ltl("G F a"), "F G a")


def test_against_an_environment_the_language_is_the_same_on_the_label_sets_that_it_shows():
    rng = random.Random(0)
    subsets = [set(chosen) for count in range(4) for chosen in combinations("abc", count)]
    for formula in draw_formulas(1, 60, labels="abc"):
        automaton = compile_ltl(formula, label_sets=rng.sample(subsets, rng.randint(1, 5)))
        cubes = [["true", *("!" * (x not in letter) + x for x in automaton.labels)] for letter in automaton.letters]
        assert has_language(automaton, f"({formula}) & G ({' | '.join(map(' & '.join, cubes))})"), formula


def test_safety_automata_are_minimal():
    for formula in draw_formulas(2, 100, **SAFETY):
        automaton = check_shape(compile_safety(formula))
        assert has_language(automaton, formula), formula
        assert (automaton.accepting == ~automaton.sink[automaton.next]).all()
        smallest = spot.minimize_monitor(spot.translate(formula, "BA"))
        assert size(automaton) == (0 if to_spot(automaton).is_empty() else smallest.num_states(), 0), formula


def test_co_safety_automata_are_minimal():
    for formula in draw_formulas(3, 60, **CO_SAFETY):
        smallest = spot.minimize_obligation(spot.translate(formula), spot.formula(formula))
        assert size(compile_ltl(formula)) == (0 if smallest.is_empty() else smallest.num_states(), 0), formula


def test_the_syntactic_recurrence_class_needs_no_guess():
    formulas = [f for f in [*patterns(), *draw_formulas(4, 400)] if spot.formula(f).is_syntactic_recurrence()]
    assert len(formulas) > 250
    assert [formula for formula in formulas if compile_ltl(formula).jumps.size] == []

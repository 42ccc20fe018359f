import pickle
import random

import numpy as np
import pytest

import lexjax
from lexjax import InputError, make_problem
from lexjax.io.store.problems import pack_problem, unpack_problem
from tests.envs.models import best, labelled

stormpy = pytest.importorskip("stormpy")

MODEL = """mdp
const int N = 3;
const double half = 0.5;
formula done = k=N;
formula high = x>1;
module m
  k : [0..N]; x : [0..2] init 1; wet : bool;
  [a] !done -> 0.5:(k'=k+1) + 0.3:(x'=mod(x+1, 3)) + 0.2:(k'=N)&(wet'=true);
  [b] !done -> 0.6:(k'=k+1)&(x'=max(x-1, 0)) + 0.4:(k'=k+1)&(wet'=!wet);
  [] done -> 0.5:(x'=wet ? x : 2-x) + 0.5:true;
endmodule
label "high" = x>0;
label "end" = done & !wet;
"""
ATOMS = ["k=2", "x>0", "done", "wet", '"end"', '"high"', "high", "x+k<=N", "(x+1)*2>k", "mod(k,2)=1", "x*half<1"]
ATOMS += ["min(x,k)!=1", "(wet?x:k)>=2", "(x>0 | done)", "(wet => k=1)", "-x < -1"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("words") / "m.prism"
    path.write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def mdp(path):
    return lexjax.from_prism(path)


def by_storm(path, properties):
    program = stormpy.parse_prism_program(str(path))
    queries = stormpy.parse_properties(properties, program)
    model = stormpy.build_model(program, queries)
    return [stormpy.model_checking(model, query).get_value(model.initial_states[0]) for query in queries]


def draw(rng, depth):
    """A formula with brackets enough to mean the same here and in Storm."""
    if not depth:
        return rng.choice(ATOMS)
    operator = rng.choice("FGX!U&|")
    if operator in "FGX!":
        return f"{operator} ({draw(rng, depth - 1)})"
    return f"({draw(rng, depth - 1)}) {operator} (X {draw(rng, 0)})"


def test_random_formulas_have_storms_probabilities(path, mdp):
    rng = random.Random(0)
    queries = [f"Pmax=? [ {rng.choice('FGX')} ({draw(rng, rng.randrange(3))}) ]" for _ in range(25)]
    expected = by_storm(path, ";".join(queries))
    assert sum(0.01 < value < 0.99 for value in expected) > 5
    assert [best(mdp, ltl=query)[1] for query in queries] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        ("k=2", lambda k, x, wet: k == 2),
        ("!x=1", lambda k, x, wet: x != 1),
        ("-x^2 = 4", lambda k, x, wet: x == 2),
        ("(x>0 & mod(k,x)=0)", lambda k, x, wet: x > 0 and k % x == 0),
        ("(x+1)/2>1 | done", lambda k, x, wet: x == 2 or k == 3),
        ("x=1 ^ k=2", lambda k, x, wet: (x == 1) != (k == 2)),
        ("wet->x<1", lambda k, x, wet: not wet or x < 1),
        ("x<1<->wet", lambda k, x, wet: (x < 1) == wet),
        ("(end || x=2) && k>=1", lambda k, x, wet: ((k == 3 and not wet) or x == 2) and k >= 1),
        ('"k = 2"', lambda k, x, wet: k == 2),
        ("(high & wet)", lambda k, x, wet: x > 0 and wet),
        ("N>2", lambda k, x, wet: True),
    ],
)
def test_a_condition_holds_where_plain_python_says(mdp, formula, holds):
    problem = make_problem(mdp, safety=formula)
    table, automaton = problem.mdp, problem.source.value.safety
    for name, shown in zip(table.names.states, table.labels, strict=True):
        k, wet, x = (part.partition("=")[2] for part in name.split(" & "))
        letter = frozenset(np.array(table.names.labels)[shown].tolist()) & set(automaton.labels)
        broken = automaton.sink[automaton.next[0, automaton.letters.index(letter)]]
        assert broken != holds(int(k), int(x), wet == "true"), name


def test_a_name_that_is_also_a_label_is_the_formula_only_in_a_property(mdp):
    assert best(mdp, ltl="high")[1] == best(mdp, ltl='P=? [ "high" ]')[1] == 1
    assert best(mdp, ltl="P=? [ high ]")[1] == 0


def test_a_bound_may_be_a_constant(path, mdp):
    assert [best(mdp, ltl="F<=(N-1) k=N")[1]] == pytest.approx(by_storm(path, "Pmax=? [ F<=2 k=3 ]"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("F kk=2", "no variable, constant or formula 'kk'. Did you mean 'k'"),
        ("G (x>0 | kk=2)", "Did you mean 'k'"),
        ("F k==2", "Write = to compare"),
        ("F k", "'k' is a number, not true or false"),
        ("F k=true", "`=` is given true or false where a number must stand"),
        ("F dne", "Did you mean 'done'"),
        ("F<=k done", "cannot depend on the state"),
        ("F mod(k,x)=0", r"In `mod\(k,x\)=0`: In state '.*x=0': `mod` has a divisor"),
    ],
)
def test_bad_conditions_are_refused(mdp, formula, message):
    with pytest.raises(InputError, match=message):
        make_problem(mdp, ltl=formula)


def test_what_is_made_from_such_a_problem_stands_without_the_model(path, mdp, tmp_path):
    file = tmp_path / "p.toml"
    file.write_text(f"safety = 'G (x>0 | done)'\nltl = 'F (k=2 & X !wet)'\n[prism]\nfile = '{path}'")
    problem = pickle.loads(pickle.dumps(lexjax.load_problem(file)))
    solution = lexjax.solve(problem)
    values = solution.values.safety, solution.values.ltl
    assert values[0] == pytest.approx(by_storm(path, "Pmax=? [ G (x>0 | done) ]")[0]) and 0 < values[1] < 1
    assert labelled(problem.mdp, "k=2") == {name for name in mdp.names.states if "k=2" in name}

    lexjax.save_controller(tmp_path / "c.npz", solution.controller)
    controller = lexjax.load_controller(tmp_path / "c.npz")
    other = make_problem(problem.mdp, safety="G !(x=0 & k<N)", ltl="F (k=2 & X wet=false)")
    for judged in (problem, other, make_problem(mdp, safety="G !(x=0 & k<N)", ltl="F (k=2 & X wet=false)")):
        found = lexjax.evaluate(judged, controller)
        assert (found.safety, found.ltl) == pytest.approx(values)
        lexjax.save_controller(tmp_path / "loop.prism", controller, judged)
        assert by_storm(tmp_path / "loop.prism", (tmp_path / "loop.props").read_text()) == pytest.approx(values)

    stored = lexjax.solve(unpack_problem(*pack_problem(problem))).values
    assert (stored.safety, stored.ltl) == pytest.approx(values)


@pytest.mark.parametrize(
    ("bound", "plain"),
    [
        ("<=N*(N-1)", "<=6"),
        ("[N-1,(N+1)*2]", "[2,8]"),
        ("<=N^2", "<=9"),
        ("<=2*(N-1)", "<=4"),
        ("<=min(N, 2)+1", "<=3"),
        ("[floor(N/2)..N]", "[1,3]"),
        ("<=N", "<=3"),
    ],
)
def test_a_bound_may_be_any_arithmetic_on_constants(mdp, bound, plain):
    for form in ("F{} (k=N)", "Pmax=? [ x>0 U{} k=N ]", "F{} end"):
        one, other = (make_problem(mdp, ltl=form.format(each)).vocabulary.value.ltl for each in (bound, plain))
        assert one == other

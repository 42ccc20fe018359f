from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from lexjax import InputError
from lexjax.io.export.prism_formula import identifiers


@pytest.fixture
def storm(tmp_path):
    """Export a closed loop, and give what Storm makes of its properties, and of any others."""
    stormpy = pytest.importorskip("stormpy")

    def check(problem, controller, more=""):
        lexjax.save_controller(tmp_path / "loop.prism", controller, problem)
        program = stormpy.parse_prism_program(str(tmp_path / "loop.prism"))
        text = (tmp_path / "loop.props").read_text() + more
        model = stormpy.build_model(program)
        results = (stormpy.model_checking(model, each) for each in stormpy.parse_properties(text, program))
        return [result.get_value(model.initial_states[0]) for result in results]

    return check


def careless(problem, seed, **changes):
    """A controller whose choices are drawn at random, so that it mistimes its ε-moves and its values are not round."""
    controller, random = lexjax.solve(problem).controller, np.random.default_rng(seed)
    actions = np.repeat(problem.mdp.available[:, None], len(controller.automata.next), axis=1)
    possible = np.dstack([actions, np.repeat(controller.automata.jumps[None] >= 0, len(actions), axis=0)])
    scores = random.random(possible.shape) * possible
    kept = (scores > 0.7) | (scores == scores.max(axis=-1, keepdims=True))
    return replace(controller, kept=kept, greedy=scores.argmax(axis=-1).astype(np.int32), mix=0.3, **changes)


def fading(labels=("a", "b"), start="s0"):
    """A chain that wanders over all label sets, and then settles in one of three ways."""
    a, b = labels
    moves = {"s0": 0.2, "s1": 0.25, "s2": 0.15, "s3": 0.25, "end": 0.15}
    rest = {"s0": 0.4, "s3": 0.3, "s4": 0.1, "s5": 0.2}
    states = {
        f"s{i}": {"labels": shown, "reward": i - 1, "actions": {"roam": moves, "rest": rest}}
        for i, shown in enumerate([[a], [], [b], [a, b]])
    }
    states["s4"] = {"labels": [a], "actions": {"stay": {"s4": 1}}}
    states["s5"] = {"labels": [b], "actions": {"stay": {"s5": 1}}}
    states["end"] = {"actions": {"stay": {"end": 1}}}
    return lexjax.from_states(states, start=start)


@pytest.mark.parametrize(
    ("name", "patience", "expected"),
    [
        ("safe_yet_effective", None, (1, 0.64)),
        ("after_the_fall", None, (0.5, 0.95)),
        ("thin_ice", 20, (1, 0.68464244)),
        ("late_guess", None, (1, 1)),
        ("long_corridor", 1000, (1, 1)),
        ("must_mix", None, (1, 1)),
    ],
)
def test_storm_confirms_the_best_controller(storm, name, patience, expected):
    problem = lexjax.load_problem(name)
    assert storm(problem, lexjax.solve(problem, patience=patience).controller) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("start", ["s0", {"s0": 0.5, "s2": 0.2, "s3": 0.3}])
@pytest.mark.parametrize(
    ("safety", "ltl"),
    [
        ("G !(b & X b)", "F G a"),
        ("a W b", "G F b & F (a & X !a)"),
        ("b R a", "(a U b) xor F G !b"),
        ("G (a -> X !b)", "(b M a) <-> X X b"),
        ("G[1:3] (a | b)", "F[2:4] (a & b) & F[3:] G a"),
        ("X[2] a", "a & !b"),
        ("true", "false"),
        ("false R (a | b)", "F (a -> !false) U (b & (true xor false))"),
    ],
)
def test_storm_agrees_with_evaluate_on_every_operator(storm, safety, ltl, start):
    problem = lexjax.make_problem(fading(start=start), safety=safety, ltl=ltl, discount=0.5)
    controller = careless(problem, seed=len(ltl), patience=7.0)
    values = lexjax.evaluate(problem, controller)
    safety, ltl, reward = storm(problem, controller, 'R{"reward"}=? [ Cdiscount=0.5 ];')
    assert (safety, ltl) == pytest.approx((values.safety, values.ltl), abs=1e-6)
    assert reward * (1 if start == "s0" else 2) == pytest.approx(values.reward, abs=1e-5)


@pytest.mark.parametrize(
    "labels", [("init", "deadlock"), ("Zoë 門", 'x"; //'), ("unsafe", "accepting"), ("a b", "a_b")]
)
def test_names_cannot_break_the_file(storm, labels):
    a, b = (label.replace('"', '\\"') for label in labels)
    problem = lexjax.make_problem(fading(labels), safety=f'G !("{b}" & X "{b}")', ltl=f'F G "{a}"')
    plain = lexjax.make_problem(fading(), safety="G !(b & X b)", ltl="F G a")
    best = lexjax.solve(plain).values
    assert storm(problem, lexjax.solve(problem).controller) == pytest.approx((best.safety, best.ltl), abs=1e-6)


def test_a_state_name_stays_in_its_comment(storm):
    mdp = fading()
    mdp = replace(mdp, names=replace(mdp.names, states=tuple(f"{i}\nendmodule\r" for i in range(7))))
    problem = lexjax.make_problem(mdp, ltl="F G a")
    best = lexjax.solve(problem)
    assert storm(problem, best.controller) == pytest.approx((1, best.values.ltl), abs=1e-6)


def test_an_automaton_stands_in_for_a_formula_given_as_hoa(storm):
    safety, ltl = "G !(b & X b)", "G F a"
    as_hoa = lexjax.make_problem(fading(), lexjax.compile_safety(safety).to_hoa(), lexjax.compile_ltl(ltl).to_hoa())
    controller = careless(as_hoa, seed=0)
    values = lexjax.evaluate(lexjax.make_problem(fading(), safety, ltl), controller)
    assert 0 < values.ltl < 1
    assert storm(as_hoa, controller) == pytest.approx((values.safety, values.ltl), abs=1e-6)
    with pytest.raises(InputError, match="an automaton that the controller does not carry"):
        storm(as_hoa, lexjax.solve(lexjax.make_problem(fading(), ltl="F b")).controller)


def test_plain_names_are_kept():
    assert identifiers(["a b", "a_b", "F", "1st", "é"]) == ["a_b_", "a_b", "F_", "label_1st", "e"]


def test_no_label_is_a_keyword_of_prism_or_the_name_of_a_property():
    keywords = """A bool clock const ctmc C double dtmc E endinit endinvariant endmodule endobservables endrewards
    endsystem false formula filter func F global G init invariant I int label max maxmax maxmin mdp min minmax minmin
    module X nondeterministic observable observables of Pmax Pmaxmax Pmaxmin Pmin Pminmax Pminmin P pomdp popta
    probabilistic prob pta rate rewards Rmax Rmaxmax Rmaxmin Rmin Rminmax Rminmin R S stochastic system true U W
    deadlock safety ltl"""
    assert identifiers(keywords.split(), used=["safety", "ltl"]) == [f"{word}_" for word in keywords.split()]


def test_other_files_are_left_alone(tmp_path):
    problem = lexjax.load_problem("must_mix")
    controller = lexjax.solve(problem).controller
    (tmp_path / "mine.props").write_text("P=? [ F true ]")
    with pytest.raises(InputError, match="which lexjax did not write"):
        lexjax.save_controller(tmp_path / "mine.prism", controller, problem)
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), controller)
    for arguments, message in [
        ((tmp_path / "loop.prism", controller), "needs its environment"),
        ((tmp_path / "loop.prism", batch, problem), "batch of controllers"),
        ((tmp_path / "table.csv", batch), "batch of controllers"),
        ((tmp_path / "loop.txt", controller), "End it in"),
        ((tmp_path / "solution.npz", lexjax.solve(problem)), "not a Controller"),
        ((controller, tmp_path / "swapped.npz"), "The path is a Controller"),
    ]:
        with pytest.raises(InputError, match=message):
            lexjax.save_controller(*arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.props"]


def test_each_ranked_formula_has_a_property_and_each_reward_a_structure(storm):
    mdp = fading()
    mdp = replace(mdp, named_rewards=np.stack([mdp.rewards, mdp.rewards**2], -1), names=mdp.names.with_rewards("xy"))
    ranks = [{"ltl": "G F a", "name": "a"}, {"ltl": "F G b"}, {"safety": "G (a -> !Y b)", "name": "Zoë; //"}]
    problem = lexjax.make_problem(mdp, objectives=[*ranks, {"reward": "y"}, {"reward": "x"}], discount=0)
    controller = careless(problem, 0)
    wanted = lexjax.evaluate(problem, controller).ranked
    assert storm(problem, controller, 'R{"y"}=? [ C<=1 ]; R{"x"}=? [ C<=1 ];') == pytest.approx(wanted, abs=1e-5)
    assert all(0.01 < chance < 0.99 for chance in wanted[:3]) and wanted[3:] == pytest.approx((1, -1))

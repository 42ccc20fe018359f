"""`solve` and `evaluate` against other tools, and against long simulations."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from experiments import ranked_agreement as ranked
from experiments import solver_agreement as agreement
from lexjax.problem import assemble


@pytest.mark.parametrize("route", [agreement.solve_against_spot, agreement.evaluate_against_spot])
def test_all_three_levels_agree_with_deterministic_automata(route):
    pytest.importorskip("spot")
    found, wanted = agreement.compare(route, range(60))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)
    assert np.all(np.sum((wanted[:, :2] > 0.01) & (wanted[:, :2] < 0.99), axis=0) >= 8)


@pytest.mark.parametrize(
    ("route", "tool", "count", "accuracy"),
    [
        (ranked.against_spot, "spot", 30, 1e-8),
        (ranked.evaluate_against_spot, "spot", 10, 1e-8),
        (ranked.against_storm, "stormpy", 40, 1e-5),
    ],
)
def test_any_ranks_agree_with_other_tools(route, tool, count, accuracy):
    pytest.importorskip(tool)
    gaps, between, conflict, _ = ranked.compare(route, range(count))
    assert np.nanmax(gaps) < accuracy and np.nansum(between) >= 4
    assert route is ranked.evaluate_against_spot or np.nansum(conflict) >= 4


def test_the_automata_are_suitable():
    pytest.importorskip("stormpy")
    found, wanted = agreement.compare(agreement.against_storm, range(200))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6)
    assert np.sum((wanted > 0.01) & (wanted < 0.99)) >= 30


def test_the_period_agrees_with_storms_long_run_shares():
    pytest.importorskip("spot")
    pytest.importorskip("stormpy")
    found, wanted = agreement.compare(agreement.period_against_storm, range(30))
    np.testing.assert_allclose(found, wanted, rtol=1e-5)
    assert np.sum((wanted > 0.01) & (wanted < 0.99)) >= 12


def guessing_early(formula):
    """An automaton for `X X a | X X b` that must say at the start which of the two will hold."""
    proper = lexjax.compile_ltl(formula)
    done, sink = 7, 8
    checks = [[done if label in letter else sink for letter in proper.letters] for label in "ab"]
    rows = [sink, 2, 3, checks[0], 5, 6, checks[1], done, sink]
    successors = np.array([np.broadcast_to(row, len(proper.letters)) for row in rows], np.int32)
    jumps = np.full((len(rows), 2), -1, np.int32)
    jumps[0] = 1, 4
    return replace(
        proper, next=successors, accepting=successors == done, jumps=jumps, sink=np.arange(len(rows)) == sink
    )


def test_storm_catches_an_automaton_with_the_right_language_that_guesses_too_early():
    spot = pytest.importorskip("spot")
    pytest.importorskip("stormpy")
    from experiments.solver_storm import best_probability, to_storm

    formula = "X X a | X X b"
    early, proper = guessing_early(formula), lexjax.compile_ltl(formula)
    assert spot.are_equivalent(spot.automaton(early.to_hoa() + "\n"), spot.translate(formula))
    losses = []
    for seed in range(20):
        mdp = agreement.random_mdp(np.random.default_rng(seed))
        wanted = best_probability(to_storm(mdp), '(X X "a") | (X X "b")', precision=1e-9)
        problems = [assemble(mdp, lexjax.compile_safety("true"), task, 0.9) for task in (proper, early)]
        losses.append([wanted - lexjax.solve(problem).values.ltl for problem in problems])
    assert np.abs(losses)[:, 0].max() < 1e-6
    assert np.min(losses) > -1e-6 and np.max(losses) > 0.1


@pytest.mark.parametrize("patience", [None, 5])
def test_long_simulations(patience):
    legend = {
        "S": {"start": True},
        "T": {"trap": True},
        "r": {"reward": 1},
        "d": {"labels": ["d"], "reward": -1},
        "b": {"labels": ["b", "c"], "reward": 0.5},
        "c": {"labels": ["c"]},
    }
    mdp = lexjax.from_grid(["##T#cc", "rS.dcb", "##T#cc"], legend, slip=0.4)
    problem = lexjax.make_problem(mdp, "G !(d & X d)", "G F b & F G c", discount=0.9)
    # Made with no regard for the safety rule, the controller sometimes breaks it.
    own = lexjax.make_problem(mdp, "G (d | !d)", "G F b & F G c", discount=0.9)
    controller = lexjax.solve(own, mix=0.7, patience=patience).controller
    values = lexjax.evaluate(problem, controller)
    assert 0.1 < values.safety < 0.9 and 0.1 < values.ltl < 0.9

    runs, steps = 2000, 1000
    trace = jax.vmap(lambda key: lexjax.rollout(key, own, controller, steps))(jax.random.split(jax.random.key(0), runs))
    b, c, d = (mdp.labels[np.asarray(trace.index), mdp.names.labels.index(name)] for name in "bcd")
    samples = {
        "safety": ~(d[:, 1:] & d[:, :-1]).any(axis=1),
        "ltl": c[:, -300:].all(axis=1) & b[:, -300:].any(axis=1),
        "reward": np.asarray(trace.reward) @ 0.9 ** np.arange(steps),
    }
    # An ε-move does not show in the memory until the next step, so acceptance is read from where the step ends.
    memory, letters = np.asarray(trace.memory), controller.letters[np.asarray(trace.index)]
    automata = controller.automata
    before = np.column_stack((np.arange(len(automata.next)), automata.jumps))[memory[:, :-1]]
    fits = (before >= 0) & (automata.next[before, letters[:, :-1, None]] == memory[:, 1:, None])
    accepts = (fits & automata.accepting[before, letters[:, :-1, None]]).any(axis=-1)
    samples["wait"] = accepts.argmax(axis=1)[accepts.any(axis=1)]
    for name, sample in samples.items():
        assert abs(sample.mean() - getattr(values, name)) < 4 * sample.std() / np.sqrt(len(sample)), name

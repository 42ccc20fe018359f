"""Tables and simulators. Most tests have the same shapes, and share their programs."""

import json
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax
from experiments.assess_coverage import CHAINS, chain, coverage, exact_figures, problem_of
from lexjax import InputError
from lexjax.assessment import sampled
from lexjax.spec.hoa.syntax import Hoa

EPISODES = 50


def stack(*trees):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def assess(env, controller, **settings):
    return lexjax.assess(env, controller, **{"episodes": EPISODES} | settings)


def solved(problem):
    return lexjax.solve(problem, patience=None).controller


def test_intervals_hold_the_exact_figures_of_the_horizon():
    shares = coverage(*CHAINS["nothing rare"], EPISODES, 10, range(80))
    assert len(shares) == 6 and min(shares.values()) >= 0.9 and min(shares.values()) < 1, shares


def test_the_last_state_counts_and_its_reward_does_not():
    problem = problem_of(*chain(0, 1, 0, pay=(3, 0, 5, 0)), "F b")
    exact = assess(problem, solved(problem), steps=1, discount=1)
    assert (exact.safety.value, exact.reward.value) == (0, 3)
    assert assess(problem, solved(problem), steps=3, discount=0).reward.value == 3
    long = assess(problem, solved(problem), steps=20_000, discount=1 - 1e-5).reward
    assert long.value == pytest.approx(5e5 * (1 - (1 - 1e-5) ** 20_000) - 2, rel=1e-6)


def test_a_task_that_recurs_and_leaks_ranks_below_one_that_does_not():
    leaking, sound = (problem_of(*chain(*rates), "G F b") for rates in ((0.9, 0, 0.01), (0.05, 0, 0)))
    leaks, keeps = (assess(problem, solved(problem)) for problem in (leaking, sound))
    assert leaks.ltl is None and leaks.wait.value < keeps.wait.value
    assert leaks.task.high < keeps.task.low and keeps.task == keeps.late_share
    assert leaks.late_rate.value < keeps.late_rate.value == pytest.approx(0.05 / 1.05, abs=0.005)
    assert "no finite run proves it" in str(leaks)


@pytest.mark.parametrize("hoa", [False, True])
def test_a_fall_that_the_controllers_table_never_showed_is_counted(hoa):
    real = problem_of(*chain(0.2, 0.1, 0.02), "F b").mdp
    rule = Hoa(lexjax.compile_safety("G !pit").to_hoa()) if hoa else "G !pit"
    believed = replace(real, labels=real.labels & [True, False])
    result = assess(real, solved(lexjax.make_problem(believed, rule, "F b")))
    assert result.safety.low <= 1 / 6 <= result.safety.high and result.unknown.value == 1 - result.safety.value


def test_a_problem_brings_its_own_formulas():
    moves, pay = CHAINS["nothing rare"]
    problem = problem_of(moves, pay, "G F b")
    heedless = solved(lexjax.make_problem(problem.mdp, "G !b", "G F pit"))
    result, own = assess(problem, heedless, steps=40), assess(problem, solved(problem), steps=40)
    assert result.as_dict() == own.as_dict() and result.safety.value < 1 and result.discount == 0.95
    assert result.wait.low < exact_figures(moves, pay, 40)["G F b"]["wait"] < result.wait.high


def _step(key, state, action, risk):
    """Action 1 pays, and falls for good with probability `risk`."""
    return state | (action == 1) & (jax.random.uniform(key) < risk), 1.0 * action * ~state


LEDGE = lexjax.Simulator(
    reset=lambda key, risk: jnp.bool_(False),
    step=_step,
    index=lambda state, risk: jnp.int32(state),
    labels=lambda state, risk: {"fallen": state},
    num_states=2,
    num_actions=2,
    params=0.0,
)


@pytest.fixture(scope="module")
def bold():
    """It takes action 1, but for its mixing."""
    table = lexjax.from_dense(
        np.eye(2)[:, None].repeat(2, 1), np.array([[0, 1.0], [0, 1.0]]), {"fallen": [1]}, [0.5] * 2
    )
    return solved(lexjax.make_problem(table, safety="G !fallen"))


def test_batches_and_stacks_get_what_their_members_get_alone_from_one_program(bold):
    risks, mixes = (0.01, 0.1), (0.0, 0.5, 1.0)
    problems = stack(*(lexjax.make_problem(replace(LEDGE, params=r), "G !fallen", discount=0.9 + r / 2) for r in risks))
    batch = stack(*(replace(bold, mix=mix) for mix in mixes))
    result = assess(problems[:, None], batch, steps=20, confidence=0.999)
    programs = sampled._run._cache_size()
    exact = (1 - np.outer(risks, 1 - np.array(mixes) / 2)) ** 20
    assert result.safety.value.shape == (2, 3) and np.all((result.safety.low < exact) & (exact < result.safety.high))
    assert result[1, 2].as_dict() == assess(problems[1], batch[2], steps=20, confidence=0.999).as_dict()
    assert assess(problems, batch[:2], steps=30, seed=1).reward.value.shape == (2,)
    assert sampled._run._cache_size() == programs
    assert json.loads(json.dumps(result.as_dict()))["discount"][1] == pytest.approx([0.95] * 3)
    lines = str(result).splitlines()
    assert lines[1].split() == ["safety", "ltl", "reward"] and "after 20 steps" in lines[9]
    assert lines[7].startswith(f"[1, 2]  {result.safety.value[1, 2]:g} (") and "... and 4 more" in str(result[[0] * 8])


def test_a_task_that_is_never_done_has_no_wait_in_json_and_no_patience_to_blame():
    problem = problem_of(*chain(0, 0, 0), "F b")
    result = assess(problem, replace(solved(problem), patience=1), steps=5)
    record = json.loads(json.dumps(result.as_dict(), allow_nan=False))
    assert record["wait"]["value"] is None and record["episodes"] == EPISODES and record["estimated"] is False
    assert "patience" not in str(result)


def test_remarks_say_what_the_figures_cannot_show():
    problem = problem_of(*CHAINS["nothing rare"], "F b")
    estimate = replace(problem.mdp, counts=np.full((4, 1), 9))
    text = " ".join(str(assess(estimate, replace(solved(problem), patience=30), steps=5)).split())
    for words in ("50 episodes of 5 steps", "after 5 steps", "estimated table", "95.1% of its full", "Give 300 steps"):
        assert words in text
    assert len(assess(problem, solved(problem)).remarks) == 1
    (remark,) = assess(lexjax.make_problem(problem.mdp), solved(problem)).remarks  # It has no task.
    assert "may yet be done" in text and "may yet be done" not in remark


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"episodes": 0}, "`episodes` is 0"),
        ({"horizon": 0}, "`horizon` is 0"),
        ({"horizon": 5, "steps": 5}, "Give only `horizon`"),
        ({"steps": 2.5}, "`horizon` is 2.5"),
        ({"seed": -1}, "`seed` is -1"),
        ({"discount": 1.5}, "`discount` is 1.5"),
        ({"confidence": 95}, "`confidence` is 95"),
        ({"labels": {"fallen": [1]}}, "a Simulator has its own"),
        ({"env": "must_mix"}, "The environment is a str"),
        ({"env": replace(LEDGE, num_actions=3)}, "has 2 actions and the environment has 3"),
        ({"env": replace(LEDGE, labels=lambda state, _: {"falen": state})}, "'fallen', which the .* 'falen'"),
        ({"env": replace(LEDGE, index=lambda state, _: 2 * state, params=0.1)}, "`index` gave 2, outside 0 to 1"),
        ({"controller": None}, "not a Controller"),
    ],
)
def test_bad_input_is_explained(bold, settings, message):
    with pytest.raises(InputError, match=message):
        assess(**{"env": LEDGE, "controller": bold} | settings)


def test_batches_that_do_not_fit_are_explained(bold):
    problem, three = lexjax.make_problem(LEDGE, "G !fallen"), stack(bold, bold, bold)
    with pytest.raises(InputError, match=r"shape \(2,\) and the batch of controllers \(3,\)"):
        assess(stack(problem, problem), three)
    with pytest.raises(InputError, match="empty"):
        assess(problem, three[:0])
    with pytest.raises(InputError, match="outside jit and vmap"):
        jax.vmap(lambda one: assess(problem, one))(three)

"""Listing objectives: what is refused, the automata that result, and the rewards that a learner is paid."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lexjax

GOAL, BITS = {"ltl": "F a"}, (jnp.uint32(0), jnp.uint32(0))


def clique(labels="abcd"):
    """Each state shows one label, and all lead to all."""
    actions = {label: {label: 1} for label in labels}
    states = {label: {"labels": [label], "reward": {"x": 1, "y": 2}, "actions": actions} for label in labels}
    return lexjax.from_states(states, labels[0])


def ranked(*objectives, env=None):
    return lexjax.make_problem(env or clique(), objectives=list(objectives))


@pytest.mark.parametrize(
    ("objectives", "message"),
    [
        ([], "Give a list, best first"),
        (GOAL, "Give a list, best first"),
        (["F a"], "In objective 1: It is 'F a'. Give a table"),
        ([GOAL, {"rewrad": "x"}], "In objective 2: .*Did you mean 'reward'"),
        ([{"name": "x"}], "nothing to aim at"),
        ([GOAL | {"safety": "G b"}], "has `safety` and `ltl`"),
        ([{"reward": "x"}, GOAL], "In objective 2: `ltl` comes after `reward`"),
        ([GOAL, {"reward": "x"}, {"cost": "steps"}], "`cost` comes after `reward`"),
        ([{"cost": "steps"}], "there is none"),
        ([GOAL, {"safety": "F b"}], "In objective 2: This is not a safety formula"),
        ([{"reward": "z"}], "no reward 'z'. Its rewards are 'x', 'y'"),
        ([GOAL | {"name": "n"}] * 2, "2 objectives have the name 'n'"),
        ([GOAL | {"at_least": 90}], "a probability from 0 to 1"),
        ([GOAL | {"at_least": 0.5}] * 2, "one `at_least`"),
        ([{"reward": "x", "at_least": 0.5}], "Put it on a formula"),
        ([GOAL] * 9, "9 tasks, and the limit is 8"),
        ([{"safety": "G a"}] * 17, "17 objectives, and the limit is 16"),
        ([{"ltl": f"G F ({label} & X {label}) & G F<=40 {label}"} for label in "abcd"], "together: .*limit of 20,000"),
    ],
)
def test_bad_objectives_are_refused(objectives, message):
    with pytest.raises(lexjax.InputError, match=message):
        lexjax.make_problem(clique(), objectives=objectives)


def test_the_short_form_cannot_stand_beside_a_list():
    with pytest.raises(lexjax.InputError, match="Both `objectives` and `ltl`"):
        lexjax.make_problem(clique(), ltl="F a", objectives=[GOAL])


def test_names_are_made_distinct():
    problem = ranked(GOAL, GOAL | {"name": "ltl_2"}, GOAL, {"cost": "steps"}, {"reward": "y"}, {"reward": "y"})
    assert [each.name for each in problem.objectives] == ["ltl", "ltl_2", "ltl_3", "steps", "y", "y_2"]


def test_the_short_form_is_a_list_of_three():
    short = lexjax.load_problem("thin_ice")
    rule, task, _ = short.objectives
    listed = ranked({"safety": rule.text}, {"ltl": task.text}, {"reward": "reward"}, env=short.mdp)
    assert listed.objectives == short.objectives
    jax.tree.map(np.testing.assert_array_equal, (listed.automata, listed.env), (short.automata, short.env))
    assert lexjax.solve(listed).values == lexjax.solve(short).values


@pytest.mark.parametrize(
    ("formulas", "jumps"),
    [
        (["F a", "F b", "F c", "G !d"], 1),  # There is never a choice of set.
        (["G F a", "G F b", "G F c"], 7),
        (["G F a", "F G b", "F G c"], 3),  # No two can hold together.
        (["G !a", "G !b"], 0),
    ],
)
def test_only_the_sets_that_the_formulas_allow_are_offered(formulas, jumps):
    automata = ranked(*({"ltl": formula} for formula in formulas)).automata
    assert automata.jumps.shape[1] == jumps and automata.accepts.shape[2] == len(formulas)
    assert (automata.jumps[automata.jumps[automata.jumps >= 0]] < 0).all()


def test_tasks_whose_own_jumps_come_at_different_times_are_met_together():
    """Each automaton can guess only on every other step, and they are out of step."""
    hoa = """HOA: v1 States: 3 Start: 0 AP: 1 "a" Acceptance: 1 Inf(0) --BODY--
        State: 0 [t] 1 {} State: 1 [t] 0 {} State: 2 [0] 2 {{0}} --END--"""
    problem = ranked({"ltl": hoa.format("[0] 2", "")}, {"ltl": hoa.format("", "[0] 2")})
    assert lexjax.solve(problem).values.ranked == (1, 1)


def test_a_table_and_a_simulator_pay_the_ranked_rewards_in_order():
    step = lambda *_: (jnp.int32(0), {"x": 1.0, "y": 2.0})  # noqa: E731
    simulator = lexjax.Simulator(lambda *_: jnp.int32(0), step, lambda s, _: s, lambda *_: {"a": True}, 1, 1)
    for env in (clique(), simulator):
        for names, paid in (("yx", [2, 1]), ("", [0])):
            sampler = ranked(GOAL, *({"reward": name} for name in names), env=env).env
            assert sampler.num_rewards == len(paid) and sampler.step(BITS, 0, 0)[1] == paid[0]
            assert jax.jit(lambda own: own.step_ranked(BITS, 0, 0))(sampler)[1].tolist() == paid


def test_a_log_reads_the_columns_that_the_objectives_name(tmp_path):
    (tmp_path / "log.csv").write_text(
        "observation,action,next_observation,terminated,fuel,time\n0,0,0,0,-1,-5\n0,1,0,0,-1,-2\n0,2,0,0,-3,0\n"
    )
    text = 'objectives = [{ reward = "fuel" }, { reward = "time" }]\ndiscount = 0.5\n[log]\nfile = "log.csv"\n'
    (tmp_path / "log.toml").write_text(text)
    with pytest.warns(UserWarning, match="thin"):
        assert lexjax.solve(lexjax.load_problem(tmp_path / "log.toml")).values.ranked == pytest.approx((-2, -4))


def test_a_ranked_controller_is_stored_and_pickled_whole(tmp_path):
    problem = lexjax.load_problem("rivals")
    controller = lexjax.solve(problem).controller
    lexjax.save_controller(tmp_path / "rivals.npz", controller)
    for again in (lexjax.load_controller(tmp_path / "rivals.npz"), pickle.loads(pickle.dumps(controller))):
        jax.tree.map(np.testing.assert_array_equal, again.automata, controller.automata)
        assert again.vocabulary.value.objectives == problem.objectives
        assert lexjax.evaluate(pickle.loads(pickle.dumps(problem)), again).ranked == (1, 0.5)


@pytest.mark.parametrize(
    ("objectives", "hyper", "message"),
    [
        ([GOAL, {"cost": "steps"}], None, "`cost`, which only `solve`.*estimate"),
        ([GOAL | {"at_least": 0.5}, {"reward": "x"}], None, "budget.*only `solve`.*estimate"),
        ([GOAL, {"safety": "G !b"}], "episodes", "ranks ltl, safety. Use the default"),
    ],
)
def test_train_refuses_what_it_cannot_learn_even_under_jit(objectives, hyper, message):
    with pytest.raises(lexjax.InputError, match=message):
        jax.jit(lambda problem: lexjax.train(jax.random.key(0), problem, hyper))(ranked(*objectives))


def test_episodes_learn_a_task_alone():
    problem = ranked({"ltl": "F (b & X c)"})
    run = lexjax.train(jax.random.key(0), problem, "episodes", steps=2**14)
    assert lexjax.evaluate(problem, lexjax.make_controller(problem, run)).ranked == (1,)

"""Studies of problems with any ranks. The learner plays a fixed choice, so each figure is known on paper."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax.cli.parse import parse_trial
from lexjax.cli.report import report

RULES = [{"name": "=people", "safety": "G !person"}, {"name": "$goods_^$", "safety": "G !shelf"}]
OBJECTIVES = [*RULES, {"reward": "energy"}, {"reward": "time"}]
ENDS = {  # by action
    "person": {"labels": ["person"], "reward": {"time": 9}},
    "shelf": {"labels": ["shelf"], "reward": {"time": 8}},
    "fast": {"reward": {"energy": -1, "time": 7}},
    "slow": {"reward": {"time": 1}},
    "best": {"reward": {"time": 2}},
}


def fork(objectives=OBJECTIVES):
    states = {"fork": {"actions": {end: {end: 1} for end in ENDS}}}
    states |= {end: own | {"actions": {action: {end: 1} for action in ENDS}} for end, own in ENDS.items()}
    return lexjax.make_problem(lexjax.from_states(states, "fork"), objectives=objectives, discount=0.5)


def always(problem, state, _):
    return lexjax.make_controller(
        problem, policy=jnp.full((problem.env.shape[0], len(problem.automata.next)), state, jnp.int32)
    )


FIXED = lexjax.Learner(lambda _, __, own, ___: own["pick"], lambda _, state: state, always, {"pick": 0.0})
PICKS = {"hyper": FIXED, "vary": {"pick": [0, 1, 2, 3, 4]}, "steps": 2}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    lexjax.sweep({"fork": fork()}, out=folder, curve=2, **PICKS)
    return folder


def test_each_rank_has_a_column_and_a_say_in_the_verdict_and_the_ranking(saved):
    study = lexjax.load_study(saved)
    table, columns = study.table, ["safety", "safety_2", "reward", "reward_2"]
    expected = [[0, 1, 0, 9], [1, 0, 0, 8], [1, 1, -1, 7], [1, 1, 0, 1], [1, 1, 0, 2]]
    np.testing.assert_allclose(table[columns], expected)
    np.testing.assert_allclose(table[[f"best_{column}" for column in columns]], [expected[4]] * 5)
    assert table["short"].tolist() == ["=people", "$goods_^$", "energy", "time", ""]
    assert study.summary()["pick"].tolist() == [4, 3, 2, 1, 0] and study.best_run == 4
    assert study.summary()["reward_2"].tolist() == pytest.approx([2, 1, 7, 8, 9])
    assert study.problem().objectives == study.controller().vocabulary.value.objectives == fork().objectives
    assert pd.read_csv(saved / "runs.csv")["short"][0] == "'=people"
    assert "| =people | \\$goods\\_^\\$ | energy | time |" in study.to_markdown()


def test_reports_and_pictures_use_the_names(saved, capsys, tmp_path):
    study = lexjax.load_study(saved)
    report(study, False, [], parse_trial(None, None), None)
    assert "=people $goods_^$ energy time" in " ".join(capsys.readouterr().out.split())
    report(study, True, [], parse_trial(None, None), None)
    assert '"ranked": [1.0, 1.0, -1.0, 7.0]' in capsys.readouterr().out
    curves = lexjax.plot_study(study)["curves"]
    curves.savefig(tmp_path / "curves.png")  # Taken for mathematics, the second name would fail here.
    assert [axes.get_title() for axes in curves.axes] == ["=people", "$goods_^$", "energy", "time", "solved"]


def test_a_study_does_not_go_on_with_other_objectives(saved):
    with pytest.raises(lexjax.InputError, match="'fork' had other objectives"):
        lexjax.sweep({"fork": fork(OBJECTIVES[:3])}, out=saved, **PICKS)


def test_problems_with_other_objectives_share_a_study():
    problems = {"all": fork(), "task": fork([{"ltl": "F shelf"}, RULES[0]])}
    study = lexjax.sweep(problems, **PICKS)
    task = study.table.query("problem == 'task'")
    assert task["solved"].tolist() == [False, True, False, False, False] and task["reward_2"].isna().all()
    ranking = study.summary(by_problem=True)
    assert ranking.groupby("problem")["pick"].first().to_dict() == {"all": 4, "task": 1}
    assert study.summary()["pick"].tolist() == [1, 4, 3, 2, 0]  # Only 1 is best at the first rank of both.


def test_a_study_refuses_what_its_learner_cannot_take():
    with pytest.raises(lexjax.InputError, match="toll: Episodes learn at most"):
        lexjax.sweep(["must_mix", "toll"], hyper="episodes")


def test_a_simulator_with_named_rewards_is_judged_at_each_rank_and_opens_again(tmp_path):
    def step(key, place, action, params):
        return action, {"energy": -1.0 * (action == 2), "time": 1.0 * action}

    def labels(place, params):
        return {"person": place == 4, "shelf": place == 3}

    simulator = lexjax.Simulator(lambda *_: jnp.int32(0), step, lambda place, _: place, labels, 5, 5)
    problem = lexjax.make_problem(simulator, objectives=OBJECTIVES, discount=0)
    lexjax.sweep(problem, out=tmp_path, curve=1, episodes=2000, horizon=4, **PICKS)
    study = lexjax.load_study(tmp_path)
    expected = [[1, 1, 0, 0], [1, 1, 0, 1], [1, 1, -1, 2], [1, 0, 0, 3], [0, 1, 0, 4]]
    np.testing.assert_allclose(study.table[["safety", "safety_2", "reward", "reward_2"]], expected, atol=1e-6)
    assert study.summary()["pick"].tolist() == [1, 0, 2, 3, 4]

from pathlib import Path

import pandas as pd
import pytest

import lexjax
from lexjax.cli import advice
from lexjax.learn.settings import settings


def short_at(level, **changes):
    row = settings(lexjax.Synchronous()) | {
        "learner": "synchronous",
        "steps": 10,
        "patience": float("inf"),
        "seed": 0,
        "solved": False,
    }
    (text,) = advice.falling_short(pd.DataFrame([row | {"short": level, level: 0.5, f"best_{level}": 1.0} | changes]))
    return text


def test_more_steps_come_first_and_mix_moves_the_way_that_helps_the_level():
    assert "Try --steps 40 or more; or more --seeds." in short_at("safety")
    assert "--set mix=0.02," in short_at("ltl", mix=0.002)
    assert "--set mix=0.0004," in short_at("reward", mix=0.002)
    assert f"--set mix={lexjax.Hyper().mix}," in short_at("ltl", mix=0.0)
    assert "--set" not in short_at("ltl", mix=0.5) + short_at("reward", mix=0.0)


def test_a_baseline_that_falls_short_of_reward_is_told_of_its_weight():
    text = short_at("reward", learner="two_discounts")
    assert "reward_weight" in text and "mix=" not in text


def test_patience_is_blamed_only_where_it_costs_the_best_controller_too():
    assert "--patience" in short_at("reward", patience=5.0, best_controller_reward=0.8)
    assert "--patience" not in short_at("reward", patience=3000.0, best_controller_reward=0.99)


def test_the_remedy_for_a_long_wait_is_one_that_the_command_has():
    assert "--patience auto" in advice.long_wait(1e7, float("inf"), learned=True)
    assert "--patience 1000" in advice.long_wait(1e7, 1e9, learned=False)
    assert "--steps" in advice.long_wait(1e7, 1000, learned=True)
    assert "--" not in advice.long_wait(1e7, 1000, learned=False)


def test_a_budget_far_below_one_round_is_owned_up_to():
    problem = lexjax.load_problem("must_mix")  # 2 states and 2 actions
    assert "took 128 steps, not 10:" in advice.rounded_up(problem, "synchronous", 10)
    assert not advice.rounded_up(problem, "synchronous", 100) + advice.rounded_up(problem, "episodes", 10)


def test_compile_warns_of_a_word_that_it_splits(command):
    assert "Goal is read as G oal" in command("compile", "F Goal").err
    assert not command("compile", 'GFa & F "Goal" & F oal & Xfalse').err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "m.prism"], '[prism] with file = "m.prism"'),
        (["sweep", "must_mix", "--set", "steps=10"], "--steps"),
        (["train", "must_mix", "--set", "patience=10"], "--patience"),
        (["train", "must_mix", "--set", "alpha=0.1"], "reward_change, reward_pace"),
    ],
)
def test_an_honest_mistake_is_pointed_the_right_way(command, arguments, words):
    Path("m.prism").write_text("mdp\n")
    outcome = command(*arguments)
    assert outcome.status == 2 and words in outcome.err


def test_idling_gets_a_remark_and_a_cost_cures_it(command):
    assert 'rank { cost = "time" }' in " ".join(command("solve", "warehouse").out.split())
    text = command("examples", "warehouse").out.replace('{ reward = "energy" }', '{ cost = "time" }')
    Path("prompt.toml").write_text(text, encoding="utf-8")
    cured = command("solve", "prompt.toml", "--json")
    assert "idles" not in cured.err and cured.json["ranked"][:4] == pytest.approx([1, 1, 1, 0.9])
    assert cured.json["ranked"][4] < 45 and cured.json["wait"] < 100  # Time stands still at the drop.
    assert [each["name"] for each in cured.json["objectives"]][3:] == ["inspection", "time", "time_2"]

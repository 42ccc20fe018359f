"""Reports on problems where a bare "solved" would mislead."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lexjax
from lexjax.cli.terminal import figure
from lexjax.study.judging import Judging

pytestmark = pytest.mark.filterwarnings("ignore:No reachable state")
RELEASED = Path(__file__).parents[1] / "released"


def two_ways(name, first, second, formulas='safety = "G !fail"'):
    """From `here`, each of two actions pays a reward, and leads to `fail`, to `rest` or back."""
    text = f'{formulas}\n[mdp]\nstart = "here"\n'
    for action, (reward, fail, rest) in {"first": first, "second": second}.items():
        text += f"[mdp.states.{action}]\nreward = {reward}\n"
        text += f"actions.go = {{ fail = {fail}, rest = {rest}, here = {1 - fail - rest} }}\n"
    text += "[mdp.states.here.actions]\nfirst = { first = 1 }\nsecond = { second = 1 }\n"
    for end in ("fail", "rest"):
        text += f'[mdp.states.{end}]\nlabels = ["{end}"]\nactions.stay = {{ {end} = 1 }}\n'
    Path(name).write_text(text)
    return name


@pytest.fixture
def train(command, monkeypatch):
    """Train briefly, and then have the controller of each setting always take the action that is given."""

    def train(problem, actions, *flags):
        def dictated(self, runs, controllers, patient=Judging._patient):
            found = patient(self, runs, controllers)
            action = np.array(actions)[:, None, None] * np.asarray(found.kept)[..., :2].any(axis=-1)
            action = np.minimum(action, self._plan.problems[0].mdp.available.sum(axis=1)[:, None] - 1)
            kept = action[..., None] == np.arange(found.kept.shape[-1])
            return replace(found, kept=kept, greedy=action.astype(np.int32), pursuit=action.astype(np.int32))

        with monkeypatch.context() as patch:
            patch.setattr(Judging, "_patient", dictated)
            return command("sweep" if len(actions) > 1 else "train", problem, "--steps", 256, *flags)

    return train


def test_a_run_that_puts_the_task_off_is_not_prompt_and_ranks_behind_one_that_is(train):
    slow = two_ways("slow.toml", (0, 0, 0.5), (1, 0, 1e-9), 'ltl = "F rest"\ndiscount = 0')
    words = train(slow, [1]).words
    assert "Solved: 1 of 1 run. Prompt: 0 of 1 run." in words
    assert "1 run is not prompt (seed 0): the task waits 2e+09 steps on average, against 5.002 under" in words
    assert "solved prompt safety" in train(slow, [1, 0], "--vary", "mix=0.1,0.2").words
    record = train(slow, [1, 0], "--vary", "mix=0.1,0.2", "--json").json
    assert [run["prompt"] for run in record["runs"]] == [False, True] and record["prompt"] == 1
    assert [row["setting"] for row in record["summary"]] == [1, 0]


def test_a_small_risk_is_shown_and_one_above_the_least_is_remarked_on(train, command):
    risky = two_ways("risky.toml", (0, 1e-4, 1 - 1e-4), (0, 1.3e-4, 1 - 1.3e-4))
    words = train(risky, [1]).words
    assert "0.9999 0.99987 risk 1 - safety 0.0001 0.00013 " in words and "Solved: 1 of 1" in words
    assert "1 run took a risk of 0.00013, where the least is 0.0001" in words
    assert "took a risk" not in train(risky, [0]).words
    assert "risk 1 - safety 0.0001 " in command("solve", risky).words
    assert [figure("ltl", value) for value in (1 - 1.234e-9, 1 - 1e-15, 0.123456)] == ["0.99999999877", "1", "0.1235"]


def test_with_only_penalties_the_solvers_controller_is_solved_and_more_mixing_is_not(command):
    toll = two_ways("toll.toml", (0, 0, 0), (-1, 0, 0), "")
    record = command("train", toll, "--steps", 256, "--json").json
    assert record["best"]["reward"] == 0 > record["best"]["controller_reward"] and record["solved"] == 1
    words = command("train", toll, "--steps", 256, "--set", "mix=0.5").words
    assert "Solved: 0 of 1" in words and "--set mix=0.1" in words
    assert "no training can mend" in words and "--steps" not in words and "--seeds" not in words


def test_an_old_study_has_no_prompt_and_is_not_sent_for_more_steps(command):
    outcome = command("evaluate", RELEASED / "3f281de/penalties", "--json")
    assert (outcome.json["solved"], outcome.json["prompt"], outcome.json["runs"][0]["prompt"]) == (0, None, None)
    assert "--steps" not in outcome.err and "Prompt" not in command("evaluate", RELEASED / "0189532/format_1").words


def test_a_rule_that_every_controller_breaks_is_owned_up_to(command, train):
    doomed = two_ways("doomed.toml", (0.5, 1e-4, 0), (1, 1e-3, 0))
    safest, other = 1 - (1 - 1e-4) ** 50, 1 - (1 - 1e-3) ** 50  # Each gamble takes two steps.
    for words in (command("solve", doomed).words, train(doomed, [1]).words):
        assert "constrains nothing. Within 100 steps" in words and "`G<=100 !fail`" in words
        assert f"probability {other:.3g}, and the safest with {safest:.3g}." in words
    bounded = lexjax.make_problem(lexjax.load_problem(doomed).mdp, "G<=100 !fail")
    assert lexjax.solve(bounded).values.safety == pytest.approx(1 - safest, rel=1e-12)
    at_once = two_ways("at_once.toml", (0, 1, 0), (0, 1, 0), 'safety = "G !fail"\nltl = "G !fail"')
    words = command("solve", at_once).words
    assert "breaks the safety rule within 100 steps" in words and "No controller can do the task" in words


def test_rewards_that_vanish_in_training_are_owned_up_to(command, train):
    words = command("train", two_ways("tiny.toml", (0, 0, 0), (1e-40, 0, 0), ""), "--steps", 256).words
    assert "Rewards as small as 1e-40 vanish in training" in words
    small = two_ways("small.toml", (0, 0, 0), (1e-9, 0, 0), "")
    assert "counts as solved, being within 1e-06" in train(small, [0]).words
    assert "Scale the rewards" not in train(small, [1]).words

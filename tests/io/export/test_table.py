import csv
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import lexjax
from lexjax._util.display import csv_text
from lexjax.envs.spaces import Axis, Spaces


def table_of(controller, tmp_path):
    lexjax.save_controller(tmp_path / "policy.csv", controller)
    with open(tmp_path / "policy.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(A1)", " =a", "\ta", "\r=a", "＝a"])
def test_formulas_are_defused(text):
    assert csv_text(text) == f"'{text}"


@pytest.mark.parametrize("text", ["", "a=b", "(0, 1)", "門", "it's"])
def test_other_text_is_left_alone(text):
    assert csv_text(text) == text


def test_the_table_speaks_in_the_users_names(tmp_path):
    home, away = '=cmd|"x",;', "Zoë 門"
    states = {
        home: {"reward": 1, "actions": {"-go": {away: 1}, "stay": {home: 1}}},
        away: {"labels": ["b"], "actions": {"@back": {home: 1}}},
    }
    problem = lexjax.make_problem(lexjax.from_states(states, start=home), ltl="G F b")
    rows = table_of(lexjax.solve(problem, mix=0.5, patience=10).controller, tmp_path)
    columns = ("state", "label b", "action", "probability", "greedy", "pursuit", "accepting")
    assert {tuple(row[column] for column in columns) for row in rows} == {
        (f"'{home}", "0", "'-go", "0.25", "0", "1", "0"),
        (f"'{home}", "0", "stay", "0.75", "1", "0", "0"),
        (away, "1", "'@back", "1.0", "1", "1", "1"),
    }


def test_the_table_alone_earns_the_controllers_reward(tmp_path):
    problem = lexjax.load_problem("safe_yet_effective")
    controller, mdp = lexjax.solve(problem, mix=0.1, patience=None).controller, problem.mdp
    places = defaultdict(list)
    for row in table_of(controller, tmp_path):
        places[int(row["observation"]), int(row["memory"])].append(row)
    number = {place: index for index, place in enumerate(places)}
    matrix, rewards = np.eye(len(places)), np.zeros(len(places))
    for (state, memory), rows in places.items():
        for row in rows:
            here, chance, after = number[state, memory], float(row["probability"]), int(row["next_memory"])
            if row["kind"] == "epsilon":
                matrix[here, number[state, after]] -= chance
                continue
            action = ["up", "down", "left", "right"].index(row["action"])
            rewards[here] += chance * mdp.rewards[state, action, 0]
            for successor, probability in zip(
                mdp.successors[state, action], mdp.probabilities[state, action], strict=True
            ):
                matrix[here, number[successor, after]] -= 0.99 * chance * probability
    assert np.linalg.solve(matrix, rewards)[number[0, 0]] == pytest.approx(lexjax.evaluate(problem, controller).reward)


def on_spaces(spaces):
    mdp = lexjax.from_states({str(i): {"actions": {"go": {str((i + 1) % 4): 1}}} for i in range(4)}, start="0")
    mdp = replace(mdp, names=replace(mdp.names, actions=(), spaces=spaces))
    return lexjax.solve(lexjax.make_problem(mdp)).controller


def test_offsets_are_written_as_the_environment_has_them(tmp_path):
    rows = table_of(on_spaces(Spaces((Axis(4, -2),), scalar=True, first_action=-1)), tmp_path)
    assert [(row["observation"], row["action"]) for row in rows] == [(str(i), "-1") for i in range(-2, 2)]


def test_bins_are_written_with_their_exact_ends(tmp_path):
    edge = float(np.float32(0.1))
    rows = table_of(on_spaces(Spaces((Axis(2, edges=(edge,)), Axis(2, 7)))), tmp_path)
    ends = [[row[f"coordinate {axis} {end}"] for axis in (0, 1) for end in ("from", "below")] for row in rows]
    assert ends[1:3] == [["", repr(edge), "8", "9"], [repr(edge), "", "7", "8"]]

from pathlib import Path

import pandas as pd
import pytest

import lexjax
from lexjax.io.problem_file import find_problem


def test_explain_prints_a_state_and_writes_them_all(command):
    Path("odd.toml").write_text(find_problem("skid").read_text().replace("left", '"=left"'))
    words = command("explain", "odd.toml", "--table", "all.csv").words
    assert "=left 0.9 1 safety 0 right 1 0.89 1" in words and "skid [right] -> shelf" in words
    assert pd.read_csv("all.csv")["action"].tolist()[:2] == ["'=left", "right"]
    assert "Did you mean 'shelf'" in command("explain", "skid", "--state", "shelv").err
    assert ".csv" in command("explain", "skid", "--table", "all.xlsx").err


def test_explain_takes_a_saved_controller(command):
    lexjax.save_controller(
        "c.npz", lexjax.solve(lexjax.make_problem(lexjax.load_problem("skid").mdp, "G !shelf")).controller
    )
    record = command("explain", "skid", "c.npz", "--json").json
    assert record["ranked"] == pytest.approx([0.9, 1]) and record["failures"][0]["path"] == [["skid", "left"]]
    assert [(row["dropped_at"], row["taken"]) for row in record["actions"]] == [("safety", 1), ("", 0)]

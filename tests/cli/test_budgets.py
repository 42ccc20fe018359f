"""`lexjax tradeoff`, and what `lexjax solve` says of a budget."""

from pathlib import Path

import numpy as np
import pytest

import lexjax


def write_skid(at_least):
    text = (Path(lexjax.__file__).parent / "examples" / "skid.toml").read_text()
    Path("p.toml").write_text(text.replace('"G !person"', f'"G !person", name = "$\\\\x$", at_least = {at_least}'))


def test_the_curve_as_text_json_and_a_picture(command):
    assert "safety ltl 1 0.64 0.8 1 A coin" in command("tradeoff", "safe_yet_effective").words
    write_skid(0.95)
    record = command("tradeoff", "p.toml", "--json", "--plot", "curve.svg").json
    np.testing.assert_allclose(record["curve"], [[1, 0.89], [0.9, 1]])
    assert record["first"] == "$\\x$" and "at least 0.95: 0.945" in Path("curve.svg").read_text()
    assert "nothing to trade" in command("tradeoff", "warehouse", "--first", "people", "--second", "2").words


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--plot", "c.txt"], ".png"), (["--plot", "no/c.png"], "no folder"), (["--first=9"], "rank")],
)
def test_bad_flags_are_refused(command, flags, message):
    outcome = command("tradeoff", "skid", *flags)
    assert outcome.status == 2 and message in outcome.err and not outcome.out


def test_solve_tells_of_the_coin(command):
    write_skid(0.975)
    assert "is used up. The controller tosses a coin at the start, and is bolder with probability 0.25." in (
        command("solve", "p.toml").words
    )
    assert command("solve", "p.toml", "--json").json["coin"] == pytest.approx(0.25)

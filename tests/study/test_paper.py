import math

import pandas as pd
import pytest

from lexjax.study.paper import as_latex, paper, rounded


@pytest.mark.parametrize(
    ("name", "numbers", "text"),
    [
        ("reward", (48.189806, 46.93, 49.45), "48.2 46.9 49.5"),
        ("reward", (48.189806, 48.189806, 48.189806), "48.19 48.19 48.19"),
        ("reward", (-0.0004, -0.52, 0.52), "0.00 -0.52 0.52"),
        ("reward", (123456.7, 121000.0, 126000.0), "123500 121000 126000"),
        ("reward", (3e-12, math.nan, math.nan), "3.00e-12  "),
        ("safety", (1.0, 1.0, 1.0), "1 1 1"),
        ("safety", (0.99997, 0.9, 1.0), "0.99997 0.90000 1.00000"),
        ("solved", (0.999, 0.994, 0.9998), "0.999 0.994 1.000"),
        ("wait", (3.6e15, 1e3, math.inf), "3.60e+15 1000 inf"),
    ],
)
def test_digits_follow_the_interval_and_never_round_a_risk_away(name, numbers, text):
    assert " ".join(rounded(name, *numbers)) == text


def test_latex_writes_powers_of_ten():
    summary = pd.DataFrame([{"mix": 0.5, "runs": 2, "wait": 3.6e15, "wait_low": 1e3, "wait_high": math.inf}])
    line = r"0.5 & 2 & $3.60 \times 10^{15}$ {\scriptsize [$1000$, $\infty$]} \\"
    assert line in as_latex(paper(summary, ["mix"], "Exact values", 0.95)).splitlines()

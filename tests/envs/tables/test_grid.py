import numpy as np
import pytest

from lexjax import InputError, from_grid
from tests.envs.models import best, dense, labelled, outcomes, same

LEGEND = {"S": {"start": True}, "T": {"trap": True}, "é": {"labels": ["goal"], "reward": 2}}
MAP = "S..\nT#é"


def transcribe(rows, slip):
    """The rules of a grid, one cell at a time."""
    height, width = len(rows), len(rows[0])
    table = np.zeros((height * width, 4, height * width))
    for row, column in np.ndindex(height, width):
        for action, (down, right) in enumerate([(-1, 0), (1, 0), (0, -1), (0, 1)]):
            for (dr, dc), chance in [((down, right), 1 - slip), ((right, down), slip / 2), ((-right, -down), slip / 2)]:
                r, c = row + dr, column + dc
                if rows[row][column] in "T#" or not (0 <= r < height and 0 <= c < width) or rows[r][c] == "#":
                    r, c = row, column
                table[row * width + column, action, r * width + c] += chance
    return table


@pytest.mark.parametrize("seed", range(20))
def test_random_maps_match_a_transcription(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice(list("..#T"), rng.integers(1, 7, 2))
    cells.flat[rng.integers(cells.size)] = "S"
    rows, slip = ["".join(row) for row in cells], rng.choice([0, 0.2, 1])
    mdp = from_grid(rows, {"S": {"start": True}, "T": {"trap": True}}, slip)
    np.testing.assert_allclose(dense(mdp), transcribe(rows, slip), atol=1e-15)


def test_cells_have_their_names_labels_and_rewards():
    mdp = from_grid("S.é", LEGEND, slip=0.2)
    assert [mdp.names.action(0, action) for action in range(4)] == ["up", "down", "left", "right"]
    assert outcomes(mdp, "(0, 1)", 3) == pytest.approx({"(0, 2)": 0.8, "(0, 1)": 0.2})
    assert labelled(mdp, "goal") == {"(0, 2)"}
    assert best(from_grid("S.é", LEGEND), discount=0.5)[2] == pytest.approx(2 * 0.25 / 0.5)


def test_several_starts_are_equally_likely():
    assert from_grid("SéS", LEGEND).start.tolist() == [0.5, 0, 0.5]


def test_dot_and_hash_can_be_redefined():
    mdp = from_grid("#.", {"#": {"start": True}, ".": {"wall": True}})
    assert outcomes(mdp, "(0, 0)", 3) == {"(0, 0)": 1}


@pytest.mark.parametrize(
    "typed",
    [
        "\n\n  S . .  \n\n\tT\t#\té\n \n",
        "S..\r\nT#é\r\n",
        "\ufeffS..\nT#e\u0301",
        "S\u00a0.\u00a0.\nT\u3000#\u200bé",
        ["S . .", "T # é"],
    ],
)
def test_a_map_as_people_type_it_is_the_same_map(typed):
    assert same(from_grid(typed, LEGEND, 0.2), from_grid(MAP, LEGEND, 0.2))


def test_a_label_behind_a_wall_gets_a_warning():
    with pytest.warns(UserWarning, match="No reachable state has the label 'goal'"):
        from_grid("S#é", LEGEND)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"map": "S..\n.é\n..."}, r"ragged: row 1 .* has 2 cells, but row 0 has 3"),
        ({"map": "S.\n...\n..é"}, r"ragged: row 0 .* has 2 cells, but row 1 has 3"),
        ({"map": "S..\n.xé"}, "'x' at row 1, column 1"),
        ({"map": "..é"}, "no start"),
        ({"map": " \n"}, "empty"),
        ({"map": 3}, "`map` is 3"),
        ({"slip": 1.5}, "`slip` is 1.5"),
        ({"slip": -0.1}, "`slip` is -0.1"),
        ({"slip": float("nan")}, "`slip` is nan"),
        ({"slip": "0.1"}, "without quotes"),
        ({"legend": {"S": {"strat": True}}}, "unknown key 'strat'. Did you mean 'start'"),
        ({"legend": {"S": {"start": "false"}}}, "`start` of legend entry 'S' is 'false'"),
        ({"legend": {"S": {"reward": float("inf")}}}, "`reward` of legend entry 'S' is inf"),
        ({"legend": {"S": {"start": True, "wall": True}}}, "is a wall"),
        ({"legend": {"SS": {}}}, "Use one character"),
        ({"legend": {"é": {}, "e\u0301": {}}}, "twice"),
        ({"legend": {"S": {"labels": [1.5]}}}, "An item of `labels`"),
    ],
)
def test_bad_grids_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        from_grid(**{"map": MAP, "legend": LEGEND, **changes})

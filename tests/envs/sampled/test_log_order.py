import numpy as np
import pytest

from lexjax import from_transitions
from tests.envs.models import best, same
from tests.envs.sampled.test_log import frame, starts

pytestmark = pytest.mark.filterwarnings("error", "ignore:The samples are thin", "ignore:Actions that were never tried")

WITH_RESETS = [(0, 0, 0, 1, False), (1, 0, 1, 2, True), (2, 0, 0, 0, False)] * 50


def test_resets_are_not_steps():
    with pytest.warns(UserWarning, match="Row 2 of the log and every other .* 50 in all.* left out"):
        mdp = from_transitions(WITH_RESETS)
    assert best(mdp, discount=0.9)[2] == pytest.approx(0.9)
    assert same(from_transitions(WITH_RESETS, autoreset=True), mdp)
    assert starts(from_transitions(WITH_RESETS, autoreset=False))["2"] == pytest.approx(50 / 51)


@pytest.mark.parametrize("members", [1, 3])
def test_a_vector_environments_log_gives_the_table_of_its_steps(members):
    gymnasium = pytest.importorskip("gymnasium")
    env = gymnasium.make_vec("FrozenLake-v1", members, "sync", is_slippery=False, max_episode_steps=9)
    rng, here, over, rows = np.random.default_rng(0), env.reset(seed=0)[0], np.zeros(members, bool), []
    for _ in range(1500):
        action = rng.integers(4, size=members)
        there, reward, ended, cut, _ = env.step(action)
        rows += zip(here, action, reward, there, ended, cut, over, strict=True)
        here, over = there, ended | cut
    table = frame([row[:5] for row in rows], truncated=[row[5] for row in rows])
    with pytest.warns(UserWarning, match="They are left out"):
        mdp = from_transitions(table, {"hole": [5, 7, 11, 12]})
    assert starts(mdp) == {"0": 1} and best(mdp, safety="G !hole")[0] == 1
    assert set(mdp.probabilities.ravel()) == {0, 1}
    assert mdp.coverage.steps == sum(not row[6] for row in rows)


def test_episodes_that_end_where_they_start_keep_their_first_steps():
    laps = [step for via in (1, 2, 3) * 9 for step in ((0, 0, 0, via, False), (via, 0, 1, 0, True))]
    with pytest.warns(UserWarning, match="They are taken for steps"):
        from_transitions([(0, 0, 0, 0, False), *laps, (0, 0, 0, 0, False)])
    assert starts(from_transitions(laps)) == {"0": 1}


@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize("ends", [True, False])
def test_sorting_the_rows_moves_no_start(ascending, ends):
    steps = [(at, 0, at // 3, min(at + 1, 3 + ends), ends and at == 3) for at in range(4)] * 30
    table = frame(steps, episode=np.arange(120) // 4)
    rows = table.sort_values("reward", ascending=ascending, kind="stable")
    assert starts(from_transitions(rows)) == starts(from_transitions(table.sample(frac=1, random_state=0))) == {"0": 1}
    if ends:
        with pytest.warns(UserWarning, match="seems to be out of order"):
            assert starts(from_transitions(rows.drop(columns="episode"))) == {"0": 1}


def test_episodes_that_are_merely_cut_short_keep_their_starts():
    steps = [((first + at) % 7, 0, 0, (first + at + 1) % 7, False) for first in (0, 1, 0, 4) * 9 for at in range(5)]
    assert starts(from_transitions(steps)) == {"0": 0.5, "1": 0.25, "4": 0.25}

import numpy as np
import pytest
from scipy import stats

from lexjax import Decay, Episodic, make_learner
from lexjax.learn.settings import settings
from lexjax.study import settings as study_settings
from lexjax.study.settings import names_in


def applied(hyper, setting):
    return study_settings.applied(make_learner(hyper), setting).settings


def expand(hyper, vary, ranges, draws, seed):
    return tuple(names_in(vary, ranges)), study_settings.expand(make_learner(hyper), {}, vary, ranges, draws, seed)


def test_a_grid_changes_its_last_name_fastest():
    names, grid = expand(Episodic(), {"mix": np.array([0.25, 0.5]), "discount": (0, 0.9)}, None, None, 0)
    assert names == ("mix", "discount")
    assert [(s["mix"], s["discount"]) for s in grid] == [(0.25, 0), (0.25, 0.9), (0.5, 0), (0.5, 0.9)]


def test_every_setting_can_be_varied():
    for name, value in settings(Episodic()).items():
        assert expand(Episodic(), {name: [value]}, None, None, 0) == ((name,), ({name: value},))


def test_a_bare_name_holds_a_decaying_setting_constant():
    _, (setting,) = expand(Episodic(), {"step_size": [0.125]}, None, None, 0)
    step_size = applied(Episodic(), setting).step_size
    assert step_size.start == step_size.end == setting["step_size.end"] == 0.125


def test_a_decay_is_varied_as_a_whole():
    decays = [Decay(0.5, 0.01, scaling=0.0), Decay(0.25, 0.125, half_life=9, scaling=1)]
    names, tried = expand(Episodic(), {"step_size": decays}, None, None, 0)
    assert names[:2] == ("step_size.start", "step_size.end")
    assert [applied(Episodic(), setting).step_size for setting in tried] == decays


@pytest.mark.parametrize(("preset", "part", "own"), [("episodes", "scaling", 1), ("csrl", "half_life", 1024)])
def test_a_decay_that_drops_a_part_of_the_setting_is_warned_of_once(preset, part, own, recwarn):
    hyper = Episodic.preset(preset)
    expand(hyper, {"step_size": [Decay(0.5, 0.01, **{part: 0.0})]}, None, None, 0)
    assert not recwarn
    _, tried = expand(hyper, {"step_size": [Decay(0.5, 0.01), Decay(0.5, 0.02)]}, None, None, 0)
    assert len(recwarn) == 1 and f"give Decay(start, end, {part}={own})" in str(recwarn[0].message)
    assert tried[0][f"step_size.{part}"] == 0


def test_draws_fill_their_ranges_evenly_and_independently():
    _, drawn = expand(Episodic(), None, {"restart": (0.2, 0.6), "mix": (1e-4, 1e-1, "log")}, 500, 0)
    restart, mix = (np.array([setting[name] for setting in drawn]) for name in ("restart", "mix"))
    assert stats.kstest(restart, "uniform", (0.2, 0.4)).pvalue > 0.01
    assert stats.kstest(np.log10(mix), "uniform", (-4, 3)).pvalue > 0.01
    assert stats.spearmanr(restart, mix).pvalue > 0.01


def test_more_draws_or_ranges_keep_the_earlier_draws():
    def mixes(ranges, draws, seed):
        return [setting["mix"] for setting in expand(Episodic(), None, ranges | {"mix": (0, 1)}, draws, seed)[1]]

    assert mixes({}, 3, 0) == mixes({"restart": (0, 1)}, 5, 0)[:3] != mixes({}, 3, 1)

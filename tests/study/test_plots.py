import io

import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax.plot.study.success import draw_success
from tests.study import small


def test_curves_show_the_means_their_bands_and_the_best(unbroken):
    reward = lexjax.plot_study(unbroken)["curves"].axes[2]
    means = unbroken.curves.groupby(["setting", "steps"])["reward"].mean()
    for line, setting in zip(reward.lines[::2], unbroken.summary()["setting"], strict=True):
        np.testing.assert_allclose(line.get_xydata(), means[setting].reset_index())
    assert len(reward.collections) == 2 and reward.lines[1].get_ydata()[0] == pytest.approx(48.189806)


def test_the_heat_map_pools_runs_and_leaves_untried_cells_blank():
    table = pd.DataFrame({"mix": [0.5, 0.5, 0.1, 0.1], "restart": [0, 0, 0, 1], "solved": [True, False, True, False]})
    axes = draw_success(table, "mix", "restart").axes[0]
    np.testing.assert_array_equal(axes.collections[0].get_array().filled(np.nan), [[1, 0.5], [0, np.nan]])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.1", "0.5"]


def test_drawn_settings_are_binned():
    axes = draw_success(pd.DataFrame({"mix": np.arange(100), "solved": np.arange(100) < 30}), "mix").axes[0]
    np.testing.assert_array_equal(axes.collections[0].get_array(), [[1, 0.5, 0, 0, 0]])
    assert axes.get_xticklabels()[1].get_text() == "20 to 39"


def test_names_are_not_read_as_mathematics():
    study = small.sweep(problems={r"$\oops{$": small.PROBLEM}, curve=1)
    for figure in lexjax.plot_study(study, y="problem").values():
        figure.savefig(picture := io.BytesIO(), format="svg")
        assert rb"$\oops{$" in picture.getvalue()


def test_axes_must_be_what_was_varied(unbroken):
    with pytest.raises(lexjax.InputError, match="does not vary 'mix'"):
        lexjax.plot_study(unbroken, x="mix")
    with pytest.raises(lexjax.InputError, match="two different"):
        lexjax.plot_study(unbroken, "restart", "restart")

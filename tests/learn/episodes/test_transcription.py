"""One different choice would change every later update, so equal tables mean equal steps."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import lexjax
from lexjax.learn.learners import PRESETS
from tests.learn.episodes import transcription
from tests.learn.problems import tangle

ROUNDS = 3


def assert_same(learned, written, available):
    for ours, theirs in zip(learned, written, strict=True):
        np.testing.assert_allclose(np.asarray(ours)[available], theirs[available], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("preset", ["paper", "csrl"])
@pytest.mark.parametrize("name", ["safe_yet_effective", "tangle"])
def test_presets_follow_the_published_method_step_for_step(preset, name):
    problem, hyper = tangle(0) if name == "tangle" else lexjax.load_problem(name), PRESETS[preset]
    rounds = 20 if preset == "paper" else 100  # Most of an episode is spent in a sink.
    for key in map(jax.random.key, range(2)):
        q = lexjax.train(key, problem, hyper, rounds * 1024).q
        written = transcription.paper(key, problem, hyper, rounds)
        assert np.count_nonzero((written[1] > 0) & (written[1] < 1)) > 5
        assert_same((1 - q.risk, q.ltl, q.reward), written, np.isfinite(q.risk))
        assert not np.any(q.loss)


@pytest.mark.parametrize(
    ("sizes", "counterfactual"), [({}, False), ({}, True), ({"states": 9, "actions": 20, "successors": 7}, False)]
)
def test_defaults_follow_the_manual_step_for_step(sizes, counterfactual):
    problem, key = tangle(1, **sizes), jax.random.key(3)
    hyper = replace(lexjax.Episodic(), counterfactual=counterfactual, stuck_below=0.001)
    run = lexjax.train(key, problem, hyper, ROUNDS * 1024)
    tables, violations = transcription.default(key, problem, hyper, ROUNDS)
    assert_same(run.q, tables, np.isfinite(run.q.risk))
    assert run.violations == violations > 0

"""The warning of thin samples goes by the controller's own runs."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import lexjax

STATES = {
    "fork": {"actions": {"on": {"bridge": 0.3, "home": 0.7}, "jump": {"pit": 1}}},
    "bridge": {"actions": {"on": {"home": 1}}},
    **{name: {"labels": [name], "actions": {"stay": {name: 1}}} for name in ("home", "pit")},
}


def tried_once(state, action):
    mdp = lexjax.from_states(STATES, "fork")
    counts = np.where(mdp.available, 1000, -1)
    counts[mdp.names.states.index(state), action] = 1
    return lexjax.make_problem(replace(mdp, counts=counts), "G !pit")


def test_only_actions_that_are_taken_count():
    with warnings.catch_warnings(action="error"):
        controller = lexjax.solve(tried_once("fork", 1)).controller
        lexjax.evaluate(tried_once("pit", 0), controller)
    for call in (lexjax.solve, lambda problem: lexjax.evaluate(problem, controller)):
        with pytest.warns(UserWarning, match="30% of its runs take an action .* in state bridge"):
            call(tried_once("bridge", 0))

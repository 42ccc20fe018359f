from types import SimpleNamespace

import jax
import numpy as np
import pytest

from lexjax.study.devices import SPLIT, WHOLE, on_devices
from lexjax.study.memory import budget


def test_no_empty_array_enters_shard_map():
    """One that did would end the process on JAX 0.11.2. The program shows it on every version."""
    closed_over = np.ones((5, 0))

    def function(own, empty, shared):
        return own + empty.sum(axis=1) + shared.sum() + jax.jit(jax.numpy.sum)(closed_over), empty

    spread = on_devices(function, jax.local_devices(), (SPLIT, SPLIT, WHOLE))
    arguments = np.arange(4.0), np.ones((4, 0)), np.ones((0, 3))
    (call,) = jax.make_jaxpr(spread)(*arguments).eqns
    assert [variable.aval.shape for variable in call.invars] == [(4,)]
    own, empty = jax.jit(spread)(*arguments)
    assert own.tolist() == [0, 1, 2, 3] and empty.shape == (4, 0)


def test_a_budget_is_held_against_the_devices_memory(monkeypatch):
    assert budget("900GB") == 9e11
    gpus = [SimpleNamespace(memory_stats=lambda size=size: {"bytes_limit": size}) for size in (10**8, 3 * 10**8)]
    monkeypatch.setattr("jax.local_devices", lambda: gpus)
    assert (budget(None), budget("150MB")) == (1e8, 1.5e8)
    with pytest.warns(UserWarning, match="the devices have 200 MB"):
        assert budget("1GB") == 2e8

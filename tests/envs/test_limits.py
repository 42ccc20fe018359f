import tracemalloc

import numpy as np
import pytest

from lexjax import InputError, from_dense, from_grid, from_states
from lexjax.envs.tables import build


def peak_while_refused(read, message, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_map_with_too_many_cells_is_refused_before_its_table_is_made():
    text = "\n".join(["S" * 2001] * 2000)
    assert peak_while_refused(from_grid, "4,002,000 states, over the limit", text, {"S": {"start": True}}) < 5 * len(
        text
    )


def test_one_wide_state_is_refused_before_the_others_are_padded():
    size = 400
    states = {str(state): {"actions": {"stay": {str(state): 1}}} for state in range(size)}
    states["0"] = {"actions": {name: {name: 1} for name in states} | {"any": dict.fromkeys(states, 1 / size)}}
    assert peak_while_refused(from_states, "400 states × 401 actions × 400 successors", states, "0") < 2**23


def test_a_dense_table_is_refused_before_it_is_copied():
    table = np.broadcast_to(1 / 4000, (4000, 4, 4000))
    assert peak_while_refused(from_dense, "64,000,000 entries", table) < 2**20


def test_too_many_labels_are_refused(monkeypatch):
    monkeypatch.setattr(build, "MAX_LABEL_ENTRIES", 5)
    with pytest.raises(InputError, match="2 states × 3 labels"):
        from_grid("S.", {"S": {"start": True, "labels": ["a", "b", "c"]}})

import pytest

from lexjax.study.batch import Batch
from tests.study import small


@pytest.fixture(scope="session")
def unbroken():
    return small.sweep()


@pytest.fixture
def launch():
    """Start processes that end with the test."""
    started = []

    def launch(*arguments, **variables):
        started.append(small.launch(*arguments, **variables))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def slices(monkeypatch):
    """The runs and the rounds of every slice of training."""
    seen, advance = [], Batch.advance

    def counting(batch, rounds):
        if rounds:
            seen.append((batch._count, rounds))
        advance(batch, rounds)

    monkeypatch.setattr(Batch, "advance", counting)
    return seen

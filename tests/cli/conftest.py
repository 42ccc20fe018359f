import json
from typing import NamedTuple

import pytest

from lexjax.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    @property
    def words(self):
        """Standard output, without its layout."""
        assert self.status == 0, self.err
        return " ".join(self.out.split())


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `lexjax` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return command

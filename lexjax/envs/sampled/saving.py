"""Drawing samples so that none is lost: they are saved as they come, and when the work is cut short."""

import json
import os
import tempfile
import time
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any, Protocol

from lexjax._util.archive import Arrays, read_archive, reporting_damage, write_archive
from lexjax._util.atomic import FilePath
from lexjax._util.errors import InputError
from lexjax._util.progress import progress_bar
from lexjax._util.signals import deferred_signals
from lexjax.envs.sampled.tally import Tally
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.fields import wrong

_KIND = "set of samples"
_SAVING_SHARE = 20  # Saving takes one part in this many of the time at most,
_SECONDS = 1.0  # and is done no more often than this.


class Explorer(Protocol):
    """A way to spend a budget of samples."""

    tally: Tally
    source: str  # what is sampled, as far as text can tell it from anything else
    rules: str  # and likewise where its labels hold
    advice: str  # how to get the samples that are missing

    def run(self, steps: int, seed: int) -> Generator[int, None, None]:
        """Sample until the tally has `steps` at most. It yields the number so far wherever it can be stopped."""

    def settings(self) -> dict[str, str]:
        """A digest of each argument of what is sampled, as it is now. A key is a number and then its name in words."""

    def arrays(self) -> Arrays:
        """All that is needed to go on later."""

    def restore(self, arrays: Arrays) -> None:
        """Go on from `arrays`."""


def explore(explorer: Explorer, steps: int, seed: int, path: FilePath | None, progress: bool | None) -> None:
    """Fill an explorer's tally: first from the file, if there is one, and then with new samples."""
    settings = explorer.settings()
    if path is not None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path).lower().endswith(".npz"):
            raise wrong(path, "`samples`", "the path of a file that ends in .npz")
        path = os.path.expanduser(path)
        if os.path.exists(path) and _load(explorer, path, settings) >= steps:
            return
        _save(explorer, path, settings)  # A place that cannot be written to is found before any sample is paid for.
    done, shown, due = explorer.tally.spent, 0.0, time.monotonic() + _SECONDS
    with deferred_signals() as signals, progress_bar(steps, done, progress) as bar:
        try:
            with closing(explorer.run(steps, seed)) as run:
                for spent in run:
                    if signals:
                        break
                    if (now := time.monotonic()) > shown + 0.1:
                        bar.update("Sampling", spent - done)
                        done, shown = spent, now
                    if path is not None and now > due:
                        _save(explorer, path, settings)
                        due = now + max(_SECONDS, _SAVING_SHARE * (time.monotonic() - now))
        except BaseException as error:
            if path is not None or not isinstance(error, InputError):
                _rescue(explorer, path, settings)
            raise
        if signals:
            _rescue(explorer, path, settings)
        elif path is not None:
            _save(explorer, path, settings, budget=steps)


def _rescue(explorer: Explorer, path: FilePath | None, settings: dict[str, str]) -> None:
    if not explorer.arrays()["times"].size:
        return
    if path is None:
        path = os.path.join(tempfile.mkdtemp(prefix="lexjax-"), "samples.npz")
    _save(explorer, path, settings)
    warnings.warn(
        f"Sampling stopped early. The {explorer.tally.spent:,} samples so far are saved: "
        f"to go on from them, sample again with samples={os.fspath(path)!r}.",
        stacklevel=4,
    )


def _identity(explorer: Explorer) -> list[Any]:
    naming = explorer.tally.naming
    spaces = naming.spaces and replace(naming.spaces, bounds=()).to_json()  # Bounds change no count.
    return [explorer.source, [explorer.tally.num_actions, spaces], [naming.labels, explorer.rules]]


def _save(explorer: Explorer, path: FilePath, settings: dict[str, str], budget: int = 0) -> None:
    """`settings` are those from before sampling. One that has changed since is part of the state, and is left out."""
    fixed = dict(sorted(settings.items() & explorer.settings().items()))
    write_archive(
        path, _KIND, {"identity": _identity(explorer), "settings": fixed, "budget": budget}, explorer.arrays()
    )


def _load(explorer: Explorer, path: FilePath, settings: dict[str, str]) -> int:
    """Returns the budget that the file has used up. A finished run may have left a few samples of it unspent."""
    with reporting_damage(path):
        meta, arrays = read_archive(path, _KIND)
        source, (num_actions, spaces), labels = meta["identity"]
        stored = [source, [num_actions, spaces and Spaces.from_json(spaces).to_json()], labels]
        kinds = ("another environment", "other bins or spaces", "other labels")
        pairs = zip(kinds, _identity(explorer), stored, strict=True)
        found = [kind for kind, ours, theirs in pairs if json.dumps(ours) != json.dumps(theirs)]
        changed = [key for key, digest in meta.get("settings", {}).items() if settings.get(key, digest) != digest]
        found += [f"another environment, in the {key.partition(' ')[2]}" for key in changed]
        if found:
            raise InputError(
                f"The samples in {path} were drawn with {found[0]}, and cannot be mixed with these. "
                "Give another file as `samples`, or sample as before."
            )
        explorer.restore(arrays)
        return max(int(meta["budget"]), explorer.tally.spent)

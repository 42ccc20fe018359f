"""The progress bar. It counts steps that the devices have finished, between calls, so no loop holds a callback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


class Bar:
    """Shows nothing unless it is given a display."""

    def __init__(self, display: "Progress | None", total: int, done: int) -> None:
        self._display = display
        if display:
            self._task = display.add_task("Starting", total=total, completed=done)

    def update(self, phase: str, steps: int = 0) -> None:
        """Say what is going on, and count steps that have been made."""
        if self._display:
            self._display.update(self._task, description=phase)
            if steps or phase == "Training":  # A sample of nothing marks when the work began.
                self._display.advance(self._task, steps)


@contextmanager
def progress_bar(total: int, done: int, show: bool | None) -> Iterator[Bar]:
    """A bar on standard error, in environment steps. With `show=None`, only a terminal gets it."""
    if not (sys.stderr.isatty() if show is None else show) or done == total:
        yield Bar(None, total, done)
        return
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class Speed(progress.ProgressColumn):
        def render(self, task: progress.Task) -> Text:
            unit, prefix = (1e6, "M") if (task.speed or 0) >= 1e6 else (1e3, "k")
            return Text(f"{task.speed / unit:.3g}{prefix} steps/s" if task.speed else "")

    columns = (
        progress.TextColumn("{task.description:<10}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        Speed(),
        progress.TimeRemainingColumn(),
        "left",
    )
    console = Console(stderr=True, force_terminal=True if show else None)
    with progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4, speed_estimate_period=60
    ) as display:
        yield Bar(display, total, done)

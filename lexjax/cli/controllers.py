"""`--controller FILE`: writing a controller in the format that the file's suffix names."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from lexjax._util.atomic import check_not_input
from lexjax._util.errors import InputError
from lexjax.cli.terminal import note

if TYPE_CHECKING:
    from lexjax.controller import Controller
    from lexjax.problem import Problem


def check_files(paths: list[Path], coming: Path | None = None, flag: str = "--controller") -> None:
    """Refuse before the work what would fail after it. The folder `coming` is yet to be made.

    Call it again once the problems are loaded, since only then are all inputs known.
    """
    if not paths:
        return
    from lexjax.io.export.files import check_suffix, why_keep
    from lexjax.study.layout import MANIFEST, OWN_FILES

    for path in paths:
        check_suffix(path)
        check_not_input(path)
        in_study = coming is not None and path.parent.resolve() == coming.resolve()
        if path.name in OWN_FILES and (in_study or (path.parent / MANIFEST).exists()):
            raise InputError(f"{flag} would overwrite {path}, which is part of a study. Choose another name.")
        if cause := _foreign(path) or why_keep(path):
            raise InputError(f"{flag} would overwrite {path}, which {cause}. Choose another name.")
        if not path.parent.is_dir() and not in_study:
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")


def _foreign(path: Path) -> str:
    """Whether this is the user's code or other text, even if this command has not read it."""
    if path.is_file() and path.suffix.lower() not in (".npz", ".csv"):
        with suppress(OSError), path.open("rb") as file:  # Writing will say what is wrong.
            start = file.read(4096)
            if start.strip() and not re.search(rb"A controller( and its environment,)? written by lexjax", start):
                return "lexjax did not write"
    return ""


def check_fallback(source: str, action: int | str | None) -> None:
    """Refuse an action that a `[gymnasium]` file's environment lacks, before samples are drawn that would be lost."""
    from lexjax.controller.table import fallback_column
    from lexjax.envs.names import Names
    from lexjax.envs.spaces import Spaces
    from lexjax.io.problem_file import gymnasium_actions

    if action is not None and (actions := gymnasium_actions(source)):
        fallback_column(Names(spaces=Spaces((), first_action=actions[0])), len(actions), action)


def write_files(paths: list[Path], controller: "Controller", problem: "Problem", whose: str) -> None:
    """Write each file, and say so."""
    if not paths:
        return
    from lexjax.io.export.files import save_controller

    for path in paths:
        save_controller(path, controller, problem)
        note(f"Wrote {whose} to {path}.")

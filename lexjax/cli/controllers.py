"""`--controller FILE`: writing a controller in the format that the file's suffix names."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from lexjax._util.atomic import check_not_input, protecting_inputs
from lexjax._util.errors import InputError
from lexjax.cli.terminal import note

if TYPE_CHECKING:
    from lexjax.controller import Controller
    from lexjax.problem import Problem


def check_files(paths: list[Path], coming: Path | None = None) -> None:
    """Refuse before the work what would fail after it. The folder `coming` is yet to be made.

    Call it again once the problems are loaded, since only then are all inputs known.
    """
    if not paths:
        return
    from lexjax.io.export.files import check_suffix
    from lexjax.study.layout import MANIFEST, OWN_FILES

    for path in paths:
        check_suffix(path)
        check_not_input(path)
        in_study = coming is not None and path.parent.resolve() == coming.resolve()
        if path.name in OWN_FILES and (in_study or (path.parent / MANIFEST).exists()):
            raise InputError(f"--controller would overwrite {path}, which is part of a study. Choose another name.")
        if cause := _why_keep(path):
            raise InputError(f"--controller would overwrite {path}, which {cause}. Choose another name.")
        if not path.parent.is_dir() and not in_study:
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")


def _why_keep(path: Path) -> str:
    """Whether this is the user's code, model, log or samples, even if this command has not read it."""
    from lexjax._util.archive import archive_kind
    from lexjax._util.csv_reader import open_csv
    from lexjax.envs.sampled.log_forms import PLURALS, REQUIRED, find_columns

    if not path.is_file():
        return ""
    with suppress(OSError, InputError):  # Writing will say what is wrong.
        if path.suffix.lower() == ".npz":
            return f"holds a {kind}" if (kind := archive_kind(path)) not in ("", "controller") else ""
        if path.suffix.lower() == ".csv":
            with protecting_inputs(), open_csv(path, (*REQUIRED, *PLURALS)) as table:  # A look makes it no input.
                return "is a log" if "next_observation" in find_columns(table.names, table.path) else ""
        with path.open("rb") as file:
            start = file.read(4096)
        if start.strip() and not re.search(rb"A controller( and its environment,)? written by lexjax", start):
            return "lexjax did not write"
    return ""


def write_files(paths: list[Path], controller: "Controller", problem: "Problem", whose: str) -> None:
    """Write each file, and say so."""
    if not paths:
        return
    from lexjax.io.export.files import save_controller

    for path in paths:
        save_controller(path, controller, problem)
        note(f"Wrote {whose} to {path}.")

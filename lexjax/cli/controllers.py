"""`--controller FILE`: writing a controller in the format that the file's suffix names."""

from pathlib import Path
from typing import TYPE_CHECKING

from lexjax.cli.terminal import note
from lexjax.errors import InputError

if TYPE_CHECKING:
    from lexjax.controller import Controller
    from lexjax.problem import Problem


def check_files(paths: list[Path], coming: Path | None = None) -> None:
    """Refuse before the work what would fail after it. The folder `coming` is yet to be made."""
    if not paths:
        return
    from lexjax.export.files import check_suffix
    from lexjax.study.layout import MANIFEST, OWN_FILES

    for path in paths:
        check_suffix(path)
        in_study = coming is not None and path.parent.resolve() == coming.resolve()
        if path.name in OWN_FILES and (in_study or (path.parent / MANIFEST).exists()):
            raise InputError(f"--controller would overwrite {path}, which is part of a study. Choose another name.")
        if not path.parent.is_dir() and not in_study:
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")


def write_files(paths: list[Path], controller: "Controller", problem: "Problem", whose: str) -> None:
    """Write each file, and say so."""
    if not paths:
        return
    from lexjax.export.files import save_controller

    for path in paths:
        save_controller(path, controller, problem)
        note(f"Wrote {whose} to {path}.")

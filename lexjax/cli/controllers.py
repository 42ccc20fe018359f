"""`--controller FILE`: writing a controller in the format that the file's suffix names."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from lexjax._util.errors import InputError
from lexjax.cli.terminal import note

if TYPE_CHECKING:
    from lexjax.controller import Controller
    from lexjax.problem import Problem


def check_files(paths: list[Path], coming: Path | None = None) -> None:
    """Refuse before the work what would fail after it. The folder `coming` is yet to be made."""
    if not paths:
        return
    from lexjax.io.export.files import check_suffix
    from lexjax.study.layout import MANIFEST, OWN_FILES

    for path in paths:
        check_suffix(path)
        in_study = coming is not None and path.parent.resolve() == coming.resolve()
        if path.name in OWN_FILES and (in_study or (path.parent / MANIFEST).exists()):
            raise InputError(f"--controller would overwrite {path}, which is part of a study. Choose another name.")
        if _is_own_source(path):
            raise InputError(f"--controller would overwrite {path}, which lexjax did not write. Choose another name.")
        if not path.parent.is_dir() and not in_study:
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")


def _is_own_source(path: Path) -> bool:
    """Whether this is the user's code, such as the module that the problem comes from."""
    if path.suffix.lower() not in (".py", ".h") or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        start = file.read(4096)
        return bool(start.strip()) and b"A controller written by lexjax" not in start
    return False  # Writing will say what is wrong.


def write_files(paths: list[Path], controller: "Controller", problem: "Problem", whose: str) -> None:
    """Write each file, and say so."""
    if not paths:
        return
    from lexjax.io.export.files import save_controller

    for path in paths:
        save_controller(path, controller, problem)
        note(f"Wrote {whose} to {path}.")

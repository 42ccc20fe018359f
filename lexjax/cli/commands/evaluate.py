"""`lexjax evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from lexjax._util.errors import InputError
from lexjax.cli import options
from lexjax.cli.controllers import check_files
from lexjax.cli.terminal import note


def evaluate(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that --out filled.")],
    controller: options.ControllerFiles = None,
    run: options.RunNumber = None,
    as_json: options.Json = False,
    fallback: options.Fallback = None,
    episodes: options.Episodes = None,
    horizon: options.Horizon = None,
    unfinished: options.Unfinished = False,
) -> None:
    """Report the exact values of a saved study, and take controllers out."""
    from lexjax.cli.parse import parse_action, parse_trial
    from lexjax.cli.report import report
    from lexjax.study.study import load_study

    if run is not None and not controller:
        raise InputError("--run chooses the controller to write. Say where with --controller FILE.")
    check_files(controller or [])
    study = load_study(folder, unfinished=unfinished)
    if unfinished:
        note("These runs are unfinished: their figures and controllers are those of the last checkpoint.")
    report(study, as_json, controller or [], parse_trial(episodes, horizon), parse_action(fallback), run)

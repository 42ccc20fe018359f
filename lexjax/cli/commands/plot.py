"""`lexjax plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from lexjax._util.errors import InputError, suggest
from lexjax.cli import options
from lexjax.cli.terminal import say, say_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lexjax.controller import Controller
    from lexjax.problem import Problem

    _Drawn = tuple[Problem, Controller]

_FORMATS = ("png", "svg", "pdf")


def plot(
    source: Annotated[
        str, Argument(metavar="DIR|PROBLEM", help="A saved study; or a grid problem, to draw its best controller.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to put the pictures. By default with the study, or else here.")
    ] = None,
    x: Annotated[str | None, Option(metavar="NAME", help="The setting across the heat map, or `problem`.")] = None,
    y: Annotated[str | None, Option(metavar="NAME", help="The setting up the heat map, or `problem`.")] = None,
    run: options.RunNumber = None,
    value: Annotated[str, Option(metavar="RANK", help="The formula or reward that shades the grid.")] = "reward",
    suffix: Annotated[str, Option("--format", metavar="KIND", help="png, svg or pdf.")] = "png",
    seed: Annotated[int, Option(metavar="K", min=0, max=2**32 - 1, help="Picks the run that is animated.")] = 0,
    as_json: options.Json = False,
    column: Annotated[
        str | None, Option(metavar="NAME", help="What the heat map shows: a column of runs.csv. By default, solved.")
    ] = None,
    unfinished: options.Unfinished = False,
) -> None:
    """Draw learning curves, a heat map, learners side by side, and the controller on its grid, with a GIF of a run."""
    from lexjax._util.atomic import replacing
    from lexjax.plot.grid.animation import save_animation
    from lexjax.plot.grid.policy import plot_policy
    from lexjax.study.folder import make_folder

    if suffix not in _FORMATS:
        raise InputError(f"--format is {suffix!r}. {suggest(suffix, _FORMATS)}")
    folder = Path(source).expanduser()
    if folder.is_dir():
        figures, drawn = _of_study(folder, x, y, run, column, unfinished)
    else:
        figures, drawn, folder = {}, _of_problem(source), Path()
        if (x, y, run, column) != (None, None, None, None) or unfinished:
            raise InputError(
                f"--x, --y, --column, --run and --unfinished are for a study, and {source} is a problem. Omit them."
            )
    if drawn:
        figures["policy"] = plot_policy(*drawn, value=value)
    folder = out.expanduser() if out else folder
    make_folder(folder)
    paths = {name: str(folder / f"{name}.{suffix}") for name in figures}
    for name, figure in figures.items():
        with replacing(paths[name]) as file:
            figure.savefig(file, format=suffix)
    if drawn:
        paths["animation"] = str(folder / "run.gif")
        save_animation(paths["animation"], *drawn, seed=seed)
    say_json(paths) if as_json else say("\n".join(f"Wrote {path}" for path in paths.values()))


def _of_study(
    folder: Path, x: str | None, y: str | None, run: int | None, column: str | None, unfinished: bool
) -> tuple[dict[str, "Figure"], "_Drawn | None"]:
    from lexjax.plot.study.figures import plot_study
    from lexjax.study.study import load_study

    study = load_study(folder, unfinished=unfinished)
    problem, figures = study.problem(run), plot_study(study, x, y, column)
    if problem.vocabulary.value.names.layout or run is not None:
        return figures, (problem, study.controller(run))
    return figures, None


def _of_problem(source: str) -> "_Drawn":
    from lexjax.cli.sources import one_problem
    from lexjax.exact.solve import solve

    problem = one_problem(source)
    return problem, solve(problem).controller

"""The pictures of a study."""

from matplotlib.figure import Figure

from lexjax._util.errors import InputError, suggest
from lexjax.plot.study.curves import draw_curves
from lexjax.plot.study.learners import draw_learners
from lexjax.plot.study.success import SOLVED, draw_success
from lexjax.plot.study.titles import rank_titles
from lexjax.study.paper import figures_kind
from lexjax.study.study import Study


def plot_study(
    study: Study, x: str | None = None, y: str | None = None, column: str | None = None
) -> dict[str, Figure]:
    """Draw a study's learning curves, as `"curves"`, and if it varies anything a heat map, as `"success"`.

    If it has several learners, `"learners"` compares them.

    The curves show up to six settings, spread over the ranking, with a row a problem; more than four problems are
    pooled. The heat map pools the runs of a cell over all else, and bins a setting that has more than 16 values.

    Args:
        study: from `sweep` or `load_study`.
        x: what runs across the heat map: a varied setting, or `"problem"`. By default, the first that was varied.
        y: what runs up it. By default, the next. The runs in a cell are pooled over all else.
        column: whose mean the map shows: any of `study.table` that holds numbers. By default `solved`, or on a
            simulator each rank.
    """
    if not isinstance(study, Study):
        raise InputError(f"The study is a {type(study).__name__}. Give what lexjax.sweep or lexjax.load_study returns.")
    names = [*study._shown, "problem"]
    for given in (x, y):
        if given is not None and given not in names:
            raise InputError(f"The study does not vary {given!r}. {suggest(str(given), names)}")
    if x is not None and x == y:
        raise InputError(f"Both axes of the heat map are {x!r}. Choose two different settings.")
    numbers = list(study.table.select_dtypes(["number", "bool", "boolean"]).dropna(axis=1, how="all"))
    if column is not None and column not in numbers:
        raise InputError(f"The study's table has no numbers under {column!r}. {suggest(str(column), numbers)}")
    spare = (name for name in names if name not in (x, y) and study._as_asked[name].nunique() > 1)
    x, y = (next(spare, None) if given is None else given for given in (x, y))
    figures = {"curves": draw_curves(study)}
    if study.table["learner"].nunique() > 1:
        figures["learners"] = draw_learners(study)
    if axes := [name for name in (x, y) if name] or ["problem"] * (column is not None):
        titles = rank_titles(study.table, study._plan.ranks) if study.table["sampled"].any() else SOLVED
        titles = titles if column is None else {column: SOLVED.get(column, f"Mean {column}")}
        figures["success"] = draw_success(
            study.table if column == "patience" else study._as_asked,
            axes[0],
            axes[1] if len(axes) > 1 else None,
            titles,
        )
        figures["success"].suptitle(figures_kind(study.table), size=9)
    return figures

"""`lexjax tradeoff`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lexjax._util.errors import InputError
from lexjax.cli import options
from lexjax.cli.terminal import best_heading, columns, conclude, figure, note

_FORMATS = (".png", ".svg", ".pdf")


def tradeoff(
    problem: options.OneProblem,
    first: Annotated[
        str | None,
        Option(metavar="RANK", help="The rank that gives way, by name or number. By default the one with `at_least`."),
    ] = None,
    second: Annotated[
        str | None, Option(metavar="RANK", help="The lower rank that gains. By default the first that can.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the curve, as FILE.png, .svg or .pdf.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show what giving up some of one rank would buy at a lower one: the whole curve."""
    from lexjax._util.atomic import replacing
    from lexjax.cli import advice
    from lexjax.cli.sources import one_problem
    from lexjax.exact.tradeoff import tradeoff

    if plot and plot.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell a format from the name {plot}. End it in .png, .svg or .pdf.")
    if plot and not plot.expanduser().parent.is_dir():
        raise InputError(f"Cannot write {plot}: there is no folder {plot.parent}. Make it first.")
    loaded = one_problem(problem)
    table = tradeoff(loaded, first, second)
    (upper, lower), points = table.columns, table.to_numpy().tolist()
    if len(points) == 1:
        remark = f"There is nothing to trade: giving up `{upper}` buys no better `{lower}`."
    else:
        remark = "A coin between two neighbouring rows gives every point on the line between them."
        if "probability" in table.attrs["meanings"][0]:
            remark += f" To get the controller, list the `objectives`, with `at_least` on `{upper}`."
    kinds = ["ltl" if meaning.startswith("probability") else "reward" for meaning in table.attrs["meanings"]]
    rows = [[figure(kind, value, digits=6) for kind, value in zip(kinds, point, strict=True)] for point in points]
    heading = columns([[name, meaning] for name, meaning in zip(table, table.attrs["meanings"], strict=True)], left=2)
    text = f"{heading}\n\nThe {best_heading(table.attrs['estimated'])}:\n{columns([[upper, lower], *rows], left=0)}"
    record = {"first": upper, "second": lower, "curve": points, "estimated": table.attrs["estimated"]}
    conclude(record if as_json else text, [remark, advice.estimated(loaded), loaded.vocabulary.value.names.mismatch])
    if plot:
        from lexjax.plot.tradeoff import plot_tradeoff

        with replacing(plot.expanduser()) as file:
            plot_tradeoff(table).savefig(file, format=plot.suffix.lower()[1:])
        note(f"Wrote {plot}")

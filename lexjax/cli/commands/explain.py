"""`lexjax explain`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lexjax.cli import options
from lexjax.cli.terminal import note, say, say_json


def explain(
    problem: options.OneProblem,
    controller: Annotated[
        Path | None, Argument(metavar="[CONTROLLER]", help="A saved .npz controller. By default, the solver's.")
    ] = None,
    state: Annotated[
        str | None, Option(metavar="NAME", help="The state to show; on a grid, ROW,COLUMN. By default the start.")
    ] = None,
    table: Annotated[Path | None, Option(metavar="FILE", help="Write all states to this CSV file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show each action's value at each rank, the rank that drops it, and the likeliest way that each formula fails."""
    from lexjax._util.atomic import write_text
    from lexjax._util.errors import InputError
    from lexjax.cli.controllers import check_files
    from lexjax.cli.sources import one_problem
    from lexjax.exact.explain import explain
    from lexjax.io.export.table import csv_line
    from lexjax.io.store.controllers import load_controller

    if table and table.suffix.lower() != ".csv":
        raise InputError(f"--table is {table}. End the name in .csv.")
    check_files([table] if table else [], flag="--table")
    given = load_controller(controller) if controller else None
    found = explain(one_problem(problem), given)
    if as_json:
        failures = [failure._asdict() for failure in found.failures]
        actions = found.at(found.start if state is None else state).to_dict("records")
        values = found.values
        say_json({"ranked": values.ranked, "estimated": values.estimated, "actions": actions, "failures": failures})
    else:
        say(found.describe(state))
    if table:
        rows = found.table.astype(object).where(found.table.notna(), "").to_numpy().tolist()
        write_text(table, map(csv_line, [list(found.table), *rows]))
        note(f"Wrote all states to {table}.")

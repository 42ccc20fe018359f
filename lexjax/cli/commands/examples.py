"""`lexjax examples`."""

from typing import Annotated

from typer import Argument

from lexjax._util.errors import InputError, suggest
from lexjax.cli import options
from lexjax.cli.terminal import columns, say, say_json


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this example's file, to start from.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the problems that come with lexjax."""
    from lexjax._util.text import read_text
    from lexjax.io import problem_file

    shipped = problem_file.examples(sampled=True)
    if name is None:
        say_json(shipped) if as_json else say(columns(list(shipped.items()), left=2))
        return
    if name not in shipped:
        raise InputError(f"There is no example {name!r}. {suggest(name, shipped)}")
    text = read_text(problem_file.find_problem(name))
    say_json({name: text}) if as_json else say(text.rstrip("\n"))

"""The `lexjax` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import sys
import warnings
from typing import Annotated

import typer

from lexjax import __version__
from lexjax._util.atomic import protecting_inputs
from lexjax._util.errors import InputError
from lexjax.cli.commands import check, compile, evaluate, examples, explain, plot, solve, tradeoff, train
from lexjax.cli.terminal import note, prepare_streams, say

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    train.train,
    train.sweep,
    solve.solve,
    explain.explain,
    tradeoff.tradeoff,
    compile.compile,
    check.check,
    evaluate.evaluate,
    plot.plot,
    examples.examples,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Learn controllers that are safe first, do their task second and earn reward third.

    Start with: lexjax train safe_yet_effective --seeds 128
    """
    if version or not context.invoked_subcommand:
        say(f"lexjax {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with status 0 on success, and with 2 on bad input."""
    if arguments is None:  # The process is ours. Collecting during imports and at exit takes a quarter of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    prepare_streams()
    with warnings.catch_warnings(), protecting_inputs():
        warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
        warnings.filterwarnings("ignore", "Every controller breaks")  # The reports say so among their remarks.
        try:
            app(arguments, prog_name="lexjax")
        except InputError as error:
            note(f"Error: {error}")
            sys.exit(2)
        except MemoryError:
            note("Error: This machine ran out of memory. Use a smaller problem, or a smaller --memory.")
            sys.exit(1)

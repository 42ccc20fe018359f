"""`lexjax train` and `lexjax sweep`: their flags. Training is a sweep that varies nothing."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lexjax.cli import options


def train(
    problem: options.OneProblem,
    seeds: options.Seeds = 1,
    seed: options.FirstSeed = 0,
    steps: options.Steps = None,
    preset: options.Preset = "default",
    changes: options.Changes = None,
    patience: options.Patience = None,
    controller: options.ControllerFiles = None,
    as_json: options.Json = False,
    out: options.Out = None,
    curve: options.Curve = None,
    save_every: options.SaveEvery = 10,
    memory: options.Memory = None,
    coordinator: options.Coordinator = None,
    hosts: options.HostCount = None,
    host: options.HostIndex = None,
) -> None:
    """Learn controllers, and compare them with the best possible."""
    flags = dict(locals())
    sweep([flags.pop("problem")], **flags)


def sweep(
    problems: Annotated[list[str], Argument(metavar="PROBLEM...", help="Problem files, or names of examples.")],
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=V1,V2,...", help="Try these values of a setting, or of the discount. Repeat for a grid."),
    ] = None,
    listed: Annotated[
        Path | None, Option("--list", metavar="FILE", help="Try each row of a CSV file whose header names settings.")
    ] = None,
    draw: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH[:log]", help="Draw a setting from a range. May be repeated.")
    ] = None,
    draws: Annotated[int | None, Option(metavar="N", help="How many settings to draw.")] = None,
    draw_seed: Annotated[int, Option(metavar="K", help="The seed of those draws.")] = 0,
    seeds: options.Seeds = 1,
    seed: options.FirstSeed = 0,
    steps: options.Steps = None,
    preset: options.Preset = "default",
    changes: options.Changes = None,
    patience: options.Patience = None,
    controller: options.ControllerFiles = None,
    as_json: options.Json = False,
    out: options.Out = None,
    curve: options.Curve = None,
    save_every: options.SaveEvery = 10,
    memory: options.Memory = None,
    coordinator: options.Coordinator = None,
    hosts: options.HostCount = None,
    host: options.HostIndex = None,
) -> None:
    """Train under many settings and on many problems, and rank the settings."""
    from lexjax.cli import launch, parse

    arguments = launch.what_to_run(
        problems,
        preset,
        parse.parse_changes(changes or []),
        parse.parse_grid(vary or []),
        parse.read_settings(listed) if listed else [{}],
        parse.parse_ranges(draw or []),
    )
    arguments |= {
        "draws": draws,
        "draw_seed": draw_seed,
        "seeds": launch.seed_range(seed, seeds),
        "steps": None if steps is None else parse.parse_value(steps, "--steps"),
        "curve": None if curve is None else parse.parse_curve(curve),
        "patience": None if patience is None else parse.parse_value(patience, "--patience"),
        "out": out,
        "save_every": save_every,
        "memory": memory,
    }
    launch.run_study(arguments, (coordinator, hosts, host), controller or [], as_json)

"""`lexjax train` and `lexjax sweep`: their flags. Training is a sweep that varies nothing."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lexjax.cli import options

_OR_CODE = "or my_module:make_problem."


def train(
    problem: Annotated[str, Argument(metavar="PROBLEM", help=f"A problem file, the name of an example, {_OR_CODE}")],
    seeds: options.Seeds = None,
    seed: options.FirstSeed = None,
    steps: options.Steps = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    patience: options.Patience = None,
    episodes: options.Episodes = None,
    horizon: options.Horizon = None,
    controller: options.ControllerFiles = None,
    fallback: options.Fallback = None,
    as_json: options.Json = False,
    out: options.Out = None,
    curve: options.Curve = None,
    save_every: options.SaveEvery = 10,
    memory: options.Memory = None,
    no_cache: options.NoCache = False,
    coordinator: options.Coordinator = None,
    hosts: options.HostCount = None,
    host: options.HostIndex = None,
) -> None:
    """Learn controllers, and compare them with the best possible."""
    flags = dict(locals())
    sweep([flags.pop("problem")], **flags)


def sweep(
    problems: Annotated[
        list[str], Argument(metavar="PROBLEM...", help=f"Problem files, names of examples, {_OR_CODE}")
    ],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=V1,V2,...",
            help="Try these values of a setting, learner, steps, patience, discount or params.NAME. Repeat for a grid.",
        ),
    ] = None,
    listed: Annotated[
        Path | None, Option("--list", metavar="FILE", help="Try each row of a CSV file whose header names settings.")
    ] = None,
    draw: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH[:log]", help="Draw a setting from a range. May be repeated.")
    ] = None,
    draws: Annotated[int | None, Option(metavar="N", help="How many settings to draw.")] = None,
    draw_seed: Annotated[int, Option(metavar="K", help="The seed of those draws.")] = 0,
    seeds: options.Seeds = None,
    seed: options.FirstSeed = None,
    steps: options.Steps = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    patience: options.Patience = None,
    episodes: options.Episodes = None,
    horizon: options.Horizon = None,
    controller: options.ControllerFiles = None,
    fallback: options.Fallback = None,
    as_json: options.Json = False,
    out: options.Out = None,
    curve: options.Curve = None,
    save_every: options.SaveEvery = 10,
    memory: options.Memory = None,
    no_cache: options.NoCache = False,
    coordinator: options.Coordinator = None,
    hosts: options.HostCount = None,
    host: options.HostIndex = None,
) -> None:
    """Train under many settings and on many problems, and rank the settings."""
    from lexjax.cli import cache, launch, parse

    wanted = launch.Wanted(
        problems,
        preset,
        parse.parse_changes(changes or []),
        parse.parse_grid(vary or []),
        parse.read_settings(listed) if listed else [],
        parse.parse_ranges(draw or []),
        seed,
        seeds,
        parse.parse_trial(episodes, horizon),
        parse.parse_action(fallback),
    )
    arguments = {} if steps is None else {"steps": parse.parse_value(steps, "--steps")}
    arguments |= {} if patience is None else {"patience": parse.parse_patience(patience)}
    arguments |= {
        "draws": draws,
        "draw_seed": draw_seed,
        "curve": None if curve is None else parse.parse_curve(curve),
        "out": out,
        "save_every": save_every,
        "memory": memory,
    }
    with cache.compiled_programs(keep=not no_cache):
        launch.run_study(wanted, arguments, (coordinator, hosts, host), controller or [], as_json)

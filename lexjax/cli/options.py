"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

OneProblem = Annotated[str, Argument(metavar="PROBLEM", help="A problem file, an example, or my_module:make_problem.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Patience = Annotated[
    str | None,
    Option(
        metavar="N|auto|never",
        help="Have the controller head for the task once in N steps, on average. The default, auto, is "
        "30 / (1 - discount), or longer where that would cost too much reward.",
    ),
]
ControllerFiles = Annotated[
    list[Path] | None,
    Option(
        "--controller",
        metavar="FILE",
        help="Write the controller (of several runs, the best): FILE.npz to load, FILE.py or FILE.h to run without "
        "lexjax, FILE.csv to read, or FILE.prism to check. May be repeated.",
    ),
]
Fallback = Annotated[
    str | None,
    Option(
        metavar="ACTION", help="What the controller does for NaN, and in states that it never met: a number or name."
    ),
]
Unfinished = Annotated[bool, Option("--unfinished", help="Take the runs under way, as their checkpoints have them.")]
RunNumber = Annotated[int | None, Option("--run", metavar="N", help="Take the controller of run N, not of the best.")]

Seeds = Annotated[int | None, Option(metavar="N", help="How many seeds to run; by default 1.")]
FirstSeed = Annotated[
    int | None, Option("--seed", metavar="K", help="The first seed, by default 0. The others follow.")
]
Steps = Annotated[
    str | None, Option(metavar="N", help="Steps a run, such as 4194304, 4e6 or 2^22. The default suits the problem.")
]
Preset = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The learner and the settings to start from: synchronous, episodes, from_start, paper, csrl; the "
        "baselines weighted_sum, reachability, two_discounts, eventual; or your own as my_module:learner. By default "
        "synchronous, unless a setting of episodes is named.",
    ),
]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a setting, the discount or params.NAME in every run. May be repeated.",
    ),
]
Episodes = Annotated[
    str | None,
    Option(
        metavar="N",
        help="On a simulator or a sampled Gymnasium environment: the episodes that a controller is "
        "assessed on; by default 200.",
    ),
]
Horizon = Annotated[
    str | None,
    Option(
        metavar="N",
        help="The steps of each of those. By default Gymnasium's time limit; on a simulator 1,000, or for a task ten "
        "times the patience.",
    ),
]
NoCache = Annotated[
    bool,
    Option("--no-cache", help="Neither keep compiled programs nor use kept ones. LEXJAX_NO_CACHE=1 does the same."),
]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Save the study here as it goes. The same command goes on from there, and flags that it leaves out take "
        "the stored values.",
    ),
]
Curve = Annotated[
    str | None,
    Option(
        metavar="N|S1,S2,...",
        help="Evaluate at N evenly spaced points of training, or after these steps. By default at 4 points with --out, "
        "and otherwise only at the end.",
    ),
]
SaveEvery = Annotated[float, Option(metavar="SECONDS", help="The time between two saves of runs under way.")]
Memory = Annotated[
    str | None,
    Option(
        metavar="SIZE",
        help="A host's budget for runs and results, such as 2GB. By default, half of it; at most that of its GPUs.",
    ),
]
Coordinator = Annotated[str | None, Option(metavar="HOST:PORT", help="Where host 0 listens, to run on several hosts.")]
HostCount = Annotated[
    int | None,
    Option("--hosts", metavar="N", help="How many hosts there are. Under srun, 1 keeps each task to itself."),
]
HostIndex = Annotated[int | None, Option("--host", metavar="I", help="Which of them this is, from 0.")]

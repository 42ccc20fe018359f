"""Judging a controller that was made from samples in the real environment, beside what the samples promised."""

from typing import Any

from lexjax.assessment.assess import DEFAULT_EPISODES, assess
from lexjax.assessment.intervals import Figure
from lexjax.assessment.result import Assessment
from lexjax.cli.parse import Trial
from lexjax.cli.terminal import columns, counted, figure
from lexjax.controller import Controller
from lexjax.problem import Problem

_SHOWN = ("safety", "ltl", "late_share", "reward", "wait", "unknown")
_COMPARED = ("safety", "ltl", "late_share", "reward")
_EPISODES = 2000  # on the estimate, where they cost next to nothing
_MATTERS = 0.02  # Figures part if their intervals do, and they differ by this much: for reward, of its size.

Results = dict[str, Any] | str


def with_real_figures(
    results: Results,
    remarks: list[str],
    problem: Problem,
    controller: Controller,
    trial: Trial,
    whose: str = "The controller",
) -> tuple[Results, list[str]]:
    """Add the real figures to a command's JSON or text and to its remarks, if a problem file had its table sampled.

    The estimate is run for the same horizon, since what it says of runs without end cannot be seen in any episode.
    """
    mdp, discount = problem.source.value.mdp, problem.exact_discount
    if mdp is None or mdp.origin is None:
        return results, remarks
    episodes = trial.episodes or DEFAULT_EPISODES
    with mdp.origin.make(trial.horizon) as env:
        real = assess(env, controller, labels=mdp.origin.read_labels(), discount=discount, episodes=episodes)
    promised = assess(mdp, controller, discount=discount, horizon=real.horizon, episodes=max(episodes, _EPISODES))
    parted = [name for name in _COMPARED if _part(name, getattr(promised, name), getattr(real, name))]
    remarks = [*remarks, *real.remarks]
    if len(real.remarks) > 1:  # They may ask for a longer `horizon`.
        remarks.append("The steps of an episode are set by --horizon.")
    spaces = mdp.names.spaces
    binned = spaces is not None and spaces.binned
    if binned:
        remarks.append(
            "Bins hide state, so the estimate takes chances that the environment does not, and over a run without "
            f"end they add up. Go by the figures in {mdp.origin.id}."
        )
    if parted:
        fix = "finer `bins` where the controller runs, or more `steps`" if binned else "more `steps`"
        hidden = "" if binned else " If that does not help, the observation hides something that matters."
        remarks.append(
            f"Warning: the estimate and {mdp.origin.id} part on {' and '.join(parted)}. "
            f"Try {fix}, under [gymnasium].{hidden}"
        )
    if isinstance(results, dict):
        return results | {
            "assessed": real.as_dict(),
            "assessed_on_estimate": promised.as_dict(),
            "parted": parted,
        }, remarks
    heading = f"{whose}, sampled for {counted(real.steps, 'step')}, with {real.confidence:.0%} intervals:"
    return f"{results}\n\n{heading}\n{_table(promised, real, mdp.origin.id)}", remarks


def _part(name: str, one: Figure | None, other: Figure | None) -> bool:
    if one is None or other is None:
        return False
    size = max(abs(one.value), abs(other.value)) if name == "reward" else 1
    return bool(max(one.low, other.low) > min(one.high, other.high) and abs(one.value - other.value) > _MATTERS * size)


def _table(promised: Assessment, real: Assessment, place: str) -> str:
    def cell(name: str, result: Assessment) -> str:
        value, low, high = (figure(name, end) for end in getattr(result, name))
        return value if value == "-" else f"{value} ({low} to {high})"

    rows = [[name, cell(name, promised), cell(name, real)] for name in _SHOWN if getattr(real, name) is not None]
    episodes = ["episodes", f"{promised.episodes:,}", f"{real.episodes:,}"]
    return columns([["", "on the estimate", f"in {place}"], episodes, *rows])

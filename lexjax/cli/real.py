"""Judging a controller that was made from samples in the real environment, beside what the samples promised."""

from collections.abc import Iterator
from typing import Any

from lexjax.assessment.assess import DEFAULT_EPISODES, assess
from lexjax.assessment.intervals import Figure
from lexjax.assessment.result import Assessment
from lexjax.cli.parse import Trial
from lexjax.cli.terminal import columns, counted, figure
from lexjax.controller import Controller
from lexjax.objectives import short_form
from lexjax.problem import Problem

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
    expected = _compared(promised)
    parted = [name for (name, kind), own in _compared(real).items() if _part(kind, expected.get((name, kind)), own)]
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


def _compared(result: Assessment) -> dict[tuple[str, str], Figure]:
    """The figures of the objectives, by name and kind."""
    if result.ranks == short_form():
        return {(name, name): own for name in _COMPARED if (own := getattr(result, name)) is not None}
    return {(rank.name, rank.kind): own for rank, own in zip(result.ranks, result.ranked, strict=True)}


def _part(kind: str, one: Figure | None, other: Figure | None) -> bool:
    if one is None or other is None:
        return False
    size = max(abs(one.value), abs(other.value)) if kind in ("reward", "cost") else 1
    return bool(max(one.low, other.low) > min(one.high, other.high) and abs(one.value - other.value) > _MATTERS * size)


def _table(promised: Assessment, real: Assessment, place: str) -> str:
    def cells(result: Assessment) -> Iterator[tuple[str, str]]:
        more = {("wait", "wait"): result.wait, ("unknown", "unknown"): result.unknown}
        for (name, kind), own in (_compared(result) | more).items():
            value, low, high = (figure(kind, end) for end in own)
            yield name, value if value == "-" else f"{value} ({low} to {high})"

    rows = [[name, one, other] for (name, other), (_, one) in zip(cells(real), cells(promised), strict=True)]
    episodes = ["episodes", f"{promised.episodes:,}", f"{real.episodes:,}"]
    return columns([["", "on the estimate", f"in {place}"], episodes, *rows])

"""What `assess` reports, and how to say it."""

import math
import textwrap
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any

import jax
import numpy as np

from lexjax._util.batches import Batched
from lexjax._util.display import columns
from lexjax.assessment.intervals import Figure
from lexjax.objectives import Objective, short_form

_MEANINGS = {
    "safety": "kept the safety rule",
    "ltl": "completed the task",
    "late_share": "still accepted in the second half",
    "late_rate": "acceptances a step in that half",
    "failed": "made the task impossible",
    "reward": "discount {discount}",
    "wait": "steps until the task accepts",
    "unknown": "met an unknown state",
    "truncated": "were cut short by a time limit",
}
_OF_RANKS = {
    "safety": "kept the rule",
    "ltl": "completed the task, or if it recurs, accepted late",
    "cost": "until each task was met or hopeless",
    "reward": _MEANINGS["reward"],
}
_TURNS = 10  # A horizon of this many times its patience gives a controller a fair chance in each half.
_COMPARED = ("safety", "ltl", "late_share", "reward")  # the columns of a batch
_MOST_ROWS = 20
_NEGLIGIBLE = 0.01  # of the discounted weight, beyond the horizon


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Assessment(Batched):
    """Sampled figures, each with `.value`, `.low` and `.high`. Print it for a table with remarks.

    A task *recurs* if a finite run cannot show that it holds, as with `G F a`, `F G a` and `G a`.
    `ranked` has one figure for each objective. The other figures are about the first of each kind.

    Shares have the exact binomial interval (Clopper and Pearson), which holds the true share at least as often as
    `confidence` says. Intervals of means are approximate. They are Student's, widened to allow for one more episode at
    either extreme. For `reward` and `late_rate` the extremes include 0, and for `wait` and `late_rate` one step or
    acceptance beyond those seen. No interval can allow for a prize or a long detour that no episode met.
    """

    safety: Figure  # the share of episodes in which the safety rule is unbroken after `horizon` steps
    ltl: Figure | None  # the share that completed the task; None if it recurs
    failed: Figure  # the share in which the task became impossible
    late_share: Figure | None  # if the task recurs: the share that accepted in the second half, and did not fail
    late_rate: Figure | None  # if the task recurs: acceptances a step in the second half
    reward: Figure  # the discounted reward of `horizon` steps
    wait: Figure  # the steps before the first acceptance, among the episodes with one; NaN if there is none
    unknown: Figure  # the share in which some action was a guess, or one that the state did not allow
    truncated: Figure  # the share that a time limit ended before `horizon` steps
    episodes: int
    steps: int
    discount: Any  # a float; for a stack of problems with different discounts, an array
    confidence: float
    estimated: bool = False  # the episodes were drawn from a table that is itself an estimate
    mismatched: bool = False  # they were drawn from a table that disagrees with its environment's `step`
    patience: Any = math.inf  # the controller's; for a batch, an array
    hopeless: Any = False  # by what the controller was made from, the task has probability 0; for a batch, an array
    unfinished: Figure | None = None  # if a cost is ranked: the share in which it was still counted at the end
    others: tuple[Figure, ...] = ()  # the rest of `ranked`
    ranks: tuple[Objective, ...] = field(default=short_form(), repr=False, metadata={"static": True})  # with no text

    @property
    def ranked(self) -> tuple[Figure, ...]:
        """The figure of each objective, best first. For a cost, less is better."""
        first, others = {"safety": self.safety, "ltl": self.task, "reward": self.reward}, iter(self.others)
        return tuple(first.pop(rank.kind) if rank.kind in first else next(others) for rank in self.ranks)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of each figure; () for one controller."""
        return np.shape(self.safety.value)

    @property
    def horizon(self) -> int:
        """The steps of an episode. `steps` is another name for it."""
        return self.steps

    @property
    def task(self) -> Figure:
        """The figure to rank the task by: `ltl`, or `late_share` if the task recurs."""
        if self.ltl is None or self.late_share is None:
            return self.ltl or self.late_share  # type: ignore[return-value]
        return Figure(*np.where(np.isnan(self.ltl), self.late_share, self.ltl))  # A stack has tasks of both kinds.

    @property
    def remarks(self) -> list[str]:
        """What these figures cannot show."""
        steps, beyond = f"{self.steps:,} step{'s' * (self.steps != 1)}", np.max(self.discount) ** self.steps
        cut, guessed = np.max(self.truncated.value), np.max(self.unknown.value)
        later = [own.value for rank, own in zip(self.ranks, self.ranked, strict=True) if rank.kind == "ltl"][1:]
        settled = np.min([self.task.value + self.failed.value, *later], axis=0)
        undecided = (settled < 1 - 1e-9) & ~np.asarray(self.hopeless)
        slowest = np.max(np.where(undecided & np.isfinite(self.patience) & (self.patience > 1), self.patience, 0))
        busy = 0 if self.unfinished is None else np.max(self.unfinished.value)
        most = "up to " if self.batch_shape else ""
        remarks = {
            f"These figures are sampled, and say nothing of what happens after {steps}: the safety rule may yet be "
            "broken" + (", and the task may yet be done." if self.ltl and undecided.any() else "."): True,
            "The task recurs, so no finite run proves it. `late_share` misses a failure that comes later, and counts "
            "against a controller that accepts less often than once in half the horizon.": self.late_share is not None,
            f"A time limit ended {most}{_percent(cut)} of the episodes before {steps}. Those are judged only as far as "
            "they went, which flatters `safety`. To see further, raise the environment's max_episode_steps.": cut > 0,
            f"The controller heads for the task only once in {slowest:,.0f} steps, so this horizon understates it. "
            f"Give {_TURNS * slowest:,.0f} steps or more, or a smaller `patience`.": _TURNS * slowest > self.steps,
            f"{'Some controllers see' if self.batch_shape else 'The controller sees'} no way to the task: it has "
            "probability 0 in the table or the run behind it, so no horizon will help. If the task can be done, and "
            "safely, give more samples or more training.": np.any(self.hopeless),
            f"In {most}{_percent(guessed)} of the episodes the controller had to guess, in a state that it never met "
            "or that lacks its action. Give it more samples or more training.": guessed > 0,
            f"`reward` stops at the horizon, where a step still has {_percent(beyond)} of its full weight. For the "
            "whole discounted sum, give a longer `horizon`.": _NEGLIGIBLE < beyond < 1,
            f"In {most}{_percent(busy)} of the episodes a task was still open at the end, so the cost is understated. "
            "Give a longer `horizon`.": busy > 0,
            "The episodes were drawn from an estimated table, not from the real environment.": self.estimated,
            "The episodes were drawn from a table that disagrees with its environment's steps.": self.mismatched,
        }
        return [remark for remark, applies in remarks.items() if applies]

    def as_dict(self) -> dict[str, Any]:
        """Its fields as plain Python, for JSON. A figure becomes `{"value": ..., "low": ..., "high": ...}`.

        JSON has no NaN and no infinity, so those become None.
        """
        whole = {each.name: getattr(self, each.name) for each in fields(self) if each.name not in ("others", "ranks")}
        plain = jax.tree.map(
            lambda leaf: np.ma.array(leaf, mask=~np.isfinite(leaf)).tolist(), [*whole.values(), *self.ranked]
        )
        items = [item._asdict() if isinstance(item, Figure) else item for item in plain]
        return dict(zip(whole, items, strict=False)) | {"ranked": items[len(whole) :]}

    def __str__(self) -> str:
        heading = (
            f"Sampled on {self.episodes:,} episode{'s' * (self.episodes != 1)} of {self.steps:,} "
            f"step{'s' * (self.steps != 1)}, with {100 * self.confidence:g}% intervals:"
        )
        table = self._by_member() if self.batch_shape else self._by_figure()
        return "\n\n".join([f"{heading}\n{table}", *(textwrap.fill(remark, 100) for remark in self.remarks)])

    def _shown(self) -> list[tuple[str, Figure, str]]:
        """Each figure with its name and its meaning. Those of listed objectives take the place of the usual three."""
        figures = [(name, getattr(self, name), meaning) for name, meaning in _MEANINGS.items()]
        figures = [each for each in figures if each[1] is not None]
        if self.ranks == short_form():
            return figures
        ranked = [(rank.name, own, _OF_RANKS[rank.kind]) for rank, own in zip(self.ranks, self.ranked, strict=True)]
        tasks = [rank.name for rank in self.ranks if rank.kind == "ltl"]
        waits = [("wait", self.wait, f"steps until {name} accepts") for name in tasks[:1]]
        return [*ranked, *waits, *figures[-2:]]

    def _by_figure(self) -> str:
        rows = [
            [name, _number(figure.value), _range(figure), meaning.replace("{discount}", f"{self.discount:g}")]
            for name, figure, meaning in self._shown()
            if figure is not self.truncated or figure.value
        ]
        return columns(rows, numbers=1)

    def _by_member(self) -> str:
        shown = [each for each in self._shown() if each[0] in _COMPARED]
        shown = shown if self.ranks == short_form() else self._shown()[: len(self.ranks)]
        rows = [["", *(name for name, _, _ in shown)]]
        for index in islice(np.ndindex(self.batch_shape), _MOST_ROWS):
            figures = (Figure(*(end[index] for end in figure)) for _, figure, _ in shown)
            rows.append([str(list(index)), *(f"{_number(each.value)} {_range(each)}" for each in figures)])
        more = math.prod(self.batch_shape) - _MOST_ROWS
        return columns(rows, numbers=0) + f"\n... and {more:,} more" * (more > 0)


def _range(figure: Figure) -> str:
    return "" if math.isnan(figure.value) else f"({_number(figure.low)} to {_number(figure.high)})"


def _number(value: float) -> str:
    """To four digits, or to more where those would turn a share into 1."""
    if math.isnan(value):
        return "-"
    digits = 1 + math.ceil(-math.log10(1 - value)) if 0.999 < value < 1 else 4
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.{min(digits, 12)}g}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"

"""`assess`: running controllers on fresh episodes, and turning those into figures."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.fingerprint import fingerprint
from lexjax.agents.agent import Agent
from lexjax.agents.wrapper import Product
from lexjax.assessment.episodes import Aims, Episodes, Monitors
from lexjax.assessment.intervals import Figure, mean, share
from lexjax.assessment.monitor import DONE, FAILED
from lexjax.assessment.played import run_played
from lexjax.assessment.request import Request
from lexjax.assessment.result import Assessment
from lexjax.assessment.sampled import run_sampled
from lexjax.controller.interface import AnyController, check_controller, flattened
from lexjax.envs.gym.spaces import check_single_env
from lexjax.envs.gym.wrappers import time_limit
from lexjax.envs.mdp import MDP
from lexjax.envs.sampled.labelling import Labels
from lexjax.envs.simulator import Simulator
from lexjax.objectives import Objective, of_kind
from lexjax.problem import Problem

DEFAULT_EPISODES = 200
DEFAULT_STEPS = 1000
_DEFAULT_DISCOUNT = 0.99
_ROUNDING = 2e-6  # Tables and simulators pay in float32.
_OF_ONE_KIND = ("ltl", "late_share", "late_rate")


def assess(
    env: Any,
    controller: AnyController,
    *,
    labels: Labels | None = None,
    discount: float | None = None,
    episodes: int = DEFAULT_EPISODES,
    horizon: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
    steps: int | None = None,
) -> Assessment:
    """Run a controller, or a batch, on fresh episodes, and give sampled figures with confidence intervals.

    A Gymnasium environment is played one episode after another, through `reset(seed=...)` and `step`, with the
    controller's own bins and offsets. An `MDP` or a `Simulator` runs all episodes side by side. A problem from a
    `[gymnasium]` file with no table runs in the real environment, not on its estimate. The state after the last step is
    judged too.

    A batch of controllers gives arrays of its shape, and prints a row for each member. `result[i]` is one member's
    result. A stack of problems is broadcast against the batch. All members meet the same random numbers, and on a CPU
    each gets to the bit what it would get alone. Other parameters, discounts, horizons and seeds reuse the compiled
    loop. Call it outside `jit`.

    The formulas are compiled again for the environment at hand, with two limits:

    - One from a HOA file cannot be. A label set that the controller has no edge for then counts as a failure, and as
      `unknown`.
    - If a problem's task is not the controller's, a step accepts if it does under any timing, which is generous.

    Args:
        env: an `MDP`, a `Simulator` or a Gymnasium environment, where the controller's own formulas are judged. Or a
            `Problem`, which brings its labels, formulas and discount; a stack of them is broadcast against the batch.
            A `ProductEnv` stands for what it was made from.
        controller: one, or a batch with any leading axes. All meet the same random numbers.
        labels: for a Gymnasium environment, as for `estimate`.
        discount: by default the problem's, or 0.99. With 1, `reward` is the plain sum.
        episodes: how many, for each controller.
        horizon: the steps of each. By default the time limit of a Gymnasium environment, or 1,000.
        seed: decides the episodes, and the controller's random choices.
        confidence: the chance that an interval holds the true figure for this horizon.
        steps: another name for `horizon`.
    """
    if steps is not None and horizon is not None:
        raise InputError("`steps` is another name for `horizon`. Give only `horizon`.")
    steps = steps if horizon is None else horizon
    if isinstance(product := getattr(env, "unwrapped", None), Product):
        env, labels = product.problem or product.env, product.labels if labels is None else labels
        steps = product.walk.terms.horizon if steps is None else steps
    _check(env, controller, labels)
    stack = env.batch_shape if isinstance(env, Problem) else ()
    try:
        shape = np.broadcast_shapes(stack, controller.batch_shape)
    except ValueError:
        raise InputError(
            f"The stack of problems has shape {stack} and the batch of controllers {controller.batch_shape}. "
            "Give shapes that broadcast; problems[:, None] pairs every problem with every controller."
        ) from None
    if not math.prod(shape):
        raise InputError("The batch is empty. Give at least one controller, and one problem.")
    members = flattened(controller, np.float32)
    places = np.broadcast_to(np.arange(math.prod(stack)).reshape(stack), shape).ravel()
    rows = np.broadcast_to(np.arange(len(members)).reshape(controller.batch_shape), shape).ravel()
    kinds = [fingerprint(pair) for pair in zip(members.vocabulary.data, members.observations, strict=True)]
    groups = defaultdict(list)
    for position, (place, row) in enumerate(zip(places, rows, strict=True)):
        groups[place, kinds[row]].append(position)

    figures: dict[str, Any] = defaultdict(lambda: np.full((3, len(rows)), np.nan))
    horizons, discounts, caveats = set(), np.empty(len(rows)), dict[str, bool]()
    hopeless, ranks = np.zeros(len(rows), bool), set[tuple[Objective, ...]]()
    for (place, _), positions in groups.items():
        with _opened(env[np.unravel_index(place, stack)] if stack else env, labels) as given:
            request = Request(
                given.discount if discount is None else discount,
                episodes,
                given.steps if steps is None else steps,
                seed,
                confidence,
            )
            batch = members[rows[positions]]
            played, monitors, aims = given.run(batch, request)
        for name, figure in _figures(played, monitors, aims, request).items():
            figures[name][:, positions] = figure
        task = aims.first("ltl")
        hopeless[positions] = monitors.formulas[task].own & _sees_no_way(batch, played, task)
        ranks.add(tuple(replace(objective, text="") for objective in aims.objectives))
        horizons.add(int(request.steps))
        discounts[positions] = request.discount
        caveats |= given.caveats
    if len(horizons) > 1:
        raise InputError(f"The problems have the time limits {sorted(horizons)}. Give one `horizon` for all.")
    if len(ranks) > 1:
        raise InputError("The members of the batch rank different objectives. Assess them in turn, or on one problem.")

    def shaped(row: np.ndarray) -> Any:
        return row.reshape(shape) if shape else row.item()

    found: dict[str, Any] = dict.fromkeys(_OF_ONE_KIND) | caveats
    found |= {name: Figure(*map(shaped, each)) for name, each in figures.items()}
    others = tuple(found.pop(name) for name in figures if name.isdigit())
    return Assessment(
        **found,
        others=others,
        ranks=ranks.pop(),
        episodes=int(episodes),
        steps=horizons.pop(),
        discount=shaped(discounts) if np.ptp(discounts) else float(discounts[0]),
        confidence=float(confidence),
        patience=shaped(members.patience[rows].astype(np.float64)),
        hopeless=shaped(hopeless),
    )


def _check(env: Any, controller: AnyController, labels: Labels | None) -> None:
    check_controller(controller)
    ours = isinstance(env, MDP | Simulator | Problem)
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((env if ours else None, controller))):
        raise InputError(
            "`assess` works out its intervals on the host. Call it outside jit and vmap: it takes batches."
        )
    if isinstance(env, Problem) and np.ndim(env.discount) > len(env.batch_shape):
        raise InputError("The problem has several discounts. Stack a whole problem for each, or assess them in turn.")
    if ours and labels is not None:
        raise InputError(
            f"`labels` are for a Gymnasium environment. Leave them out: a {type(env).__name__} has its own."
        )
    if not ours and not hasattr(env, "unwrapped"):
        hint = " Convert a gymnax environment with lexjax.from_gymnax." if hasattr(env, "step_env") else ""
        raise InputError(
            f"The environment is a {type(env).__name__}. Give a Problem, an MDP, a Simulator or what gymnasium.make "
            f"returns.{hint}"
        )


class _Given(NamedTuple):
    """An environment that is ready to run, with the defaults that it brings."""

    run: Callable[[AnyController, Request], tuple[Episodes, Monitors, Aims]]
    discount: float
    steps: int
    caveats: dict[str, bool]  # the flags of `Assessment` that it raises


@contextmanager
def _opened(env: Any, labels: Labels | None) -> Iterator[_Given]:
    aims, discount = None, _DEFAULT_DISCOUNT
    with ExitStack() as made:
        if isinstance(env, Problem):
            source, discount = env.source.value, env.exact_discount
            aims = Aims(env.objectives, source.formulas)
            env = source.mdp or env.env.simulator  # type: ignore[union-attr]
            if isinstance(env, MDP) and env.origin:  # The table only stands in for an environment that can be made.
                env, labels = made.enter_context(env.origin.make()), env.origin.read_labels()
        if isinstance(env, MDP | Simulator):
            flags = {"estimated": env.counts is not None, "mismatched": env.mismatch} if isinstance(env, MDP) else {}
            caveats = {name: True for name, raised in flags.items() if raised}
            yield _Given(partial(run_sampled, env, aims), discount, DEFAULT_STEPS, caveats)
        else:
            check_single_env(env)
            yield _Given(partial(run_played, env, labels, aims), discount, time_limit(env) or DEFAULT_STEPS, {})


def _sees_no_way(batch: AnyController, episodes: Episodes, task: int) -> np.ndarray:
    """[B] whether a controller holds its task to be hopeless at every start, and no episode proved it wrong."""
    if isinstance(batch, Agent):
        return np.zeros(len(batch), bool)
    rules = batch.rules()
    starts = np.isin(batch.observations, episodes.start) & rules.known[..., 0]
    accepted = episodes.shown.formulas[task].first >= 0
    hopeful = (starts & (rules.pursuit[..., 0] >= 0)).any(axis=1) | accepted.any(axis=1)
    return np.asarray(starts.any(axis=1) & ~hopeful)


def _figures(episodes: Episodes, monitors: Monitors, aims: Aims, request: Request) -> dict[str, Figure]:
    """By the fields of `Assessment`. Those of its `others` go by the number of their rank."""
    confidence, shown, task = request.confidence, episodes.shown, aims.first("ltl")
    if not np.isfinite(episodes.totals).all():
        raise InputError("The environment paid a reward that is NaN or infinite. Give every step a finite one.")

    def among(hits: np.ndarray) -> Figure:
        return share(hits.sum(axis=-1), request.episodes, confidence)

    def held(place: int) -> Figure:
        watch, own = monitors.formulas[place], shown.formulas[place]
        if watch.task and not watch.recurs:
            return among(own.state == DONE)
        return among((own.state != FAILED) & ((own.late > 0) | ~watch.task))

    def total(paid: np.ndarray) -> Figure:
        found = mean(paid, confidence, possible=0)  # Any episode might have been over at once.
        slack = _ROUNDING * np.abs(paid).max(axis=-1)
        return Figure(found.value, found.low - slack, found.high + slack)

    ranked = [*map(held, range(len(aims.automata))), *map(total, np.moveaxis(episodes.totals, -1, 0))]
    firsts = [rank for kind in ("safety", "ltl", "reward") for rank in of_kind(aims.objectives, kind)[:1]]
    rewards, progress = of_kind(aims.objectives, "reward"), shown.formulas[task]
    figures = {str(rank): figure for rank, figure in enumerate(ranked) if rank not in firsts} | {
        "safety": held(aims.first("safety")),
        "late_share" if monitors.formulas[task].recurs else "ltl": held(task),
        "failed": among(progress.state == FAILED),
        "reward": ranked[rewards[0]] if rewards else total(np.zeros(episodes.length.shape)),
        "wait": _within(mean(np.where(progress.first < 0, np.nan, progress.first), confidence, step=1), request.steps),
        "unknown": among(episodes.unknown),
        "truncated": among(episodes.length < request.steps),
    }
    if of_kind(aims.objectives, "cost"):
        figures["unfinished"] = among(shown.busy > episodes.length)
    if monitors.formulas[task].recurs:
        half = episodes.length - episodes.length // 2
        rate = _within(mean(progress.late / half, confidence, possible=0, step=1 / half.max(axis=-1)), 1)
        unseen = share(0, request.episodes, confidence).high
        figures["late_rate"] = rate._replace(high=np.where(rate.value > 0, rate.high, unseen))
    return figures


def _within(figure: Figure, most: float) -> Figure:
    return Figure(*np.clip(figure, 0, most))

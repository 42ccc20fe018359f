"""What the figures mean, and what to try next. Each remark is empty when there is nothing to say.

Below the figures, a remark says so when

- runs fall short of solved or prompt, and what to try. More `--steps` is advised only if the solver's own choices would
  be solved under the run's `mix` and patience;
- a run within the margin of safety takes over a tenth more risk than the least;
- every controller breaks the safety rule some day, so that it constrains nothing: the risks within 1 / (1 − discount)
  steps (10 to 1,000), and the rule with a deadline, `G<=N`. Or no controller can do the task;
- a lower formula has no chance, or the controller idles to put off what it must pay;
- safety costs the task: the probability that the task would have without the safety rule;
- rewards are so small that they vanish in float32, or within the margin of 1e-6;
- `--steps` is under half of one round of passes, so that each run took far more;
- `wait` is over a million steps, which `--patience` mends;
- the table is an estimate or disagrees with its environment, or the solver could not confirm its accuracy.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lexjax.cli.terminal import counted, figure, number, risk
from lexjax.controller import DEFAULT_MIX, Controller
from lexjax.exact import safety
from lexjax.exact.evaluate import closed_loop, evaluate
from lexjax.exact.solve import Solution, solve
from lexjax.exact.values import ACCURACY
from lexjax.exact.verdict import (
    REWARD_SHARE,
    REWARD_SLACK,
    least_reward,
    reward_slack,
    solved,
    worst_solved,
)
from lexjax.objectives import FORMULAS, STEPS, Objective, leading_rules, of_kind, paid, short_form
from lexjax.problem import Problem
from lexjax.spec.verdict import is_finite

if TYPE_CHECKING:
    import pandas as pd

LONG_WAIT = 1e6  # steps
_PATIENCE = 1000  # the one to suggest
_SHORT = short_form()
_IDLE = 100  # steps that are worth a remark
_TURNS = 100  # A wait of more than so many patiences has another cause.
_LARGE_MIX = 0.1  # no larger one is suggested
_ROUNDING = 1e-7
_RISKIER = 1.1  # times the least risk is clearly more
_TINY_REWARD = 1e-35  # An update is a small share of a reward, and float32 has nothing below 1.2e-38.


def ltl_without_safety(problem: Problem, best_ltl: float) -> float:
    """The best probability of the task with no safety rule. It is computed only if it can differ."""
    above = problem.automata.broken[:, : leading_rules(problem.objectives)]
    return safety.best_ltl_without_safety(problem) if best_ltl < 1 and above.any() else best_ltl


def cost_of_safety(best: Mapping[str, Any]) -> str:
    """Say so if the task could go better without the safety rule."""
    if best["ltl_without_safety"] <= best["ltl"] + _ROUNDING:
        return ""
    digits = 4 if best["ltl_without_safety"] > best["ltl"] + 1e-3 else 8
    safe, free = (figure("ltl", best[name], digits) for name in ("ltl", "ltl_without_safety"))
    return (
        f"Safety costs the task: the safest controllers do it with probability {safe} at best, against {free} without "
        "the safety rule. If some risk is acceptable, `lexjax tradeoff` shows what it buys, and `at_least` allows it."
    )


def budget(problem: Problem, best: Solution) -> str:
    """Say how much of a budget is used, and how."""
    for objective, chance in zip(problem.objectives, best.values.ranked, strict=True):
        if objective.at_least is not None:
            spare, coin = chance - objective.at_least, best.controller.coin
            ticks = (best.controller.tails or len(best.controller.automata.next)) // len(problem.automata.next) - 1
            parts = {
                f"The budget of `{objective.name}` is used up.": spare <= _ROUNDING,
                f"The budget of `{objective.name}` is kept, with {number(spare, 3)} to spare.": spare > _ROUNDING,
                f"The controller tosses a coin at the start, and is bolder with probability {number(coin or 0)}.": coin,
                f"It takes its risks in the first {counted(ticks, 'step')}.": ticks,
                "`lexjax tradeoff` shows what other budgets would buy.": True,
            }
            return " ".join(text for text, holds in parts.items() if holds)
    return ""


def certain_failure(
    problem: Problem, best: Mapping[str, Any], controller: Callable[[], Controller], whose: str = "this controller"
) -> str:
    """Say so if the safety rule is broken some day whatever is done, and tell the risks within the discount's reach."""
    if best["safety"] != 0 or problem.objectives[0].kind != "safety":
        return ""
    own = controller()
    return safety.certain_failure(problem, closed_loop(problem, own), np.asarray(own.automata.unsafe), whose)


def impossible_task(best: Mapping[str, Any]) -> str:
    """Say so if the task fails whatever is done, even without the safety rule."""
    text = "No controller can do the task, so it constrains nothing. If a part of it must hold forever, try `G<=N`."
    return text if best["ltl_without_safety"] == 0 else ""


def given_up(problem: Problem, best: Mapping[str, Any]) -> str:
    """Name the formulas that have no chance. The first rank and the first task have remarks of their own."""
    objectives = problem.objectives
    told = [0, *of_kind(objectives, "ltl")[:1]]
    lost = [rank for rank in of_kind(objectives, *FORMULAS) if rank not in told and best["ranked"][rank] == 0]
    names = " or ".join(f"`{objectives[rank].name}`" for rank in lost)
    return f"No controller that is best at the ranks above has any chance of {names}." if lost else ""


def idling(problem: Problem, best: Mapping[str, Any]) -> str:
    """Say so if the best controller puts a task off only because what it must pay then counts for less."""
    objectives, mdp, formulas = problem.objectives, problem.source.value.mdp, problem.source.value.formulas
    if mdp is None or of_kind(objectives, "cost") or not best["wait"] > _IDLE:
        return ""
    rewards = [objectives[rank] for rank in of_kind(objectives, "reward") if best["ranked"][rank] < 0]
    charges = {each.text: paid(mdp, each)[mdp.probabilities > 0] for each in rewards}
    if not charges or not all(is_finite(formulas[rank]) for rank in of_kind(objectives, "ltl")):
        return ""
    if not best["wait"] > _IDLE + 2 * (quickest := solve(problem, patience=1).values.wait):
        return ""
    name = next((name or "reward" for name, own in charges.items() if own.max() <= 0), STEPS)
    return (
        f"The best controller idles: the task could take {figure('wait', quickest)} steps, but takes "
        f"{figure('wait', best['wait'])}, since a discount makes what is paid later count for less. For the least "
        f'total until the task is met, rank {{ cost = "{name}" }} after the formulas in `objectives`.'
    )


def long_wait(wait: float, patience: float | None, learned: bool) -> str:
    """Say so if the task is done only in the very long run."""
    if not wait > LONG_WAIT:
        return ""
    steps = f"{number(wait)} steps" if np.isfinite(wait) else "more steps than can be counted"
    if patience is None or patience == np.inf:
        fix = "It never heads for the task. To have it do so, try --patience auto."
    elif wait < _TURNS * patience:
        fix = f"To head for it sooner, try --patience {_PATIENCE}."
    elif learned:
        fix = "The way there may not be learned yet: try more --steps."
    else:
        fix = "Even the fastest of the best choices are slow."
    return f"The task is done only after a very long wait: {steps}, on average. {fix}"


def estimated(problem: Problem) -> str:
    """Mark the figures of a table that was made from samples."""
    coverage = problem.mdp.coverage
    if not coverage:
        return ""
    left_out = f" Actions left out for want of samples: {coverage.left_out:,}." * bool(coverage.left_out)
    return (
        f"These figures are estimates, from {counted(coverage.steps, 'step')}: a rare outcome may be missing.{left_out}"
    )


def tiny_rewards(problem: Problem, runs: "pd.DataFrame") -> str:
    """Say so if rewards are too small for training to see, or for the verdict to notice that they were missed."""
    mdp, bound = problem.mdp, runs["best_reward"].iloc[0]
    sizes = np.abs(mdp.rewards[(mdp.probabilities > 0) & (mdp.rewards != 0)])
    remarks = []
    if np.any(sizes < _TINY_REWARD):
        remarks.append(f"Rewards as small as {number(sizes.min())} vanish in training, which is in float32.")
    missed = runs["reward"] < bound - REWARD_SHARE * abs(bound)
    if bound and np.any(missed & (runs["reward"] >= least_reward(bound)) & runs["solved"]):
        remarks.append(
            f"The best reward, {number(bound)}, is so small that a run which misses it by over {REWARD_SHARE:.0%} "
            f"counts as solved, being within {REWARD_SLACK:g}."
        )
    return " ".join([*remarks, "Scale the rewards up."]) if remarks else ""


def rounded_up(problem: Problem, learner: str, steps: int) -> str:
    """Say so if passes took many more steps than were asked for."""
    from lexjax.learn.synchronous.loop import ROUND, steps_per_round

    if learner != "synchronous" or (least := steps_per_round(problem)) < 2 * steps:
        return ""
    return (
        f"Each run took {least:,} steps, not {steps:,}: one round of {ROUND} passes over all states and actions, which "
        "is the least. Give more --steps, or if few states are ever reached, try --preset episodes."
    )


def falling_short(
    runs: "pd.DataFrame", usual_steps: int = 0, learnable: bool = True, objectives: Sequence[Objective] = _SHORT
) -> list[str]:
    """For rows of a study's table under one setting: at which ranks they fall short, by how much, and what to try."""
    from lexjax.study.ranks import by_column

    remarks, kinds = [], set()
    for column, each in by_column(objectives).items():
        short = runs[runs["short"] == each.name]
        if len(short):
            gaps = _span(short[f"best_{column}"] - short[column], lambda gap: number(gap, 3))
            remarks.append(f"{counted(len(short), 'run')} fell short at {each.name}, by {gaps} ({_seeds(short)}).")
            kinds.add(each.kind)
    return [" ".join([*remarks, _what_to_try(runs, kinds, usual_steps, learnable)])] if remarks else []


def could_be_learned(problem: Problem, runs: "pd.DataFrame") -> bool:
    """Whether the solver's own choices would be solved under these runs' mix and patience. If not, steps are no use."""
    from lexjax.study.ranks import by_column

    row = runs.iloc[0]
    if runs["solved"].any() or not 0 <= row.get("mix", np.nan) <= 1:  # A user's learner may have no such setting.
        return True
    if _is_baseline(row):  # It mixes among other choices than the solver, and has no patience to change.
        return True
    if (
        row["mix"] == DEFAULT_MIX
        and problem.env.num_rewards == 1
        and row["best_controller_reward"] >= row["least_reward"]
    ):
        return True
    best = solve(problem, mix=row["mix"], patience=row["patience"])
    stored = [row.get(f"least_{column}", np.nan) for column in by_column(problem.objectives)]
    least = tuple(np.where(np.isnan(stored), worst_solved(best.values), stored))
    return bool(solved(evaluate(problem, best.controller), best.values, least))


def not_prompt(runs: "pd.DataFrame", objectives: Sequence[Objective] = _SHORT) -> str:
    """Say so if runs wait far longer for the task than the solver's controller. Those that fail it fell short."""
    late = runs[
        ~runs["prompt"].fillna(True) & ~runs["short"].isin([each.name for each in objectives if each.is_formula])
    ]
    if not len(late):
        return ""
    waits = _span(late["wait"].fillna(np.inf), lambda wait: figure("wait", wait) if wait < np.inf else "countless")
    usual = figure("wait", late["best_wait"].iloc[0])
    if late["patience"].iloc[0] == np.inf and not _is_baseline(late.iloc[0]):
        fix = "Such a controller never heads for the task. To have it do so, try --patience auto."
    else:
        fix = "The way there is not learned: try more --steps, or other settings."
    return (
        f"{counted(len(late), 'run')} {'is' if len(late) == 1 else 'are'} not prompt ({_seeds(late)}): the task waits "
        f"{waits} steps on average, against {usual} under the solver's controller. {fix}"
    )


def riskier(runs: "pd.DataFrame", objectives: Sequence[Objective] = _SHORT) -> str:
    """Say so if runs are within the margin of the first rule, and yet take clearly more risk than they need."""
    best = runs["best_safety"].iloc[0]
    above = [each.name for each in objectives[: min(of_kind(objectives, "safety"), default=0) + 1]]
    risky = runs[~runs["short"].isin(above) & (1 - runs["safety"] > _RISKIER * (1 - best) + ACCURACY)]
    if not len(risky):
        return ""
    return (
        f"{counted(len(risky), 'run')} took a risk of {_span(-risky['safety'], lambda value: risk(-value))}, where the "
        f"least is {risk(best)} ({_seeds(risky)}). That is within the 0.01 that counts as solved; `lexjax solve` gives "
        "a controller with the least."
    )


def _span(values: "pd.Series", shown: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys((shown(values.min()), shown(values.max()))))


def _seeds(runs: "pd.DataFrame") -> str:
    seeds = [str(seed) for seed in runs["seed"].unique()]
    return f"seed{'s' if len(seeds) > 1 else ''} {', '.join(seeds[:5])}{', ...' if len(seeds) > 5 else ''}"


def _what_to_try(runs: "pd.DataFrame", ranks: set[str], usual_steps: int, learnable: bool) -> str:
    from lexjax.learn.learners import PRESETS, make_learner
    from lexjax.learn.tuning import settings_of

    row = runs[~runs["solved"]].iloc[0]
    defaults = settings_of(make_learner(row["learner"])) if row["learner"] in PRESETS else {}
    tips = [f"--steps {max(4 * int(row['steps']), usual_steps)} or more"] * learnable
    mix = row["mix"] if "mix" in defaults else np.nan
    if "ltl" in ranks and mix < _LARGE_MIX:
        tips.append(f"--set mix={min(10 * mix or defaults['mix'], _LARGE_MIX):.2g}, since random choices help the task")
    if "ltl" in ranks and not learnable:
        tips.append("--patience auto")
    if "reward" in ranks and np.isfinite(row["patience"]) and not _patience_is_cheap(row):
        tips.append("a larger --patience, since heading for the task costs reward")
    if "reward" in ranks and _is_baseline(row):
        tips.append("a larger --set reward_weight, though the formulas may then suffer")
    elif "reward" in ranks and mix > 0:
        tips.append(f"--set mix={mix / 5:.2g}, since random choices cost reward")
    if changed := [name for name, value in defaults.items() if row.get(name, value) != value]:
        tips.append(f"the default {changed[0] if len(changed) == 1 else 'settings'}")
    if learnable and row["learner"] != "synchronous":
        tips.append("--preset synchronous")
    if learnable and not runs["solved"].any():
        tips.append("more --seeds")
    cause = "" if learnable else "So would the solver's own choices under these settings: no training can mend that. "
    return f"{cause}Try {'; or '.join(tips)}." if tips else cause.strip()


def _is_baseline(row: "pd.Series") -> bool:
    from lexjax.learn.baselines.settings import PRESETS

    return row.get("learner") in PRESETS


def _patience_is_cheap(row: "pd.Series") -> bool:
    """Whether the solver's controller, under the same patience, is solved with room to spare."""
    earned = row.get("best_controller_reward", np.nan)
    least = np.fmin(row.get("least_reward", np.nan), least_reward(row["best_reward"]))
    return bool(earned - least > reward_slack(earned) / 2)

"""The default learner beside the baselines: the share solved and each rank's shortfall, against samples and time.

python -m experiments.learner_comparison tune [--learners NAME ...]
python -m experiments.learner_comparison judge time show [--out FOLDER] [--figure docs/images/comparison.png]

`tune` prints the settings that are the baselines' defaults. `judge` and `time` leave tables in a folder, for `show`.
"""

import argparse
import itertools
import math
import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import lexjax
from experiments.random_problems import REPORT_SEED, draw_ledges, draw_problems
from experiments.timing import keys, print_table
from lexjax.exact.verdict import RANKS, least_reward, shortfall
from lexjax.io.problem_file import examples
from lexjax.learn.baselines.loop import BASELINES
from lexjax.learn.learner import counted
from lexjax.learn.table import table_shape
from lexjax.learn.tuning import settings_of
from lexjax.problem import listed_kinds, without_words
from lexjax.study.devices import compiler_options
from lexjax.study.pad import pad_problems, unpad_controller

DEFAULT = "synchronous"
COLOURS = dict(zip([DEFAULT, *BASELINES], ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"], strict=True))
BUDGETS = [2**power for power in range(15, 24, 2)]
PASSES_BUDGETS = [*BUDGETS, 2**25]  # They skip what they do not need, so one more is cheap to try.
TUNING_SEED, TUNING_STEPS, DRAWS, BEST = 0, 2**20, 24, 6
TUNED_FIRST = "two_discounts"  # The others take its step size and exploration, and so have less to search.

# Every range is searched on a logarithmic scale. Only the weights' ratios matter, so the task's stays at 1.
RANGES = {
    "step_size.start": (0.03, 1),
    "step_size.end": (0.001, 0.1),
    "explore.start": (0.05, 1),
    "explore.end": (0.01, 0.8),
    "episode_length": (50, 2000),
    "give_up": (0.02, 1),
    "optimism": (0.003, 1),
    "tolerance": (1e-4, 0.1),
    "mix": (1e-3, 1),
    "safety_weight": (0.3, 30),
    "reward_weight": (1e-5, 0.03),
    "accept_discount": (1e-2, 0.5),  # One less each discount.
    "step_discount": (1e-5, 0.03),
}
OWN_RANGES = {  # Accepting for ever pays far more than 1 in these.
    "weighted_sum": {"safety_weight": (3, 3000), "reward_weight": (1e-3, 1)},
    "eventual": {"safety_weight": (1, 1000), "reward_weight": (1e-7, 0.01)},
}


def families(seed, count):
    """The examples with three ranks, `count` random grids and graphs, and half as many ledges."""
    shipped = [problem for problem in map(lexjax.load_problem, examples()) if not listed_kinds(problem)]
    return {"examples": shipped, "random": draw_problems(seed, count), "ledges": draw_ledges(seed, count // 2)}


def tune(name, problems):
    """Sweeps of random settings, each drawn around the best of the last. The best two go on, and meet other seeds."""
    first, known = name == TUNED_FIRST, settings_of(BASELINES[name])
    ranges = {key: span for key, span in RANGES.items() if key in known and (first or "." not in key)}
    ranges |= OWN_RANGES.get(name, {})
    low, high = np.log(list(ranges.values())).T
    rng = np.random.default_rng(TUNING_SEED)
    points = rng.uniform(low, high, (DRAWS, len(ranges)))

    def setting(point):
        numbers = dict(zip(ranges, np.exp(point).tolist(), strict=True))
        short = {key: float(f"{number:.2g}") for key, number in numbers.items()}
        short |= {key: round(1 - number, 9) for key, number in short.items() if key.endswith("discount")}
        return short | {"episode_length": round(numbers["episode_length"], -1)}

    for search in range(4 if first else 2):
        table = lexjax.sweep(problems, list(map(setting, points)), hyper=name, seeds=[search], steps=TUNING_STEPS).table
        met = table["short"].map({rank: place for place, rank in enumerate([*RANKS, ""])}) / len(RANKS)
        scores = (table["solved"] + met).groupby(table["setting"]).mean()  # Ranks that are met in order count too.
        order = np.argsort(-scores.to_numpy(), kind="stable")
        solved = table["solved"].groupby(table["setting"]).mean()
        print(f"{name}: the best solves {solved[order[0]]:.0%}, and the median {solved.median():.0%}", flush=True)
        best = points[order[:BEST]]
        fresh = rng.normal(best.mean(0), best.std(0, ddof=1), (DRAWS - 2, len(ranges)))
        points = np.r_[best[:2], np.clip(fresh, low, high)]
    print(setting(best[0]), flush=True)


def entries(problem):
    return math.prod(table_shape(problem)[:3])


def shapes(problems):
    """The problems' numbers in a few classes, so that padding makes none more than three times as large."""
    classes = []
    for index in sorted(range(len(problems)), key=lambda index: entries(problems[index])):
        for members in classes:
            padded = np.max([(*problems[i].env.shape, *problems[i].automata.jumps.shape) for i in (*members, index)], 0)
            if padded[0] * padded[2] * (padded[1] + padded[3]) <= 3 * entries(problems[members[0]]):
                members.append(index)
                break
        else:
            classes.append([index])
    return classes


@cache
def programs(learner_name):
    """Training, controllers and violations, for a stack of problems and their states."""
    learner = lexjax.make_learner(learner_name)
    jit = partial(jax.jit, compiler_options=compiler_options(jax.devices()[0]))

    def results(problem, state):
        return learner.controller(problem, state, "auto"), learner.violations(state) if learner.violations else np.nan

    return jit(jax.vmap(learner.advance, (0, 0, None))), jit(jax.vmap(results))


def train(name, problems, seeds, budgets):
    """Yield each run's problem, a budget, a run's seconds, and a function for the controllers and violations.

    Settings follow the budget, so each has runs of its own. Learners that walk take all their runs in one batch, where
    a step is cheapest. Passes take one run at a time, and padded states use their time but none of their budget.
    """
    learner, (advance, results) = lexjax.make_learner(name), programs(name)
    walks = learner.padded_cost is not None
    for members in [range(len(problems))] if walks else shapes(problems):
        padded = dict(zip(members, pad_problems([without_words(problems[index]) for index in members]), strict=True))
        runs = [(index, seed) for index in members for seed in range(seeds)]
        for batch in [runs] if walks else [[run] for run in runs]:
            indices, chosen = (list(column) for column in zip(*batch, strict=True))
            stack = jax.tree.map(lambda *leaves: jax.numpy.array(np.stack(leaves)), *(padded[i] for i in indices))
            for budget in budgets:
                rounds = budget // counted(learner, "steps_per_round", problems[indices[0]])
                steps = rounds * counted(learner, "steps_per_round", padded[indices[0]])
                start = jax.vmap(lambda key, problem, steps=steps: learner.init(key, problem, learner.settings, steps))
                state = start(keys(seeds)[np.array(chosen)], stack)
                jax.block_until_ready(advance(stack, state, 0))  # Compiling is not timed.
                began = time.process_time()
                state = jax.block_until_ready(advance(stack, state, rounds))
                seconds = (time.process_time() - began) / len(batch)
                yield indices, budget, seconds, partial(results, stack, state)


def judge(name, problems, seeds):
    """A row a run. Ours gets the solver's patience, as in a study. A reward's shortfall is a share of its best."""
    rows, solutions = [], [lexjax.solve(problem) for problem in problems]
    for indices, budget, _, results in train(name, problems, seeds, PASSES_BUDGETS if name == DEFAULT else BUDGETS):
        found = jax.device_get(results())
        for place, index in enumerate(indices):
            problem, best = problems[index], solutions[index]
            controller, violations = jax.tree.map(lambda leaf, place=place: leaf[place], found)
            controller = replace(unpad_controller(controller, problem), vocabulary=problem.vocabulary)
            if np.isfinite(controller.patience):
                controller = replace(controller, patience=best.controller.patience)
            values = lexjax.evaluate(problem, controller)
            short = shortfall(values, best.values, least_reward(best.values.reward, best.controller_reward)).rank
            gaps = {rank: max(getattr(best.values, rank) - getattr(values, rank), 0) for rank in RANKS}
            gaps["reward"] = min(gaps["reward"] / max(abs(best.values.reward), 1e-6), 1)
            verdict = {"solved": not short, "probabilities": short in ("", "reward"), "violations": violations}
            rows.append({"problem": index, "budget": budget} | verdict | gaps)
    return pd.DataFrame(rows)


def timed(name, problems, seeds):
    """The seconds of a run. Those of a walk are in proportion to its steps, so it is timed at one budget."""
    if name != DEFAULT:
        [(indices, own, seconds, _)] = train(name, problems, seeds, [TUNING_STEPS])
        rows = [(index, budget, seconds * budget / own) for index in set(indices) for budget in BUDGETS]
    else:
        rows = [
            (indices[0], budget, seconds) for indices, budget, seconds, _ in train(name, problems, 1, PASSES_BUDGETS)
        ]
    return pd.DataFrame(rows, columns=["problem", "budget", "seconds"])


def draw(means):
    """A row a family. The first two columns differ only in their x axis."""
    panels = [("budget", "solved", "runs solved"), ("seconds", "solved", "runs solved")]
    panels += [("budget", rank, f"shortfall: {rank}") for rank in RANKS]
    names = means.index.unique("family")
    figure = Figure(figsize=(13, 7.2), dpi=100, layout="constrained")
    grid = figure.subplots(len(names), len(panels), sharex="col", sharey="col")
    for family, row in zip(names, grid, strict=True):
        row[0].set_ylabel(family, size=12)
        for axes, (x, y, title) in zip(row, panels, strict=True):
            for name, colour in COLOURS.items():
                own, style = means.xs(family).xs(name).reset_index(), "o-" if name == DEFAULT else "s--"
                axes.plot(own[x], own[y], style, color=colour, markersize=3.5, linewidth=1.4, label=name)
            axes.set(xscale="log", title=title if family == names[0] else "")
            axes.set_xlabel({"budget": "samples allowed", "seconds": "seconds a run"}[x] * (family == names[-1]))
            if y in ("solved", "reward"):
                axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(COLOURS), frameon=False
    )
    return figure


def show(folder, figure):
    def read(name):
        runs, seconds = (pd.read_csv(folder / f"{name}.{stage}.csv") for stage in ("judge", "time"))
        return runs.merge(seconds).assign(learner=name)

    runs = pd.concat(map(read, COLOURS))
    groups = runs.groupby(["family", "learner", "budget"], sort=False)
    draw(groups.mean()).savefig(figure)
    for budget, table in runs.groupby("budget"):
        rows = []
        for name, own in table.groupby("learner", sort=False):
            solved = own.groupby("family", sort=False)["solved"].agg(lambda each: f"{each.sum()} of {len(each)}")
            mean = own.mean(numeric_only=True)
            gaps = f"{mean['safety']:.3f}, {mean['ltl']:.3f}, {mean['reward']:.0%}"
            broke = "" if np.isnan(mean["violations"]) else f"{mean['violations'] / budget:.1%}"
            rows.append([f"`{name}`", *solved, f"{mean['probabilities']:.0%}", gaps, f"{mean['seconds']:.2g}", broke])
        columns = ["Both probabilities", "Mean shortfalls", "Seconds", "Steps that break the rule"]
        print_table([f"{budget:,} samples", *solved.index.str.capitalize(), *columns], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="+", choices=["tune", "judge", "time", "show"])
    parser.add_argument("--learners", nargs="+", default=list(COLOURS), choices=COLOURS)
    parser.add_argument("--count", type=int, default=24, help="of random grids and graphs; a third as many for tuning")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--out", type=Path, default="build/comparison")
    parser.add_argument("--figure", default="docs/images/comparison.png")
    options = parser.parse_args()

    if "tune" in options.stages:
        drawn = families(TUNING_SEED, options.count // 3)
        problems = {f"{family} {i}": problem for family, own in drawn.items() for i, problem in enumerate(own)}
        for name in filter(BASELINES.__contains__, options.learners):
            tune(name, problems)
    if stages := {stage: run for stage, run in {"judge": judge, "time": timed}.items() if stage in options.stages}:
        drawn = families(REPORT_SEED, options.count)
        options.out.mkdir(parents=True, exist_ok=True)
        for stage, name in itertools.product(stages, options.learners):
            tables = [stages[stage](name, own, options.seeds).assign(family=family) for family, own in drawn.items()]
            pd.concat(tables).to_csv(options.out / f"{name}.{stage}.csv", index=False)
    if "show" in options.stages:
        show(options.out, options.figure)


if __name__ == "__main__":
    main()

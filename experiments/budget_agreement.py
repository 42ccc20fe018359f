"""How far `solve` is, under a budget, from a linear program and from Storm's `multi`; and a reward from its bound."""

import argparse
import warnings
from dataclasses import replace

import numpy as np

import lexjax
from experiments.random_problems import random_graph
from experiments.ranked_agreement import random_ranks
from experiments.timing import print_table
from lexjax.problem import with_discount, with_env

_DISCOUNT, _TICKS = 0.7, 35  # After so many steps, 4e-6 of a reward is left.
_PLAIN = ('G !"d"', 'G !"b"', 'F "a"', 'F "b"', '!"d" U "a"', '!"a" U "b"')
EXAMPLES = (
    *("after_the_fall", "courier", "frozen_lake", "keys_and_doors", "late_guess", "long_corridor", "must_mix"),
    *("patrol", "retreat", "safe_yet_effective", "small_risk", "thin_ice", "two_harbours", "warehouse"),
)


def with_budget(problem, first, budget):
    """The same problem, with `at_least` on the rank `first`."""
    source, listed = problem.source.value, list(problem.objectives)
    listed[first] = replace(listed[first], at_least=float(budget))
    return with_env(replace(source, listed=tuple(listed), compiled=source.formulas), source.mdp)


def random_budget(rng, rewarded):
    """A ranked problem whose budget asks for less than the formula can have. Its formulas, and the budget's rank."""
    while True:
        problem, spelt, rewards = random_ranks(rng)
        if bool(rewards) if rewarded else len(spelt) > 1:
            first = int(rng.integers(len(spelt) - (not rewarded)))
            if (most := lexjax.solve(problem).values.ranked[first]) > 0:
                formulas = [objective.text for objective in problem.objectives[: len(spelt)]]
                problem = with_budget(with_discount(problem, _DISCOUNT), first, most * rng.uniform(0.5, 1))
                return problem, formulas, first


def against_program(rng, rewarded=False):
    """The largest difference, and whether the budget is used up.

    The ranks are compared as far as the one that uses the budget up. Those below it may only not be too high. The
    controller must have what `solve` says it has, and keep the budget.
    """
    from experiments.solver_reference import budgeted_values, open_loop

    problem, formulas, first = random_budget(rng, rewarded)
    best, budget = lexjax.solve(problem), problem.objectives[first].at_least
    process = open_loop(problem.mdp, ["first"])
    wanted = budgeted_values(process, formulas, first, budget, _DISCOUNT, _TICKS * rewarded)
    free = budgeted_values(process, formulas, first, 0)
    if wanted is None or free is None:
        return np.nan, np.nan
    last = next((rank for rank in range(len(free)) if free[rank] > wanted[rank] + 1e-6), len(wanted))
    errors = np.subtract(best.values.ranked[: len(wanted)], wanted) / np.maximum(np.abs(wanted), 1)
    errors[first], errors[last + 1 :] = 0, np.maximum(errors[last + 1 :], 0)
    had = lexjax.evaluate(problem, best.controller).ranked
    gaps = [*np.abs(errors), *np.abs(np.subtract(had, best.controller_ranked)), budget - had[first]]
    gaps.append(best.controller_reward - best.values.reward)
    return max(gaps), had[first] < budget + 1e-6


def against_storm(rng):
    """Likewise for `multi`, on two formulas that it takes. The budget lies on the curve that `tradeoff` gives."""
    from experiments.solver_storm import best_within_budget, to_storm

    while True:
        mdp, spelt = random_graph(rng), rng.choice(_PLAIN, 2, replace=False).tolist()
        if not set("abd") <= set(mdp.names.labels):
            continue
        objectives = [{"safety" if text[0] == "G" else "ltl": text.replace('"', "")} for text in spelt]
        problem = lexjax.make_problem(mdp, objectives=objectives)
        chances, values = lexjax.tradeoff(problem).to_numpy()[::-1].T
        if np.ptp(chances) > 0.01:
            break
    budget = float(rng.uniform(chances[0], chances[-1]))
    if np.isnan(wanted := best_within_budget(to_storm(mdp), spelt[0], budget, spelt[1])):
        return np.nan, np.nan
    had = lexjax.evaluate(problem, lexjax.solve(with_budget(problem, 0, budget)).controller).ranked
    return max(abs(had[1] - wanted), abs(np.interp(budget, chances, values) - wanted), budget - had[0]), True


def rewards_on(name, shares=(0.99, 0.9, 0.5)):
    """For each formula of an example and each share of its best as the budget: the first reward's bound, and earned."""
    problem = lexjax.load_problem(name)
    plain = lexjax.solve(problem).values.ranked
    for first, objective in enumerate(problem.objectives):
        for share in shares if objective.is_formula and objective.text != "true" else ():
            best = lexjax.solve(with_budget(problem, first, share * plain[first]))
            yield best.values.reward, best.controller_reward


def compare(route, seeds):
    """The two results of a route, as arrays with an entry for each seed."""
    with warnings.catch_warnings(action="ignore"):  # A label may be out of reach, or a rule impossible.
        return np.array([route(np.random.default_rng(seed)) for seed in seeds], float).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=300)
    parser.add_argument("--examples", action="store_true", help="only the rewards on the examples")
    given, rows = parser.parse_args(), []
    if given.examples:
        for name in EXAMPLES:
            bounds, earned = np.array([*rewards_on(name)]).T
            gaps = np.divide(bounds - earned, np.abs(bounds), out=np.zeros(len(bounds)), where=np.abs(bounds) > 1e-9)
            rows.append([name, len(gaps), f"{gaps.max():z.1%}"])
        print_table(["Example", "Budgets", "Furthest below the bound"], rows)
        return
    for name, route, count in (
        ("Formulas, with a linear program on Spot's automata", against_program, given.problems),
        ("The bound on a reward, likewise", lambda rng: against_program(rng, rewarded=True), given.problems // 6),
        ("`solve` and `tradeoff`, with Storm's `multi`", against_storm, given.problems // 3),
    ):
        gaps, binding = compare(route, range(count))
        rows.append([name, f"{np.isfinite(gaps).sum()} of {count}", int(np.nansum(binding)), f"{np.nanmax(gaps):.1e}"])
        if wrong := np.flatnonzero(gaps > 1e-3).tolist():
            print(f"{name}: they disagree on the seeds {wrong}.")
    print_table(["Comparison", "Answered", "The budget is used up", "Largest difference"], rows)


if __name__ == "__main__":
    main()

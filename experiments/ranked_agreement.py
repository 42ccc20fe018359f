"""How far `solve` is, on ranked problems, from Spot's automata, from Storm's `multilex`, and from a value on paper."""

import argparse
import warnings
from dataclasses import replace

import numpy as np

import lexjax
from experiments.solver_agreement import random_controller, random_formula, random_mdp
from experiments.timing import print_table

DISCOUNT = 0.9
_SHAPES = ("G F {}", "F G {}", "G F {}", "F G {}", "F {}", "G F {} & F G {}", "G F {} | F G {}")


def random_ranks(rng, shapes=_SHAPES):
    """A problem of two to five ranks, its formulas in Storm's syntax, and the names of its rewards.

    Most tasks are `G F` or `F G` of one of three labels or its negation, so they often conflict.
    """
    mdp, count = random_mdp(rng), int(rng.integers(2, 6))
    rewards = ["first", "second"][: rng.integers(min(3, count - 1))]
    # Few distinct amounts, so that the first reward leaves ties for the second.
    named = np.stack([np.maximum(mdp.rewards - 2, 0), rng.integers(-1, 3, mdp.rewards.shape)], axis=-1)
    mdp = replace(mdp, named_rewards=named, names=mdp.names.with_rewards(["first", "second"]))
    objectives, spelt = [], []
    for _ in range(count - len(rewards)):
        kind = rng.choice(["shape", "safety", "ltl"], p=[0.65, 0.2, 0.15])
        if kind == "shape":
            shape, literals = rng.choice(shapes), [random_formula(rng, 0) for _ in range(2)]
            bracketed = "({})".format(shape.replace(" & ", ") & (").replace(" | ", ") | ("))
            ours, theirs = (bracketed.format(*own) for own in zip(*literals, strict=True))
        else:
            ours, theirs = random_formula(rng, 2, "XGGWR|") if kind == "safety" else random_formula(rng, 2)
        objectives.append({"safety" if kind == "safety" else "ltl": ours})
        spelt.append(theirs)
    objectives += [{"reward": name} for name in rewards]
    return lexjax.make_problem(mdp, objectives=objectives, discount=DISCOUNT), spelt, rewards


def against_spot(rng):
    """The differences from the reference of `solve`'s values and of its controller's chances; and the problem's kind.

    The kinds are that a probability is strictly between 0 and 1, and that the ranks above cost some formula.
    """
    from experiments.solver_reference import open_loop, ranked_values

    problem, _, rewards = random_ranks(rng)
    formulas = [objective.text for objective in problem.objectives if objective.is_formula]
    best, process, count = lexjax.solve(problem), open_loop(problem.mdp, rewards), len(formulas)
    wanted = ranked_values(process, formulas, DISCOUNT)[: len(problem.objectives)]
    had = lexjax.evaluate(problem, best.controller).ranked[:count]
    gaps = np.subtract([*best.values.ranked, *had], [*wanted, *wanted[:count]])
    alone = (ranked_values(process, [formula], DISCOUNT)[0] for formula in formulas[1:])
    conflict = any(free > value + 1e-6 for free, value in zip(alone, wanted[1:], strict=False))
    return np.abs(gaps).max(), _between(wanted[:count]), conflict, np.nan


def evaluate_against_spot(rng):
    """Likewise for `evaluate`, on a random controller."""
    from experiments.solver_reference import closed_loop, ranked_values

    problem, spelt, rewards = random_ranks(rng)
    formulas = [objective.text for objective in problem.objectives if objective.is_formula]
    controller = random_controller(rng, problem, lexjax.solve(problem).controller)
    wanted = ranked_values(closed_loop(problem.mdp, controller, rewards), formulas, DISCOUNT)
    found = lexjax.evaluate(problem, controller).ranked
    return np.abs(np.subtract(found, wanted[: len(found)])).max(), _between(wanted[: len(spelt)]), np.nan, np.nan


def against_storm(rng):
    """Likewise for `multilex`, which takes no `F G` and no reward; all NaN if it has no answer. And if it was beaten.

    Where `solve` claims more, Storm checks the chain of `solve`'s controller, and that is the figure to agree with.
    """
    from experiments.solver_storm import best_in_order, best_probability, to_storm

    problem, spelt, _ = random_ranks(rng, shapes=("G F {}", "F {}", "G F {} & G F {}"))
    if (wanted := best_in_order(model := to_storm(problem.mdp), spelt)) is None:
        return np.nan, np.nan, np.nan, np.nan
    best = lexjax.solve(problem, mix=0, patience=1)
    found = np.array(best.values.ranked[: len(spelt)])
    if beaten := next((gap > 0 for gap in found - wanted if abs(gap) > 1e-5), False):
        chain = to_storm(_chain(problem.mdp, best.controller))
        wanted = [best_probability(chain, formula, precision=1e-9) for formula in spelt]
    conflict = any(best_probability(model, own) > value + 1e-4 for own, value in zip(spelt, wanted, strict=True))
    return np.abs(found - wanted).max(), _between(wanted), conflict, beaten


def _chain(mdp, controller):
    from experiments.solver_reference import closed_loop

    start, describe = closed_loop(mdp, controller)
    nodes, rows = list(start), []
    for node in nodes:  # The list grows as it is read.
        rows.append(describe(node)[1][0][1])
        nodes += [successor for successor in rows[-1] if successor not in nodes]
    labels = dict(zip(mdp.names.labels, mdp.labels[[node[0] for node in nodes]].T, strict=True))
    return lexjax.from_dense(np.array([[[row.get(node, 0) for node in nodes]] for row in rows]), labels=labels)


def resource_gathering(steps=2**16):
    """The best values on an estimate of MO-Gymnasium's environment, ranked death, gold, gem; and those on paper."""
    import mo_gymnasium

    mdp = lexjax.estimate(mo_gymnasium.make("resource-gathering-v0"), steps=steps)
    problem = lexjax.make_problem(mdp, objectives=[{"reward": position} for position in "012"], discount=DISCOUNT)
    return lexjax.solve(problem).values.ranked, (0, DISCOUNT**11, 0)


def compare(route, seeds):
    """The four results of a route, as arrays with an entry for each seed."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Every controller breaks|No reachable state")
        return np.array([route(np.random.default_rng(seed)) for seed in seeds], float).T


def _between(chances):
    return any(0.001 < chance < 0.999 for chance in chances)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--resources", action="store_true", help="only resource-gathering, which needs mo-gymnasium")
    given = parser.parse_args()
    if given.resources:
        print("Found {}, on paper {}".format(*resource_gathering()))
        return
    rows = []
    for name, route, count in (
        ("`solve` and its controller, with Spot's automata", against_spot, given.problems),
        ("`evaluate` of a random controller, with Spot's automata", evaluate_against_spot, given.problems // 5),
        ("`solve`, with Storm's `multilex`", against_storm, given.problems // 2),
    ):
        gaps, *kinds = compare(route, range(count))
        counts = ("–" if np.isnan(kind).all() else int(np.nansum(kind)) for kind in kinds)
        rows.append([name, f"{np.isfinite(gaps).sum()} of {count}", *counts, f"{np.nanmax(gaps):.1e}"])
        if wrong := np.flatnonzero(gaps > 1e-5).tolist():
            print(f"{name}: they disagree on the seeds {wrong}.")
    kinds = ["A chance inside (0, 1)", "Ranks conflict", "`multilex` beaten"]
    print_table(["Comparison", "Answered", *kinds, "Largest difference"], rows)


if __name__ == "__main__":
    main()

"""Deadlines, the past, lists, pasted properties and verdicts on traces, each against something independent."""

import argparse
import random

import numpy as np
import spot
import stormpy

import lexjax
from experiments.compiler_language import has_language
from experiments.compiler_meaning import FUTURE, PAST, PLAIN, accepts, holds, random_tree, spell_out, write
from experiments.compiler_suitability import LABELS, ROUTES, SHAPES, noisy_mdp, storms_probability
from experiments.random_formulas import random_formula
from experiments.solver_storm import best_probability, to_storm
from experiments.timing import print_table
from lexjax.spec.ltl.parse import parse
from lexjax.spec.verdict import TraceCheck


def random_word(rng, length):
    return [{name for name in LABELS if rng.random() < 0.5} for _ in range(length)]


def best(mdp, rules):
    return lexjax.solve(lexjax.make_problem(mdp, ltl=rules), patience=None).values.ltl


def deadlines_with_spot(rng):
    tree = random_tree(rng, rng.randint(3, 7), (*FUTURE, *PLAIN))
    return has_language(lexjax.compile_ltl(write(tree, rng)), spell_out(tree))


def deadlines_with_storm(rng):
    """Storm takes a bound only on the outermost operator, F or U, and only with an end."""
    mdp = noisy_mdp(np.random.default_rng(rng.getrandbits(32)))
    first, last = sorted(rng.sample(range(1, 7), 2))
    bound = rng.choice([f"<={last}", f"<{last}", f"[{first},{last}]"])
    left, right = rng.choice(['"a" | "b" U', '!"c" U', "F"]), rng.choice(['"c" & !"a"', '!"b"', '!"a" & !"b"'])
    formula = f"{left}{bound} {right}"
    return abs(best(mdp, f"Pmax=? [ {formula} ]") - best_probability(to_storm(mdp), formula, 1e-9)) < 1e-7


def past_on_words(rng):
    tree = random_tree(rng, rng.randint(3, 8), (*FUTURE, *PAST, *PLAIN))
    past = random_tree(rng, rng.randint(2, 5), PAST)
    tree = rng.choice("FGX"), None, (rng.choice(["->", "&", "xor", "U"]), None, past, tree)
    automaton = lexjax.compile_ltl(write(tree, rng))
    words = [(random_word(rng, rng.randint(0, 5)), random_word(rng, rng.randint(1, 3))) for _ in range(20)]
    return all(accepts(automaton, *word) == holds(tree, *word) for word in words)


def past_with_storm(rng):
    """Each shape has a twin with no past. If the automaton needed a view of the future, it would lose probability."""
    mdp = noisy_mdp(np.random.default_rng(rng.getrandbits(32)))
    a, b, c = (f"({random_formula(rng, rng.randint(1, 3), LABELS, ('!',), ('&', '|'))})" for _ in range(3))
    ours, twin = rng.choice(
        [
            (f"F G ({a} -> Y {b})", f"F G (X {a} -> {b})"),
            (f"F ({a} & H {b} & G {c})", f"{b} U ({a} & {b} & G {c})"),
            (f"F (({a} S {b}) & G {c})", f"F ({b} & (G {c} | X ({a} U ({a} & G {c}))))"),
            (f"F G ({a} S {b}) | G F ({c} & Y Y {a})", f"F ({b} & G ({a} | {b})) | G F ({a} & X X {c})"),
        ]
    )
    return abs(best(mdp, ours) - storms_probability(mdp, twin)) < 1e-7


def random_list(rng):
    """Formulas that need guesses, and the same rules as a mixture of formulas and automata."""
    shapes = [rng.choice(SHAPES) for _ in range(rng.randint(2, 3))]
    formulas = [shape.format(*(random_formula(rng, rng.randint(1, 3), LABELS) for _ in range(2))) for shape in shapes]
    return " & ".join(f"({f})" for f in formulas), [rng.choice([*ROUTES.values()])(f) for f in formulas]


def lists_with_spot(rng):
    whole, rules = random_list(rng)
    return has_language(lexjax.compile_ltl(rules), whole)


def lists_with_storm(rng):
    mdp, (whole, rules) = noisy_mdp(np.random.default_rng(rng.getrandbits(32))), random_list(rng)
    return abs(best(mdp, rules) - storms_probability(mdp, whole)) < 1e-7


def pasted_with_storm(rng):
    """Storm prints a property with its brackets in. Ours with its brackets in must read the same when pasted."""

    def chain():
        operands = [
            " ".join([*rng.choices("!XFG", k=rng.randrange(3)), f'"{name}"']) for name in rng.sample("abcde", 3)
        ]
        return operands[0] + "".join(f" {rng.choice('&|')} {operand}" for operand in operands[1:])

    text = rng.choice(["F {}", "{} U {}", "({} U {}) & X {}"]).format(chain(), chain(), chain())
    theirs = str(stormpy.parse_properties(f"Pmax=? [ {text} ]")[0]).partition("[")[2].rpartition("]")[0]
    ours = parse(f"Pmax=? [ {text} ]")
    return spot.formula(str(ours)) == spot.formula(theirs) and str(parse(f"P=? [{ours.bracketed()}]")) == str(ours)


def verdicts_with_spot(rng):
    formula, word = random_formula(rng, rng.randint(2, 9), LABELS), random_word(rng, 6)
    wanted, prefix = ("open", None), "true"
    for step, letter in enumerate(word):
        prefix += f" & X[{step}] ({' & '.join('!' * (name not in letter) + name for name in LABELS)})"
        for verdict, sign in (("broken", ""), ("met", "!")):
            if wanted[1] is None and spot.translate(f"{prefix} & {sign}({formula})", "any", "low").is_empty():
                wanted = verdict, step
    judge = TraceCheck(lexjax.compile_ltl(formula))
    step = judge.read({name: np.array([name in letter for letter in word]) for name in LABELS}, len(word))
    return (judge.verdict, step) == wanted


CHECKS = {
    "Deadlines: Spot's language": deadlines_with_spot,
    "Deadlines: Storm's probability": deadlines_with_storm,
    "The past: the definitions, on 20 words": past_on_words,
    "The past: Storm's probability for a twin": past_with_storm,
    "Lists: Spot's language": lists_with_spot,
    "Lists: Storm's probability": lists_with_storm,
    "Pasted properties: Storm's reading": pasted_with_storm,
    "Verdicts on a trace: Spot's": verdicts_with_spot,
}


def outcome(check, seed):
    try:
        return "same" if check(random.Random(seed)) else "different"
    except lexjax.InputError as error:
        if "passes the limit" not in str(error):
            raise
        return "refused"
    except RuntimeError as error:
        if "acc-name" not in str(error):  # Storm rejects some of the automata that it has Spot make.
            raise
        return "unanswered"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300)
    cases, rows = parser.parse_args().cases, []
    for name, check in CHECKS.items():
        outcomes = [outcome(check, seed) for seed in range(cases)]
        rows.append([name, cases, *map(outcomes.count, ("same", "different", "refused", "unanswered"))])
    print_table(["Check", "Cases", "Same", "Different", "Refused as too large", "Storm gave no answer"], rows)


if __name__ == "__main__":
    main()

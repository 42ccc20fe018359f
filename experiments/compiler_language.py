"""Whether the compiler's automata have the language of Spot's, on published patterns and on random formulas."""

import argparse
from collections import Counter

import spot
import spot.gen

import lexjax
from experiments.random_formulas import draw_formulas
from experiments.timing import print_table


def patterns():
    """The 94 formulas of Dwyer, Avrunin and Corbett; Etessami and Holzmann; and Somenzi and Bloem."""
    families = spot.gen.LTL_DAC_PATTERNS, spot.gen.LTL_EH_PATTERNS, spot.gen.LTL_SB_PATTERNS
    return [str(formula) for formula in spot.gen.ltl_patterns(*families)]


def to_spot(automaton):
    return spot.automaton(automaton.to_hoa())


def has_language(automaton, formula):
    """Whether Spot, having read the automaton's HOA, finds that it accepts exactly the words of `formula`."""
    ours = to_spot(automaton)
    return not ours.intersects(spot.translate(f"!({formula})")) and spot.contains(ours, spot.translate(formula))


def verdict(formula):
    try:
        return "equal" if has_language(lexjax.compile_ltl(formula), formula) else "different"
    except lexjax.InputError:
        return "refused"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--formulas", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rows, failures = [], []
    for name, formulas in {
        "Patterns": patterns(),
        "Their negations": [f"!({formula})" for formula in patterns()],
        "Random, of size 5 to 15 over 4 labels": draw_formulas(arguments.seed, arguments.formulas),
    }.items():
        verdicts = [verdict(formula) for formula in formulas]
        failures += [f"- {kind}: `{f}`" for f, kind in zip(formulas, verdicts, strict=True) if kind != "equal"]
        counts = Counter(verdicts)
        rows.append([name, len(formulas), counts["equal"], counts["different"], counts["refused"]])
    print_table(["Formulas", "Count", "Same language as Spot's", "Different", "Refused as too large"], rows)
    print(*failures, sep="\n")


if __name__ == "__main__":
    main()

"""The processor time of compiling, beside Spot's for a deterministic parity automaton, which also suits every MDP."""

import argparse
import time
from functools import partial

import spot

import lexjax
from experiments.compiler_language import patterns


def measure(translate, formula, repeats):
    """The least time of a translation, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        automaton = translate(formula)
        times.append(time.process_time() - start)
    return min(times), automaton


def with_spot(formula):
    return spot.translate(formula, "deterministic", "parity")


def print_row(name, tool, translate, formulas, repeats):
    times, automata = zip(*(measure(translate, formula, repeats) for formula in formulas), strict=True)
    states = sum(automaton.num_states() if tool == "Spot" else automaton.num_states for automaton in automata)
    quick = f"{sum(seconds < 1 for seconds in times)} of {len(times)}"
    print(f"| {name} | {tool} | {quick} | {max(times):.3f} | {sum(times):.3f} | {states} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sequence", type=int, default=20, help="how many labels to visit in order")
    arguments = parser.parse_args()
    print("| Formulas | Tool | Within 1 s | Slowest (s) | Total (s) | States |")
    print("|---|---|---|---|---|---|")
    for name, formulas in {"Patterns": patterns(), "Their negations": [f"!({f})" for f in patterns()]}.items():
        print_row(name, "lexjax", lexjax.compile_ltl, formulas, arguments.repeats)
        print_row(name, "Spot", with_spot, formulas, arguments.repeats)
    names = [f"p{index + 1}" for index in range(arguments.sequence)]
    sequence = "F (" + " & F (".join(names) + ")" * len(names)
    exclusive = partial(lexjax.compile_ltl, labels=names, label_sets=[set(), *({name} for name in names)])
    print_row(f"A sequence of {len(names)} exclusive labels", "lexjax", exclusive, [sequence], arguments.repeats)


if __name__ == "__main__":
    main()

"""The sizes of the compiler's automata beside those of Owl's limit-deterministic ones, without the rejecting sink."""

import lexjax
from experiments.timing import print_table


def chain(clauses):
    return " & ".join(f"(F {a} | G {b})" for a, b in zip("abcd"[:clauses], "bcde", strict=False))


OWL = {
    "G a": 1,
    **dict.fromkeys(["F a", "a U b", "F G a", "G F a", "F G a & G F b", "G a & G F b"], 2),
    **dict.fromkeys(["F (a & F b)", "F G a | F G b", "F G a | G F b", "G F a | G F b", "G F a & G F b"], 3),
    "G a & G F b & G F c": 3,
    **dict.fromkeys(["F (a & G b)", "G (a | F b)", "F a & F b", "G F a & G F b & G F c"], 4),
    " & ".join(f"G F {name}" for name in "abcdefghi"): 10,
    " | ".join(f"F G {name}" for name in "abcdefghi"): 10,
    chain(2): 10,
    chain(3): 24,
    chain(4): 55,
}


def main():
    rows = []
    for formula, owl in OWL.items():
        automaton, shown = lexjax.compile_ltl(formula), formula.replace("|", r"\|")
        rows.append([f"`{shown}`", owl, automaton.num_states, (automaton.jumps >= 0).sum()])
    total = ["Total", sum(OWL.values()), sum(row[2] for row in rows), ""]
    print_table(["Formula", "Owl's states", "States", "ε-moves"], [*rows, total])


if __name__ == "__main__":
    main()

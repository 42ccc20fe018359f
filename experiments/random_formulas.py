"""Seeded random LTL formulas, spelt so that lexjax and Spot both read them."""

import random

UNARY = ("!", "!", "X", "F", "F", "G", "G", "X[2]", "F[0:2]", "G[1:2]")
BINARY = ("&", "&", "|", "|", "->", "<->", "xor", "U", "U", "W", "R", "M")

# The operators of the syntactic safety and co-safety classes, once negations stand on labels.
SAFETY = {"unary": ("X", "G", "G", "F[0:2]"), "binary": ("&", "|", "W", "R")}
CO_SAFETY = {"unary": ("X", "F", "F", "G[0:2]"), "binary": ("&", "|", "U", "M")}


def random_formula(rng, size, labels="abcd", unary=UNARY, binary=BINARY):
    """A formula of `size` labels and operators, with every grouping in brackets."""
    if size == 1:
        return rng.choice(["true", "false"]) if rng.random() < 0.04 else rng.choice(["", "!"]) + rng.choice(labels)
    if size == 2 or rng.random() < 0.45:
        return f"{rng.choice(unary)} ({random_formula(rng, size - 1, labels, unary, binary)})"
    first = rng.randint(1, size - 2)
    left, right = (random_formula(rng, part, labels, unary, binary) for part in (first, size - 1 - first))
    return f"({left}) {rng.choice(binary)} ({right})"


def draw_formulas(seed, count, sizes=(5, 15), **grammar):
    rng = random.Random(seed)
    return [random_formula(rng, rng.randint(*sizes), **grammar) for _ in range(count)]

"""Automata in the Hanoi Omega-Automata format (HOA), as input."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hoa:
    """The text of a HOA file, to be given in place of a formula."""

    text: str
    name: str = "HOA"  # what messages call it

"""From the text of a formula to a limit-deterministic automaton."""

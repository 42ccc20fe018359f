"""Reading and writing the Hanoi Omega-Automata format (HOA)."""

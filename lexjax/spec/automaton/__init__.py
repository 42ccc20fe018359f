"""Automata, whatever they came from: building, combining, reducing and drawing them."""

"""Automata, whatever they came from: building, combining, reducing and drawing them."""

from lexjax.spec.automaton.tensors import Automaton as Automaton  # Released pickles look for it here.

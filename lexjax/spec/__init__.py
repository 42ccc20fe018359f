"""From LTL and HOA text to automaton tensors. Plain Python and NumPy; knows nothing of environments."""

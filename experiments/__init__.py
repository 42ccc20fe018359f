"""Scripts that make every figure in the docs. Run one with `python -m experiments.NAME`."""

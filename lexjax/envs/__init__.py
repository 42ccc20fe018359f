"""Environments, as tables and as simulators, with one file per source. Knows nothing of formulas."""

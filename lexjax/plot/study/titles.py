"""What the pictures of a study call its figures."""

import pandas as pd

_SAMPLED = {
    "safety": "episodes kept safe",
    "ltl": "episodes that did the task",
    "late_share": "episodes still accepting late",
    "reward": "reward",
}


def figures_kind(table: pd.DataFrame) -> str:
    """Whether the figures of a study's table are exact, estimates or sampled."""
    if table["sampled"].any():
        return f"Sampled, from {table['episodes'].iloc[0]:,} episodes of {table['horizon'].iloc[0]:,} steps a run"
    if table["mismatched"].any():
        return "From a table that disagrees with its environment"
    return "Estimates on a sampled table" if table["estimated"].any() else "Exact values"


def sampled_titles(table: pd.DataFrame) -> dict[str, str]:
    """The ranks that a sampled study has figures for, by their columns."""
    return {name: title for name, title in _SAMPLED.items() if table[name].notna().any()}

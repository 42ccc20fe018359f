"""How far the main settings of episodes can move from their defaults before runs stop being solved.

python -m experiments.study_sensitivity [--seeds 4] [--steps 1048576] [--problems NAME ...] [--images DIR]
"""

import argparse
from pathlib import Path

import lexjax
from experiments.learner_success import FOR_EPISODES
from experiments.timing import print_table
from lexjax.learn.settings import settings
from lexjax.study.summary import intervals

DEFAULTS = settings(lexjax.Hyper())


def around(name: str, *factors: float) -> list[float]:
    """Multiples of a default, up to 1."""
    return sorted({DEFAULTS[name], *(min(1.0, float(f"{DEFAULTS[name] * factor:.2g}")) for factor in factors)})


# Two planes through the defaults.
GRIDS = {
    "learning": {"step_size.end": around("step_size.end", 0.1, 10, 100), "restart": around("restart", 0, 0.25, 2)},
    "acting": {"mix": around("mix", 0.1, 10, 100), "explore.end": around("explore.end", 0, 0.25, 4)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--steps", type=int, default=2**20)
    parser.add_argument("--problems", nargs="+", default=FOR_EPISODES)
    parser.add_argument("--images", type=Path, default=Path("docs/images"))
    flags = parser.parse_args()
    lexjax.use_all_cores()
    flags.images.mkdir(parents=True, exist_ok=True)

    print(f"{len(flags.problems)} problems, {flags.seeds} seeds, {flags.steps:,} steps a run\n")
    rows = []
    for title, grid in GRIDS.items():
        study = lexjax.sweep(flags.problems, grid, seeds=flags.seeds, steps=flags.steps, curve=4, patience=None)
        figures = lexjax.plot_study(study)
        size = f"{len(flags.problems)} problems, {flags.steps:,} steps"
        figures["success"].axes[0].set_title(f"Runs solved: {size}", size=10)
        figures["success"].savefig(flags.images / f"sensitivity_{title}.png")
        if title == "learning":
            figures["curves"].savefig(flags.images / "sensitivity_curves.png")
        for name, other in (list(grid), list(grid)[::-1]):
            line = intervals(study.table[study.table[other] == DEFAULTS[other]], [name], 0.95)
            cells = [
                f"{f'**{value:g}**' if value == DEFAULTS[name] else f'{value:g}'}: "
                f"{row['solved']:.0%} ({row['solved_low']:.0%} to {row['solved_high']:.0%})"
                for value, row in line.iterrows()
            ]
            rows.append([f"`{name}`", "; ".join(cells)])
    print_table(["Setting", "Solved (95% interval) as it alone changes; the default is bold"], rows)


if __name__ == "__main__":
    main()

"""How the time and memory of reading a problem file grow with its size. Each file has ten times the last's states."""

import argparse
import tempfile
import tracemalloc
from pathlib import Path

import lexjax
from experiments.processor_time import least_time
from experiments.timing import print_table

FORMULAS = 'safety = "G !(d & X d)"\nltl = "G F b"\n'


def grid_file(states):
    rows = ["S" + "." * 99, *[". . d # . . . . b . " * 10] * (states // 100 - 1)]
    legend = 'S = { start = true }\nd = { labels = ["d"] }\nb = { labels = ["b"], reward = 1 }\n'
    return FORMULAS + '[grid]\nslip = 0.2\nmap = """\n' + "\n".join(rows) + '\n"""\n[grid.legend]\n' + legend


def mdp_file(states):
    entries = (
        f'[mdp.states.s{s}]\nlabels = ["{"bd"[s % 2]}"]\n'
        f"actions = {{ stay = {{ s{s} = 1 }}, go = {{ s{(s + 1) % states} = 0.9, s{s} = 0.1 }} }}\n"
        for s in range(states)
    )
    return FORMULAS + '[mdp]\nstart = "s0"\n' + "".join(entries)


def measure(path, repeats):
    """The least processor time of a reading, and the most memory that one holds."""
    seconds = least_time(repeats, lexjax.load_problem, path)[0]
    tracemalloc.start()
    lexjax.load_problem(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1_000_000, help="in the largest [grid]")
    parser.add_argument("--states", type=int, default=50_000, help="in the largest [mdp]")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    lexjax.load_problem("must_mix")  # The first reading pays for the imports.
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.toml")
        for table, write, largest in (("grid", grid_file, options.cells), ("mdp", mdp_file, options.states)):
            last = None
            for states in (largest // 100, largest // 10, largest):
                path.write_text(write(states), "utf-8")
                seconds, peak = measure(path, options.repeats)
                ratio = f"{seconds / last:.1f}" if last else ""
                rows.append([f"`[{table}]`", f"{states:,}", f"{seconds:.3f}", ratio, f"{peak / states:,.0f}"])
                last = seconds
    print_table(["Table", "States", "Seconds", "Times the last", "Peak bytes a state"], rows)


if __name__ == "__main__":
    main()

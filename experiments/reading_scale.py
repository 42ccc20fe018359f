"""How the time and memory of reading a problem file grow with its size. Each file has ten times the last's states."""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import lexjax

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
    seconds = []
    for _ in range(repeats):
        begin = time.process_time()
        lexjax.load_problem(path)
        seconds.append(time.process_time() - begin)
    tracemalloc.start()
    lexjax.load_problem(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1_000_000, help="in the largest [grid]")
    parser.add_argument("--states", type=int, default=50_000, help="in the largest [mdp]")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    lexjax.load_problem("must_mix")  # The first reading pays for the imports.
    print("| Table | States | Seconds | Times the last | Peak bytes a state |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.toml")
        for table, write, largest in (("grid", grid_file, options.cells), ("mdp", mdp_file, options.states)):
            last = None
            for states in (largest // 100, largest // 10, largest):
                path.write_text(write(states), "utf-8")
                seconds, peak = measure(path, options.repeats)
                ratio = f"{seconds / last:.1f}" if last else ""
                print(f"| `[{table}]` | {states:,} | {seconds:.3f} | {ratio} | {peak / states:,.0f} |", flush=True)
                last = seconds


if __name__ == "__main__":
    main()

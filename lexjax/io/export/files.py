"""Writing a controller in the format that a file's suffix names."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from lexjax._util.archive import archive_kind
from lexjax._util.atomic import FilePath, protecting_inputs
from lexjax._util.csv_reader import open_csv
from lexjax._util.errors import InputError
from lexjax._util.text import read_lines
from lexjax.controller import AnyController, check_controller
from lexjax.envs.sampled.log_forms import PLURALS, REQUIRED, find_columns
from lexjax.io.export.header import write_header
from lexjax.io.export.prism import write_chain
from lexjax.io.export.python import write_python
from lexjax.io.export.table import write_table
from lexjax.io.store.controllers import write_controller
from lexjax.problem import Problem

_WRITERS = {".npz": write_controller, ".py": write_python, ".h": write_header, ".csv": write_table}


def save_controller(path: FilePath, controller: AnyController, problem: Problem | None = None) -> None:
    """Write a controller to a file, whole or not at all. The suffix chooses the format.

    - `.npz`: the controller, or a batch of them, for `load_controller`.
    - `.py`: a Python file with a class `Controller`, which needs only the standard library.
    - `.h`: a C99 header with no allocation. The names in it begin with the name of the file.
    - `.csv`: its table, in the names of the states and actions.
    - `.prism` or `.pm`: its closed loop with `problem`, as a PRISM Markov chain. The two formulas go beside it, in a
      file with the suffix `.props`.

    It replaces no log, no PRISM model of the user's, and no saved samples or study.

    An archive is a zip of NumPy arrays and one JSON file, with a format version and checksums.

    A `.csv` file, in UTF-8, has a row for each choice in each state and memory. States that the controller never met,
    and those that end the episode, have no rows.

    - `state`, `observation`: The state's name, and the number that `step` takes for it.
    - `coordinate I from`, `coordinate I below`: With bins only: the ends of coordinate I, to compare in float32; empty
      where there is none.
    - `label NAME`: 1 if the label holds; a column for each label in the formulas.
    - `memory`: 0 at the start, unless two rows of the kind `coin` come first: draw one, and start in its `next_memory`.
    - `kind`, `action`: `action` with its name or the environment's number for it, or `epsilon`.
    - `probability`: The chance of this row, when the controller is not heading for the task.
    - `greedy`: 1 on the choice that is best for reward.
    - `pursuit`: 1 on the choice that heads for the task. No row has it where the task is hopeless, or without patience.
    - `next_memory`: The memory after this choice.
    - `accepting`: 1 if the task's automaton accepts on this step, which ends a pursuit.

    To run the table, draw one of the rows for the state and memory, and go to `next_memory`. After an `epsilon` row,
    draw again in the same state. With patience N, begin to follow the `pursuit` rows with probability 1/N before each
    step.

    A name that a spreadsheet would take for a formula, such as `-x` or `=A1`, gets an apostrophe in front.

    A `.prism` or `.pm` file holds the controller and its environment as one Markov chain, in which a transition is one
    step of the environment. The formulas go into a `.props` file beside it, by their names, such as `safety` and `ltl`.
    Storm gets the two probabilities of `evaluate` from them, to its own precision.

    - The chain has the environment's labels, the labels `unsafe` and `accepting` for the controller's automata, and the
      reward structure `reward`. A label that is no PRISM identifier is renamed, with its own name in a comment.
    - A random start takes one more step, and the properties then begin with `X`.
    - For a formula with the past, or a HOA file, the property asks the controller's own automaton, which gives a lower
      bound.
    - A simulator has no table to export. Use `estimate` first.
    """
    suffix = check_suffix(path)
    check_controller(controller)
    if cause := why_keep(path):
        raise InputError(f"The controller would overwrite {path}, which {cause}. Choose another name.")
    if suffix in _WRITERS:
        _WRITERS[suffix](path, controller)
    elif isinstance(problem, Problem):
        write_chain(path, problem, controller)
    else:
        raise InputError("A closed loop needs its environment. Call save_controller(path, controller, problem).")


def check_suffix(path: FilePath) -> str:
    """The suffix in lower case, if it names a format."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path is a {type(path).__name__}. Call save_controller(path, controller).")
    suffix = Path(path).suffix.lower()
    if suffix not in (*_WRITERS, ".prism", ".pm"):
        raise InputError(f"Cannot tell a format from the name {path}. End it in .npz, .py, .h, .csv or .prism.")
    return suffix


def why_keep(path: FilePath) -> str:
    """Whether a problem could have been read from this file. It goes by the content, so it holds in any process."""
    suffix = Path(path).suffix.lower()
    if not os.path.isfile(path):
        return ""
    # A look makes it no input, and if it cannot be read, writing will say what is wrong.
    with suppress(OSError, InputError), protecting_inputs(), warnings.catch_warnings(action="ignore"):
        if suffix == ".npz":
            return f"holds a {kind}" if (kind := archive_kind(path)) not in ("", "controller") else ""
        if suffix == ".csv":
            with open_csv(path, (*REQUIRED, *PLURALS)) as table:
                return "is a log" if "next_observation" in find_columns(table.names, table.path) else ""
        for line in read_lines(path) if suffix in (".prism", ".pm") else ():
            if "written by lexjax" in line or "endmodule" in line:
                return "is a model that lexjax did not write" * ("endmodule" in line)
    return ""

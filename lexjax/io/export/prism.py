"""A controller's closed loop as a PRISM Markov chain, so that a model checker can confirm its two probabilities.

Axes: N nodes of the chain, P labels.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lexjax._util.atomic import FilePath, write_text
from lexjax._util.errors import InputError
from lexjax.controller import AnyController
from lexjax.exact.closed_loop import ClosedLoop
from lexjax.exact.evaluate import closed_loop
from lexjax.io.export.prism_formula import identifiers, path_formula
from lexjax.problem import Problem
from lexjax.spec.ltl.parse import parse

_PROPERTIES_HEADER = "// The properties of a closed loop, written by lexjax.\n"


def write_chain(path: FilePath, problem: Problem, controller: AnyController) -> None:
    """Write the chain to `path`, and the properties `safety` and `ltl` beside it, with the suffix `.props`."""
    loop = closed_loop(problem, controller)
    properties_path = _properties_path(path)
    mdp = problem.mdp
    names = identifiers([*mdp.names.labels, "unsafe", "accepting"])
    # A node that may accept, met again and again, does accept again and again.
    marks = np.column_stack(
        (mdp.labels[loop.state], np.asarray(controller.automata.unsafe)[loop.memory], loop.accepts > 0)
    )
    properties = "".join(_properties(problem, controller, names, delayed=_needs_start_node(loop)))
    write_text(path, _chain(problem, loop, names, marks))
    write_text(properties_path, properties)


def _properties_path(path: FilePath) -> Path:
    beside = Path(path).with_suffix(".props")
    if beside.exists():  # The user did not name this file, so it is replaced only if an export made it.
        try:
            with open(beside, encoding="ascii", errors="replace") as file:
                ours = file.read(len(_PROPERTIES_HEADER)) == _PROPERTIES_HEADER
        except OSError:
            ours = False
        if not ours:
            raise InputError(f"The properties would replace {beside}, which lexjax did not write. Choose another name.")
    return beside


def _needs_start_node(loop: ClosedLoop) -> bool:
    """PRISM has no start distribution, so a random start takes a node of its own."""
    return len(np.flatnonzero(loop.start)) > 1


def _properties(problem: Problem, controller: AnyController, names: list[str], delayed: bool) -> Iterator[str]:
    *plain, unsafe, accepting = names
    labels = dict(zip(problem.mdp.names.labels, plain, strict=True))
    source = problem.source.value
    yield _PROPERTIES_HEADER
    for key, automaton, stand_in in (
        ("safety", source.safety, f'(G (! "{unsafe}"))'),
        ("ltl", source.task, f'(G (F "{accepting}"))'),
    ):
        yield f"\n// {_comment(automaton.formula)}\n"
        try:
            formula = path_formula(parse(automaton.formula, automaton.labels), labels)
        except InputError:  # It came from a HOA file, or it speaks of the past.
            if getattr(controller.vocabulary.value, key) != automaton.formula:
                raise InputError(
                    f"`{key}` has no formula in PRISM, and is an automaton that the controller does not carry. "
                    "Export with the problem that the controller was made for."
                ) from None
            formula = stand_in
            yield "// This asks the controller's own automaton, so a mistimed epsilon-move counts as a failure.\n"
        yield f'"{key}": P=? [ {f"X ({formula})" if delayed else formula} ];\n'


def _chain(problem: Problem, loop: ClosedLoop, names: list[str], marks: NDArray[np.bool_]) -> Iterator[str]:
    # Nodes with equal labels get neighbouring numbers, so that a label is a few ranges however large the chain.
    order, size = np.lexsort(marks.T[::-1]), len(marks)
    number = np.argsort(order)
    words, starts, delayed = problem.mdp.names, np.flatnonzero(loop.start), _needs_start_node(loop)

    def command(node: int, targets: NDArray[np.integer], chances: NDArray[np.float64], remark: str) -> str:
        pairs = sorted(zip(number[targets].tolist(), np.minimum(chances, 1).tolist(), strict=True))
        updates = " + ".join(f"{chance!r}:(node'={target})" for target, chance in pairs if chance)
        return f"  [] node={node} -> {updates}; // {remark}\n"

    yield "// A controller and its environment, written by lexjax. A transition is one step of the environment.\n"
    if problem.mdp.counts is not None:
        yield "// The environment's probabilities are estimates.\n"
    yield "dtmc\n\nmodule closed_loop\n"
    yield f"  node : [0..{size}] init {size if delayed else number[starts[0]]};\n\n"
    if delayed:
        yield command(size, starts, loop.start[starts], "draws the start, so put X before a formula")
    moves = loop.moves
    for node, old in enumerate(order.tolist()):
        row = slice(moves.indptr[old], moves.indptr[old + 1])
        remark = f"{_comment(words.state(loop.state[old]))}, memory {loop.memory[old]}"
        yield command(node, moves.indices[row], moves.data[row], remark + ", pursuing" * bool(loop.pursuing[old]))
    yield "endmodule\n\n"

    remarks = [
        *map(_comment, words.labels),
        "the controller's safety automaton has rejected",
        "its task automaton may accept",
    ]
    for name, remark, holds in zip(names, remarks, marks[order].T, strict=True):
        yield f'label "{name}" = {_ranges(holds)}; // {remark}\n'
    yield f'\nrewards "reward" // expected on the step, to be discounted by {problem.exact_discount!r}\n'
    for node, reward in enumerate(loop.reward[order].tolist()):
        if reward or node == 0:  # Storm refuses an empty structure.
            yield f"  node={node} : {reward!r};\n"
    yield "endrewards\n"


def _ranges(holds: NDArray[np.bool_]) -> str:
    """The condition on `node` that is true where `holds` [N] is."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return " | ".join(f"(node>={begin} & node<{end})" for begin, end in edges) or "false"


def _comment(text: str) -> str:
    """Users' text as one line of ASCII, which cannot break out of a comment."""
    return json.dumps(text)

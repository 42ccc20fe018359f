"""A controller's closed loop as a PRISM Markov chain, so that a model checker can confirm its probabilities.

Axis: N nodes of the chain.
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
from lexjax.exact.evaluate import Played, play
from lexjax.exact.numerics.graph import Mask
from lexjax.io.export.prism_formula import identifiers, path_formula
from lexjax.problem import Problem
from lexjax.spec.ltl.parse import parse

_PROPERTIES_HEADER = "// The properties of a closed loop, written by lexjax.\n"


def write_chain(path: FilePath, problem: Problem, controller: AnyController) -> None:
    """Write the chain to `path`, and a property for each formula beside it, with the suffix `.props`."""
    played, properties_path = play(problem, controller), _properties_path(path)
    loop, mdp, words = played.loop, problem.mdp, controller.vocabulary.value
    labels = [*zip(mdp.names.labels, map(_comment, mdp.names.labels), mdp.labels[loop.state].T, strict=True)]
    marks = {}  # where the label of each of the controller's formulas stands
    for each, lost in zip(words.objectives, np.asarray(controller.automata.broken)[loop.memory].T, strict=False):
        # A node that may accept, met again and again, does accept again and again.
        accepting = "accepting", "may accept", (loop.accepts > 0) & ~lost
        name, what, holds = ("unsafe", "has rejected", lost) if each.kind == "safety" else accepting
        marks[each.kind, each.text] = len(labels)
        remark = f"the controller's automaton for {_comment(each.name)} {what}"
        labels.append((f"{name}_{each.name}" if words.listed else name, remark, holds))
    ranks = identifiers([each.name for each in problem.objectives])  # In PRISM, no label may have a property's name.
    names = identifiers([name for name, _, _ in labels], used=ranks[: len(problem.source.value.formulas)])
    properties = "".join(_properties(problem, ranks, names, marks, delayed=_needs_start_node(loop)))
    labels = [(name, *label[1:]) for name, label in zip(names, labels, strict=True)]
    write_text(path, _chain(problem, played, labels, ranks))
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


def _properties(
    problem: Problem, ranks: list[str], names: list[str], marks: dict[tuple[str, str], int], delayed: bool
) -> Iterator[str]:
    labels = dict(zip(problem.vocabulary.value.names.labels, names, strict=False))
    yield _PROPERTIES_HEADER
    for key, objective, automaton in zip(ranks, problem.objectives, problem.source.value.formulas, strict=False):
        yield f"\n// {_comment(automaton.formula)}\n"
        try:
            formula = path_formula(parse(automaton.formula, automaton.labels), labels)
        except InputError:  # It came from a HOA file, or it speaks of the past.
            if (mark := marks.get((objective.kind, automaton.formula))) is None:
                raise InputError(
                    f"`{objective.name}` has no formula in PRISM, and is an automaton that the controller does not "
                    "carry. Export with the problem that the controller was made for."
                ) from None
            formula = f'(G ({"!" if objective.kind == "safety" else "F"} "{names[mark]}"))'
            yield "// This asks the controller's own automaton, so a mistimed epsilon-move counts as a failure.\n"
        yield f'"{key}": P=? [ {f"X ({formula})" if delayed else formula} ];\n'


def _chain(problem: Problem, played: Played, labels: list[tuple[str, str, Mask]], ranks: list[str]) -> Iterator[str]:
    """Each label is a name, a remark and where it holds [N]."""
    # Nodes with equal labels get neighbouring numbers, so that a label is a few ranges however large the chain.
    loop, size = played.loop, len(played.actions)
    order = np.lexsort([np.arange(size), *(holds for _, _, holds in reversed(labels))])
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

    for name, remark, holds in labels:
        yield f'label "{name}" = {_ranges(holds[order])}; // {remark}\n'
    for name, objective in list(zip(ranks, problem.objectives, strict=True))[len(problem.source.value.formulas) :]:
        earned, how = played.earned(problem.mdp, objective), f"to be discounted by {problem.exact_discount!r}"
        if objective.kind == "cost":
            earned, how = 0 - earned, "to be summed until each task is met or hopeless"
        yield f'\nrewards "{name}" // expected on the step, {how}\n'
        for node, reward in enumerate(earned[order].tolist()):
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

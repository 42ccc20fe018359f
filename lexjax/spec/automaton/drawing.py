"""Drawings of an automaton, without its sink: accepting edges are thick and green, and ε-moves are dashed."""

import shutil
import subprocess
import textwrap
from contextlib import suppress
from html import escape
from typing import NamedTuple

from lexjax.spec.automaton.conditions import Conditions, Cube
from lexjax.spec.automaton.transitions import Transitions
from lexjax.spec.ltl.formula import Formula

MAX_SHOWN_STATES, MAX_SHOWN_EDGES = 50, 200  # A notebook shows a larger automaton as text.
_FONT = "fontname=Helvetica, fontsize=11"
_GREEN, _GREY = "#1a7f37", "#444444"
_RADIUS, _CHAR, _LINE = 16, 7, 15  # in pixels: of a state, the width of a character and the height of a line


class _Edge(NamedTuple):
    source: int
    target: int
    text: str
    accepting: bool = False
    jump: bool = False


def write_dot(automaton: Transitions, formula: str) -> str:
    """The automaton in Graphviz's language."""
    lines = [
        "digraph automaton {",
        f"  graph [rankdir=LR, nodesep=0.6, labelloc=t, {_FONT}, label={_quoted(_caption(formula))}]",
        f"  node [shape=circle, {_FONT}, width=0.4, margin=0]",
        f'  edge [{_FONT}, arrowsize=0.7, color="{_GREY}"]',
        "  start [shape=point, style=invis, width=0]",
        "  start -> 0",
    ]
    for edge in _edges(automaton):
        style = f', color="{_GREEN}", fontcolor="{_GREEN}", penwidth=2.5' if edge.accepting else ""
        style += ", style=dashed" if edge.jump else ""
        lines.append(f"  {edge.source} -> {edge.target} [label={_quoted(edge.text)}{style}]")
    return "\n".join([*lines, "}\n"])


def draw_svg(automaton: Transitions, formula: str) -> str | None:
    """A picture: laid out by Graphviz if it is installed, and otherwise in a row. None if it would be illegible."""
    if automaton.num_states > MAX_SHOWN_STATES or len(edges := _edges(automaton)) > MAX_SHOWN_EDGES:
        return None
    if program := shutil.which("dot"):
        with suppress(OSError, subprocess.SubprocessError):
            source = write_dot(automaton, formula).encode()
            return subprocess.run(
                [program, "-Tsvg"], input=source, capture_output=True, check=True, timeout=10
            ).stdout.decode()
    return _in_a_row(max(1, automaton.num_states), edges, _caption(formula))


def _edges(automaton: Transitions) -> list[_Edge]:
    names = [str(Formula("label", name=name)) for name in automaton.labels]
    conditions, edges = Conditions(automaton, exact=False), []

    def product(cube: Cube) -> str:
        return " & ".join("!" * (not holds) + names[label] for label, holds in cube) or "true"

    for state in range(automaton.num_states):  # The sink comes last.
        for target, accepting, cubes in conditions.edges(state):
            text = " |\n".join([_wrapped(product(cube), 32) for cube in cubes[:6]] + ["..."] * (len(cubes) > 6))
            edges.append(_Edge(state, target, text, accepting))
        edges += [_Edge(state, target, "ε", jump=True) for target in automaton.jumps[state].tolist() if target >= 0]
    return edges


def _caption(formula: str) -> str:
    key = "Accepts if thick edges recur. A step with no edge is rejected."
    return f"{_wrapped(formula, 70)}\n{key}"


def _wrapped(text: str, width: int) -> str:
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    return textwrap.fill(shown, width, max_lines=8, placeholder=" ...", break_on_hyphens=False)


def _quoted(text: str) -> str:
    """Graphviz gives a meaning to backslashes and to HTML entities, even inside quotes."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return '"' + escaped.replace("&", "&amp;").replace("&amp; ", "& ") + '"'


def _in_a_row(size: int, edges: list[_Edge], caption: str) -> str:
    """States side by side. Edges to the right arch above them, and loops and edges to the left hang below."""
    gap = max([110, *(_CHAR * len(line) + 40 for edge in edges for line in edge.text.split("\n"))])
    taken = {True: [0] * 2 * size, False: [0] * 2 * size}  # how far each side is taken, at and between the states
    marks, texts, centres = [], [], [gap // 2 + 20 + gap * state for state in range(size)]
    for edge in sorted(edges, key=lambda edge: abs(edge.target - edge.source)):
        above, (left, right) = edge.target > edge.source, sorted(edge[:2])
        lines, span = edge.text.split("\n"), slice(2 * left + above, 2 * right + (not above))
        height = max(_RADIUS, *taken[above][span]) + 22
        taken[above][span] = [height + _LINE * len(lines)] * (span.stop - span.start)
        sign, colour = -1 if above else 1, _GREEN if edge.accepting else _GREY
        inset = (1 if above else -1) * (10 if left < right else 6)
        start, end, y = centres[edge.source] + inset, centres[edge.target] - inset, sign * (_RADIUS - 3)
        bend, flare = sign * (4 * height - abs(y)) // 3, 18 * (left == right)
        marks.append(
            f'<path d="M{start} {y} C{start - flare} {bend} {end + flare} {bend} {end} {y + 2 * sign}" fill="none" '
            f'stroke="{colour}" stroke-width="{2.5 if edge.accepting else 1}" '
            f'stroke-dasharray="{"5 4" if edge.jump else "none"}" marker-end="url(#lexjax-tip)"/>'
        )
        top = -height - 5 - _LINE * (len(lines) - 1) if above else height + _LINE
        texts.append(_text((start + end) // 2, top, lines, colour))
    for state, x in enumerate(centres):
        marks += [f'<circle cx="{x}" r="{_RADIUS}" fill="white" stroke="black"/>', _text(x, 4, [str(state)])]
    marks.append(f'<path d="M{centres[0] - 45} 0 h{45 - _RADIUS}" stroke="{_GREY}" marker-end="url(#lexjax-tip)"/>')
    heading = caption.split("\n")
    width = max(gap * size + 40, _CHAR * max(map(len, heading)))
    top, bottom = max(_RADIUS, *taken[True]) + _LINE * (len(heading) + 1), max(_RADIUS, *taken[False]) + _LINE
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{top + bottom}" '
            'font-family="Helvetica, Arial, sans-serif" font-size="12" text-anchor="middle">',
            '<marker id="lexjax-tip" markerUnits="userSpaceOnUse" markerWidth="9" markerHeight="8" refX="8" refY="4" '
            f'orient="auto"><path d="M0 0 L9 4 L0 8 z" fill="{_GREY}"/></marker>',
            '<rect width="100%" height="100%" fill="white"/>',
            _text(width // 2, _LINE, heading),
            f'<g transform="translate({(width - gap * size - 40) // 2} {top})">',
            *marks,
            '<g stroke="white" stroke-width="4" paint-order="stroke">',
            *texts,
            "</g></g></svg>",
        ]
    )


def _text(x: int, y: int, lines: list[str], colour: str = "black") -> str:
    return "".join(
        f'<text x="{x}" y="{y + _LINE * row}" fill="{colour}">{escape(line)}</text>' for row, line in enumerate(lines)
    )

"""Drawings, with Graphviz and without."""

import shutil
from xml.etree import ElementTree

import pytest

from lexjax import compile_ltl


def test_dot_has_each_edge_with_its_condition():
    edges = [line.strip() for line in compile_ltl("G F b & F G c").to_dot().splitlines() if " -> " in line]
    assert [edge.partition(", color")[0] for edge in edges] == [
        "start -> 0",
        '0 -> 0 [label="true"]',
        '0 -> 1 [label="ε", style=dashed]',
        '1 -> 1 [label="!b & c"]',
        '1 -> 1 [label="b & c"',
    ]
    assert "penwidth" in edges[-1]


@pytest.mark.parametrize("count", [3, 20])
def test_label_sets_that_never_occur_do_not_lengthen_a_condition(count):
    names = [f"p{index}" for index in range(count)]
    tour = "F (" + " & F (".join(names) + ")" * count
    dot = compile_ltl(tour, label_sets=[set(), *({name} for name in names)]).to_dot()
    assert '1 -> 1 [label="!p1"]' in dot and '1 -> 2 [label="p1"]' in dot


@pytest.mark.parametrize("graphviz", [True, False])
def test_names_stay_text_in_a_notebook(monkeypatch, graphviz):
    if not graphviz:
        monkeypatch.setenv("PATH", "")
    elif not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    name = r'"<b>\\N &amp; \"α"'
    picture = compile_ltl(f"F G {name}")._repr_svg_()
    texts = {element.text for element in ElementTree.fromstring(picture.encode()).findall(".//{*}text")}
    assert {"0", "1", "true", "ε", name} <= texts and ("graphviz" in picture) == graphviz


def test_a_notebook_draws_an_empty_automaton_but_not_a_huge_one():
    assert "<svg" in compile_ltl("false")._repr_svg_() and compile_ltl("X[60] a")._repr_svg_() is None

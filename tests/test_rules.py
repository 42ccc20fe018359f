"""Lists of rules, deadlines and the past, from the problem to its reports, archives and exports."""

import json
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest

import lexjax
from lexjax.cli.main import main
from lexjax.io.store.problems import pack_problem, unpack_problem

# A run meets ice with probability 0.2, and later mud with 0.5. It is home at step 3, or at step 4 after the mud.
WALK = """
safety = ["G !ice", { hoa = "mud.hoa" }, "G (mud -> O ice)"]
ltl = ["F<=3 home", 'Pmax=? [ !"ice" U "home" ]', "F G home"]
[mdp]
start = "start"
[mdp.states]
start.actions.go = { ice = 0.2, dry = 0.8 }
ice = { labels = ["ice"], actions.go = { mud = 0.5, near = 0.5 } }
dry.actions.go = { mud = 0.5, near = 0.5 }
mud = { labels = ["mud"], actions.go = { near = 1 } }
near.actions.go = { home = 1 }
home = { labels = ["home"], actions.go = { home = 1 } }
"""
SAFETY, LTL = (0.8, 0.5, 0.6), (0.5, 0.8, 1)


@pytest.fixture
def walk(tmp_path):
    (tmp_path / "mud.hoa").write_text(lexjax.compile_safety("G !mud").to_hoa(), "utf-8")
    (tmp_path / "walk.toml").write_text(WALK, "utf-8")
    return tmp_path / "walk.toml"


def test_each_member_has_its_own_probability_even_after_storing(walk):
    problem = lexjax.load_problem(walk)
    meta, arrays = pack_problem(problem)
    controller = lexjax.solve(problem).controller
    for each in (problem, unpack_problem(json.loads(json.dumps(meta)), arrays)):
        values = lexjax.evaluate(each, controller)
        assert (values.safety, values.ltl) == pytest.approx((0.4, 0.4))
        assert values.safety_members == pytest.approx(SAFETY) and values.ltl_members == pytest.approx(LTL)
    batch = lexjax.evaluate(problem, jax.tree.map(lambda leaf: np.stack([leaf] * 2), controller))
    assert np.shape(batch.ltl_members) == (3, 2) and batch[1].ltl_members == pytest.approx(LTL)


def test_solve_reports_each_member(walk, capsys):
    for flags in ([], ["--json"]):
        with pytest.raises(SystemExit):
            main(["solve", str(walk), *flags])
    *lines, record = capsys.readouterr().out.splitlines()
    assert "safety G (mud -> (O ice)) 0.6" in [" ".join(line.split()) for line in lines]
    assert [member["probability"] for member in json.loads(record)["members"]["ltl"]] == pytest.approx(LTL)


@pytest.mark.parametrize(
    ("rules", "probability"),
    [
        (["!ice U[2,3] home", "F G home"], 0.4),
        ("!mud U>=3 home", 0.5),
        ("mud R<=3 !home", 0.5),
        ("!ice W<=1 mud", 0.8),
        ("F (mud & Y ice)", 0.1),
    ],
)
def test_storm_confirms_an_exported_chain(walk, rules, probability):
    stormpy = pytest.importorskip("stormpy")
    problem = lexjax.make_problem(lexjax.load_problem(walk).mdp, ltl=rules)
    lexjax.save_controller(walk.with_suffix(".prism"), lexjax.solve(problem).controller, problem)
    program = stormpy.parse_prism_program(walk.with_suffix(".prism"))
    _, task = stormpy.parse_properties(walk.with_suffix(".props").read_text(), program)
    chain = stormpy.build_model(program)
    assert stormpy.model_checking(chain, task).get_value(chain.initial_states[0]) == pytest.approx(probability)


def test_a_prism_model_warns_only_where_the_readings_differ(tmp_path):
    pytest.importorskip("stormpy")
    Path(tmp_path / "coin.prism").write_text(
        "mdp const int K = 1; module m k : [0..2]; [] k=0 -> 0.5:(k'=1) + 0.5:(k'=2); [] k>0 -> true; endmodule\n"
        'label "a" = k>0; label "s" = k=2;'
    )
    mdp = lexjax.from_prism(tmp_path / "coin.prism")

    def best(rule):
        return lexjax.solve(lexjax.make_problem(mdp, ltl=rule)).values.ltl

    with pytest.warns(UserWarning, match=r"as `\(G !a\) \| s`, but PRISM would read it as `G \(!a \| s\)`"):
        assert best('G !"a" | "s"') == 0
    with warnings.catch_warnings(action="error"):
        assert best('Pmax=? [ G !"a" | "s" ]') == best('G (!"a" | "s")') == best("G F a & G F s") == pytest.approx(0.5)
        assert best("F<=K k=2") == pytest.approx(0.5) and best("F<K k=2") == 0

import subprocess
import sys
import unicodedata

import pytest

import lexjax
from lexjax import InputError, load_problem
from lexjax.io.problem_file import examples
from tests.envs.models import same

GRID = """# Une plage
safety = "G !écueil"
ltl = "G F port"
discount = 0.5

[grid]
slip = 0.0
map = \"""
S . é
. . P
\"""

[grid.legend]
S = { start = true }
"é" = { labels = ["écueil"], reward = 9.0 }
P = { labels = ["port"], reward = 1.0 }
"""
ONE_STATE = '[mdp]\nstart = "s"\n[mdp.states.s]\nlabels = ["a"]\nactions = { stay = { s = 1 } }\n'
NO_REEF = (
    'HOA: v1\nStates: 1\nStart: 0\nAP: 1 "écueil"\nAcceptance: 1 Inf(0)\n--BODY--\nState: 0 {0}\n[!0] 0\n--END--\n'
)

SAVED = {
    "plain": lambda text: text.encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "split accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "loose": lambda text: text.replace("\n", "  \n\n\t").replace(" = ", "\t=\t").encode(),
    "integers": lambda text: text.replace(".0", "").encode(),
}


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "mes problèmes"
    folder.mkdir()
    return folder


@pytest.fixture
def load(folder):
    def load(text):
        path = folder / "a problem.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_problem(path)

    return load


def best(problem):
    values = lexjax.solve(problem).values
    return values.safety, values.ltl, values.reward


@pytest.mark.filterwarnings("error")
def test_the_examples_load_by_name_and_say_what_they_are():
    assert len(examples()) == 17
    for name, line in examples().items():
        assert line[0].isupper() and line.endswith(".")
        assert load_problem(name).mdp.start.sum() == 1


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_is_the_same_problem(load, how):
    problem = load(SAVED[how](GRID))
    assert same(problem.mdp, load(GRID).mdp)
    assert best(problem) == pytest.approx((1, 1, 0.25))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("how", SAVED)
def test_a_hoa_file_is_found_beside_the_problem_however_it_is_saved(load, folder, how):
    (folder / "rules").mkdir()
    (folder / "rules" / "rule.hoa").write_bytes(SAVED[how](NO_REEF))
    assert best(load(GRID.replace('"G !écueil"', r"{ hoa = 'rules\rule.hoa' }"))) == pytest.approx((1, 1, 0.25))


def test_names_may_be_in_any_script(load):
    text = 'ltl = "G F 港"\n[mdp]\nstart = "море"\n[mdp.states."море"]\nlabels = ["港"]\nactions."⚓"."море" = 1\n'
    problem = load(text)
    assert (problem.mdp.names.states, problem.mdp.names.actions) == (("море",), (("⚓",),))
    assert best(problem) == (1, 1, 0)


@pytest.mark.parametrize(
    ("top", "reward", "expected"),
    [
        ("", "", (1, 1, 0)),
        ("", "reward = -2", (1, 1, -200)),
        ("", "reward = 1e9", (1, 1, 1e11)),
        ("discount = 0", "reward = 3", (1, 1, 3)),
        ('safety = "false"\nltl = "true"', "reward = 1", (0, 1, 100)),
        ("safety = true\nltl = false", "reward = 1", (1, 0, 100)),
    ],
)
def test_defaults_and_extremes_work(load, top, reward, expected):
    assert best(load(f"{top}\n{ONE_STATE}{reward}")) == pytest.approx(expected)


def test_a_gymnasium_table(load):
    pytest.importorskip("gymnasium")
    text = 'ltl = "F goal"\n[gymnasium]\nid = "FrozenLake-v1"\noptions = { is_slippery = false }\nlabels.goal = [15]\n'
    assert best(load(text)) == pytest.approx((1, 1, 0.99**5))


def test_a_prism_table(load, folder):
    pytest.importorskip("stormpy")
    (folder / "a coin.pm").write_text(
        "dtmc const double p; module m x:[0..2]; [] x=0 -> p:(x'=1) + 1-p:(x'=2); [] x>0 -> true; endmodule "
        'label "heads" = x=1; rewards "r" x=0 : 7; endrewards'
    )
    text = 'ltl = "F heads"\n[prism]\nfile = "a coin.pm"\nconstants = { p = 0.3 }\nreward = "r"\n'
    assert best(load(text)) == pytest.approx((1, 0.3, 7))


@pytest.mark.parametrize(
    ("package", "extra", "text"),
    [
        ("gymnasium", "gymnasium", '[gymnasium]\nid = "Taxi-v4"'),
        ("stormpy", "prism", '[prism]\nfile = "a problem.toml"'),
    ],
)
def test_a_missing_extra_gets_the_install_command(load, monkeypatch, package, extra, text):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        load(text)


def test_reading_an_example_loads_no_optional_package():
    code = "import sys, lexjax; lexjax.load_problem('must_mix'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "lexjax.io.problem_file" in loaded
    assert not {"gymnasium", "gymnax", "stormpy", "matplotlib", "pandas"} & set(loaded)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("safety =", "saftey =", "unknown key 'saftey'. Did you mean 'safety'"),
        ("slip =", "slipp =", r"\[grid\] has an unknown key 'slipp'. Did you mean 'slip'"),
        ("[grid.legend]", "[legend]", "unknown key 'legend'"),
        ("slip = 0.0", 'ltl = "true"', "belongs above the first"),
        ("S = {", "discount = 0.9\nS = {", "belongs at the top"),
        ("[grid.legend]", ONE_STATE + "[grid.legend]", r"has \[grid\] and \[mdp\]"),
        (GRID, "", "has no environment"),
        (GRID, "[mdp]\nstates = {}", r"\[mdp\] has no `start`"),
        ("0.5", "1", "`discount` is 1"),
        ("0.5", "-0.1", "`discount` is -0.1"),
        ("0.5", "nan", "`discount` is nan"),
        ("0.5", '"0.5"', "a number, without quotes"),
        ("9.0", "inf", "`reward` of legend entry 'é' is inf"),
        ("G F port", "G F prot", r"(?s)In `ltl`.*'prot'.*'port'"),
        ("G F port", "G F (port", r"(?s)In `ltl`.*\^"),
        ("G !écueil", "F écueil", r"(?s)In `safety`.*ltl"),
        ('"G F port"', '[["F port"]]', "one flat list"),
        ('"G F port"', '["F port", "F prot"]', "In `ltl`: Rule 2 of 2: The environment has no label 'prot'"),
        ('"G F port"', '"Pmax=? [ F "port" ]"', "double quotes in single quotes"),
        ('"G F port"', '{ hoa = "lost.hoa" }', "Cannot read .*lost.hoa"),
        ('"G F port"', '{ file = "a.hoa" }', "unknown key 'file'"),
        ("0.5", "0,5", r"(?s)line 4.*with a point.*\n  discount = 0,5\n {14}\^"),
        ("0.5", "1/2", "as a decimal"),
        ("true", "True", "lower case"),
        ('"G F port"', "“G F port”", "straight quotes"),
        ('"G F port"', "G F port", "Put text in quotes"),
        ('"é" =', "é =", "accents or symbols in quotes"),
        ("ltl =", "ltl\u00a0=", "invisible space"),
        ("# Une plage", "```toml", "code fence"),
    ],
)
def test_bad_files_are_refused_with_their_name(load, old, new, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(GRID.replace(old, new))
    assert "a problem.toml: " in str(refusal.value)


def test_a_name_that_is_no_problem_gets_the_nearest(load, folder):
    load(GRID)
    for name, message in [
        ("safe_yet_efective", "Did you mean 'safe_yet_effective'"),
        (folder / "a problem", r"Did you mean '.*a problem\.toml'"),
        (folder / "lost" / "a.toml", "Check the path"),
        (folder, "is a folder"),
        (None, "a path, or the name of an example"),
    ]:
        with pytest.raises(InputError, match=message):
            load_problem(name)


def test_a_file_comes_before_an_example_of_its_name(folder, monkeypatch):
    (folder / "courier").write_text(ONE_STATE)
    monkeypatch.chdir(folder)
    assert load_problem("courier").mdp.num_states == 1

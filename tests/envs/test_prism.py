import numpy as np
import pytest

from lexjax import InputError, from_prism
from lexjax.envs import build
from tests.envs.tables import best, labelled, outcomes, same

stormpy = pytest.importorskip("stormpy")

LADDER = """// Une échelle
mdp
const int top; const double grip; const bool rope;
formula up = rung=top;
module climber
  rung : [0..top] init 0;
  [climb] !up -> grip:(rung'=rung+1) + 1-grip:(rung'=0);
  [climb] !up & rope -> 0.5:(rung'=rung+1) + 0.5:true;
  [] true -> true;
endmodule
module weather
  wet : bool init false;
  [climb] true -> 0.25:(wet'=true) + 0.75:true;
endmodule
label "up" = up;
label "wet" = wet;
rewards "view" up : 4; [climb] true : -1; endrewards
rewards true : 1; endrewards
"""
CONSTANTS = {"top": 2, "grip": 0.8, "rope": True}


def model(commands, after="", kind="mdp"):
    return f"{kind}\nmodule m\n  x : [0..2] init 0;\n  {commands}\nendmodule\n{after}"


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments):
        path = tmp_path / "modèle à lire.prism"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return from_prism(path, *arguments)

    return read


@pytest.mark.filterwarnings("error")
def test_states_actions_and_labels_have_the_models_names(read, capfd):
    mdp = read(LADDER, CONSTANTS)
    assert mdp.names.labels == ("deadlock", "init", "up", "wet")
    assert labelled(mdp, "init") == {mdp.names.state(mdp.start.argmax())} == {"rung=0 & wet=false"}
    assert labelled(mdp, "up") == {"rung=2 & wet=false", "rung=2 & wet=true"}
    actions = mdp.names.actions[mdp.names.states.index("rung=1 & wet=true")]
    assert sorted(actions) == ["climb#1", "climb#2", "unnamed"]
    climbed = outcomes(mdp, "rung=1 & wet=true", actions.index("climb#1"))
    assert climbed == pytest.approx({"rung=2 & wet=true": 0.8, "rung=0 & wet=true": 0.2})
    assert not mdp.rewards.any()
    assert capfd.readouterr().out == ""


def test_state_and_action_rewards_add_up(read):
    constants = {"top": 1.0, "grip": 1, "rope": False}
    assert best(read(LADDER, constants, "view"), discount=0.5)[2] == pytest.approx(-1 + 0.5 * 8)
    assert best(read(LADDER, constants, ""), discount=0.5)[2] == pytest.approx(2)


def test_probabilities_agree_with_storm(read, tmp_path):
    text = (
        LADDER.replace("int top", "int top=3")
        .replace("double grip", "double grip=0.8")
        .replace("l rope", "l rope=true")
    )
    path = tmp_path / "plain.prism"
    path.write_text(text.partition("\n")[2])
    program = stormpy.parse_prism_program(path)
    (query,) = stormpy.parse_properties('Pmax=? [ !"wet" U "up" ]', program)
    built = stormpy.build_model(program, [query])
    expected = stormpy.model_checking(built, query).get_value(built.initial_states[0])
    assert 0.1 < expected < 0.9
    assert best(read(text), ltl="!wet U up")[1] == pytest.approx(expected, abs=1e-5)


def test_a_markov_chain_averages_its_enabled_commands(read):
    commands = "[a] x=0 -> (x'=1); [b] x=0 -> (x'=2); [] x>0 -> true;"
    mdp = read(model(commands, 'label "one" = x=1; rewards "r" [a] true : 2; endrewards', "dtmc"), None, "r")
    assert mdp.names.actions[0] == ("a+b",)
    assert best(mdp, ltl="F one") == pytest.approx((1, 0.5, 1))


def test_a_deadlock_becomes_a_self_loop_with_a_warning(read):
    with pytest.warns(UserWarning, match="self-loop: 1, such as 'x=1'"):
        mdp = read(model("[] x=0 -> (x'=1);"))
    assert outcomes(mdp, "x=1", 0) == {"x=1": 1}
    assert labelled(mdp, "deadlock") == {"x=1"}


def test_several_initial_states_are_equally_likely(read):
    with pytest.warns(UserWarning, match="2 initial states"):
        mdp = read(model("[] true -> true;", "init x<2 endinit").replace(" init 0", ""))
    assert mdp.start.tolist() == [0.5, 0.5]


def test_a_model_may_use_the_label_that_storm_reserves(read):
    mdp = read(model("[] true -> (x'=1);", 'label "out_of_bounds" = x=1;'))
    assert labelled(mdp, "out_of_bounds") == {"x=1"}


def test_thirds_cut_short_are_rescaled(read):
    with pytest.warns(UserWarning, match="rescaled"):
        mdp = read(model("[] true -> 0.333:(x'=0) + 0.333:(x'=1) + 0.333:(x'=2);"))
    np.testing.assert_allclose(mdp.probabilities, 1 / 3)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_saved_on_windows_is_the_same_model(read, encoding):
    saved = LADDER.replace("  ", "\t\u00a0").replace("\n", " \r\n\r\n").rstrip().encode(encoding)
    assert same(read(saved, CONSTANTS, "view"), read(LADDER, CONSTANTS, "view"))


@pytest.mark.parametrize("kind", ["ctmc", "ma", "pomdp", "pta", "smg"])
def test_other_model_types_are_refused_by_name(read, kind):
    with pytest.raises(InputError, match=f"type is {kind}. Give an mdp or a dtmc"):
        read(model("[] true -> true;", kind=kind))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("// nothing", "holds no model"),
        (model("[] true -> true;", kind=""), "begins with 'module'. Put its type first"),
        (model("[] true -> (x'=1)"), 'error at 5:1: +expecting ";"'),
        (model("[] true -> (xx'=1);"), "Line 4 updates 'xx', which is no variable. Did you mean 'x'"),
        (model("[] true -> (x'=true);"), "prism': Line 4: illegally assigning"),
        (model("[é] true -> true;"), "Line 4 has 'é'"),
        (model("[] true -> (x'=x+1);"), "In state 'x=2', an update takes a variable out of its range"),
        (model("[] true -> 0.5:(x'=0) + 0.4:(x'=1);"), r"state 'x=0', action 'unnamed' sum to 0\.9"),
        (model("[] true -> x-1:(x'=0) + 2-x:(x'=1);"), "is -1"),
        (model("[a] true -> x:(x'=1); [b] true -> true;"), "In state 'x=0', a command's probabilities sum to 0"),
        (model("[a] true -> x:(x'=1);"), "State 'x=0' has no action"),
        (model("[] true -> true;").replace("init 0", "init 7"), "no initial state"),
    ],
)
def test_bad_models_are_refused_in_silence(read, capfd, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("constants", "reward", "message"),
    [
        ({"top": 2}, None, "leaves grip, rope undefined"),
        (CONSTANTS | {"tops": 2}, None, "no undefined constant 'tops'. Did you mean 'top'"),
        (CONSTANTS | {"top": 2.5}, None, "Constant 'top' is 2.5. Give a whole number"),
        (CONSTANTS | {"rope": 1}, None, "Constant 'rope' is 1"),
        (CONSTANTS | {"grip": float("nan")}, None, "Constant 'grip' is nan"),
        ("top=2", None, "`constants` is 'top=2'"),
        (CONSTANTS, "veiw", "no reward structure 'veiw'. Did you mean 'view'"),
    ],
)
def test_bad_constants_and_rewards_are_refused(read, constants, reward, message):
    with pytest.raises(InputError, match=message):
        read(LADDER, constants, reward)


def test_a_huge_model_is_given_up_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(build, "MAX_STATES", 100)
    with pytest.raises(InputError, match="passes the limit of 100 states"):
        read(LADDER, CONSTANTS | {"top": 10**9})

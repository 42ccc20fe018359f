import numpy as np
import pytest

from lexjax import InputError, estimate, from_prism, make_problem, solve
from lexjax.envs.tables import build
from tests.envs.models import best, labelled, outcomes, same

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
STAY = "[] true -> true;"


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
    assert estimate(mdp, steps=2000).names.labels == mdp.names.labels  # with no warning that `deadlock` never holds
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


@pytest.mark.filterwarnings("ignore:States with no enabled")
def test_a_deadlock_pays_its_state_reward_and_none_for_its_loop(read):
    commands = "[win] x=0 -> (x'=1); [idle] x=0 -> (x'=2); [] x=2 -> true;"
    mdp = read(model(commands, "rewards x=1 : 5; x=2 : 1; [] x=1 : 100; endrewards"), None, "")
    solution = solve(make_problem(mdp))
    assert solution.values.reward == pytest.approx(495)
    assert mdp.names.action(0, solution.controller.greedy[0, 0]) == "win"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("no => no => no ? 1 : 0", 1),
        ("no <=> no => yes ? 1 : 0", 1),
        ("yes | no <=> no ? 1 : 0", 0),
        ("!x=1 ? 1 : 0", 1),
        ("!!yes = x>1 ? 1 : 0", 1),
        ("no ? 1 : yes ? 2 : 3", 2),
        ("-x^2", 4),
        ("pow(-x, 2)", 4),
        ("x^3^2", 512),
        ("x - -x^2 * 2", -6),
        ("floor(7/x * 2)", 7),
        ("mod(-x, 2)", 0),
        ("mod(-7, x+1)", 2),
        ("mod(6/x, 2)", 1),
        ("-x % 3", 1),
        ("round(-x * 0.75)", -1),
        ("round(x * 1.25)", 3),
        ("ceil(x - 7 + 490.0)", 485),
        ("floor(x * 0.145 * 100)", 28),
        ("floor(log(x * 500, 10))", 2),
        ("func(max, x, 1, 3)", 3),
        ("x=2 | mod(1, x-2)=0 ? 1 : 0", 1),
        ("x < 1/0 & !(x < 0/0) ? 1 : 0", 1),
        ("exactlyOneOf(yes, no, x=2) ? 1 : 0", 0),
    ],
)
@pytest.mark.filterwarnings("ignore:No reachable state")
def test_expressions_have_prisms_values_in_updates_rewards_and_labels(read, expression, value):
    text = f"""module m x : [0..2] init 2; yes : bool init true; no : bool; y : [-999..999] init 999;
        [] true -> (y'={expression}); endmodule
        rewards true : {expression}; endrewards label "same" = y=({expression});"""
    mdp = read(text, None, "")
    assert labelled(mdp, "same") == {f"no=false & x=2 & y={value} & yes=true"}
    np.testing.assert_allclose(mdp.rewards, value)


@pytest.mark.parametrize(
    "text",
    [
        "const N=2; const double p=0.25; {}",
        "{} nondeterministic const N=M+1; const int M=1; prob p=1/(2*N);",
        "formula p=ma/4; formula N=ma+floor; const ma=1; rate floor=1; mdp {} system m endsystem",
        "const Z=0; const double p = Z>0 ? 1/Z : 0.25; const N=2; {} rewards endrewards rewards endrewards",
    ],
)
def test_valid_ways_to_write_one_model(read, text):
    module = "module m x : [0..N]; [go] x<N -> p:(x'=x+1) + 1-p:true; [] true -> true; endmodule"
    assert same(read(text.format(module)), read("mdp " + module.replace("N", "2").replace("p", "0.25")))


def test_a_renaming_reaches_into_formulas_and_functions(read):
    text = """formula low = x<2;
        module n = m [x=y, min=max, go=run] endmodule
        module m x : [0..2]; [go] low -> (x'=min(x+1, 2)); [] !low -> true; endmodule"""
    mdp = read(text)
    assert set(mdp.names.states) == {f"x={x} & y={y}" for x in (0, 1, 2) for y in (0, 2)}
    assert sorted(mdp.names.actions[mdp.names.states.index("x=2 & y=0")]) == ["run", "unnamed"]


def test_a_command_that_another_module_blocks_is_not_checked(read):
    assert read(model("[a] true -> -0.5:(x'=9);" + STAY, "module n [a] false -> true; endmodule")).num_states == 1


def test_probabilities_that_cancel_leave_no_trace(read):
    mdp = read(model("[] true -> 0.9:true + 0.1:true + 1-0.9-0.1:(x'=1) + 1-0.7-0.3:(x'=2);"))
    assert mdp.num_states == 1


def test_sums_that_are_off_and_cancel_still_get_a_warning(read):
    with pytest.warns(UserWarning, match="Line 4: .* not 1"):
        read(model("[] true -> 0.999:true; [] true -> 1.001:(x'=1);", kind="dtmc"))


def test_several_initial_states_are_equally_likely(read):
    with pytest.warns(UserWarning, match="2 initial states"):
        mdp = read(model("[] true -> true;", "init x<2 endinit").replace(" init 0", ""))
    assert mdp.start.tolist() == [0.5, 0.5]


@pytest.mark.filterwarnings("ignore:The model has .* initial")
@pytest.mark.parametrize(
    ("condition", "starts"), [("x/2=0.5", {1}), ("x>0 & mod(2,x)=0", {1, 2}), ("!(x>0 & x<2) & round(x/4)=0", {0})]
)
def test_initial_states_may_be_given_with_fractions(read, condition, starts):
    mdp = read(model(STAY, f"init {condition} endinit").replace(" init 0", ""))
    assert labelled(mdp, "init") == {f"x={x}" for x in starts}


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
        (model("[] true -> (x'=1)"), "Line 5 cannot be read from 'endmodule' on. Is a ; missing"),
        (model("[] true -> (xx'=1);"), "Line 4 updates 'xx', which is no variable. Did you mean 'x'"),
        (model("[] true -> (x'=true);"), "prism': Line 4: It has true or false where a number must stand"),
        (model("[é] true -> true;"), "Line 4 has 'é'"),
        (model("[] true -> (x'=x+1);"), "In state 'x=2', an update takes a variable out of its range"),
        (model("[] true -> 0.5:(x'=0) + 0.4:(x'=1);"), r"Line 4: In state 'x=0', .* sum to 0\.9"),
        (model("[] true -> x-1:(x'=0) + 2-x:(x'=1);"), "is -1"),
        (model("[a] true -> x:(x'=1); [b] true -> true;"), "In state 'x=0', a command's probabilities sum to 0"),
        (model("[a] true -> x:(x'=1);"), "sum to 0, not 1"),
        (model(STAY).replace("init 0", "init 7"), "Line 3: 'x' begins at 7, so there is no initial state"),
        (model(STAY, "init x>2 endinit").replace(" init 0", ""), "no initial state"),
        (model("[] true -> 0.5:true;\n[] true -> 1.5:(x'=1);", kind="dtmc"), r"Line 4: .* sum to 0\.5"),
        (model("[a] true -> 0.5:true;", "module n [a] true -> 2:true; endmodule"), r"Line 4: .* sum to 0\.5"),
        (model("[] true -> -0.5:(x'=1) + 1.5:(x'=1);"), r"a probability is -0\.5"),
        (model("[] x<2 -> (x'=x+1); [] true -> (x'=x*0.5);"), r"In state 'x=1': A fraction .* floor\(a/b\)"),
        (model(STAY, "const int N = 7.0/2;"), "Line 6: A fraction"),
        (model("[] mod(1, x)=0 -> true;"), "Line 4: In state 'x=0': `mod` has a divisor that is not positive"),
        (model(STAY, 'label "a" = 2^(x-1)>0;'), "Line 6: In state 'x=0': An integer has a negative power"),
        (model("[] true -> (x'=floor(1/x));"), "is not finite"),
        (model("[] y=0 -> true;"), "Line 4: There is no variable, constant or formula 'y'"),
        (model("[] x -> true;"), "Line 4: It has a number where true or false must stand"),
        (model("[] x==0 -> true;"), "Write = to compare"),
        (model("[] abs(x)=0 -> true;"), "no function 'abs'"),
        (model("[] true -> (x'=1) & (x'=2);"), "updates 'x' twice"),
        (model(STAY, "module n [] true -> (x'=1); endmodule"), "Line 6 updates 'x', which is another module's"),
        (
            model("[a] true -> (g'=1);", "global g : [0..2];\nmodule n [a] true -> (g'=2); endmodule"),
            r"prism': Line 7: The modules 'm' \(line 4\) and 'n' both update the global 'g' on the action 'a'",
        ),
        (model(STAY, "formula a = b; formula b = a;"), "defined by way of itself"),
        (model(STAY, "const x = 1;"), "Line 6: The name 'x' is taken"),
        (model(STAY, "const N = x;"), "'x' is no constant"),
        (model(STAY, "module n = m [a=b] endmodule"), "shares the variable 'x'"),
        (model(STAY, "system m/{a} endsystem"), "Line 6: `system ... endsystem` can only join"),
        (model(STAY, "ctmc", kind=""), "type is ctmc"),
        (model(STAY, "dtmc"), "Line 6: The model already has its type"),
        (model("c : clock;"), "Line 4 .* pta"),
        (model("[] true -> [0.4,0.6]:true + [0.4,0.6]:(x'=1);"), "Line 4 .* interval"),
        (model(STAY, "formula f0=x;" + "".join(f"formula f{i + 1}=f{i}+f{i};" for i in range(99))), "limit of"),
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


@pytest.mark.parametrize(
    ("constant", "high", "update", "value", "paid"),
    [  # as Storm gives them
        ("(7+0) / 2", "9", "mid", 3, 3.5),
        ("7/2", "9", "mid*2", 7, 3.5),
        ("7/2", "9", "mid>3 ? 1 : 2", 1, 3.5),
        ("-7/2", "9", "mid", -3, -3.5),
        ("7", "9", "(x*0-mid)/2", -3, 7),
        ("7", "mid/2", "3", 3, 7),
    ],
)
def test_a_quotient_stands_for_an_integer_as_in_storm_with_a_warning(read, constant, high, update, value, paid):
    text = f"""const int mid = {constant}; module m x : [-9..{high}] init 0; [] true -> (x'={update}); endmodule
        rewards true : mid; endrewards"""
    with pytest.warns(UserWarning, match="Line 1: .* which PRISM refuses"):
        mdp = read(text, None, "")
    assert mdp.names.states == ("x=0", f"x={value}") and mdp.rewards.max() == paid

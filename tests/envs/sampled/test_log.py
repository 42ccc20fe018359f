from collections import Counter, namedtuple
from itertools import pairwise
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import lexjax
from lexjax import InputError, from_transitions
from lexjax.envs.sampled import log, log_columns
from lexjax.envs.tables.renumber import renumbered
from tests.envs.models import best, dense, labelled, outcomes, same

pytestmark = pytest.mark.filterwarnings("ignore:Actions that were never tried")

NAMES = ["observation", "action", "reward", "next_observation", "terminated"]
HEADER = ",".join(NAMES)
# From the dock, sailing (1) sinks one time in four and pays 2 otherwise. The harbour pays 1 a step.
TRIPS = [(0, 1, 2, 1, 0), (1, 0, 1, 1, 0), (1, 1, 0, 0, 0)] * 3 + [(0, 0, 0, 0, 0), (0, 1, 0, 2, 1)]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(log, "_CHUNK", 7)
    monkeypatch.setattr(log_columns, "_BLOCK", 9)


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        path = tmp_path / "log.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return saved


def frame(steps=TRIPS, **more):
    return pd.DataFrame(steps, columns=NAMES).assign(**more)


def starts(mdp):
    return {mdp.names.state(state): mdp.start[state] for state in np.flatnonzero(mdp.start)}


def walk(count, size=6):
    """Steps on a ring, with restarts at 0 or 1."""
    rng, steps, here = np.random.default_rng(0), [], 0
    for _ in range(count):
        action, ended = int(rng.integers(2)), bool(rng.random() < 0.1)
        there = (here + action + int(rng.integers(2))) % size
        steps.append((here, action, float(rng.integers(3)), there, ended))
        here = int(rng.integers(2)) if ended else there
    return steps


def test_values_worked_out_by_hand_are_marked_as_estimates():
    mdp = from_transitions(TRIPS, {"sunk": [2, 99], "harbour": [1]})
    assert best(mdp, ltl="F harbour", discount=0.5) == pytest.approx((1, 0.75, 0.75 * (2 + 0.5 * 2)))
    assert best(mdp, safety="G !sunk", ltl="F harbour") == pytest.approx((1, 0, 0))
    assert lexjax.solve(lexjax.make_problem(mdp)).values.estimated
    assert (mdp.coverage.steps, mdp.coverage.least_tried[0]) == (11, ("0", "0", 1))


def test_the_table_holds_the_logs_frequencies_and_mean_rewards():
    steps = [(here, action, paid, there, ended) for here, action, paid, there, ended in walk(300) if not ended]
    mdp = from_transitions(steps, start=0)
    for here, action in {step[:2] for step in steps}:
        own = [step for step in steps if step[:2] == (here, action)]
        shares = {str(there): times / len(own) for there, times in Counter(step[3] for step in own).items()}
        assert outcomes(mdp, str(here), action) == pytest.approx(shares)
        paid = mdp.probabilities[here, action] @ mdp.rewards[here, action]
        assert paid == pytest.approx(np.mean([step[2] for step in own]))


def test_every_form_of_a_log_gives_one_table(saved):
    steps = walk(60)
    table, expected = frame(steps), from_transitions(steps, {"end": "terminated", "top": [5]})
    arrays = {name: table[name].to_numpy() for name in NAMES}
    german = table.assign(terminated=table.terminated.map({True: "WAHR", False: "FALSCH"}), note="Zoë")
    for form in (
        table,
        table.convert_dtypes(),
        table.astype(str),
        table.to_records(),
        arrays | {"action": arrays["action"][:, None]},
        saved(table.to_csv()),
    ):
        assert same(from_transitions(form, {"end": "terminated", "top": [5]}), expected)
    assert same(from_transitions(**arrays, labels={"end": "terminated", "top": [5]}), expected)
    text = "Fahrten\n\n" + german.rename(columns=lambda name: name.replace("_", " ").title()).to_csv(
        sep=";", decimal=","
    )
    assert same(from_transitions(saved(text.encode("utf-16")), {"end": "terminated", "top": [5]}), expected)


LOOPS = [(0, 0, 0, 1, 0), (1, 0, 0, 1, 0), (1, 0, 0, 1, 0), (1, 0, 0, 0, 0), (0, 0, 0, 1, 0), (1, 0, 0, 0, 0)]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (frame(LOOPS), {"0": 1}),
        (frame(LOOPS, terminated=[0, 1, 0, 0, 0, 1]), {"0": 0.5, "1": 0.5}),
        (frame(LOOPS, truncated=[1, 1, 0, 0, 0, 1]), {"0": 1 / 3, "1": 2 / 3}),
        (frame(LOOPS, episode=list("aabbaa")), {"0": 2 / 3, "1": 1 / 3}),
        (frame(LOOPS + LOOPS[1:]), {"0": 0.5, "1": 0.5}),
        (frame([(0, 0, 0, 2, 1)] * 3 + [(1, 0, 0, 0, 0), (0, 0, 0, 2, 1)]), {"0": 0.75, "1": 0.25}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_episodes_start_where_the_log_says(table, expected):
    assert starts(from_transitions(table)) == pytest.approx(expected)


@pytest.mark.parametrize(("more", "share"), [({"episode": 4}, 1), ({"truncated": False}, 0.5)])
def test_a_gap_that_the_columns_do_not_explain_is_reported(more, share):
    with pytest.warns(UserWarning, match="Row 6 of the log does not follow"):
        assert starts(from_transitions(frame(LOOPS + LOOPS[1:], **more)))["0"] == share


@pytest.mark.parametrize("more", [{}, {"truncated": False}, {"episode": np.arange(300) // 10}])
@pytest.mark.parametrize("size", [2, 6])
def test_a_shuffled_buffer_needs_a_start_and_then_gives_the_ordered_table(size, more):
    table, labels = frame(walk(300, size), **more), {"rich": lambda step: step.reward == 2}
    shuffled = table.sample(frac=1, random_state=0)
    with pytest.raises(InputError, match=r"shuffled replay buffer. Give `start`"):
        from_transitions(shuffled, labels)
    one, other = (from_transitions(rows, labels, start=1) for rows in (shuffled, table))
    assert one.names == other.names
    np.testing.assert_allclose(dense(one), dense(other))


@pytest.mark.parametrize(
    ("start", "expected"), [(1, {"1": 1}), ([0, 1], {"0": 0.5, "1": 0.5}), ({"0": 0.9, 1: 0.1}, {"0": 0.9, "1": 0.1})]
)
def test_start_overrides_the_log(start, expected):
    assert starts(from_transitions(TRIPS, start=start)) == pytest.approx(expected)


def test_what_was_never_logged_is_not_taken_for_safe():
    # Action 0 risks the pit, action 1 was never logged, and action 2 leads where the log breaks off.
    steps = [(0, 0, 0, 0, 0), (0, 0, 0, 1, 1), (0, 2, 0, 0, 0), (0, 2, 0, 2, 0)]
    with pytest.warns(UserWarning, match="left out.*Log more steps"):
        mdp = from_transitions(steps, {"pit": [1]})
    assert mdp.available[0].tolist() == [True, False, False] and mdp.coverage.left_out == 2
    assert best(mdp, safety="G !pit")[0] == 0
    with pytest.raises(InputError, match="Row 1 of the log leads where no row goes on"):
        from_transitions(steps[2:])


def test_a_label_of_the_step_may_be_a_function_or_a_column():
    table = frame(fell=[step[:2] == (1, 1) for step in TRIPS], step=range(11), note="x")
    expected = from_transitions(table, {"fell": lambda step: (step.observation, step.action) == (1, 1)})
    assert labelled(expected, "fell") == {"0 (fell)"} and starts(expected) == {"0": 1}
    assert outcomes(expected, "0 (fell)", 1) == outcomes(expected, "0", 1) == {"1": 0.75, "2": 0.25}
    assert expected.coverage.steps == len(TRIPS)
    for labels in (None, ["fell"], {"fell": "Fell"}):
        assert same(from_transitions(table, labels), expected)


def test_a_column_of_labels_with_a_bad_cell_is_not_dropped_in_silence(saved):
    path = saved(f"{HEADER},wet\n0,0,0,0,0,yes\n0,0,0,0,0,damp\n")
    with pytest.warns(UserWarning, match="'wet' is not taken for a label.* line 3, has 'damp'"):
        assert from_transitions(path).names.labels == ()
    with pytest.raises(InputError, match="line 3, has 'damp'"):
        from_transitions(path, ["wet"])


def test_observations_and_actions_may_be_names(saved):
    places, moves = ["dock", "harbour", "bottom"], ["wait", "sail"]
    table = frame([(places[a], moves[b], c, places[d], e) for a, b, c, d, e in TRIPS])
    for form in (table, saved(table.to_csv(index=False))):
        mdp = from_transitions(form, {"sunk": ["bottom"], "rest": lambda step: step.action == "wait"}, start="dock")
        assert mdp.names.actions[0] == ("sail", "wait") and labelled(mdp, "sunk") == {"bottom"}
        assert labelled(mdp, "rest") == {"dock (rest)", "harbour (rest)"}
        assert outcomes(mdp, "dock", 0) == {"harbour": 0.75, "bottom": 0.25}
    with pytest.warns(UserWarning, match="lists 'botom'.* Did you mean 'bottom'"):
        from_transitions(table, {"sunk": ["botom", "dock"]})
    with pytest.warns(UserWarning, match="has both 'Sail' and 'sail'"):
        from_transitions(table.assign(action=["Sail", *table.action[1:]]))


@pytest.mark.parametrize(
    ("shown", "options"),
    [
        (lambda place: place - 1, {}),
        (lambda place: (place + 5, -place), {}),
        (lambda place: np.array([place / 2 + 0.1, 0.3 * place]), {"bins": [3, 1]}),
    ],
)
def test_the_controller_takes_observations_and_gives_actions_as_the_log_has_them(saved, shown, options):
    table = frame([(shown(a), 2 * b - 1, c, shown(d), e) for a, b, c, d, e in TRIPS])
    arrays = {name: np.array(table[name].tolist()) for name in NAMES}
    mdp = from_transitions(table, start=shown(0), **options)
    assert same(from_transitions(saved(table.to_csv()), **options), mdp) and same(
        from_transitions(arrays, **options), mdp
    )
    controller = lexjax.solve(lexjax.make_problem(mdp, discount=0.5), mix=0).controller
    assert [controller.step(controller.reset(jax.random.key(0)), shown(place))[0] for place in (0, 1)] == [1, -1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("n/a,0,0,0,0", "has 'n/a' as `observation`"),
        ("0,0.5,0,0,0", "has '0.5' as `action`. Give a whole number"),
        ("0,0,,0,0", "has nothing as `reward`"),
        ("0,0,inf,0,0", "has 'inf' as `reward`"),
        ("0,0,0,0.5,0", "has an observation that is not whole. Correct it, or give `bins`"),
        ("0,0,0,0,2", "has '2' as `terminated`"),
        ("0,0,0", "has nothing as `next_observation`"),
    ],
)
def test_a_bad_row_is_named_by_its_line(saved, row, message):
    with pytest.raises(InputError, match=f"log.csv, line 4, {message}"):
        from_transitions(saved(f"Trial 1\n\n{HEADER}\n{row}\n0,0,0,0,0\n0,0,0,0,0\n"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (frame(reward=[0] * 10 + [None]), {}, "Row 10 of the log has nan as `reward`"),
        (frame(terminated=0.5), {}, "Row 0 of the log has 0.5 as `terminated`"),
        (frame(observation=[(0, 0)] * 10 + [(0,)], next_observation=[(0, 0)] * 11), {}, "Row 10 .* Give 2 finite"),
        (frame(observation=2**40), {"start": 0}, "too many values"),
        (frame().rename(columns={"reward": "rewrad"}), {}, "no column `reward`.* Did you mean 'rewrad'"),
        (frame(observation=2**53 + 1), {"low": 2**53}, r"past 2\^53"),
        (pd.concat([frame(wet=True), frame(wet=False).wet], axis=1), {}, "two columns for 'wet'"),
        (frame(LOOPS[:1] * 2, terminated=1), {"autoreset": True}, "Row 1 of the log follows an ending, but"),
        (frame()[:0], {}, "has no steps"),
        ({"observation": [0, 1], "action": [0]}, {}, "2 of `observation`, but 1 of `action`"),
        (np.zeros((3, 5)), {}, "Give a CSV file, a data frame"),
        (frame(), {"labels": ["wet"]}, "no column `wet`"),
        (frame(), {"start": 7}, "`start` has 7, which is no observation"),
        (frame(), {"start": {0: 0.5}}, r"`start` sum to 0\.5"),
        (frame(), {"high": 1}, "Row 10 of the log has an observation beyond"),
        (frame(), {"strat": 0}, "Did you mean 'start'"),
    ],
)
def test_bad_logs_are_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        from_transitions(table, **options)


def test_a_problem_file_names_its_log(saved, tmp_path):
    saved(frame(sunk=[0] * 10 + [1]).to_csv(index=False))
    for labels in ("", "labels = { sunk = [2] }", 'labels = ["sunk"]\nstart = { 0 = 1 }'):
        (tmp_path / "p.toml").write_text(f'ltl = "X sunk"\n[log]\nfile = "log.csv"\n{labels}')
        values = lexjax.solve(lexjax.load_problem(tmp_path / "p.toml")).values
        assert values.ltl == pytest.approx(0.25) and values.estimated


@pytest.mark.parametrize("shown", [lambda place: place, lambda place: place - 1, lambda place: (place // 2, place % 2)])
def test_a_table_can_take_the_numbers_of_a_log_that_saw_less(shown):
    def ring(places):
        return from_transitions([(shown(a), 0, 0, shown(b), 0) for a, b in pairwise([*places, places[0]])])

    few, many = ring([0, 1, 2]), ring([-2, 0, 1, 2, 5])
    numbers = dict(zip(many.names.states, renumbered(many, few.names.spaces).observations, strict=True))
    assert [numbers.pop(name) for name in few.names.states] == few.observations.tolist()
    assert set(numbers.values()).isdisjoint([-1, *few.observations])


def test_with_its_range_a_log_of_tuples_has_the_environments_numbers():
    gymnasium = pytest.importorskip("gymnasium")
    space = gymnasium.make("Blackjack-v1").observation_space
    mdp = from_transitions([((14, 10, 0), 1, -1, (24, 10, 0), True)], high=[31, 10, 1])
    assert mdp.observations.tolist() == [lexjax.flatten_observation(space, (total, 10, 0)) for total in (14, 24)]


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, lambda cells: np.array(cells, bool)])
def test_a_label_with_an_entry_for_each_row_is_a_column_and_not_the_observations_0_and_1(kind):
    mdp = from_transitions(TRIPS, {"sunk": kind([step[4] for step in TRIPS])})
    assert mdp.labels[:, 0].tolist() == mdp.terminal.tolist() and mdp.terminal.sum() == 1


def test_steps_are_read_by_their_names_if_they_have_them():
    turned = namedtuple("turned", "observation action next_observation reward terminated")
    usual = namedtuple("usual", "state action reward next_state done")
    records = frame().to_dict("records")
    for steps in (records, [turned(**step) for step in records], map(usual._make, TRIPS), list(map(list, TRIPS))):
        assert same(from_transitions(steps), from_transitions(frame()))
    with pytest.raises(InputError, match=r"Row 11 of the log is \(0, 1\)\. Give \(observation, action"):
        from_transitions([*TRIPS, (0, 1)])


def test_a_start_that_no_row_leaves_is_named():
    with pytest.raises(InputError, match=r"`start` is 2\. Give an observation that some row"):
        from_transitions(TRIPS, start=2)


def test_a_mask_over_the_observations_is_not_taken_for_the_observations_0_and_1():
    with pytest.raises(InputError, match="'sunk' looks like a mask"):
        from_transitions(TRIPS, {"sunk": [0, 0, 1]})


@pytest.mark.parametrize(
    ("first", "second"), [("11_1", "1_11"), ("007", "7"), ("1e1", "10"), ("(0, np.False_)", "(0, np.True_)")]
)
def test_observations_that_are_spelt_apart_stay_apart(saved, first, second):
    table = frame([(first, 0, 0, first, 0)] * 2000 + [(first, 0, 0, second, 0), (second, 0, 1, second, 0)])
    for form in (table, saved(table.to_csv())):
        mdp = from_transitions(form)
        assert mdp.num_states == 2 and mdp.counts[mdp.start.argmax(), 0] == 2001


def test_numbers_are_read_as_numpy_and_pytorch_print_them(saved):
    rows = "np.int64(0),0,0,np.int64(1),np.False_\nnp.int64(1),0,1,np.int64(2),np.True_"
    assert same(from_transitions(saved(f"{HEADER}\n{rows}")), from_transitions([(0, 0, 0, 1, 0), (1, 0, 1, 2, 1)]))
    for text in ("(0, np.True_)", "tensor([0., 1.])", "Array([0, 1], dtype=int32)", "(np.int64(0), True)"):
        assert log_columns.read_point(text) == [0, 1]


def test_two_label_columns_with_one_name_are_refused_and_two_notes_are_not(saved):
    with pytest.raises(InputError, match="two columns for 'wet'"):
        from_transitions(saved(f"{HEADER},wet,wet\n0,0,0,0,0,no,yes\n"))
    assert from_transitions(saved(f"{HEADER},note,note\n0,0,0,0,0,a,b\n")).names.labels == ()


def test_large_episode_numbers_stay_apart():
    assert starts(from_transitions(frame(LOOPS, episode=2**60 + np.arange(6) // 4)))["0"] == 1
    assert starts(from_transitions(frame(LOOPS, episode=2**60 + np.arange(6) // 3))) == {"0": 0.5, "1": 0.5}


def test_a_label_column_in_upper_case_may_be_written_in_lower_case():
    mdp = from_transitions(frame(**{"LOST AT SEA": [0] * 10 + [1]}))
    assert best(mdp, ltl="X lost_at_sea") == best(mdp, ltl='X "LOST AT SEA"')
    assert best(mdp, ltl="X lost_at_sea")[1] == pytest.approx(0.25)


def test_d4rls_names_and_minaris_episodes(saved):
    episodes = [([0, 1, 2], [1, 0], [0.5, 1], [0, 1], [0, 0]), ([1, 0, 0], [1, 0], [2, 3], [0, 0], [0, 1])]
    steps = [(0, 1, 0.5, 1, 0), (1, 0, 1, 2, 1), (1, 1, 2, 0, 0), (0, 0, 3, 0, 0)]
    table = frame(steps, truncated=[0, 0, 0, 1])
    expected = from_transitions(table)
    plural = table.set_axis(
        ["observations", "actions", "rewards", "next_observations", "terminals", "timeouts"], axis=1
    )
    keys = ("observations", "actions", "rewards", "terminations", "truncations")
    minari = [dict(zip(keys, map(np.array, episode), strict=True)) | {"id": 7, "infos": {}} for episode in episodes]
    objects = [SimpleNamespace(**episode) for episode in minari]
    for form in (
        plural,
        saved("Title\n" + plural.to_csv(index=False)),
        plural.to_dict("list") | {"metadata/algorithm": "SAC", "infos": {}},
        minari,
        SimpleNamespace(iterate_episodes=lambda: iter(objects)),
    ):
        assert same(from_transitions(form), expected)
    assert same(from_transitions(**plural), expected)
    assert same(from_transitions(objects[0]), from_transitions(steps[:2]))
    parts = minari[0] | {"observations": {"x": np.arange(3), "y": np.array([5, 5, 6])}}
    assert from_transitions([parts]).names.states == ("(0, 5)", "(1, 5)", "(2, 6)")
    with pytest.raises(InputError, match="Episode 1 of the log is unlike the first"):
        from_transitions([minari[0], minari[1] | {"rewards": [1]}])
    assert from_transitions(frame(timeouts=1)).names.labels == ("timeouts",)


def test_labels_that_vary_freely_are_refused_unless_the_formulas_choose_among_them(saved, tmp_path):
    rng = np.random.default_rng(0)
    table = frame([(0, 0, 0, 0, 0)] * 5000, **{f"c{i}": rng.random(5000) < 0.5 for i in range(14)})
    with pytest.raises(InputError, match=r"14 labels split 1 observations into .* labels = \['c0', 'c1'\]"):
        from_transitions(table)
    saved(table.to_csv(index=False))
    (tmp_path / "p.toml").write_text('ltl = "X c3"\n[log]\nfile = "log.csv"')
    assert lexjax.solve(lexjax.load_problem(tmp_path / "p.toml")).values.ltl == pytest.approx(table.c3.mean())

import pytest

from lexjax import InputError, from_states
from tests.envs.models import best, labelled, outcomes

STAY = {"actions": {"stay": {"b": 1}}}


def fork(chances, **entry):
    return {"a": {"actions": {"go": chances}, **entry}, "b": STAY, "c": STAY}


def test_states_keep_their_own_actions_labels_and_rewards():
    states = {
        "a": {"reward": -1, "actions": {"wait": {"a": 1}, "go": {"a": 0.25, "b": 0.75}}},
        "b": {"labels": "end", "reward": 4, **STAY},
    }
    mdp = from_states(states, "a")
    assert mdp.available.tolist() == [[True, True], [True, False]]
    assert (mdp.names.action(0, 1), mdp.names.action(1, 0)) == ("go", "stay")
    assert outcomes(mdp, "a", 1) == {"a": 0.25, "b": 0.75}
    assert labelled(mdp, "end") == {"b"}
    assert best(mdp, discount=0.5)[2] == pytest.approx((-1 + 0.5 * 0.75 * 8) / (1 - 0.5 * 0.25))


def test_the_start_may_be_a_distribution():
    assert from_states(fork({"b": 1}), {"c": 0.75, "a": 0.25}).start.tolist() == [0.25, 0, 0.75]


def test_a_whole_number_names_the_state_with_its_digits():
    assert from_states({"0": {"actions": {1: {0: 1}}}}, 0).names.actions == (("1",),)


def test_thirds_cut_short_are_rescaled_with_a_warning():
    with pytest.warns(UserWarning, match=r"state 'a', action 'go' sum to 0\.999, not 1\. They were rescaled"):
        mdp = from_states(fork(dict.fromkeys("abc", 0.333)), "a")
    assert outcomes(mdp, "a", 0) == pytest.approx(dict.fromkeys("abc", 1 / 3), abs=1e-15)


@pytest.mark.filterwarnings("error")
def test_rounding_noise_is_rescaled_in_silence():
    assert from_states(fork(dict.fromkeys("abc", 0.3333333)), "a").probabilities[0].sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    ("states", "start", "message"),
    [
        (fork({"b": 0.5, "c": 0.4}), "a", r"state 'a', action 'go' sum to 0\.9, not 1"),
        (fork({"b": 0.5, "c": 0.6}), "a", r"sum to 1\.1"),
        (fork({}), "a", "sum to 0"),
        (fork({"b": 1.5, "c": -0.5}), "a", r"state 'a', action 'go' is -0\.5"),
        (fork({"b": float("nan")}), "a", "probability of 'b' in action 'go' of state 'a' is nan"),
        (fork({"b": float("inf")}), "a", "is inf"),
        (fork({"b": True}), "a", "is True"),
        (fork({"bb": 1}), "a", "no state 'bb', which action 'go' of state 'a' names. Did you mean 'b'"),
        (fork("b"), "a", "a table from states to probabilities"),
        (fork({"b": 1}, reward=float("nan")), "a", "`reward` of state 'a' is nan"),
        (fork({"b": 1}, reward=1e40), "a", "reward of state 'a', action 'go' is 1e"),
        (fork({"b": 1}, label=["x"]), "a", "unknown key 'label'. Did you mean 'labels'"),
        (fork({"b": 1}), "A", "no state 'A', which `start` names. Did you mean 'a'"),
        (fork({"b": 1}), {"a": 0.5}, r"`start` sum to 0\.5"),
        (fork({"b": 1}), {"a": 2, "b": -1}, "`start` is -1"),
        ({"a": {}}, "a", "State 'a' has no action"),
        ({"a": {}, "b": STAY}, "b", "State 'a' has no action"),
        ({}, "a", "`states` is empty"),
    ],
)
def test_bad_states_are_refused(states, start, message):
    with pytest.raises(InputError, match=message):
        from_states(states, start)

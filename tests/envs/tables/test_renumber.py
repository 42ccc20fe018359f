import jax
import pytest

import lexjax

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:The samples are thin", "ignore:Actions that were never tried", "ignore:No reachable state"
)

STEPS = [("pier", "stay", 1, "pier", 0), ("pier", "sail", 0, "deep", 0), ("deep", "stay", 0, "deep", 0)]


def problem(mdp):
    return lexjax.make_problem(mdp, safety="G !sunk", discount=0.5)


def world(actions=("stay", "sail"), pier="pier", **more):
    """Its states and actions are not in the sorted order of a log's."""
    moves = {action: {pier if action == "stay" else "deep": 1} for action in actions}
    deep = {"labels": ["sunk"], "actions": {"stay": {"deep": 1}}}
    return problem(lexjax.from_states({pier: {"reward": 1, "actions": moves}, "deep": deep, **more}, pier))


@pytest.fixture(scope="module")
def controller():
    labels = {"sunk": ["deep"], "paid": lambda step: step.reward > 0}
    return lexjax.solve(problem(lexjax.from_transitions(STEPS, labels))).controller


@pytest.mark.parametrize("actions", [("stay", "sail"), ("sail", "stay"), ("row", "sail", "stay"), ("stay",)])
def test_states_and_actions_are_matched_by_name(controller, actions):
    values = lexjax.evaluate(world(actions, isle={"actions": {"stay": {"isle": 1}}}), controller)
    assert (values.safety, values.reward) == pytest.approx((1, 2))


def test_sampled_runs_match_names_too(controller):
    assert lexjax.rollout(jax.random.key(0), world(("row", "sail", "stay")), controller, 3).action.tolist() == [2] * 3
    assert lexjax.assess(world(), controller, episodes=4, steps=3).safety.value == 1


def test_a_controller_from_a_table_fits_a_log():
    values = lexjax.evaluate(
        problem(lexjax.from_transitions(STEPS, {"sunk": ["deep"]})), lexjax.solve(world()).controller
    )
    assert (values.safety, values.reward) == pytest.approx((1, 2))


def test_other_names_keep_their_positions_with_a_warning():
    controller = lexjax.solve(world()).controller
    with pytest.warns(UserWarning, match="actions include 'sail' and the environment's 'row'.* by position"):
        assert lexjax.evaluate(world(("row", "stay")), controller).safety == 0
    with pytest.warns(UserWarning, match="states include 'pier' and the environment's 'quay'"):
        assert lexjax.evaluate(world(pier="quay"), controller).safety == 1

import pytest

import lexjax


@pytest.mark.parametrize("rule", [lambda state: state == 5, lambda state: state in (5, 7), lambda state: state != 5])
def test_a_label_function_of_the_observation_is_refused(rule):
    lake = pytest.importorskip("gymnasium").make("FrozenLake-v1")
    with pytest.raises(lexjax.InputError, match="next_observation"):
        lexjax.from_gymnasium(lake, labels={"hole": rule})


def test_a_rollout_refuses_a_seed_for_a_key():
    problem = lexjax.load_problem("must_mix")
    with pytest.raises(lexjax.InputError, match=r"jax\.random\.key"):
        lexjax.rollout(0, problem, lexjax.solve(problem).controller, 5)

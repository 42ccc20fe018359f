import numpy as np

import lexjax
from lexjax.exact.safety import safe_actions


def test_the_safe_actions_depend_on_the_automaton_and_not_on_the_task():
    mdp = lexjax.from_grid("Sdd", {"S": {"start": True}, "d": {"labels": ["d"]}})
    problem = lexjax.make_problem(mdp, "G !(d & X d)", "G !d")
    safe, rule = safe_actions(problem), problem.source.value.safety
    after_d = rule.next[0, rule.letters.index(frozenset("d"))]
    assert safe.shape == (3, 3, 4) and safe[0, 0].all()
    np.testing.assert_array_equal(safe[1, 0], [False, False, True, False])  # Only `left` leaves d at once.
    assert safe[0, after_d].all() and safe[1, after_d].all() and safe[:, rule.sink].all()

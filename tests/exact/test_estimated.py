from dataclasses import replace

import jax
import numpy as np

import lexjax


def test_values_say_whether_the_table_is_an_estimate():
    exact = lexjax.load_problem("must_mix")
    sampled = lexjax.make_problem(replace(exact.mdp, counts=np.where(exact.mdp.available, 100, -1)), ltl="G F b")
    for problem, estimated in ((exact, False), (sampled, True)):
        best = lexjax.solve(problem)
        assert best.values.estimated is estimated
        assert lexjax.evaluate(problem, best.controller).estimated is estimated
        batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), best.controller)
        assert lexjax.evaluate(problem, batch).estimated.tolist() == [estimated] * 2

"""Small problems for the learner's tests."""

import numpy as np

import lexjax


def tangle(seed, states=6, actions=3, successors=3, safety="G !(d & X d)", ltl="G F b & F G c"):
    """Random transitions and rewards, uneven action sets, and two start states."""
    rng = np.random.default_rng(seed)
    chances = np.zeros((states, actions, states))
    for state, action in np.ndindex(states, actions):
        if action == 0 or rng.random() < 0.8:
            chances[state, action, rng.choice(states, successors, replace=False)] = rng.dirichlet(np.ones(successors))
    start = np.r_[0.7, 0.3, np.zeros(states - 2)]
    labels = {"d": [2], "b": [3], "c": [0, 1, 2, 3, *range(5, states)]}
    mdp = lexjax.from_dense(chances, rewards=rng.normal(size=chances.shape), labels=labels, start=start)
    return lexjax.make_problem(mdp, safety=safety, ltl=ltl, discount=0.9)

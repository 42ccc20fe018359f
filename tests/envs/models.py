"""Plain views of an MDP, for comparing tables."""

import numpy as np

import lexjax


def dense(mdp):
    """[S, A, S] probabilities."""
    table = np.zeros((mdp.num_states, mdp.num_actions, mdp.num_states))
    for state, action, slot in np.ndindex(mdp.successors.shape):
        table[state, action, mdp.successors[state, action, slot]] += mdp.probabilities[state, action, slot]
    return table


def outcomes(mdp, state, action):
    """The chance of each successor of a state, all by name."""
    number = [mdp.names.state(s) for s in range(mdp.num_states)].index(state)
    found = {}
    for successor, chance in zip(mdp.successors[number, action], mdp.probabilities[number, action], strict=True):
        if chance:
            found[mdp.names.state(successor)] = found.get(mdp.names.state(successor), 0) + chance
    return found


def labelled(mdp, label):
    """The names of the states with a label."""
    return {mdp.names.state(state) for state in np.flatnonzero(mdp.labels[:, mdp.names.labels.index(label)])}


def best(mdp, safety="true", ltl="true", discount=0.99):
    """The three best values."""
    values = lexjax.solve(lexjax.make_problem(mdp, safety, ltl, discount)).values
    return values.safety, values.ltl, values.reward


def same(one, other):
    """Whether two MDPs have the same names and arrays."""
    arrays = ("successors", "probabilities", "rewards", "labels", "start", "observations", "terminal")
    return one.names == other.names and all(np.array_equal(getattr(one, k), getattr(other, k)) for k in arrays)

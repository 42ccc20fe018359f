"""Running an automaton on a word that repeats, and checking what every automaton promises."""

import numpy as np


def accepts(automaton, stem, loop):
    """Whether `stem`, then `loop` forever, is accepted. A letter is a collection of labels, such as "ab"."""
    word = [automaton.letters.index(frozenset(letter) & set(automaton.labels)) for letter in [*stem, *loop]]

    def moves(node):
        state, position = node
        after = position + 1 if position + 1 < len(word) else len(stem)
        jumps = [(target, position) for target in automaton.jumps[state] if target >= 0]
        return [(automaton.next[state, word[position]], after), *jumps]

    def reached(start):
        nodes = [start]
        for node in nodes:
            nodes += [other for other in moves(node) if other not in nodes]
        return nodes

    return any(automaton.accepting[q, word[i]] and (q, i) in reached(moves((q, i))[0]) for q, i in reached((0, 0)))


def size(automaton):
    """The numbers of states and of ε-moves."""
    return automaton.num_states, int(np.sum(automaton.jumps >= 0))


def tables(automaton):
    fields = automaton.next, automaton.accepting, automaton.jumps, automaton.sink
    return automaton.labels, automaton.letters, *(field.tolist() for field in fields)


def check_shape(automaton):
    """No ε-move follows an ε-move or an accepting edge, and the sink keeps to itself."""
    later = {*automaton.jumps[automaton.jumps >= 0].tolist(), *automaton.next[automaton.accepting].tolist()}
    while fresh := set(automaton.next[sorted(later)].ravel().tolist()) - later:
        later |= fresh
    assert np.all(automaton.jumps[sorted(later)] < 0)
    assert automaton.sink.sum() <= 1 and automaton.sink[automaton.next[automaton.sink]].all()
    assert not automaton.accepting[automaton.sink[automaton.next]].any()
    return automaton

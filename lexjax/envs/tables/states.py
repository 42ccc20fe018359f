"""An MDP written out state by state, with names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lexjax._util.errors import InputError, suggest
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.tables.build import Transitions, build_mdp, check_size, warn_of_unreachable_labels
from lexjax.envs.tables.fields import as_name, as_named, as_names, as_number, as_table


def from_states(states: Mapping[str, Mapping[str, Any]], start: str | Mapping[str, float]) -> MDP:
    """An MDP from named states. States are numbered in the order given, and so are each state's actions.

    Args:
        states: for each name, `actions = {action: {successor: probability}}` and, if wanted, `labels` and `reward`.
        start: a state's name, or `{name: probability}`.
    """
    entries = as_named(states, "`states`", "a table from names to states")
    if not entries:
        raise InputError("`states` is empty. Give at least one state.")
    numbers = {name: number for number, name in enumerate(entries)}

    def read_distribution(value: object, place: str) -> dict[int, float]:
        distribution = {}
        for name, chance in as_named(value, place, "a table from states to probabilities").items():
            if name not in numbers:
                raise InputError(f"There is no state {name!r}, which {place} names. {suggest(name, numbers)}")
            distribution[numbers[name]] = as_number(chance, f"The probability of {name!r} in {place}")
        return distribution

    rows, state_labels, action_names = [], [], []
    for state, (name, entry) in enumerate(entries.items()):
        entry = as_table(entry, f"State {name!r}", ("labels", "reward", "actions"))
        reward = as_number(entry.get("reward", 0), f"`reward` of state {name!r}")
        state_labels.append(as_names(entry.get("labels", ()), f"`labels` of state {name!r}"))
        actions = as_named(entry.get("actions", {}), f"`actions` of state {name!r}", "a table of actions by name")
        action_names.append(tuple(actions))
        for action, (action_name, outcomes) in enumerate(actions.items()):
            # An action with no outcomes must be refused for its total, not dropped.
            distribution = read_distribution(outcomes, f"action {action_name!r} of state {name!r}") or {state: 0.0}
            rows += [(state, action, successor, chance, reward) for successor, chance in distribution.items()]

    columns = {label: column for column, label in enumerate(sorted(set().union(*state_labels)))}
    check_size(len(entries), labels=len(columns))
    labels = np.zeros((len(entries), len(columns)), bool)
    for state, shown in enumerate(state_labels):
        labels[state, [columns[label] for label in shown]] = True
    first = read_distribution(start if isinstance(start, Mapping) else {as_name(start, "`start`"): 1}, "`start`")
    starts = np.zeros(len(entries))
    starts[list(first)] = list(first.values())
    names = Names(labels=tuple(columns), states=tuple(entries), actions=tuple(action_names))
    transitions = Transitions(*np.array(rows, np.float64).reshape(-1, 5).T)
    return warn_of_unreachable_labels(build_mdp(transitions, labels, starts, names))

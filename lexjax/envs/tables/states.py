"""An MDP written out state by state, with names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lexjax._util.errors import InputError, suggest
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.tables.build import Transitions, build_mdp, check_size, warn_of_unreachable_labels
from lexjax.envs.tables.fields import as_name, as_named, as_names, as_number, as_reward, as_table, tabulate_rewards


def from_states(states: Mapping[str, Mapping[str, Any]], start: str | Mapping[str, float]) -> MDP:
    """An MDP from named states. States are numbered in the order given, and so are each state's actions.

    Args:
        states: for each name, `actions = {action: {successor: probability}}` and, if wanted, `labels` and `reward`.
            That is a number, or `{name: number}`. An action may have a `reward` too, beside its successors.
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
    rewards: dict[str, dict[str, float]] = {}  # by place
    for state, (name, entry) in enumerate(entries.items()):
        entry = as_table(entry, f"State {name!r}", ("labels", "reward", "actions"))
        own, place = len(rewards), f"`reward` of state {name!r}"
        rewards[place] = as_reward(entry.get("reward", 0), place)
        state_labels.append(as_names(entry.get("labels", ()), f"`labels` of state {name!r}"))
        actions = as_named(entry.get("actions", {}), f"`actions` of state {name!r}", "a table of actions by name")
        action_names.append(tuple(actions))
        for action, (action_name, outcomes) in enumerate(actions.items()):
            place, paid = f"action {action_name!r} of state {name!r}", 0
            if isinstance(outcomes, Mapping) and (
                "reward" not in numbers or isinstance(outcomes.get("reward"), Mapping)
            ):
                outcomes = dict(outcomes)  # Where a state is named `reward`, a number is its probability.
                paid = outcomes.pop("reward", 0)
            # An action with no outcomes must be refused for its total, not dropped.
            distribution = read_distribution(outcomes, place) or {state: 0.0}
            rows += [(state, action, target, chance, own, len(rewards)) for target, chance in distribution.items()]
            rewards[f"`reward` of {place}"] = as_reward(paid, f"`reward` of {place}")

    columns = {label: column for column, label in enumerate(sorted(set().union(*state_labels)))}
    check_size(len(entries), labels=len(columns))
    labels = np.zeros((len(entries), len(columns)), bool)
    for state, shown in enumerate(state_labels):
        labels[state, [columns[label] for label in shown]] = True
    first = read_distribution(start if isinstance(start, Mapping) else {as_name(start, "`start`"): 1}, "`start`")
    starts = np.zeros(len(entries))
    starts[list(first)] = list(first.values())
    reward_names, pay = tabulate_rewards(rewards)
    names = Names(tuple(columns), tuple(entries), tuple(action_names)).with_rewards(reward_names)
    table = np.array(rows, np.float64).reshape(-1, 6)
    transitions = Transitions._make([*table.T[:4], pay[table[:, 4:].astype(np.int64)].sum(axis=1)])
    return warn_of_unreachable_labels(build_mdp(transitions, labels, starts, names))

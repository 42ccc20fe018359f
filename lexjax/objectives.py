"""What a problem asks for, best first: formulas, then costs, then rewards."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, blaming
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.tables.fields import as_name, as_number, as_table, wrong
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.verdict import is_finite

FORMULAS = ("safety", "ltl")
KINDS = (*FORMULAS, "cost", "reward")
MAX_RANKS = 16
MAX_TASKS = 8
STEPS = "steps"  # the cost of 1 a step


@dataclass(frozen=True)
class Objective:
    """One rank of a problem."""

    kind: str  # one of KINDS
    name: str  # no other rank has it
    text: str = ""  # the formula, or which of the environment's rewards; "" is the one that it gives unasked
    at_least: float | None = None  # of a formula: the probability that is enough

    @property
    def is_formula(self) -> bool:
        """Whether its figure is a probability."""
        return self.kind in FORMULAS


def short_form(safety: str = "", ltl: str = "") -> tuple[Objective, ...]:
    """The three ranks that `safety`, `ltl` and the environment's reward stand for."""
    return Objective("safety", "safety", safety), Objective("ltl", "ltl", ltl), Objective("reward", "reward")


def of_kind(objectives: Sequence[Objective], *kinds: str) -> list[int]:
    """The ranks of some kinds, counted from 0."""
    return [rank for rank, objective in enumerate(objectives) if objective.kind in kinds]


def leading_rules(objectives: Sequence[Objective]) -> int:
    """How many safety rules come before anything else."""
    return next((rank for rank, objective in enumerate(objectives) if objective.kind != "safety"), len(objectives))


def place(rank: int) -> str:
    """How a message about one objective begins."""
    return f"In objective {rank + 1}: "


def read_objectives(given: object) -> tuple[tuple[Objective, ...], list[Any]]:
    """The objectives in a list of dictionaries, and the formulas as given. The `text` of those is left empty."""
    if isinstance(given, str | Mapping) or not isinstance(given, Sequence) or not given:
        raise wrong(given, "`objectives`", 'a list, best first, such as [{ safety = "G !lava" }, { ltl = "F goal" }]')
    if len(given) > MAX_RANKS:
        raise InputError(
            f"There are {len(given):,} objectives, and the limit is {MAX_RANKS}. Give rules that matter equally as one "
            "objective, in a list."
        )
    objectives = []
    for rank, entry in enumerate(given):
        with blaming(place(rank)):
            objectives.append(_read_one(entry))
    _check_together(objectives)
    return _named(objectives), [entry[o.kind] for entry, o in zip(given, objectives, strict=True) if o.is_formula]


def _read_one(entry: Any) -> Objective:
    table = as_table(entry, "It", (*KINDS, "name", "at_least"))
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1:
        found = " and ".join(f"`{kind}`" for kind in kinds) or "nothing to aim at"
        raise InputError(f"It has {found}. Give each objective exactly one of {', '.join(f'`{k}`' for k in KINDS)}.")
    kind, at_least = kinds[0], table.get("at_least")
    if at_least is not None:
        if kind not in FORMULAS:
            raise InputError(f"`at_least` is a probability, and a {kind} has none. Put it on a formula.")
        if not 0 <= (at_least := as_number(at_least, "`at_least`")) <= 1:
            raise wrong(at_least, "`at_least`", "a probability from 0 to 1, such as 0.99")
    name = as_name(table["name"], "`name`") if "name" in table else ""
    return Objective(kind, name, "" if kind in FORMULAS else as_name(table[kind], f"`{kind}`"), at_least)


def _check_together(objectives: list[Objective]) -> None:
    stages = [max(KINDS.index(objective.kind), 1) for objective in objectives]
    for rank in range(1, len(objectives)):
        if stages[rank] < stages[rank - 1]:
            raise InputError(
                f"{place(rank)}`{objectives[rank].kind}` comes after `{objectives[rank - 1].kind}`. List the formulas "
                "first, then any costs, then any rewards."
            )
    if (tasks := len(of_kind(objectives, "ltl"))) > MAX_TASKS:
        raise InputError(f"There are {tasks} tasks, and the limit is {MAX_TASKS}. Join some with &, or drop some.")
    if (costs := of_kind(objectives, "cost")) and not tasks:
        raise InputError(
            f"{place(costs[0])}A cost is counted until the tasks are met, and there is none. Add one, such as "
            '{ ltl = "F goal" }, or rank a `reward` instead.'
        )
    if len(budgets := [rank for rank, objective in enumerate(objectives) if objective.at_least is not None]) > 1:
        raise InputError(f"{place(budgets[1])}A problem can have one `at_least`, and this is the second. Keep one.")
    for name, times in Counter(objective.name for objective in objectives if objective.name).items():
        if times > 1:
            raise InputError(f"{times} objectives have the name {name!r}. Give each its own.")


def _named(objectives: list[Objective]) -> tuple[Objective, ...]:
    """With no name, a formula goes by its kind and a reward by its own. A second of that name is numbered."""
    taken, named = {objective.name for objective in objectives}, []
    for objective in objectives:
        plain = objective.text or objective.kind
        free = (name for name in (numbered(plain, n) for n in count()) if name not in taken)
        named.append(replace(objective, name=objective.name or next(free)))
        taken.add(named[-1].name)
    return tuple(named)


def numbered(name: str, before: int) -> str:
    """As in "ltl", "ltl_2" and "ltl_3"."""
    return f"{name}_{before + 1}" if before else name


def find_reward(objective: Objective, names: Names) -> Objective:
    """A cost or a reward, as the environment spells it. "reward" stands for the only one, if that has no name."""
    if objective.text == "reward" and not names.rewards:
        return replace(objective, text="")
    if counts_steps(objective, names):
        return objective
    try:
        return replace(objective, text=names.rewards[names.reward_position(objective.text)])
    except InputError as error:
        hint = "" if names.rewards else f' Write {{ {objective.kind} = "reward" }} for it.'
        raise InputError(f"{error}{hint}" + f' "{STEPS}" counts the steps.' * (objective.kind == "cost")) from None


def check_cost(cost: Objective, env: object, tasks: Mapping[str, Automaton]) -> None:
    """Refuse a cost that would have no end, or that a table pays back. The `tasks` go by their names."""
    for name, task in tasks.items():
        if not is_finite(task):
            raise InputError(
                f"A cost is counted until each task is met or hopeless, but `{name}` can hold with no finite run to "
                "meet it. Give what must hold for ever as `safety`, or rank a `reward` instead."
            )
    if isinstance(env, MDP) and (gains := np.argwhere((paid(env, cost) > 0) & (env.probabilities > 0))).size:
        state, action, _ = first = gains[0]
        raise InputError(
            f"A cost is minus a reward, and is never negative, but in state {env.names.state(state)} the action "
            f"{env.names.action(state, action)} earns {paid(env, cost)[*first]:g}. Make that reward 0 or less, or rank "
            "it as a `reward`."
        )


def paid(mdp: MDP, objective: Objective) -> NDArray[np.float64]:
    """[S, A, K] the reward that an objective is about. A cost is minus this."""
    if counts_steps(objective, mdp.names):
        return np.full(mdp.rewards.shape, -1.0)
    return mdp.reward_named(objective.text) if objective.text else mdp.rewards


def counts_steps(objective: Objective, names: Names) -> bool:
    """Whether this is the built-in cost of 1 a step."""
    return objective.kind == "cost" and objective.text == STEPS and STEPS not in names.rewards

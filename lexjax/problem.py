"""An environment joined with its automata."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lexjax._compat.snapshots import as_snapshot
from lexjax._util.batches import Batched
from lexjax._util.errors import InputError, blaming
from lexjax._util.snapshot import Snapshot, snapshot
from lexjax.automata import Automata, join
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.prism.atoms import with_atoms, words_of
from lexjax.envs.sampler import Sampler, SimulatorSampler, sample_table
from lexjax.envs.simulator import Simulator
from lexjax.envs.spaces import Spaces
from lexjax.objectives import Objective, check_cost, find_reward, of_kind, paid, place, read_objectives, short_form
from lexjax.spec.automaton.tensors import Automaton
from lexjax.spec.compile import Rules, compile_rules, compile_safety, mentioned


@dataclass(frozen=True)
class Vocabulary:
    """The words that go with a problem's numbers, and with its controllers'."""

    names: Names
    safety: str  # the first formula of each kind, as it was read; "true" if there is none
    ltl: str
    labels: tuple[str, ...]  # those that any formula mentions
    letters: tuple[frozenset[str], ...]  # [L] the subsets of `labels` that the automata's columns stand for
    listed: tuple[Objective, ...] = ()  # empty for the short form

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """The ranks, best first."""
        return self.listed or short_form(self.safety, self.ltl)

    @property
    def static(self) -> Spaces | None:
        """What a controller must know while it is traced: how to read observations and actions, unless as they are."""
        return None if self.names.spaces is None or self.names.spaces.plain else self.names.spaces


@dataclass(frozen=True, eq=False)
class Source:
    """What a problem was made from, at full precision."""

    mdp: MDP | None  # None for a simulator
    safety: Automaton  # the first of each kind, or that of "true"
    task: Automaton
    discount: float
    listed: tuple[Objective, ...] = ()  # empty for the short form
    compiled: tuple[Automaton, ...] = ()  # the formulas among those

    @property
    def formulas(self) -> tuple[Automaton, ...]:
        """The automaton of each formula, in rank order."""
        return self.compiled if self.listed else (self.safety, self.task)

    @property
    def static(self) -> tuple[str, ...] | None:
        """What a learner must know of listed objectives while it is traced: their kinds, or "budget"."""
        return tuple(each.kind if each.at_least is None else "budget" for each in self.listed) or None


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem(Batched):
    """An environment, ranked objectives and a discount. Make one with `make_problem` or `load_problem`.

    It is a pytree: problems whose arrays have equal shapes can be stacked, and share one compiled program.

    `automata`, like that of a `ProductEnv`, holds all the automata as one set of tensors, over M memories, L letters, E
    ε-moves and F formulas in order of rank. Memory 0 is the start. A letter is a set of labels, and
    `problem.env.letters[s]` is that of state `s`.

    - `next`: `[M, L]`. The memory after an action. It reads the letter of the state being left.
    - `jumps`: `[M, E]`. Where each ε-move leads, or −1. None follows another.
    - `accepts`: `[M, L, F]`. A formula holds if its column fires infinitely often. A leading safety rule's fires until
      it is broken.
    - `accepting`: `[M, L]`. Some column from the first task on fires. With no task, it is always true.
    - `broken`: `[M, F]`. The formula's automaton is in its sink, or an ε-move has given it up.
    - `unsafe`, `failed`: `[M]`. The first safety rule is broken; `accepting` will never fire again.

    `accepting[m, l]` belongs to the edge that leaves a state with letter `l` in memory `m`. That is known on arrival,
    so `product_step` and the signals report it on the step, or the ε-move, that *arrives* there. It fires again and
    again while the task is being met: for `F goal`, at every step once the goal has been read. For `F G a` it fires
    only after an ε-move. The signals also report a broken rule on arrival, a step before `broken` and `unsafe` show it.
    """

    env: Sampler
    automata: Automata
    discount: Any  # float []
    vocabulary: Snapshot[Vocabulary]
    source: Snapshot[Source]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes of a stack; () for one problem."""
        return np.shape(self.automata.next)[:-2]

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """The ranks, best first. Each has a `kind`, a `name`, a `text` and an `at_least`."""
        return self.vocabulary.value.objectives

    @property
    def mdp(self) -> MDP:
        """A copy of the environment's table, in float64. Changing it changes no problem."""
        mdp = self.source.value.mdp
        if mdp is None:
            raise InputError(
                "A simulator has no table to compute with. Make one from samples with lexjax.estimate, or judge a "
                "controller on the simulator with lexjax.assess."
            )
        own = copy(mdp)
        vars(own).update({name: item.copy() for name, item in vars(mdp).items() if isinstance(item, np.ndarray)})
        return own

    @property
    def exact_discount(self) -> float:
        """The discount in float64, even after JAX has rounded the leaf."""
        given = self.source.value.discount
        return given if np.float32(given) == np.float32(self.discount) else float(self.discount)

    def __setstate__(self, state: dict[str, Any]) -> None:
        rooms = _rooms(state["env"], state["automata"])
        vars(self).update(state, **{name: as_snapshot(state[name], room) for name, room in rooms.items()})


def listed_kinds(problem: Problem) -> tuple[str, ...]:
    """The kinds of its objectives, even while it is traced. Empty for the short form."""
    return getattr(problem.source, "static", None) or ()


def without_words(problem: Problem) -> Problem:
    """What a learner is handed: the arrays and those kinds, but no names and no table in float64."""
    kinds = listed_kinds(problem)
    return replace(problem, vocabulary=None, source=Snapshot(None, kinds) if kinds else None)  # type: ignore[arg-type]


def vocabulary_room(num_states: int, automata: Automata) -> int:
    """The bytes for a vocabulary. They follow from shapes alone, so that problems with other names can be stacked."""
    return 2048 + 16 * (num_states + np.shape(automata.next)[-1])


def _rooms(env: Sampler, automata: Automata) -> dict[str, int]:
    """A source holds the names again, the automata with their members, and any table with its labels and counts."""
    (states, actions), (memories, letters) = env.shape, np.shape(automata.next)[-2:]
    source = 4096 + 32 * (memories + 4) * (letters + np.shape(automata.jumps)[-1])
    if not isinstance(env, SimulatorSampler):
        source += states * (96 + actions * (8 + 20 * np.shape(env.successors)[-1]))
    return {"vocabulary": vocabulary_room(states, automata), "source": source}


def make_problem(
    env: MDP | Simulator,
    safety: Rules = "true",
    ltl: Rules = "true",
    discount: float = 0.99,
    *,
    objectives: Sequence[Mapping[str, Any]] | None = None,
) -> Problem:
    """Compile a safety formula and a task, or any ranked `objectives`, against the label sets of an environment.

    Each formula is text, the text of a HOA automaton, or a list of them that must all hold. `objectives` are listed
    best first: `{"safety": formula}` and `{"ltl": formula}` in any order, then any `{"cost": name}`, then any
    `{"reward": name}`. Each may have a `"name"`, and one formula an `"at_least"`.
    """
    if not isinstance(env, MDP | Simulator):
        raise InputError(
            f"The environment is a {type(env).__name__}, not an MDP or a Simulator. "
            "Convert it with lexjax.from_gymnasium, from_prism, from_grid, from_states or from_dense; "
            "if it has no table, sample one with lexjax.estimate."
        )
    if objectives is None:
        env.names.check_reward_chosen()
        env, (rule, task) = _compile(env, [("In `safety`: ", "safety", safety), ("In `ltl`: ", "ltl", ltl)])
        return assemble(env, rule, task, discount)
    if (safety, ltl) != ("true", "true"):
        key = "ltl" if safety == "true" else "safety"
        raise InputError(f"Both `objectives` and `{key}` are given. Move the formula into the list: {{ {key} = ... }}.")
    listed, given = read_objectives(objectives)
    env, formulas = _compile(env, [(place(rank), listed[rank].kind, rules) for rank, rules in enumerate(given)])
    found = [replace(objective, text=formula.formula) for objective, formula in zip(listed, formulas, strict=False)]
    for rank in range(len(formulas), len(listed)):
        with blaming(place(rank)):
            found.append(find_reward(listed[rank], env.names))
            if listed[rank].kind == "cost":
                check_cost(found[rank], env, {listed[task].name: formulas[task] for task in of_kind(listed, "ltl")})
    return assemble_ranks(env, found, formulas, discount)


def _compile(env: MDP | Simulator, given: list[tuple[str, str, Rules]]) -> tuple[MDP | Simulator, list[Automaton]]:
    """The automata of formulas, each given after its place and kind; and the environment with all their labels."""
    words, automata = words_of(env), []
    if words:  # A PRISM model gets a label for each condition, such as k=2.
        for where, _, rules in given:
            with blaming(where):
                env = with_atoms(env, mentioned(rules, env.names.labels, words))
    shown = _label_sets(env, env.names.labels)[0] if isinstance(env, MDP) else None
    for where, kind, rules in given:
        with blaming(where):
            automata.append(compile_rules(rules, env.names.labels, shown, safety=kind == "safety", words=words))
    return env, automata


def assemble(env: MDP | Simulator, safety: Automaton, task: Automaton, discount: float) -> Problem:
    """Join an environment with the compiled automata of the short form."""
    return with_env(Source(None, safety, task, discount), env)


def assemble_ranks(
    env: MDP | Simulator, objectives: Sequence[Objective], formulas: Sequence[Automaton], discount: float
) -> Problem:
    """Join an environment with objectives that are checked, and whose formulas are compiled."""
    safety, task = (
        formulas[ranks[0]] if (ranks := of_kind(objectives, kind)) else compile_safety("true")
        for kind in ("safety", "ltl")
    )
    return with_env(Source(None, safety, task, discount, tuple(objectives), tuple(formulas)), env)


def with_env(source: Source, env: MDP | Simulator) -> Problem:
    """The problem with a source's objectives and discount, on this environment."""
    discount, objectives = check_discount(source.discount), source.listed or short_form()
    rewards = [objectives[rank] for rank in of_kind(objectives, "reward")]
    if isinstance(env, MDP) and rewards and rewards[0].text:
        env = replace(env, rewards=paid(env, rewards[0]))
    labels = tuple(sorted({label for formula in source.formulas for label in formula.labels}))
    sampler, letters = make_sampler(env, labels, rewards)
    automata = join(objectives, source.formulas, letters)
    rooms = _rooms(sampler, automata)
    if isinstance(env, MDP) and env.named_rewards is not None:
        rooms["source"] += env.named_rewards.nbytes
    words = Vocabulary(env.names, source.safety.formula, source.task.formula, labels, letters, source.listed)
    return Problem(
        env=sampler,
        automata=automata,
        discount=np.float64(discount),
        vocabulary=snapshot(words, rooms["vocabulary"]),
        source=snapshot(replace(source, mdp=env if isinstance(env, MDP) else None, discount=discount), rooms["source"]),
    )


def make_sampler(
    env: MDP | Simulator, labels: tuple[str, ...], rewards: Sequence[Objective] = short_form()[2:]
) -> tuple[Sampler, tuple[frozenset[str], ...]]:
    """A sampler that pays these rewards, and the subsets of `labels` that its letters stand for."""
    if isinstance(env, MDP):
        letters, letter_of_state = _label_sets(env, labels)
        tables = [paid(env, reward) for reward in rewards] or [np.zeros(env.rewards.shape)]
        return sample_table(env, letter_of_state, tables), letters
    letters = tuple(
        frozenset(name for bit, name in enumerate(labels) if letter >> bit & 1) for letter in range(1 << len(labels))
    )
    names = env.names  # A simulator from a saved study has no code, and so shows no rewards.
    positions = tuple(names.reward_position(each.text) if each.text and names.rewards else 0 for each in rewards)
    return SimulatorSampler(env, labels, positions), letters


def with_discount(problem: Problem, discount: float) -> Problem:
    """The same problem under another discount."""
    discount = check_discount(discount)
    source = snapshot(replace(problem.source.value, discount=discount), problem.source.data.nbytes)
    return replace(problem, discount=np.float64(discount), source=source)


def check_discount(discount: object) -> float:
    """Refuse a discount outside [0, 1)."""
    if isinstance(discount, jax.core.Tracer):
        raise InputError(
            "`discount` is traced. To sweep it, use dataclasses.replace(problem, discount=...) under vmap."
        )
    if isinstance(discount, jax.Array | np.ndarray) and discount.ndim == 0:
        discount = discount.item()
    if isinstance(discount, bool) or not isinstance(discount, Real) or not 0 <= float(discount) < 1:
        raise InputError(f"`discount` is {discount!r}. Give a number from 0 up to, but not including, 1, such as 0.99.")
    return float(discount)


def _label_sets(mdp: MDP, labels: tuple[str, ...]) -> tuple[tuple[frozenset[str], ...], NDArray[np.int32]]:
    """The distinct sets of `labels` that the states show, and which one each state shows."""
    table = mdp.labels[:, [mdp.names.labels.index(name) for name in labels]]
    packed = np.pad(np.packbits(table, axis=1), ((0, 0), (0, 1)))  # A row of bytes sorts fast, but must not be empty.
    rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(rows, return_index=True, return_inverse=True)
    sets = tuple(frozenset(labels[column] for column in np.flatnonzero(table[state])) for state in first)
    return sets, which.astype(np.int32)

"""A function that was trained on a `ProductEnv` round a Gymnasium environment, as a controller with no table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.snapshot import snapshot
from lexjax.agents.sources import Played, make_labeller
from lexjax.agents.tables import asking, of_policy, read_answer, shared
from lexjax.agents.walk import Walk
from lexjax.agents.wrapper import Product
from lexjax.automata import Automata, find_columns
from lexjax.controller import AnyController, Controller
from lexjax.controller.interface import Rule
from lexjax.envs.raw import raw_observation
from lexjax.envs.sampled.labelling import Labels
from lexjax.problem import Problem, _label_sets, vocabulary_room

_NO_TABLE = (
    "This controller is a function of a Gymnasium environment's observations, and has no table. Judge it there, with "
    "lexjax.assess. If a problem has that environment's table, use make_controller(problem, policy=controller)."
)


@dataclass(frozen=True, eq=False)
class Trained:
    """A policy, and the product that it knows."""

    policy: Callable[..., Any]
    product: Product


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Agent(AnyController):
    """It has the automata and the words of a controller, and no rules."""

    automata: Automata
    observations: Any
    letters: Any
    mix: Any
    patience: Any
    vocabulary: Any
    trained: Trained = field(metadata={"static": True})

    @property
    def num_actions(self) -> int:
        """Refused."""
        raise InputError(_NO_TABLE)

    def rule(self, state: Any, memory: Any) -> Rule:
        """Refused."""
        raise InputError(_NO_TABLE)

    def with_fallback(self, action: Any) -> "Agent":
        """Refused."""
        raise InputError("A function answers every observation itself. Leave out `fallback`.")


class Player:
    """An agent in a Gymnasium environment, which it meets as it met its `ProductEnv`."""

    def __init__(self, agent: Agent, env: Any, labels: Labels | None) -> None:
        product, self._ask = agent.trained.product, asking(agent.trained.policy)
        labeller = make_labeller(env, product.labels if labels is None else labels)
        terms = replace(product.walk.terms, horizon=None)
        for space in ("observation_space", "action_space"):
            if (given := getattr(env, space)) != (own := getattr(product.env, space)):
                raise InputError(f"The environment's {space} is {given}, and the agent's was {own}. Give its own.")
        if missing := [name for name in terms.problem.vocabulary.value.labels if name not in labeller.names]:
            raise InputError(f"The agent reads the label {missing[0]!r}. Add it to `labels`, or leave those out.")
        self.labels, self.reader = labeller.names, Played(env, labeller, terms)
        self._walk = Walk(self.reader, terms, env.action_space, product.walk.shows_labels)

    @property
    def accepting(self) -> bool:
        """Whether its automaton accepts on leaving this state with no ε-move."""
        place = self._walk.place
        return bool(self._walk.terms.problem.automata.accepting[place.memory, place.letter])

    @property
    def memory(self) -> int:
        """That of its automata."""
        return int(self._walk.place.memory)

    def reset(self, seed: int) -> None:
        """Begin an episode. The seed also decides its draws, if it answers with probabilities."""
        self._shown, self._random = self._walk.reset(seed, None)[0], np.random.default_rng([seed, 1])

    def step(self) -> tuple[bool, bool]:
        """Take any ε-move, and one action. Give whether its automaton accepted, and whether time ran out."""
        walk, time = self._walk, self._walk.time
        while walk.time == time:
            accepted, action = self.accepting, self._ask(self._shown, walk.mask() if walk.discrete else None)
            if walk.discrete:
                action = read_answer(action, int(walk.action_space.n), self._shown)
                action = self._random.choice(len(action), p=action) if np.ndim(action) else action
            self._shown, _, _, truncated, _ = walk.step(action)
        return accepted, truncated


def controller_of_policy(problem: Any, policy: Any) -> Any:
    """What `make_controller` gives for a `policy`. In place of the problem may stand a `ProductEnv`."""
    if isinstance(product := getattr(problem, "unwrapped", problem), Product):
        if product.problem is None:
            return _agent(product, policy)
        problem = product.problem
    if not isinstance(problem, Problem):
        raise InputError(f"`problem` is a {type(problem).__name__}. Give a Problem, or a ProductEnv.")
    return _on_table(problem, policy.trained) if isinstance(policy, Agent) else of_policy(problem, policy)


def _agent(product: Product, policy: Any) -> Agent:
    if not callable(policy):
        raise InputError(
            f"`policy` is a {type(policy).__name__}, and a ProductEnv round a Gymnasium environment numbers no states. "
            "Give a function of its observation."
        )
    parts = shared(product.walk.terms.problem)
    return Agent(**parts, mix=np.float32(0), patience=np.float32(np.inf), trained=Trained(policy, product))


def _on_table(problem: Problem, trained: Trained) -> Controller:
    """The agent, with its own automata, asked about each state of a table."""
    mdp, walk = problem.mdp, trained.product.walk
    own, actions = walk.terms.problem, trained.product.env.action_space
    words, fix = own.vocabulary.value, "Make the problem from the environment that it was trained on."
    if not walk.discrete or actions.n != mdp.num_actions:
        raise InputError(f"The agent's actions are {actions}, and the problem has {mdp.num_actions}. {fix}")
    if missing := [name for name in words.labels if name not in mdp.names.labels]:
        raise InputError(f"The agent reads the label {missing[0]!r}, which the problem lacks. {fix}")
    if (walk.masked or walk.source.has_mask_method) and mdp.counts is None:  # Only an estimate heeds masks.
        raise InputError(
            "The agent's environment masks actions and the table does not, so the agent would act otherwise on it. "
            "Judge it with lexjax.assess, or train it on ProductEnv(problem)."
        )
    sets, which = _label_sets(mdp, words.labels)
    letters = find_columns(words.labels, words.letters, sets)[which]
    if letters.min() < 0:
        raise InputError(f"The problem's labels hold in other places than the agent's. {fix}")

    def show(state: int) -> dict[str, Any]:
        shown = {"observation": raw_observation(mdp.names.spaces, int(mdp.observations[state]))}
        labels = [name in words.letters[letters[state]] for name in words.labels]
        return shown | ({"labels": np.array(labels, np.int8)} if walk.shows_labels else {})

    vocabulary = snapshot(replace(words, names=mdp.names), vocabulary_room(mdp.num_states, own.automata))
    env = replace(problem.env, letters=letters)  # type: ignore[arg-type]
    return of_policy(replace(own, env=env, vocabulary=vocabulary), trained.policy, show)

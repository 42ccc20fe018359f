"""`ProductEnv`. The class is made on first use, so that no import of lexjax loads Gymnasium."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.extras import require
from lexjax.agents.sources import Played, Sampled, make_labeller, stand_in
from lexjax.agents.terms import DEFAULT_HORIZON, make_terms
from lexjax.agents.walk import Walk
from lexjax.envs.sampled.labelling import Labels
from lexjax.problem import Problem, make_problem
from lexjax.spec.compile import Rules


def __getattr__(name: str) -> Any:
    if name != "ProductEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _define()


class Product:
    """What a `ProductEnv` holds. Other modules know one by this class, which needs no Gymnasium."""

    problem: Problem | None  # what it was made from: this, or the next two
    env: Any
    labels: Labels | None
    walk: Walk


@cache
def _define() -> type:
    # Without Gymnasium the name still resolves, and a call says what to install.
    bases: Any = (require("gymnasium", "gymnasium").Env,) if find_spec("gymnasium") else ()

    class ProductEnv(Product, *bases):  # type: ignore[misc]
        """The product of an environment and the automata of its formulas, as a Gymnasium environment.

        An observation is a dict of `observation` and `memory`, and of `labels` if any is a function. The choices are
        the actions, then the ε-moves; for a `Box`, each ε-move is one more coordinate, taken if it is above 0. In place
        of a choice that is not available, the first available action is taken. `info` gets `signals` by rank, this
        step's `discount` and, for `Discrete` actions, `action_mask`.

        Args:
            env: a `Problem`, whose observation is the index of its state; or any Gymnasium environment.
            safety: for a Gymnasium environment, as for `make_problem`.
            ltl: likewise.
            objectives: likewise.
            labels: for a Gymnasium environment, as for `estimate`.
            scheme: "reachability", "two_discounts", "eventual" or "accepting". With none and no `weights`, a step pays
                the environment's reward.
            weights: a number for each rank. With none, a scheme pays for all the formulas together, and for no reward.
            accept_discount: ζ of "reachability", γB of "two_discounts" and γ of "eventual"; by default 0.99.
            step_discount: that of the other steps; by default 0.99999, but the problem's for "accepting".
            horizon: the steps after which an episode is truncated; for a problem, by default 1,000.
        """

        def __init__(
            self,
            env: Any,
            *,
            safety: Rules = "true",
            ltl: Rules = "true",
            objectives: Sequence[Mapping[str, Any]] | None = None,
            labels: Labels | None = None,
            scheme: str | None = None,
            weights: Sequence[float] | None = None,
            accept_discount: float | None = None,
            step_discount: float | None = None,
            horizon: int | None = None,
        ) -> None:
            kinds = require("gymnasium", "gymnasium").spaces
            paying, self.labels = (scheme, weights, accept_discount, step_discount), labels
            if isinstance(env, Problem):
                if (safety, ltl, objectives, labels) != ("true", "true", None, None):
                    raise InputError("A Problem has its own formulas and labels. Leave them out, or make another.")
                terms = make_terms(env, *paying, DEFAULT_HORIZON if horizon is None else horizon)
                seen, actions = map(kinds.Discrete, env.env.shape)
                self.problem, self.env, self.walk = env, None, Walk(Sampled(terms), terms, actions, False)
            else:
                labeller = make_labeller(env, labels)
                problem = make_problem(stand_in(env, labeller), safety, ltl, objectives=objectives)
                terms, seen = make_terms(problem, *paying, horizon), env.observation_space
                shows = labeller.has_functions and bool(problem.vocabulary.value.labels)
                self.walk = Walk(Played(env, labeller, terms), terms, env.action_space, shows)
                self.problem, self.env, self.metadata, self.render_mode = None, env, env.metadata, env.render_mode
            self.automata, words = terms.problem.automata, terms.problem.vocabulary.value
            parts = {"observation": seen, "memory": kinds.Discrete(len(self.automata.next))}
            parts |= {"labels": kinds.MultiBinary(len(words.labels))} if self.walk.shows_labels else {}
            self.observation_space, self.action_space = kinds.Dict(parts), self.walk.action_space

        def reset(
            self, *, seed: int | None = None, options: dict[str, Any] | None = None
        ) -> tuple[dict[str, Any], dict[str, Any]]:
            """Begin an episode, in memory 0."""
            super().reset(seed=seed)
            return self.walk.reset(seed, options)

        def step(self, action: Any) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
            """Take an action, or an ε-move, which changes the memory alone and takes no time."""
            return self.walk.step(action)

        def action_masks(self) -> np.ndarray:
            """A boolean for each choice, true if it is available now."""
            return self.walk.mask()

        def render(self) -> Any:
            """Draw the Gymnasium environment."""
            return None if self.env is None else self.env.render()

        def close(self) -> None:
            """Close the Gymnasium environment."""
            if self.env is not None:
                self.env.close()

    ProductEnv.__qualname__ = "ProductEnv"  # Pickle looks it up in this module.
    return ProductEnv

"""Learn controllers that are safe first, do their task second and earn reward third."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lexjax._compat.moved import answer_to_old_names as _answer_to_old_names

__version__ = "0.2.0"

_answer_to_old_names()

# Each public name and its module. They load on first use, so that a command pays only for what it needs.
_PUBLIC = {
    "Assessment": "assessment.result",
    "Automaton": "spec.automaton.tensors",
    "Controller": "controller.table",
    "Decay": "learn.episodes.decay",
    "Episodic": "learn.episodes.hyper",
    "Explanation": "exact.explain",
    "Hyper": "learn.episodes.hyper",
    "InputError": "_util.errors",
    "Learner": "learn.learner",
    "MDP": "envs.mdp",
    "Masks": "shield.masks",
    "Outcome": "product",
    "Problem": "problem",
    "ProductEnv": "agents.wrapper",
    "ProductState": "product",
    "PureProductEnv": "agents.pure",
    "Rollout": "controller.rollout",
    "Run": "learn.run",
    "Shield": "shield.wrapper",
    "Simulator": "envs.simulator",
    "Solution": "exact.solution",
    "Study": "study.study",
    "Synchronous": "learn.synchronous.settings",
    "Values": "exact.values",
    "assess": "assessment.assess",
    "check_simulator": "envs.conformance",
    "choose_action": "learn.episodes.one_step",
    "compile_ltl": "spec.compile",
    "compile_safety": "spec.compile",
    "estimate": "envs.sampled.estimate",
    "evaluate": "exact.evaluate",
    "explain": "exact.explain",
    "flatten_observation": "envs.gym.spaces",
    "from_dense": "envs.tables.dense",
    "from_grid": "envs.tables.grid",
    "from_gymnasium": "envs.gym.table",
    "from_gymnax": "envs.gym.gymnax",
    "from_prism": "envs.prism.model",
    "from_states": "envs.tables.states",
    "from_transitions": "envs.sampled.log",
    "load_controller": "io.store.controllers",
    "load_problem": "io.problem_file",
    "load_study": "study.study",
    "make_controller": "learn.extract",
    "make_learner": "learn.learners",
    "make_masks": "shield.masks",
    "make_problem": "problem",
    "plot_policy": "plot.grid.policy",
    "plot_study": "plot.study.figures",
    "plot_tradeoff": "plot.tradeoff",
    "product_choices": "product",
    "product_start": "product",
    "product_step": "product",
    "rollout": "controller.rollout",
    "save_animation": "plot.grid.animation",
    "save_controller": "io.export.files",
    "solve": "exact.solve",
    "sweep": "study.sweep",
    "tradeoff": "exact.tradeoff",
    "train": "learn.train",
    "triple_update": "learn.episodes.one_step",
    "use_all_cores": "study.devices",
}
__all__ = list(_PUBLIC)

if TYPE_CHECKING:
    from lexjax._util.errors import InputError as InputError
    from lexjax.agents.pure import PureProductEnv as PureProductEnv
    from lexjax.agents.wrapper import ProductEnv as ProductEnv
    from lexjax.assessment.assess import assess as assess
    from lexjax.assessment.result import Assessment as Assessment
    from lexjax.controller.rollout import Rollout as Rollout
    from lexjax.controller.rollout import rollout as rollout
    from lexjax.controller.table import Controller as Controller
    from lexjax.envs.conformance import check_simulator as check_simulator
    from lexjax.envs.gym.gymnax import from_gymnax as from_gymnax
    from lexjax.envs.gym.spaces import flatten_observation as flatten_observation
    from lexjax.envs.gym.table import from_gymnasium as from_gymnasium
    from lexjax.envs.mdp import MDP as MDP
    from lexjax.envs.prism.model import from_prism as from_prism
    from lexjax.envs.sampled.estimate import estimate as estimate
    from lexjax.envs.sampled.log import from_transitions as from_transitions
    from lexjax.envs.simulator import Simulator as Simulator
    from lexjax.envs.tables.dense import from_dense as from_dense
    from lexjax.envs.tables.grid import from_grid as from_grid
    from lexjax.envs.tables.states import from_states as from_states
    from lexjax.exact.evaluate import evaluate as evaluate
    from lexjax.exact.explain import Explanation as Explanation
    from lexjax.exact.explain import explain as explain
    from lexjax.exact.solution import Solution as Solution
    from lexjax.exact.solve import solve as solve
    from lexjax.exact.tradeoff import tradeoff as tradeoff
    from lexjax.exact.values import Values as Values
    from lexjax.io.export.files import save_controller as save_controller
    from lexjax.io.problem_file import load_problem as load_problem
    from lexjax.io.store.controllers import load_controller as load_controller
    from lexjax.learn.episodes.decay import Decay as Decay
    from lexjax.learn.episodes.hyper import Episodic as Episodic
    from lexjax.learn.episodes.hyper import Hyper as Hyper
    from lexjax.learn.episodes.one_step import choose_action as choose_action
    from lexjax.learn.episodes.one_step import triple_update as triple_update
    from lexjax.learn.extract import make_controller as make_controller
    from lexjax.learn.learner import Learner as Learner
    from lexjax.learn.learners import make_learner as make_learner
    from lexjax.learn.run import Run as Run
    from lexjax.learn.synchronous.settings import Synchronous as Synchronous
    from lexjax.learn.train import train as train
    from lexjax.plot.grid.animation import save_animation as save_animation
    from lexjax.plot.grid.policy import plot_policy as plot_policy
    from lexjax.plot.study.figures import plot_study as plot_study
    from lexjax.plot.tradeoff import plot_tradeoff as plot_tradeoff
    from lexjax.problem import Problem as Problem
    from lexjax.problem import make_problem as make_problem
    from lexjax.product import Outcome as Outcome
    from lexjax.product import ProductState as ProductState
    from lexjax.product import product_choices as product_choices
    from lexjax.product import product_start as product_start
    from lexjax.product import product_step as product_step
    from lexjax.shield.masks import Masks as Masks
    from lexjax.shield.masks import make_masks as make_masks
    from lexjax.shield.wrapper import Shield as Shield
    from lexjax.spec.automaton.tensors import Automaton as Automaton
    from lexjax.spec.compile import compile_ltl as compile_ltl
    from lexjax.spec.compile import compile_safety as compile_safety
    from lexjax.study.devices import use_all_cores as use_all_cores
    from lexjax.study.study import Study as Study
    from lexjax.study.study import load_study as load_study
    from lexjax.study.sweep import sweep as sweep


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'lexjax' has no attribute {name!r}")
    return getattr(import_module(f"lexjax.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)

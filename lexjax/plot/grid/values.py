"""What a picture says of a controller, in numbers and words. Axes: S states, M memory states."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lexjax._util.errors import InputError, suggest
from lexjax.controller import AnyController
from lexjax.controller.rollout import Rollout
from lexjax.exact.align import read_letters
from lexjax.exact.evaluate import closed_loop, play
from lexjax.exact.numerics.graph import closed_classes, keep_entries
from lexjax.exact.numerics.linear import totals, win_probability
from lexjax.objectives import Objective
from lexjax.problem import Problem


def find_rank(problem: Problem, controller: AnyController, name: str) -> Objective:
    """One of the controller's formulas or the problem's rewards: by its name, or the first of a kind."""
    formulas = [each for each in controller.vocabulary.value.objectives if each.is_formula]
    ranks = [*formulas, *(each for each in problem.objectives if each.kind == "reward")]
    found = [each for each in ranks if each.name == name] + [each for each in ranks if each.kind == name]
    if not found and name != "reward":  # That is the default, so it must do where no reward is ranked.
        raise InputError(f"Cells cannot be shaded by {name!r}. {suggest(str(name), [each.name for each in ranks])}")
    return (found or ranks[-1:])[0]


def value_table(problem: Problem, controller: AnyController, name: str) -> NDArray[np.float64]:
    """[S, M] the controller's exact figure for an objective from each place; nan where no action can lead.

    The probabilities are those of the controller's own automata, whose states the places are made of.
    """
    rank, played = find_rank(problem, controller, name), play(problem, controller, everywhere=True)
    loop = played.loop
    if rank.kind == "reward":
        discount, earned = problem.exact_discount, played.earned(problem.mdp, rank)
        values = totals(loop.moves * discount, np.full(len(loop.state), 1 - discount), earned[:, None])[:, 0]
    else:
        kept = ~np.asarray(controller.automata.broken)[loop.memory, controller.vocabulary.value.objectives.index(rank)]
        won = closed_classes(loop.moves, kept if rank.kind == "safety" else kept & (loop.accepts > 0))
        onward = keep_entries(loop.moves, np.repeat(~won, np.diff(loop.moves.indptr)))
        values = win_probability(onward, won.astype(np.float64), loop.member)
    table = np.full((problem.mdp.num_states, len(controller.automata.next)), np.nan)
    earning = ~loop.pursuing
    table[loop.state[earning], loop.memory[earning]] = values[earning]
    return table


def visited_places(problem: Problem, controller: AnyController) -> NDArray[np.bool_]:
    """[S, M] where the controller can begin a step."""
    loop = closed_loop(problem, controller)
    visited = np.zeros((len(controller.observations), len(controller.automata.next)), bool)
    visited[loop.state, loop.memory] = True
    return visited


def doomed_places(problem: Problem, controller: AnyController) -> NDArray[np.bool_]:
    """[S, M] where the state's own labels break a rule or fail a task, whatever is done next."""
    automata, words = controller.automata, controller.vocabulary.value
    letters = read_letters(problem.mdp, words.labels, words.letters)
    after = automata.next[:, letters].T
    lost = (automata.broken[after] & ~automata.broken[None]).any(axis=-1)
    return np.asarray(lost & (letters >= 0)[:, None])


def count_moves(
    rollouts: Rollout, num_states: int, num_memories: int
) -> Callable[[int], tuple[NDArray[np.int64], NDArray[np.float64]]]:
    """For a memory, the [N, 2] moves from state to state begun in it, and the [N] share of rollouts that made each."""
    if not isinstance(rollouts, Rollout):
        raise InputError(f"`rollouts` is a {type(rollouts).__name__}. Give what lexjax.rollout gives, or a vmap of it.")
    states, memories = (
        np.asarray(array, np.int64).reshape(-1, array.shape[-1]) for array in (rollouts.index, rollouts.memory)
    )
    if states.max() >= num_states or memories.max() >= num_memories:
        raise InputError("The rollouts are of another problem or controller. Sample them from the two that are drawn.")

    def moves(memory: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        run, step = np.nonzero((memories[:, :-1] == memory) & (states[:, :-1] != states[:, 1:]))
        move = states[run, step] * num_states + states[run, step + 1]
        made, runs = np.unique(np.unique(move * len(states) + run) // len(states), return_counts=True)
        return np.column_stack(np.divmod(made, num_states)), runs / len(states)

    return moves

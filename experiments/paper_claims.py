"""The claims of Bozkurt, Wang and Pajic that the exact solver can settle, each beside what it finds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import lexjax
from lexjax import Controller, Problem
from lexjax.plot.grid.values import value_table

PAPER_MIX = 0.05
WIDTH = 6
MOVES = ("up", "down", "left", "right")


class Claim(NamedTuple):
    """A statement, the figures that bear on it, and whether they bear it out."""

    statement: str
    found: str
    holds: bool


def case_study_claims(problem: Problem) -> list[Claim]:
    """The claims about the grid."""
    controller = lexjax.solve(problem, mix=PAPER_MIX, patience=None).controller
    return [
        *_route_claims(problem, controller),
        *kept_claims(problem, controller),
        *_reward_claims(problem, controller),
    ]


def kept_claims(problem: Problem, controller: Controller) -> list[Claim]:
    """The claims about the moves that a controller, solved or learned, keeps before its ε-move."""
    mdp, layout = problem.mdp, problem.mdp.names.layout
    assert layout is not None
    symbols = np.array(list("".join(layout.rows)))
    traps, walls = np.isin(symbols, list(layout.traps)), np.isin(symbols, list(layout.walls))
    kept = np.asarray(controller.kept)[:, 0, : len(MOVES)] & ~(traps | walls)[:, None]
    risky = (traps[mdp.successors] & (mdp.probabilities > 0)).any(axis=-1)

    def only(row: int, column: int, move: str) -> Claim:
        moves = [name for name, is_kept in zip(MOVES, kept[row * WIDTH + column], strict=True) if is_kept]
        return Claim(f"At ({row}, {column}) no move but `{move}` is kept", ", ".join(moves), moves == [move])

    risks = [f"{MOVES[move]} at {mdp.names.state(state)}" for state, move in np.argwhere(kept & risky)]
    return [
        only(0, 2, "left"),
        only(0, 4, "right"),
        Claim(
            "A move that can end in a trap is kept only in the passage, (3, 2) and (3, 3)",
            ", ".join(risks) or "none is kept",
            risks == ["right at (3, 2)", "right at (3, 3)"],
        ),
    ]


def example_claims() -> list[Claim]:
    """Example 1: no controller that does the task attains the best reward, and mixing comes as near as wanted."""
    problem = lexjax.load_problem("must_mix")
    best, discount = lexjax.solve(problem, patience=None), problem.exact_discount

    def values(mix: float, controller: Controller = best.controller) -> lexjax.Values:
        return lexjax.evaluate(problem, replace(controller, mix=mix))

    def on_paper(going: float) -> float:
        """The reward if `s0` is left with this chance: V = 1 + γ (1 − p) V + γ² p V."""
        return 1 / (1 - discount * (1 - going) - discount**2 * going)

    staying = values(0)
    going = values(0, replace(best.controller, greedy=np.zeros_like(best.controller.greedy)))
    mixed = {mix: values(mix) for mix in (0.1, 0.01, 0.001)}
    return [
        Claim(
            "Example 1: always staying earns the most, and fails the task",
            f"ltl {staying.ltl:g}, reward {staying.reward:.5g}",
            _near([staying.ltl, staying.reward, best.values.reward], [0, on_paper(0), on_paper(0)]),
        ),
        Claim(
            "Example 1: always going does the task, for about half the reward",
            f"ltl {going.ltl:g}, reward {going.reward:.5g}",
            _near([going.ltl, going.reward], [1, on_paper(1)]),
        ),
        Claim(
            "Example 1: any mixing does the task, and the reward tends to the bound as it shrinks",
            "; ".join(f"mix {mix:g}: ltl {each.ltl:g}, reward {each.reward:.5g}" for mix, each in mixed.items()),
            all(_near([each.ltl, each.reward], [1, on_paper(mix / 2)]) for mix, each in mixed.items()),
        ),
    ]


def _route_claims(problem: Problem, controller: Controller) -> list[Claim]:
    words = problem.vocabulary.value
    single = lexjax.make_problem(problem.mdp, ltl=f"({words.safety}) & ({words.ltl})")
    rival = lexjax.solve(single, mix=PAPER_MIX, patience=None)
    crossing = lexjax.make_problem(problem.mdp, ltl="F d")
    ours, theirs = (lexjax.evaluate(problem, each) for each in (controller, rival.controller))
    our_d, their_d = (lexjax.evaluate(crossing, each).ltl for each in (controller, rival.controller))
    return [
        Claim(
            "Safety first: safety 1 and task 0.64, by the passage between the traps",
            f"safety {ours.safety:g}, ltl {ours.ltl:g}; meets `d` with probability {our_d:g}",
            _near([ours.safety, ours.ltl, our_d], [1, 0.64, 0]),
        ),
        Claim(
            "The single formula ψ ∧ φ reaches 0.8 by way of `d`, and is safe only that often",
            f"ψ ∧ φ {rival.values.ltl:g}, safety {theirs.safety:g}; meets `d` with probability {their_d:g}",
            _near([rival.values.ltl, theirs.safety, their_d], [0.8, 0.8, 1]),
        ),
    ]


def _reward_claims(problem: Problem, controller: Controller) -> list[Claim]:
    corner, words = WIDTH - 1, problem.vocabulary.value
    moved = replace(problem.mdp, start=np.eye(problem.mdp.num_states)[corner])
    best = lexjax.solve(lexjax.make_problem(moved, words.safety, words.ltl, problem.exact_discount)).values.reward
    before, after = value_table(problem, controller, "reward")[corner, [0, controller.automata.jumps[0, 0]]]
    return [
        Claim("The best reward from (0, 5) is about 88 (to within 1)", f"{best:.3f}", abs(best - 88) < 1),
        Claim(
            f"With mix {PAPER_MIX} it is about 85 (to within 1)",
            f"{before:.2f} before the ε-move, {after:.2f} after",
            max(abs(before - 85), abs(after - 85)) < 1,
        ),
    ]


def _near(found: list[float], expected: list[float]) -> bool:
    return np.allclose(found, expected, rtol=0, atol=1e-6)

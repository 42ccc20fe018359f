"""The rules in a report: how each was read, and what a controller makes of each member of a list."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from lexjax.cli.terminal import columns, figure, shortened

if TYPE_CHECKING:
    from lexjax.controller import Controller
    from lexjax.problem import Problem


def describe_rules(problem: "Problem", controller: Callable[[], "Controller"]) -> dict[str, Any]:
    """The JSON keys `bracketed` and `objectives`; and `members` if there is a list and a table to judge it on."""
    from lexjax.exact.evaluate import evaluate

    source = problem.source.value
    ranks = {"safety": source.safety, "ltl": source.task}
    record: dict[str, Any] = {"bracketed": {rank: automaton.bracketed for rank, automaton in ranks.items()}}
    record["objectives"] = [asdict(objective) for objective in problem.objectives]
    if source.mdp is not None and any(automaton.members for automaton in ranks.values()):
        values = evaluate(problem, controller())
        record["members"] = {
            rank: [
                {"formula": member.formula, "bracketed": member.bracketed, "probability": probability}
                for member, probability in zip(automaton.members, getattr(values, f"{rank}_members"), strict=True)
            ]
            for rank, automaton in ranks.items()
        }
    return record


def members_table(record: dict[str, Any], whose: str) -> str:
    """The members of `describe_rules` as text. It is empty if there are none."""
    rows = [
        [rank, shortened(member["bracketed"], 70), figure(rank, member["probability"])]
        for rank, members in record.get("members", {}).items()
        for member in members
    ]
    return f"Each rule's own probability under {whose}:\n{columns(rows, left=2)}" if rows else ""

"""The stored form of a problem. It holds the compiled automata, so reading it needs no compiler and no source file.

Axes as in `MDP` and `Automaton`. The names of its arrays start with `problem.`.
"""

from dataclasses import asdict

import numpy as np

from lexjax._util.archive import Arrays, Meta
from lexjax.envs.mdp import MDP
from lexjax.envs.names import Names
from lexjax.envs.origin import Origin
from lexjax.io.store.fields import (
    Field,
    pack,
    pack_letters,
    pack_names,
    pack_objectives,
    unpack,
    unpack_letters,
    unpack_names,
    unpack_objectives,
)
from lexjax.problem import Problem, Source, with_env
from lexjax.spec.automaton.tensors import Automaton

_MDP = {
    "successors": Field(np.int32, "SAK", indexes="S"),
    "probabilities": Field(np.float64, "SAK"),
    "rewards": Field(np.float64, "SAK"),
    "labels": Field(np.bool_, "SP"),
    "start": Field(np.float64, "S"),
    "observations": Field(np.int32, "S"),
    "terminal": Field(np.bool_, "S"),
}
_COUNTS = {"counts": Field(np.int64, "SA")}
_NAMED_REWARDS = {"named_rewards": Field(np.float64, "SAKR")}
_AUTOMATON = {
    "next": Field(np.int32, "QL", indexes="Q"),
    "accepting": Field(np.bool_, "QL"),
    "jumps": Field(np.int32, "QE", indexes="Q", least=-1),
    "sink": Field(np.bool_, "Q"),
}


def pack_problem(problem: Problem) -> tuple[Meta, Arrays]:
    """A problem with an MDP as the `meta` and `arrays` of an archive."""
    mdp, (meta, arrays) = problem.source.value.mdp or problem.mdp, pack_rules(problem)  # The first is no copy.
    table = pack("problem.mdp", _fields(mdp.names, mdp.counts is not None), mdp)
    origin = {"origin": asdict(mdp.origin)} if mdp.origin else {}
    return {"names": pack_names(mdp.names)} | origin | meta, table | arrays


def unpack_problem(meta: Meta, arrays: Arrays) -> Problem:
    """Undo `pack_problem`. Other arrays are ignored. Call it within `reporting_damage`."""
    names = unpack_names(meta["names"])
    fields = _fields(names, "problem.mdp.counts" in arrays)
    origin = Origin(**meta["origin"]) if "origin" in meta else None
    mdp = MDP(
        **unpack("problem.mdp", fields, arrays, {"P": len(names.labels), "R": len(names.rewards)}),
        names=names,
        origin=origin,
    )
    return with_env(unpack_rules(meta, arrays), mdp)


def pack_rules(problem: Problem) -> tuple[Meta, Arrays]:
    """All of a problem but its environment."""
    meta: Meta = {"discount": problem.exact_discount}
    arrays: Arrays = {}
    source = problem.source.value
    for role, automaton in (("safety", source.safety), ("task", source.task)):
        meta[role] = _pack_automaton(f"problem.{role}", automaton, arrays)
    if source.listed:
        meta["formulas"] = [
            _pack_automaton(f"problem.formula.{f}", own, arrays) for f, own in enumerate(source.formulas)
        ]
    return meta | pack_objectives(source.listed), arrays


def unpack_rules(meta: Meta, arrays: Arrays) -> Source:
    """Undo `pack_rules`."""
    safety, task = (_unpack_automaton(f"problem.{role}", meta[role], arrays) for role in ("safety", "task"))
    listed = unpack_objectives(meta)
    formulas = (
        _unpack_automaton(f"problem.formula.{rank}", meta["formulas"][rank], arrays)
        for rank, objective in enumerate(listed)
        if objective.is_formula
    )
    return Source(None, safety, task, meta["discount"], listed, tuple(formulas))


def _fields(names: Names, estimated: bool) -> dict[str, Field]:
    return _MDP | (_COUNTS if estimated else {}) | (_NAMED_REWARDS if names.rewards else {})


def _pack_automaton(prefix: str, automaton: Automaton, arrays: Arrays) -> Meta:
    """Add to `arrays`. A single rule gets no `members`, so its fingerprint is the one that older studies recorded."""
    arrays |= pack(prefix, _AUTOMATON, automaton)
    meta = {"formula": automaton.formula, "labels": automaton.labels, "letters": pack_letters(automaton.letters)}
    members = [_pack_automaton(f"{prefix}.{index}", member, arrays) for index, member in enumerate(automaton.members)]
    return meta | {"members": members} if members else meta


def _unpack_automaton(prefix: str, meta: Meta, arrays: Arrays) -> Automaton:
    letters = unpack_letters(meta["letters"])
    tables = unpack(prefix, _AUTOMATON, arrays, {"L": len(letters)})
    members = (_unpack_automaton(f"{prefix}.{index}", own, arrays) for index, own in enumerate(meta.get("members", ())))
    return Automaton(meta["formula"], tuple(meta["labels"]), letters, **tables, members=tuple(members))

"""The stored form of a plan, and whether a stored plan is the one that is asked for."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from lexjax._compat.synchronous import default_steps as old_default_steps
from lexjax._util.archive import Arrays, Meta
from lexjax._util.errors import InputError
from lexjax._util.fingerprint import fingerprint
from lexjax.io.store.problems import pack_problem, pack_rules, unpack_problem
from lexjax.learn.learner import counted
from lexjax.learn.learners import make_learner
from lexjax.objectives import Objective
from lexjax.problem import Problem, make_problem, with_env
from lexjax.spec.automaton.tensors import Automaton
from lexjax.study.parts import versions
from lexjax.study.plan import Course, Plan, Sampling
from lexjax.study.settings import evenly, stored_settings
from lexjax.study.simulators import alike, stand_in
from lexjax.study.variants import simulator_of

_PLAIN = "names", "learner", "base", "varied", "settings", "seeds", "points", "patience", "sampling"
# What makes two problems the same. It is listed, so that a field that a later format adds makes no difference.
_TABLE = ("successors", "probabilities", "rewards", "labels", "start", "observations", "terminal")
_AUTOMATON = ("labels", "letters", "next", "accepting", "jumps", "sink")


def pack_plan(plan: Plan) -> tuple[Meta, Arrays]:
    """A plan as the `meta` and `arrays` of an archive. Its `identity` is equal for equal plans, in any process."""
    packed = [_pack(problem, probe) for problem, probe in zip(plan.problems, plan.probes, strict=True)]
    meta = describe(plan)
    contents = [fingerprint((_text(words), tuple(sorted(tables.items())))).hex() for words, tables in packed]
    meta["identity"] = hashlib.sha256(_text([meta, contents]).encode()).hexdigest()
    problems = [words | {"simulator": probe} for (words, _), probe in zip(packed, plan.probes, strict=True)]
    arrays = {f"{index}.{name}": table for index, (_, tables) in enumerate(packed) for name, table in tables.items()}
    return meta | {"problems": problems, "versions": versions()}, arrays


def describe(plan: Plan) -> Meta:
    """All of a plan but its problems. Settings that share a course point to one copy of it."""
    meta = {name: getattr(plan, name) for name in _PLAIN}
    courses = {id(course): course for course in plan.courses}
    places = {key: place for place, key in enumerate(courses)}
    meta |= {"courses": [*courses.values()], "course_of": [places[id(course)] for course in plan.courses]}
    return meta | {"former": plan.former and describe(plan.former)}


def unpack_plan(meta: Meta, arrays: Arrays) -> Plan:
    """Undo `pack_plan`. Format 1 knew only episodes and tables. Call it within `reporting_damage`."""
    tables: list[Arrays] = [{} for _ in meta["problems"]]
    for name, table in arrays.items():
        index, rest = name.split(".", 1)
        tables[int(index)][rest] = table
    stored = zip(meta["problems"], tables, strict=True)
    problems = tuple((stand_in if words.get("simulator") else unpack_problem)(words, own) for words, own in stored)
    probes = tuple(words.get("simulator") for words in meta["problems"])

    def plan(meta: Meta, outdated: bool) -> Plan:
        courses = [Course(name, dict(base), tuple(map(tuple, at))) for name, base, at in meta.get("courses", ())]
        return Plan(
            names=tuple(meta["names"]),
            problems=problems,
            probes=probes,
            learner=meta.get("learner", "episodes"),
            base=dict(meta["base"]),
            varied=tuple(meta["varied"]),
            settings=tuple(map(dict, meta["settings"])),
            seeds=tuple(meta["seeds"]),
            points=tuple(map(tuple, meta["points"])),
            patience=meta["patience"],
            sampling=Sampling(*meta["sampling"]) if meta.get("sampling") else None,
            courses=tuple(courses[place] for place in meta.get("course_of", ())),
            outdated=outdated,
            former=plan(meta["former"], True) if meta.get("former") else None,
        )

    return plan(meta, outdated="courses" not in meta and meta.get("learner") == "synchronous")


def differences(stored: Plan, wanted: Plan) -> str:
    """What sets two plans apart, in words. Empty if they are the same study."""
    found = []
    if stored.names != wanted.names:
        found.append(f"problems ({_listed(list(stored.names))})")
    elif causes := [cause for index in range(len(stored.names)) if (cause := _problem_differs(stored, wanted, index))]:
        found.append(f"problems ({causes[0]})")
    pairs: list[tuple[Any, Any]] = [(stored, wanted), *zip(stored.courses, wanted.courses, strict=False)]
    for then, now in {(id(then), id(now)): (then, now) for then, now in pairs}.values():
        if then.learner != now.learner:
            found.append("learner")
        elif names := [name for name, value in then.base.items() if now.base.get(name) != value]:
            found.append(f"settings ({_listed(names)})")
        found += ["steps or curve points"] * (then.points != now.points)
    given = [[[each.get(name) for name in plan.varied] for each in plan.settings] for plan in (stored, wanted)]
    found += ["varied settings"] * (stored.varied != wanted.varied or given[0] != given[1])
    others = {"seeds": "seeds", "patience": "patience", "sampling": "episodes or horizon"}
    found += [words for name, words in others.items() if getattr(stored, name) != getattr(wanted, name)]
    return " and ".join(dict.fromkeys(found))


def renewed(stored: Plan, same_steps: bool) -> Plan:
    """A stored plan as it goes on. An outdated one gets today's learner, and its default budget if it had the old."""
    if not stored.outdated:
        return stored
    learner = make_learner(stored.learner)
    base = stored_settings(learner)
    base |= {name: value for name, value in stored.base.items() if base.get(name) is not None}

    def points(problem: Problem, then: tuple[int, ...]) -> tuple[int, ...]:
        budget = counted(learner, "default_steps", problem)
        if then == evenly(then[-1], len(then)):
            return evenly(budget, len(then))
        return (*then[:-1], budget) if budget > then[-2] else then

    usual = all(at[-1] == old_default_steps(p) for p, at in zip(stored.problems, stored.points, strict=True))
    now = tuple(map(points, stored.problems, stored.points)) if usual and not same_steps else stored.points
    return replace(stored, base=base, points=now, outdated=False, former=stored)


def continued(stored: Plan, wanted: Plan) -> Plan:
    """The same study, with the automata that its runs began with. A later compiler may give others."""

    def joined(then: Problem, now: Problem) -> Problem:
        source = then.source.value
        return now if _same_automata(then, now) else with_env(source, _env(now))

    return replace(wanted, problems=tuple(map(joined, stored.problems, wanted.problems)), former=stored.former)


def _pack(problem: Problem, probe: Meta | None) -> tuple[Meta, Arrays]:
    if probe is None:
        return pack_problem(problem)
    meta, arrays = pack_rules(problem)
    return meta | {"runs": probe["runs"]}, arrays


def _problem_differs(stored: Plan, wanted: Plan, index: int) -> str:
    then, now, probes = stored.problems[index], wanted.problems[index], (stored.probes[index], wanted.probes[index])
    name = repr(stored.names[index])
    for setting, value in stored.own[index].items():
        if wanted.own[index].get(setting) != value:
            return f"{name} had {setting}={value}"
    if probes[0] and probes[1]:
        if not alike(probes[0], probes[1]):
            return f"the simulator of {name} behaved otherwise"
    elif any(probes) or not _equal(_env(then), _env(now), _TABLE):
        return f"{name} had another environment"
    elif _env(then).names.rewards and not _same_rewards(_env(then), _env(now)):  # Formats before 3 kept just one.
        return f"{name} had other rewards"
    if _unworded(then) != _unworded(now):
        return f"{name} had other objectives"
    return "" if _same_automata(then, now) or _same_formulas(then, now) else f"{name} had other formulas"


def _unworded(problem: Problem) -> list[Objective]:
    """Formulas are compared by their automata."""
    return [replace(each, text="") if each.is_formula else each for each in problem.objectives]


def _same_rewards(then: Any, now: Any) -> bool:
    return then.names.rewards == now.names.rewards and _equal(then, now, ("named_rewards",))


def _same_formulas(then: Problem, now: Problem) -> bool:
    """Whether the stored formulas compile today to what is asked for."""
    formulas = [{each.kind: each.text} for each in then.objectives if each.is_formula]
    try:
        return _same_automata(make_problem(_env(now), objectives=formulas), now)
    except InputError:  # One of them is the name of a HOA file, or has a label that is gone.
        return False


def _same_automata(first: Problem, second: Problem) -> bool:
    def automata(problem: Problem) -> tuple[Automaton, ...]:
        return problem.source.value.formulas

    return all(_equal(*pair, _AUTOMATON) for pair in zip(automata(first), automata(second), strict=True))


def _env(problem: Problem) -> Any:
    return simulator_of(problem) or problem.source.value.mdp


def _equal(first: object, second: object, names: tuple[str, ...]) -> bool:
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True)

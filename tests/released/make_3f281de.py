"""How `3f281de/` was written, by that commit, on JAX 0.10. It is a record: the files are never made again."""

import inspect
import itertools
import json
import pickle
import signal
import warnings
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from unittest.mock import patch

import gymnasium
import jax
import numpy as np
from typer.main import get_command

import lexjax
from lexjax.cli.main import app
from lexjax.study.batch import Batch
from tests.released.test_3f281de import (
    BINS,
    COMMANDS,
    FALLEN,
    FILES,
    LOG,
    STOPPED,
    WALK,
    figures,
    keys_of,
    run_command,
    stack,
)

KEY = jax.random.key(0)


def stop(name):
    """Press Ctrl-C in the second group of runs, as the training for its third curve point begins."""
    calls, advance = itertools.count(1), Batch.advance

    def pressed(batch, rounds):
        advance(batch, rounds)
        if rounds and next(calls) == 7:
            signal.raise_signal(signal.SIGINT)
            made = batch.controllers()
            tables = {name: getattr(made, name) for name in ("kept", "greedy", "pursuit", "known")}
            np.savez_compressed(FILES / f"{name}_at_the_stop.npz", **tables)

    with patch.object(Batch, "advance", pressed), suppress(KeyboardInterrupt):
        lexjax.sweep(**STOPPED[name], out=FILES / name)
    record(lexjax.load_study(FILES / name), f"{name}_opened")
    record(lexjax.sweep(**STOPPED[name]), f"{name}_unbroken")


def record(study, name):
    study.table.to_csv(FILES / f"{name}_runs.csv")
    study.curves.to_csv(FILES / f"{name}_curves.csv", index=False)


def make_objects():
    older = FILES.with_name("0189532")
    problems = {name: lexjax.load_problem(older / f"{name}.toml") for name in ("grid", "states", "gymnasium", "prism")}
    cartpole = lexjax.estimate(gymnasium.make("CartPole-v1"), FALLEN, **BINS, steps=2000, samples=FILES / "samples.npz")
    problems["bins"] = lexjax.make_problem(cartpole, safety="G !fallen", ltl="true")
    problems["registered"] = lexjax.load_problem(FILES / "mountain_car.toml")
    problems["log"] = lexjax.make_problem(lexjax.from_transitions(LOG), safety="G !sunk")
    dense = [lexjax.from_dense([[[p, 1 - p]], [[0, 1]]], [1 / 3, 0], {"a": [0]}) for p in (0.1, 0.7)]
    problems["dense"] = lexjax.make_problem(dense[0], safety=["a", "true"], ltl=["X a", "F !a"])
    solutions = {name: lexjax.solve(problem) for name, problem in problems.items()}
    for name in ("grid", "bins", "log", "prism"):
        lexjax.save_controller(FILES / f"controller_{name}.npz", solutions[name].controller)
    problem, solution = problems["grid"], solutions["grid"]
    state = lexjax.product_start(KEY, problem)
    masks = lexjax.make_masks(problem)
    runs = {
        "episodes": lexjax.train(KEY, problem, lexjax.Hyper(), 2**13),
        "synchronous": lexjax.train(KEY, problem, lexjax.Synchronous(fee=0.001), 2**13),
    }
    controllers = {name: lexjax.make_controller(problem, run) for name, run in runs.items()}
    controllers["batch"] = stack([controllers["episodes"], controllers["synchronous"]])
    lake = gymnasium.make("FrozenLake-v1")
    shield = lexjax.Shield(lake, lexjax.make_problem(lexjax.from_gymnasium(lake, {"hole": [5, 7, 11, 12]}), "G !hole"))
    shield.reset(seed=0)
    objects = {f"problem_{name}": each for name, each in problems.items()}
    objects |= {f"solution_{name}": each for name, each in solutions.items()}
    objects |= {f"run_{name}": each for name, each in runs.items()}
    objects |= {f"controller_{name}": each for name, each in controllers.items()}
    objects |= {
        "problem_simulator": lexjax.make_problem(WALK, ltl="F top"),
        "problem_stack": stack([lexjax.make_problem(mdp, ltl="X a") for mdp in dense]),
        "simulator": WALK,
        "hyper": lexjax.Hyper(restart=0.5, explore=lexjax.Decay(0.4, 0.1)),
        "synchronous": lexjax.Synchronous(fee=0.001, mix=0.01),
        "decay": lexjax.Decay(0.4, 0.1, 2.0, 0.5),
        "mdp": cartpole,
        "coverage": cartpole.coverage,
        "names": problem.mdp.names,
        "automaton": lexjax.compile_ltl(["F G a", "G F b"]),
        "values": solution.values,
        "masks": masks,
        "masked": masks(0, 0),
        "assessment": lexjax.assess(problem, solution.controller, episodes=8, steps=20),
        "rollout": lexjax.rollout(KEY, problem, solution.controller, 5),
        "controller_state": solution.controller.reset(KEY),
        "product_state": state,
        "outcome": lexjax.product_step(KEY, problem, state, 0)[1],
        "q": runs["episodes"].q,
        "shield": shield,
        "study": lexjax.sweep(**STOPPED["stopped_episodes"]),
        "study_synchronous": lexjax.sweep(**STOPPED["stopped_synchronous"]),
        "error": lexjax.InputError("words"),
    }
    objects["figure"] = objects["assessment"].reward
    values = {name: figures(each.values) for name, each in solutions.items()}
    earned = {f"solution_{name}": lexjax.evaluate(problems[name], each.controller) for name, each in solutions.items()}
    earned |= {f"controller_{name}": lexjax.evaluate(problem, each) for name, each in controllers.items()}
    return objects, {"best": values, "earned": {name: figures(each) for name, each in earned.items()}}


def arguments(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is not each.VAR_KEYWORD:
            words += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in words)
            words.append(each.name + "=" * (each.default is not each.empty))
    return " ".join(words)


def dotted(settings):
    names = {}
    for each in fields(settings):
        value = getattr(settings, each.name)
        parts = {f"{each.name}.{part}": number for part, number in vars(value).items()} if is_dataclass(value) else {}
        names |= {each.name: value.end if parts else value} | parts
    return names


def surface(objects):
    inner = {  # Documented as not public, or neither a setting nor documented.
        "run_episodes": {"visited", "listed", "met", "seed", "done", "rounds"},
        "masks": {"look_up", "check_labels"},
        "synchronous": {*dir(lexjax.Hyper)} - {"at", *vars(lexjax.Synchronous())},
    }
    attributes, calls = {}, {}
    for name in sorted(set(lexjax.__all__) - {"InputError", "Run", "Synchronous"}):
        calls[name] = arguments(getattr(lexjax, name))
    for name, thing in objects.items():
        if name.partition("_")[0] in ("problem", "solution") and not name.endswith("_grid"):
            continue
        if name in ("error", "run_synchronous", "controller_synchronous", "controller_batch", "study_synchronous"):
            continue
        inherited = {*dir(gymnasium.Wrapper)} if name == "shield" else {*dir(())} - {*getattr(thing, "_fields", ())}
        public = [word for word in dir(thing) if word[0] != "_" and word not in inherited | inner.get(name, set())]
        attributes[name] = " ".join(public + ["index"] * (name in ("rollout", "simulator")))
        calls |= {f"{name}.{w}": arguments(getattr(thing, w)) for w in public if inspect.ismethod(getattr(thing, w))}
    flags = {
        name: " ".join(
            flag + ("" if option.is_flag else "=+" if option.multiple else "=")
            for option in command.params
            for flag in option.opts
            if flag.startswith("-")
        )
        for name, command in get_command(app).commands.items()
    }
    settings = {"Hyper": dotted(lexjax.Hyper()), "Synchronous": dotted(lexjax.Synchronous())}
    keys = {command: " ".join(sorted(keys_of(json.loads(run_command(command))))) for command in COMMANDS}
    return {"calls": calls, "attributes": attributes, "flags": flags, "settings": settings, "json": keys}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in STOPPED:
        stop(name)
    lexjax.sweep(**STOPPED["stopped_synchronous"], out=FILES / "finished")
    objects, found = make_objects()
    objects["problem_discounted"] = replace(objects["problem_grid"], discount=0.5)
    (FILES / "objects.pickle").write_bytes(pickle.dumps({name: pickle.dumps(each) for name, each in objects.items()}))
    (FILES / "record.json").write_text(json.dumps(surface(objects) | found, indent=1) + "\n")

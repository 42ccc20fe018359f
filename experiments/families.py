"""The families of random problems by name, each problem with its solution, and learning many under few shapes."""

import math
import pickle
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np

import lexjax
from experiments.random_problems import REPORT_SEED, draw_ledges, draw_plants, draw_problems
from experiments.random_ranked import draw_ranked
from lexjax.envs.sampler import SimulatorSampler
from lexjax.exact.verdict import shortfall, worst_solved
from lexjax.learn.synchronous.loop import default_steps
from lexjax.study.pad import pad_problems, unpad_controller

FAMILIES = {
    "ledges": draw_ledges,
    "fresh": draw_problems,
    "large": partial(draw_problems, scale=6),
    "plants": draw_plants,
    "ranked": draw_ranked,
}
BITS = tuple("abcde")  # of a letter's number
COMPILING = 10**5  # entries that take as long to learn as one more shape does to compile


def add_options(parser):
    parser.add_argument("--draw", type=int, default=REPORT_SEED, help="the seed of the random problems")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the drawn problems from one call to the next")


def drawn(family, count, options):
    """So many problems, each with its solution."""
    path = options.keep and options.keep / f"{family}-{options.draw}.pickle"
    if path and path.exists() and len(kept := pickle.loads(path.read_bytes())) >= count:
        return kept[:count]
    with warnings.catch_warnings(action="ignore"):
        found = [(problem, lexjax.solve(problem)) for problem in FAMILIES[family](options.draw, count)]
    if path:
        path.write_bytes(pickle.dumps(found))
    return found


def short_at(problem, best, controller):
    """The rank at which a controller falls short, or "". Its patience is the solver's, as in a study."""
    values = lexjax.evaluate(problem, replace(controller, patience=best.controller.patience))
    return shortfall(values, best.values, worst_solved(best.values, best.controller_ranked)).rank


def learn_all(problems, as_simulators=False):
    """The default learner's controller for each problem, with the problem's number as the seed.

    Problems are padded to a few shapes with states and choices that nothing reaches, and keep their own passes.
    """
    controllers = {}
    for members in _alike(problems):
        for number, padded in zip(members, pad_problems([problems[each] for each in members]), strict=True):
            problem, padded = problems[number], _with_letters(padded, problems[number], as_simulators)
            own, seen = (_as_simulator(each) if as_simulators else each for each in (problem, padded))
            steps = default_steps(own) // math.prod(own.env.shape) * math.prod(seen.env.shape)
            run = lexjax.train(jax.random.key(number), seen, lexjax.Synchronous(), steps)
            controller = unpad_controller(lexjax.make_controller(replace(padded, vocabulary=None), run), problem)
            controllers[number] = replace(controller, vocabulary=problem.vocabulary)
    return [controllers[number] for number in range(len(problems))]


def _alike(problems):
    """Merge groups of problems for as long as the padding costs less than compiling."""
    shapes = np.array([(*p.env.shape, *p.automata.jumps.shape, p.automata.accepts.shape[-1]) for p in problems])

    def cost(members):
        states, actions, memories, jumps, formulas = shapes[members].max(0)
        mixed = formulas != shapes[members, -1].min()
        return math.inf if mixed else len(members) * states * memories * (actions + jumps)

    groups = []
    for number in sorted(range(len(problems)), key=lambda number: -cost([number])):
        extra = [cost([*group, number]) - cost(group) - cost([number]) for group in groups]
        if min(extra, default=math.inf) < COMPILING / 12:
            groups[np.argmin(extra)].append(number)
        else:
            groups.append([number])
    return groups


def _with_letters(padded, problem, all_of_them):
    """Padded memories have failed, and padded letters do what the first does."""
    (memories, letters), automata = problem.automata.next.shape, padded.automata
    columns = np.arange(2 ** len(BITS) if all_of_them else automata.next.shape[1])
    tables = {
        name: getattr(automata, name)[:, columns * (columns < letters)] for name in ("next", "accepting", "accepts")
    }
    broken = automata.broken | (np.arange(len(automata.next)) >= memories)[:, None]
    return replace(padded, automata=replace(automata, broken=broken, **tables))


def _as_simulator(problem):
    """The table behind a `Simulator`'s functions, so that the learner gets keys and must find the states."""
    table = problem.env
    simulator = lexjax.Simulator(_reset, _step, _index, _labels, *table.shape, params=table, available=table.available)
    return replace(problem, env=SimulatorSampler(simulator, BITS), vocabulary=None, source=None)


def _reset(key, table):
    return table.reset(jax.random.bits(key, (2,)))


def _step(key, state, action, table):
    return table.step((jax.random.bits(key),) * 2, state, action)


def _index(state, _):
    return state


def _labels(state, table):
    return {name: table.letter(state) >> bit & 1 == 1 for bit, name in enumerate(BITS)}

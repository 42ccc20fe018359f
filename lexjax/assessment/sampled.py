"""Episodes of a table or a simulator, side by side in one compiled loop.

Axes: B controllers, N episodes, W costs and rewards.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.keys import threefry
from lexjax.assessment.episodes import Aims, Episodes, Monitors, Report, Shown, make_monitors, own_aims, recompiled
from lexjax.assessment.request import Request
from lexjax.automata import find_columns
from lexjax.controller.acting import CHOICE_WORDS, ControllerState, Directory, first_state, make_directory, respond_in
from lexjax.controller.interface import AnyController, check_fit, with_vocabulary
from lexjax.envs.conformance import check_indices
from lexjax.envs.mdp import MDP
from lexjax.envs.prism.atoms import with_atoms
from lexjax.envs.sampler import Sampler, SimulatorSampler
from lexjax.envs.simulator import Simulator
from lexjax.envs.tables.renumber import match_names
from lexjax.objectives import Objective, counts_steps
from lexjax.problem import make_sampler

_LANES = 2**16  # episodes at once, on an accelerator


class _Running(NamedTuple):
    """An episode under way."""

    here: Any
    state: ControllerState
    shown: Shown
    totals: jax.Array  # float32 [W]
    excess: jax.Array  # float32 [W] what rounding has added to those
    unknown: jax.Array  # bool []
    stray: jax.Array  # int32 [] an index out of range that a simulator gave, or else 0


def run_sampled(
    env: MDP | Simulator, aims: Aims | None, batch: AnyController, request: Request
) -> tuple[Episodes, Monitors, Aims]:
    """Run controllers that differ only in their policies. Without `aims` they are judged by their own."""
    first = batch[0]
    words = first.vocabulary.value
    env = with_atoms(env, words.labels)
    if isinstance(env, MDP):
        env, _ = match_names(env, words.names, first.observations, first.num_actions)
    check_fit(first, env.num_actions, env.names)
    judged = aims or own_aims(first)
    labels = {*words.labels, *(label for automaton in judged.automata for label in automaton.labels)}
    free = np.array([counts_steps(each, env.names) for each in judged.payments], bool)  # No environment pays for those.
    paying = [Objective("reward", "") if own else each for each, own in zip(judged.payments, free, strict=True)]
    sampler, letters = make_sampler(env, tuple(sorted(labels)), paying)
    monitors = make_monitors(aims or recompiled(judged, letters), first, letters)
    columns = find_columns(words.labels, words.letters, letters)
    costly = np.array([each.kind == "cost" for each in judged.payments], bool)
    shared = jax.device_put((sampler, make_directory(first.observations), columns, monitors, costly, free))
    seeds = request.seeds(1 + 2 * request.episodes)
    decay = np.float32(math.log(request.discount) if request.discount else -1e30)
    # One controller's episodes fill a CPU's vectors. Then any batch shares one program, and changes no last bit.
    width = 1 if jax.default_backend() == "cpu" else min(len(batch), max(1, _LANES // request.episodes))
    bare = with_vocabulary(batch, None)
    chunks = []
    for begin in range(0, len(batch), width):
        members = bare[np.minimum(np.arange(begin, begin + width), len(batch) - 1)]
        chunks.append(
            jax.device_get(_run(members, *shared, seeds[0], seeds[1:].reshape(2, -1), decay, np.int32(request.steps)))
        )
    episodes, strays = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(batch)], *chunks)
    if isinstance(env, Simulator):
        check_indices(env, strays)
    return episodes, monitors, judged


@jax.jit
def _run(
    batch: AnyController,
    env: Sampler,
    directory: Directory,
    columns: jax.Array,
    monitors: Monitors,
    costly: jax.Array,
    free: jax.Array,
    seed: jax.Array,
    starts: jax.Array,
    decay: jax.Array,
    steps: jax.Array,
) -> tuple[Episodes, jax.Array]:
    """`costly` [W] marks the costs, and `free` those of them that count steps.

    `starts` has two random words for each episode's reset, and `decay` is the logarithm of the discount.
    """
    episodes = starts.shape[1]

    def draw(time: jax.Array) -> jax.Array:
        """[words, N] the same for every controller. One flat draw: each further one adds a second of compiling."""
        key = threefry(jnp.stack([seed, time.astype(jnp.uint32)]))
        return jax.random.bits(key, ((2 + CHOICE_WORDS) * episodes,), jnp.uint32).reshape(-1, episodes)

    def begin(controller: AnyController, words: jax.Array, toss: jax.Array) -> _Running:
        state = first_state(controller.coin, controller.tails, None, toss[0])
        here, zero = env.reset((words[0], words[1])), jnp.zeros(len(costly), jnp.float32)
        return _Running(here, state, monitors.start(), zero, zero, jnp.bool_(False), jnp.int32(0))

    def step(controller: AnyController, time: jax.Array, episode: _Running, words: jax.Array) -> _Running:
        index, letter, acting = env.index(episode.here), env.letter(episode.here), time < steps
        response = respond_in(env, index, controller, directory, episode.state, columns[letter], words[2:])
        there, rewards = env.step_ranked((words[0], words[1]), episode.here, response.action)
        ended = jnp.asarray(env.observations)[index] < 0
        report = Report(response.accepting, response.state.memory, response.hopeless)
        shown = monitors.read(episode.shown, letter, ended, report, time, steps)
        weights = jnp.where(costly, -jnp.float32(shown.busy > time), jnp.exp(decay * time))
        # Kahan's sum: a plain one in float32 would drift over a long horizon.
        gain = jnp.where(acting, jnp.where(free, -1, rewards[: len(free)]) * weights, 0) - episode.excess
        total = episode.totals + gain
        unknown = episode.unknown | (acting & ~response.state.known)
        given = env.unclipped_index(episode.here) if isinstance(env, SimulatorSampler) else index
        stray = jnp.where(given == index, episode.stray, given)
        return _Running(there, response.state, shown, total, (total - episode.totals) - gain, unknown, stray)

    def run(controller: AnyController) -> tuple[Episodes, jax.Array]:
        def advance(time: jax.Array, running: _Running) -> _Running:
            return jax.vmap(partial(step, controller, time), (0, 1))(running, draw(time))

        first = jax.vmap(partial(begin, controller), 1)(starts, draw(jnp.int32(-1)))
        last = jax.lax.fori_loop(jnp.int32(0), steps + 1, advance, first)
        start = jnp.asarray(env.observations)[jax.vmap(env.index)(first.here)]
        return Episodes(last.shown, last.totals, last.unknown, jnp.full(episodes, steps), start), last.stray

    return jax.vmap(run)(batch)

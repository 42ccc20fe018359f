"""Episodes of a table or a simulator, side by side in one compiled loop. Axes: B controllers, N episodes."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lexjax._util.keys import threefry
from lexjax.assessment.episodes import Episodes, Formulas, Monitors, Progress, make_monitors, own_formulas, recompiled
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
from lexjax.problem import make_sampler

_LANES = 2**16  # episodes at once, on an accelerator


class _Running(NamedTuple):
    """An episode under way."""

    here: Any
    state: ControllerState
    progress: Progress
    reward: jax.Array  # float32 []
    excess: jax.Array  # float32 [] what rounding has added to `reward`
    unknown: jax.Array  # bool []
    stray: jax.Array  # int32 [] an index out of range that a simulator gave, or else 0


def run_sampled(
    env: MDP | Simulator, formulas: Formulas | None, batch: AnyController, request: Request
) -> tuple[Episodes, Monitors]:
    """Run controllers that differ only in their policies. Without `formulas` they are judged by their own."""
    first = batch[0]
    words = first.vocabulary.value
    env = with_atoms(env, words.labels)
    if isinstance(env, MDP):
        env, _ = match_names(env, words.names, first.observations, first.num_actions)
    check_fit(first, env.num_actions, env.names)
    labels = {*words.labels, *(label for automaton in formulas or () for label in automaton.labels)}
    sampler, letters = make_sampler(env, tuple(sorted(labels)))
    monitors = make_monitors(formulas or recompiled(own_formulas(first), letters), first, letters)
    shared = jax.device_put(
        (sampler, make_directory(first.observations), find_columns(words.labels, words.letters, letters), monitors)
    )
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
    return episodes, monitors


@jax.jit
def _run(
    batch: AnyController,
    env: Sampler,
    directory: Directory,
    columns: jax.Array,
    monitors: Monitors,
    seed: jax.Array,
    starts: jax.Array,
    decay: jax.Array,
    steps: jax.Array,
) -> tuple[Episodes, jax.Array]:
    """`starts` has two random words for each episode's reset, and `decay` is the logarithm of the discount."""
    episodes = starts.shape[1]

    def draw(time: jax.Array) -> jax.Array:
        """[words, N] the same for every controller. One flat draw: each further one adds a second of compiling."""
        key = threefry(jnp.stack([seed, time.astype(jnp.uint32)]))
        return jax.random.bits(key, ((2 + CHOICE_WORDS) * episodes,), jnp.uint32).reshape(-1, episodes)

    def begin(controller: AnyController, words: jax.Array, toss: jax.Array) -> _Running:
        state = first_state(controller.coin, controller.tails, None, toss[0])
        here, zero = env.reset((words[0], words[1])), jnp.float32(0)
        return _Running(here, state, monitors.start(), zero, zero, jnp.bool_(False), jnp.int32(0))

    def step(controller: AnyController, time: jax.Array, episode: _Running, words: jax.Array) -> _Running:
        index, letter, acting = env.index(episode.here), env.letter(episode.here), time < steps
        response = respond_in(env, index, controller, directory, episode.state, columns[letter], words[2:])
        there, reward = env.step((words[0], words[1]), episode.here, response.action)
        ended = jnp.asarray(env.observations)[index] < 0
        progress = monitors.read(episode.progress, letter, ended, response.accepting, time, steps)
        # Kahan's sum: a plain one in float32 would drift over a long horizon.
        gain = jnp.where(acting, reward * jnp.exp(decay * time), 0) - episode.excess
        total = episode.reward + gain
        unknown = episode.unknown | (acting & ~response.state.known)
        given = env.unclipped_index(episode.here) if isinstance(env, SimulatorSampler) else index
        stray = jnp.where(given == index, episode.stray, given)
        return _Running(there, response.state, progress, total, (total - episode.reward) - gain, unknown, stray)

    def run(controller: AnyController) -> tuple[Episodes, jax.Array]:
        def advance(time: jax.Array, running: _Running) -> _Running:
            return jax.vmap(partial(step, controller, time), (0, 1))(running, draw(time))

        first = jax.vmap(partial(begin, controller), 1)(starts, draw(jnp.int32(-1)))
        last = jax.lax.fori_loop(jnp.int32(0), steps + 1, advance, first)
        start = jnp.asarray(env.observations)[jax.vmap(env.index)(first.here)]
        return Episodes(last.progress, last.reward, last.unknown, jnp.full(episodes, steps), start), last.stray

    return jax.vmap(run)(batch)

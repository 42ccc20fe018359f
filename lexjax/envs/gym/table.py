"""Gymnasium environments that publish their transition table."""

import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lexjax._util.errors import InputError
from lexjax._util.extras import require
from lexjax.envs.gym.check import Outcome, Place, Published, find_disagreement
from lexjax.envs.gym.spaces import observe, read_actions
from lexjax.envs.gym.wrappers import quiet_copy, read_wrappers
from lexjax.envs.mdp import MDP
from lexjax.envs.sampled.labelling import Labels, Reward, Step, as_given, read_reward, reward_rows
from lexjax.envs.spaces import Spaces
from lexjax.envs.tables.build import Transitions, check_size
from lexjax.envs.tables.fields import as_array, as_number, wrong
from lexjax.envs.tables.observed import Observed, from_observed

_RESETS = 4096


def from_gymnasium(env: Any, labels: Labels | None = None) -> MDP:
    """The reachable part of a Gymnasium environment that has a transition table `P`, wrapped or not.

    A terminated step leads to a state that keeps its labels forever and pays nothing. Time limits are ignored.
    The table is checked against sampled steps of a copy of the environment. If one disagrees, the table is kept with
    a warning, which is also its `mismatch`, and every figure made from it is marked.

    In `P`, a dictionary is keyed by the environment's own observations and actions, and a list goes by position, as
    `initial_state_distrib` does.

    Reward wrappers are applied to the table. Then a copy of the environment, wrappers and all, is stepped 4,096 to
    65,536 times, seeking out the rows tried least. A step or a reset that the table lacks is a mismatch, and so are
    frequencies that a right table would give less than once in ten million checks.

    The check can miss a rare outcome or a row that it never reaches; a wrapper that might hide one gets a warning, and
    so does an environment that cannot be copied. An action mask removes no row of a table.

    Args:
        env: the environment.
        labels: for each name, a list of observations; "terminated"; a range, such as `{"coordinate": 0, "low": 3}`;
            or a function of one step with the fields `observation`, `action`, `reward`, `next_observation` and
            `terminated`. A function labels the state that the step leads to. In `estimate` the step also has `info`.
    """
    core = getattr(env, "unwrapped", env)
    actions = read_actions(core)
    if not has_table(env):
        fix = "Estimate one with lexjax.estimate"
        if isinstance(core.observation_space, require("gymnasium", "gymnasium").spaces.Box):
            fix += ", and give it `bins` if the observation space is not discrete"
        raise InputError(f"{type(core).__name__} has no transition table `P`. {fix}.")
    observer = observe(core, labels)
    try:
        twin = quiet_copy(env)
    except Exception as error:  # It may hold a window, a lock or a connection.
        twin = None
        warnings.warn(
            f"The environment cannot be copied ({error}), so its table was not checked against sampled steps. "
            "To sample the environment itself, use lexjax.estimate.",
            stacklevel=2,
        )
    else:
        with suppress(Exception):  # A reward wrapper may read what `reset` sets. The check reports a failure.
            twin.reset(seed=0)
    pay, wrappers = read_wrappers(twin or env)

    numbers: dict[Observed, int] = {}
    found: list[tuple[Observed, Any]] = []

    def number(state: Observed, observation: Any) -> int:
        if state not in numbers:
            numbers[state] = len(found)
            found.append((state, observation))
            check_size(len(found), len(actions))
        return numbers[state]

    given = _read_start(core, observer.spaces)
    starts = _sample_start((twin or env).unwrapped) if given is None else given
    first = {number(observer.start(seen), seen): chance for seen, chance in starts.items()}
    published: dict[Place, dict[Outcome, float]] = {
        None: {(found[state][0].observation, 0.0, False): chance for state, chance in first.items()}
    }
    rows = []
    for source, (state, observation) in enumerate(found):  # The list grows as it is read.
        for column, action in enumerate(() if state.terminal else actions):
            outcomes = _read_outcomes(core.P, observation, action, observer.spaces, len(actions))
            merged: dict[tuple[int, Reward], float] = defaultdict(float)
            seen: dict[Outcome, float] = defaultdict(float)
            for chance, successor, reward, terminated in outcomes:
                if chance:
                    paid = pay(reward)
                    reached = observer.after(Step(observation, action, as_given(paid), successor, terminated))
                    merged[number(reached, successor), paid] += chance
                    seen[reached.observation, paid, terminated] += chance
                    published[state.observation, action] = seen
            if outcomes and not merged:  # It must be refused for its total, not dropped.
                merged[source, 0.0] = 0
            rows += [(source, column, target, chance, reward) for (target, reward), chance in merged.items()]
    start = np.zeros(len(found))
    start[list(first)] = list(first.values())
    moves = np.array([row[:4] for row in rows], np.float64).reshape(-1, 4).T
    transitions = Transitions._make([*moves, reward_rows([row[4] for row in rows])])
    mdp = from_observed(list(numbers), transitions, start, observer.naming, len(actions))
    mismatch = _check(twin, published, given is not None, wrappers) if twin else ""
    return replace(mdp, names=replace(mdp.names, mismatch=mismatch))


def has_table(env: Any) -> bool:
    """Whether an environment publishes its transitions."""
    return getattr(env.unwrapped, "P", None) is not None


def _check(twin: Any, published: Published, exact_start: bool, wrappers: list[str]) -> str:
    """Warn if the table cannot be trusted. If that is because a step disagreed, return the warning."""
    core, found, thorough, doubt = twin.unwrapped, "", False, ""
    if type(core).step is not require("gymnasium", "gymnasium").Env.step:  # Otherwise the table is all that there is.
        try:
            found, thorough = find_disagreement(twin, observe(core, None), published, exact_start)
        except Exception as error:  # It is the user's code.
            doubt = f"The table could not be checked against sampled steps ({type(error).__name__}: {error}). "
    suspects = [f"the wrapper {name}" for name in wrappers]
    if getattr(core, "fickle_passenger", False):  # Taxi applies this option in `step`, outside its table.
        suspects.append("the option fickle_passenger")
    omitted = f"The table leaves out the effect of {' and '.join(suspects)}. " if suspects else ""
    if found:
        found = (
            f"The table `P` disagrees with the environment. {found} {omitted}Figures are those of the table; "
            "for the environment's own, sample it with lexjax.estimate."
        )
        warnings.warn(found, stacklevel=3)
    elif doubt or (omitted and not thorough):
        warnings.warn(f"{doubt}{omitted}To sample the environment itself, use lexjax.estimate.", stacklevel=3)
    return found


def _read_start(core: Any, spaces: Spaces) -> dict[Any, float] | None:
    """The chance of each first observation, if it is published. It is listed by position."""
    for attribute in ("initial_state_distrib", "isd"):
        if (given := getattr(core, attribute, None)) is not None:
            chances = as_array(given, f"`{attribute}`").ravel()
            if spaces.base and len(chances) == spaces.base + spaces.size:  # It is long enough to go by observation.
                chances = chances[spaces.base :]
            if chances[spaces.size :].any():
                raise InputError(
                    f"`{attribute}` has {len(chances)} entries. Give one for each of the {spaces.size} observations, "
                    "in the order of the space."
                )
            places = np.flatnonzero(chances).tolist()
            return {_observation(spaces, place): chances[place] for place in places}
    return None


def _sample_start(core: Any) -> dict[Any, float]:
    seen = Counter(_hashable(core.reset(seed=None if draw else 0)[0]) for draw in range(_RESETS))
    if len(seen) > 1:
        warnings.warn(
            f"The environment has no `initial_state_distrib`, so its start was estimated from {_RESETS:,} resets.",
            stacklevel=3,
        )
    return {observation: times / _RESETS for observation, times in seen.items()}


def _observation(spaces: Spaces, place: int) -> Any:
    values = spaces.coordinates(place + spaces.base)
    return values[0] if spaces.scalar else values


def _hashable(observation: Any) -> Any:
    if isinstance(observation, np.ndarray | np.generic):
        observation = observation.tolist()
    return tuple(observation) if isinstance(observation, list) else observation


def _read_outcomes(
    table: Any, observation: Any, action: int, spaces: Spaces, num_actions: int
) -> list[tuple[float, Any, Reward, bool]]:
    """One row of `P`. A row that is missing or empty is an action that the state does not have."""
    place, row = f"P[{observation}][{action}]", []
    try:
        with suppress(LookupError):
            key = _hashable(observation)
            rows = _entry(table, key, spaces.axes[0].first, spaces.size) if spaces.scalar else table[key]
            row = _entry(rows, action, spaces.first_action, num_actions)
        outcomes = [(chance, successor, reward, bool(ended)) for chance, successor, reward, ended in row]
    except (TypeError, ValueError):
        raise wrong(row, place, "a list of (probability, next observation, reward, terminated)") from None
    if any(as_number(outcome[0], f"A probability in {place}") < 0 for outcome in outcomes):
        raise wrong(row, place, "no negative probability")  # Adding up repeated successors could hide it.

    def read(reward: Any) -> Reward:
        return (read_reward if np.iterable(reward) and not isinstance(reward, str) else as_number)(
            reward, f"A reward in {place}"
        )

    return [(float(p), successor, read(r), end) for p, successor, r, end in outcomes]


def _entry(table: Any, key: int, first: int, count: int) -> Any:
    """A dictionary is keyed by value. A list with one entry for each value goes by position."""
    return table[key - first] if isinstance(table, list | tuple | np.ndarray) and len(table) == count else table[key]

"""The best controller of a problem whose table is known."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from numbers import Real
from typing import Any

import jax
import numpy as np

from lexjax._util.batches import Batched
from lexjax._util.errors import InputError
from lexjax.controller import DEFAULT_MIX, Controller
from lexjax.controller.patience import Patience, check_patience, patience_steps
from lexjax.exact.closed_loop import ClosedLoop, close_loops
from lexjax.exact.coverage import warn_if_thin
from lexjax.exact.measures import acceptance_period, discounted_reward, expected_wait
from lexjax.exact.noise import product_tries
from lexjax.exact.numerics.graph import Floats, Ints, Mask, reached
from lexjax.exact.numerics.lu import Factors
from lexjax.exact.product import EnvironmentProduct, problem_product, table_of
from lexjax.exact.pursuit import Pursuit
from lexjax.exact.ranks import RankResult, solve_reward, solve_safety, solve_task
from lexjax.exact.values import ACCURACY, AccuracyWarning, Values, marked
from lexjax.exact.verdict import reward_slack
from lexjax.problem import Problem

MAX_TABLE = 1_000_000_000  # states times memories times choices, in a controller
# Up to this many nodes, what the controller has no use for is optimised too: its choices in places that it never
# reaches, and its pursuit when it has no patience.
_THOROUGH = 10_000
_MAX_PATIENCE = 1e30


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Solution(Batched):
    """The best values, and a controller that has both probabilities and comes near the reward."""

    values: Values  # `reward` is the bound, whatever the mixing and patience; `wait` and `period` are the controller's
    controller: Controller
    controller_reward: Any = math.nan  # float: what the controller earns

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes of a stack; () for one solution."""
        return self.controller.batch_shape


@dataclass(frozen=True, eq=False)
class _Ranks:
    """All the ranks, on the N nodes and R choices of the product."""

    product: EnvironmentProduct
    safety: RankResult
    task: RankResult
    hopeless: Mask  # [N]
    nodes: Mask  # [N] those that the kept choices lead to, or all in a small product
    used: EnvironmentProduct  # the kept choices at `nodes`
    reward: RankResult  # on `used`
    greedy: Ints  # for each node of `used`, a choice of it that earns the best reward


def solve(
    problem: Problem, *, mix: float = DEFAULT_MIX, patience: Patience = "auto", fallback: int | str | None = None
) -> Solution:
    """Find the best safety, then the best task probability, then the best reward, from the environment's table.

    The controller plays the kept choice that is best for reward, and of equal ones the quickest for the task. With
    probability `mix` it plays a random kept one instead, and once in `patience` steps on average it heads for the task.

    "auto" is 30 / (1 - discount); longer if that would cost over a tenth of the reward; and 1 if nothing is paid at
    all. With None it never heads for the task, not even in a tie. `fallback` is as in `Controller.with_fallback`.
    """
    if not _is_number(mix) or not 0 <= mix <= 1:
        raise InputError(f"`mix` is {mix!r}. Give a probability from 0 to 1, such as {DEFAULT_MIX}.")
    if isinstance(patience, jax.core.Tracer):
        raise InputError("`patience` is traced, but `solve` runs on the host. Call it outside jit and vmap.")
    automatic = check_patience(patience) == "auto"
    _check_table(problem)
    ranks, discount = _solve_ranks(problem), problem.exact_discount
    used, pays = ranks.used, bool(ranks.used.reward.any())
    steps = 1.0 if automatic and not pays else patience_steps(patience, discount)
    controller, best = _controller(problem, ranks, float(mix), steps), _start_values(ranks)
    controller = controller if fallback is None else controller.with_fallback(fallback)
    factors: dict[int, Factors] = {}

    @lru_cache(maxsize=1)
    def close(patience: float, product: EnvironmentProduct = used) -> ClosedLoop:
        place = (None, used.state, used.memory)
        tables = (controller.kept[place], controller.greedy[place], controller.pursuit[place])
        return close_loops(product, *tables, np.array([float(mix)]), np.array([patience]))

    def earns(patience: float) -> float:
        # Patience changes only from 30 / (1 - discount) up, which few runs notice within the discount's horizon.
        return float(discounted_reward(close(patience), discount, factors if patience < math.inf else None)[0])

    steps, earned = _lengthen(earns, steps, best[2]) if automatic and pays else (steps, earns(steps))
    factors.clear()
    accurate = ranks.safety.accurate and ranks.task.accurate and ranks.reward.accurate
    loop = close(steps)
    values = Values(*best, float(expected_wait(loop)[0]), accurate, period=float(acceptance_period(loop)[0]))
    warn_if_thin(table_of(problem), used, partial(close, steps), discount)
    return Solution(marked(values, table_of(problem)), replace(controller, patience=np.float64(steps)), earned)


def _lengthen(earns: Callable[[float], float], patience: float, bound: float) -> tuple[float, float]:
    """A patience that leaves the controller solved, and what it earns.

    Once it must grow, it is left to cost half of what it may, so that learned controllers can follow it.
    """
    earned, slack = earns(patience), reward_slack(bound)
    if not earned < bound - slack:
        return patience, earned

    def longer(patience: float, cost: float, allowed: float) -> tuple[float, float]:
        patience *= 2.0 ** math.ceil(math.log2(cost / allowed))  # The cost falls as 1 / patience.
        return patience, earns(patience)

    # Mixing mostly costs next to nothing, and then there is no need to find out how much.
    tried = longer(patience, bound - earned, slack / 2)
    if tried[1] >= bound - slack / 2:
        return tried
    pure = earns(math.inf)
    spare = pure - (bound - slack)
    # With nothing to spare, mixing alone costs too much, and no patience would mend that.
    while 0 < spare / 2 < pure - earned and patience < _MAX_PATIENCE:
        patience, earned = longer(patience, pure - earned, spare / 2)
    return patience, earned


def _solve_ranks(problem: Problem) -> _Ranks:
    product, automata = problem_product(problem), problem.automata
    tries = product_tries(product, table_of(problem))
    safety = solve_safety(
        product, np.asarray(automata.pairs)[product.memory, 0], np.asarray(automata.unsafe)[product.memory], tries
    )
    task, hopeless = solve_task(product, safety.kept, np.asarray(automata.failed)[product.memory], tries)
    nodes = reached(product.choices.only(task.kept).edges(), (product.start > 0) | (len(product.start) <= _THOROUGH))
    used = product.part(task.kept & nodes[product.choices.owner])
    reward, greedy = solve_reward(used, problem.exact_discount)
    if not used.reward.any() and not safety.values[product.start > 0].any():
        # The rule must be broken some day and nothing is paid, so that may as well be late.
        broken = np.asarray(automata.unsafe)[used.memory[used.choices.owner]] & ~used.jump
        delay, greedy = solve_reward(replace(used, reward=-broken.astype(np.float64)), problem.exact_discount)
        reward = replace(reward, kept=delay.kept)
    checks = {"safety": safety, "ltl": task, "reward": reward}
    if unconfirmed := [name for name, rank in checks.items() if not rank.accurate]:
        warnings.warn(
            f"The best `{unconfirmed[0]}` could not be confirmed to within {ACCURACY:g}: choices that differ by less "
            "than rounding can be repeated for very long, and the problem is too large to settle them in higher "
            "precision. The values can be had, but from this rank on there may be better ones.",
            AccuracyWarning,
            stacklevel=3,
        )
    return _Ranks(product, safety, task, hopeless, nodes, used, reward, greedy)


def _start_values(ranks: _Ranks) -> tuple[float, float, float]:
    def from_start(values: Floats, start: Floats) -> float:
        return float(np.average(values[start > 0], weights=start[start > 0]))

    start = ranks.product.start
    safety, ltl = (from_start(rank.values, start) for rank in (ranks.safety, ranks.task))
    return safety, ltl, from_start(ranks.reward.values, ranks.used.start)


def _choices(ranks: _Ranks, patience: float) -> tuple[Ints, Ints]:
    """The greedy choice and the pursuit [N] at each node, as a controller numbers them."""
    product, used, nodes, kept = ranks.product, ranks.used, ranks.nodes, ranks.task.kept
    large, rows = len(nodes) > _THOROUGH, ranks.greedy
    # Beside a long patience, the last few steps of the way are not worth many solves.
    question = Pursuit(used, ranks.task.values[nodes], enough=0.15 if large and patience > 1 else 0)
    pursued = nodes & (patience < math.inf or not large)

    # Where the controller cannot be, it takes what pays most at once, and the shortest paths.
    greedy = product.choice[product.choices.pick(product.reward, kept)]
    pursuit = product.choice[Pursuit(product, ranks.task.values).paths(kept, ~pursued & ~ranks.hopeless)]
    if pursued.any():
        route = question.route()
        pursuit[nodes] = used.choice[route.rows]
        if patience < math.inf:
            rows = question.break_ties(ranks.reward.kept, route, patience)
    greedy[nodes] = used.choice[rows]
    # On the step that accepts, all choices are as quick, so it may as well earn.
    pursuit[nodes] = np.where(used.accepting[rows], greedy[nodes], pursuit[nodes])
    return greedy, np.where(ranks.hopeless, -1, pursuit)


def _controller(problem: Problem, ranks: _Ranks, mix: float, patience: float) -> Controller:
    product, mdp = ranks.product, table_of(problem)
    automata = jax.tree.map(np.asarray, problem.automata)
    shape, place = (mdp.num_states, len(automata.next)), (product.state, product.memory)
    available = mdp.available

    # What cannot be reached keeps every action of its state.
    kept = np.zeros((*shape, mdp.num_actions + automata.jumps.shape[1]), bool)
    kept[:, :, : mdp.num_actions] = available[:, None]
    owner = product.choices.owner
    kept[product.state[owner], product.memory[owner], product.choice] = ranks.task.kept
    greedy = np.repeat(available.argmax(axis=1).astype(np.int32)[:, None], shape[1], axis=1)
    pursuit = np.full(shape, -1, np.int32)
    greedy[place], pursuit[place] = _choices(ranks, patience)
    known = np.zeros(shape, bool)
    known[place] = True
    return Controller(
        automata=automata,
        observations=np.asarray(problem.env.observations),
        letters=np.asarray(problem.env.letters),
        kept=kept,
        greedy=greedy,
        pursuit=pursuit,
        known=known,
        mix=np.float64(mix),
        patience=np.float64(patience),
        vocabulary=problem.vocabulary,
    )


def _check_table(problem: Problem) -> None:
    mdp = table_of(problem)
    memories, jumps = problem.automata.jumps.shape
    states, choices = mdp.num_states, mdp.num_actions + jumps
    if states * memories * max(choices, 10) > MAX_TABLE:
        raise InputError(
            f"A controller for {states:,} states, {memories:,} automaton states and {choices:,} choices passes the "
            f"limit of {MAX_TABLE:,} entries. Use a smaller environment or smaller formulas."
        )


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | jax.Array):
        return value.shape == () and value.dtype.kind in "iuf"
    return isinstance(value, Real) and not isinstance(value, bool)

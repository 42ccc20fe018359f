"""The best controller of a problem whose table is known."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from numbers import Real

import jax
import numpy as np

from lexjax._util.errors import InputError
from lexjax.controller import DEFAULT_MIX, Controller
from lexjax.controller.patience import Patience, check_patience, patience_steps
from lexjax.exact.budget import solve_budget
from lexjax.exact.closed_loop import ClosedLoop, close_loops
from lexjax.exact.coverage import warn_if_thin
from lexjax.exact.fold import Fold, fold_above
from lexjax.exact.measures import acceptance_period, discounted_rewards, expected_wait
from lexjax.exact.numerics.graph import Floats, Ints, Mask, reached
from lexjax.exact.numerics.lu import Factors
from lexjax.exact.product import EnvironmentProduct, table_of
from lexjax.exact.pursuit import Pursuit
from lexjax.exact.ranks import solve_reward
from lexjax.exact.safety import certain_failure
from lexjax.exact.solution import Solution as Solution
from lexjax.exact.values import ACCURACY, AccuracyWarning, marked, ranked_values
from lexjax.exact.verdict import reward_slack
from lexjax.objectives import leading_rules, of_kind
from lexjax.problem import Problem

MAX_TABLE = 1_000_000_000  # states times memories times choices, in a controller
# Up to this many nodes, what the controller has no use for is optimised too: its choices in places that it never
# reaches, and its pursuit when it has no patience.
_THOROUGH = 10_000
_MAX_PATIENCE = 1e30


@dataclass(frozen=True, eq=False)
class _Ranks:
    """All the ranks, on the N nodes and R choices of the product."""

    product: EnvironmentProduct
    best: list[float]  # from the start, for each objective
    accurate: bool
    kept: Mask  # [R] the choices that give up no probability and no cost
    chance: Floats  # [N] of the likeliest formula that pursuit serves
    hopeless: Mask  # [N] it can serve none
    nodes: Mask  # [N] those that the kept choices lead to, or all in a small product
    used: EnvironmentProduct  # the kept choices at `nodes`
    pays: list[Floats]  # for each reward, what each choice of `used` earns
    tied: Mask  # the choices of `used` that are best for the rewards
    greedy: Ints  # for each node of `used`, one of those


def solve(
    problem: Problem, *, mix: float = DEFAULT_MIX, patience: Patience = "auto", fallback: int | str | None = None
) -> Solution:
    """Find the best figure for each objective in turn, from the environment's table.

    The controller plays the kept choice that is best for reward, and of equal ones the quickest for the task. With
    probability `mix` it plays a random kept one instead, and once in `patience` steps on average it heads for the task.

    "auto" is 30 / (1 - discount); longer if that would cost over a tenth of the reward; and 1 if nothing is paid at
    all. With None it never heads for the task, not even in a tie. `fallback` is as in `Controller.with_fallback`.

    A formula with `at_least` gets that much, and the ranks below it the rest. The controller may then toss a coin.

    Of equally risky choices, one always looks safest. So on an estimate, `solve` takes choices within three standard
    errors of the best safety or task probability for ties, and lets the next rank decide. It drops those whose losses
    could add up to more than that. Its controller may therefore be below the estimate's best probabilities by the
    noise.

    If nothing is paid, the controller always heads for the task, so `mix` has no effect and `wait` is the least that
    the best probabilities allow. If the safety rule then cannot be kept at all, it is broken as late as the task
    allows. Where "auto" leaves the controller short of solved, it is doubled until it costs at most half of what solved
    allows after mixing. If mixing alone costs too much, no patience would help: lower `mix`. With no patience, any
    `mix` above 0 gives both probabilities, but with 0 the task may be put off forever.

    It heads for the task by the kept choices with the fewest expected steps. Past 10,000 reachable pairs of a state and
    a memory, though, `solve` spares work that does not bear on the best values.

    - Where the kept choices cannot lead, the controller still keeps both probabilities, but takes the best immediate
      reward.
    - There, and everywhere with `patience=None`, its way to the task follows shortest paths, which need not take the
      fewest expected steps.
    - With a patience above 1, that way is improved only until a round gains less than 15%.
    """
    if not _is_number(mix) or not 0 <= mix <= 1:
        raise InputError(f"`mix` is {mix!r}. Give a probability from 0 to 1, such as {DEFAULT_MIX}.")
    if isinstance(patience, jax.core.Tracer):
        raise InputError("`patience` is traced, but `solve` runs on the host. Call it outside jit and vmap.")
    finish = partial(_finish, mix=mix, patience=check_patience(patience), fallback=fallback)
    _check_table(problem)
    for rank, objective in enumerate(problem.objectives):
        if objective.at_least is not None:
            return solve_budget(problem, rank, finish)
    return finish(fold_above(problem, len(problem.objectives) - len(of_kind(problem.objectives, "reward"))), False)


def _finish(fold: Fold, spending: bool, mix: float, patience: Patience, fallback: int | str | None) -> Solution:
    """The rewards and the controller. If a budget is `spending` on rewards, its runs may earn, and come anywhere."""
    problem, automatic = fold.problem, patience == "auto"
    ranks, discount = _solve_ranks(fold, spending), problem.exact_discount
    used, pays = ranks.used, spending or any(own.any() for own in ranks.pays)
    steps = 1.0 if automatic and not pays else patience_steps(patience, discount)
    controller = _controller(problem, ranks, float(mix), steps)
    controller = controller if fallback is None else controller.with_fallback(fallback)
    factors: dict[int, Factors] = {}

    @lru_cache(maxsize=1)
    def close(patience: float, product: EnvironmentProduct = used) -> ClosedLoop:
        place = (None, used.state, used.memory)
        tables = (controller.kept[place], controller.greedy[place], controller.pursuit[place])
        return close_loops(product, *tables, np.array([float(mix)]), np.array([patience]))

    @cache
    def earns(patience: float) -> list[float]:
        # Patience changes only from 30 / (1 - discount) up, which few runs notice within the discount's horizon.
        loop, shared = close(patience), factors if patience < math.inf else None
        return [own.item() for own in discounted_rewards(loop, [loop.taken @ r for r in ranks.pays], discount, shared)]

    if automatic and pays:
        for which, rank in enumerate(of_kind(problem.objectives, "reward")):
            steps, _ = _lengthen(partial(lambda which, tried: earns(tried)[which], which), steps, ranks.best[rank])
    earned = earns(steps) or [0.0]
    factors.clear()
    loop = close(steps)
    wait, period = float(expected_wait(loop)[0]), float(acceptance_period(loop)[0])
    values = ranked_values(problem.objectives, ranks.best, wait, accurate=ranks.accurate, period=period)
    strict = all(each.at_least is None for each in problem.objectives)  # One side of a coin may fail by choice.
    if strict and problem.objectives[0].kind == "safety" and not values.safety and table_of(problem).num_actions > 1:
        warnings.warn(certain_failure(problem, loop, controller.automata.unsafe), stacklevel=3)
    warn_if_thin(table_of(problem), used, partial(close, steps), discount, stacklevel=4)
    controller = replace(controller, patience=np.float64(steps))
    return Solution(marked(values, table_of(problem)), controller, earned[0], tuple(earned[1:]))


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


def _solve_ranks(fold: Fold, everywhere: bool) -> _Ranks:
    """Each reward in turn, over the choices that the rank above it keeps."""
    problem, product, kept, objectives = fold.problem, fold.product, fold.kept, fold.problem.objectives
    mdp, found, leading = (
        table_of(problem),
        [fold.found[rank] for rank in sorted(fold.found)],
        leading_rules(objectives),
    )
    tasks = found[leading : len(problem.source.value.formulas)]
    pursued = [rank.values for rank in tasks] or [np.ones(len(product.start))]
    chance, hopeless = np.max(pursued, axis=0), np.zeros(len(product.start), bool)
    if tasks:
        hopeless = np.all([np.asarray(rank.hopeless) for rank in tasks], axis=0)
    best = [_from_start(rank.values, product.start) for rank in found]

    nodes = reached(product.choices.only(kept).edges(), (product.start > 0) | (everywhere or len(chance) <= _THOROUGH))
    used = product.part(kept & nodes[product.choices.owner])
    pays = [used.paying(mdp, objectives[rank]) for rank in of_kind(objectives, "reward")]
    tied, greedy = np.ones(len(used.jump), bool), used.choices.first[:-1]
    # If a rule must be broken some day and nothing is paid, that may as well be late.
    doomed = [] if any(own.any() for own in pays) else [rank for rank in range(leading) if not best[rank]]
    broken = np.asarray(problem.automata.broken)[:, doomed][used.memory[used.choices.owner]] & ~used.jump[:, None]
    for rewards in (*pays, *-broken.T.astype(np.float64)):
        rows, paying = np.flatnonzero(tied), replace(used, reward=rewards)
        rank, chosen = solve_reward(paying if tied.all() else paying.part(tied), problem.exact_discount)
        tied[rows], greedy = rank.kept, rows[chosen]
        found.append(rank)
        best.append(_from_start(rank.values, used.start))
    if unconfirmed := [each.name for each, rank in zip(objectives, found, strict=False) if not rank.accurate]:
        warnings.warn(
            f"The best `{unconfirmed[0]}` could not be confirmed to within {ACCURACY:g}: choices that differ by less "
            "than rounding can be repeated for very long, and the problem is too large to settle them in higher "
            "precision. The values can be had, but from this rank on there may be better ones.",
            AccuracyWarning,
            stacklevel=4,
        )
    accurate = fold.accurate and not unconfirmed
    return _Ranks(product, best[: len(objectives)], accurate, kept, chance, hopeless, nodes, used, pays, tied, greedy)


def _from_start(values: Floats, start: Floats) -> float:
    return float(np.average(values[start > 0], weights=start[start > 0]))


def _choices(ranks: _Ranks, patience: float) -> tuple[Ints, Ints]:
    """The greedy choice and the pursuit [N] at each node, as a controller numbers them."""
    product, used, nodes, kept = ranks.product, ranks.used, ranks.nodes, ranks.kept
    large, rows = len(nodes) > _THOROUGH, ranks.greedy
    # Beside a long patience, the last few steps of the way are not worth many solves.
    question = Pursuit(used, ranks.chance[nodes], enough=0.15 if large and patience > 1 else 0)
    pursued = nodes & (patience < math.inf or not large)

    # Where the controller cannot be, it takes what pays most at once, and the shortest paths.
    greedy = product.choice[product.choices.pick(product.reward, kept)]
    pursuit = product.choice[Pursuit(product, ranks.chance).paths(kept, ~pursued & ~ranks.hopeless)]
    if pursued.any():
        route = question.route()
        pursuit[nodes] = used.choice[route.rows]
        if patience < math.inf:
            rows = question.break_ties(ranks.tied, route, patience)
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
    kept[product.state[owner], product.memory[owner], product.choice] = ranks.kept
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

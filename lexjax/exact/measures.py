"""Probabilities, reward and waiting times on closed loops. Each gives one figure for each controller, or nan."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lexjax.exact.closed_loop import ClosedLoop
from lexjax.exact.numerics.graph import (
    Choices,
    Floats,
    Ints,
    Mask,
    closed_classes,
    components,
    keep_entries,
    reached,
    reaching,
)
from lexjax.exact.numerics.iteration import TIE
from lexjax.exact.numerics.linear import totals, win_probability
from lexjax.exact.numerics.lu import Factors
from lexjax.exact.product import Product, build_product
from lexjax.spec.automaton.tensors import Automaton

_WORTH_A_JUMP = 1e-11  # A run takes one ε-move at most, so this is also all that can be lost.
_WAIT_WORK = 1e6  # A wait that overflows float64 is not worth many decimal multiplications.
_CUT_SHORT, _LONGEST_PERIOD = 1e-279, 1e270  # the chance that a step ends a round trip, and what that lets be measured


def trace_probability(loop: ClosedLoop, observer: Automaton, letters: Ints) -> Floats:
    """The chance that a suitable automaton accepts the trace, when the environment's states show `letters` [S].

    The observer times its own ε-moves as well as it can, whatever the controller's automaton does.
    """
    if observer.accepting.all():
        return np.ones(loop.member[-1] + 1)
    product, _, _, values = observed(loop, observer, letters)
    return from_start(values, product.start, loop.member[product.state])


def observed(loop: ClosedLoop, observer: Automaton, letters: Ints) -> tuple[Product, Ints, Mask, Floats]:
    """The loops run in step with an observer. For each node: its best choice, if it has won, and its chance to."""
    chain = Choices(loop.moves, np.arange(len(loop.state)))
    product = build_product(chain, loop.start, letters[loop.state], observer.next, observer.accepting, observer.jumps)
    choices, member = product.choices, loop.member[product.state]
    chosen = choices.first[:-1]  # No ε-move anywhere.
    moves = choices.moves[chosen]
    won = closed_classes(moves, product.accepting[chosen])
    if product.jump.any():
        # It never hurts to jump to where acceptance is sure, and it is seldom right to jump anywhere else.
        sure = ~reaching(moves, ~reaching(moves, won))
        won[choices.owner[product.jump & choices.may_enter(sure)]] = True
    while True:
        moves = choices.moves[chosen]
        values = win_probability(
            keep_entries(moves, np.repeat(~won, np.diff(moves.indptr))), won.astype(np.float64), member
        )
        scores = choices.moves @ np.nan_to_num(values)
        better = product.jump & (scores > values[choices.owner] + _WORTH_A_JUMP)
        # A jump may also look better than going on only because later nodes have not jumped yet.
        better |= ~product.jump & product.jump[chosen][choices.owner] & (scores > values[choices.owner] * (1 + TIE))
        if not better.any():
            return product, chosen, won, values
        chosen = choices.switch(chosen, better, scores)


def discounted_reward(loop: ClosedLoop, discount: float, factors: dict[int, Factors] | None = None) -> Floats:
    """The expected discounted reward. Loops that are nearby, as `totals` means it, may share their `factors`."""
    return discounted_rewards(loop, [loop.reward], discount, factors)[0]


def discounted_rewards(
    loop: ClosedLoop, rewards: Sequence[Floats], discount: float, factors: dict[int, Factors] | None = None
) -> list[Floats]:
    """The same for any rewards [N] on the steps."""
    values = np.reshape(rewards, (-1, len(loop.start))).T
    if discount > 0 and values.any():
        leave = np.full(len(values), 1 - discount)
        values = totals(loop.moves * discount, leave, values, loop.member, factors=factors, nearby=True)
    return [from_start(column, loop.start, loop.member) for column in values.T]


def expected_wait(loop: ClosedLoop) -> Floats:
    """The expected steps before the one on which the controller's task automaton first accepts, given that it does."""
    nodes = reached(loop.waiting, loop.start > 0)
    moves, accepts, start, member = (
        loop.waiting[nodes][:, nodes],
        loop.accepts[nodes],
        loop.start[nodes],
        loop.member[nodes],
    )
    hopeful = reaching(moves, accepts > 0)
    risky, rows = reaching(moves, ~hopeful), moves[hopeful]
    leave = accepts[hopeful] + rows @ (~hopeful).astype(np.float64)
    solve = partial(totals, rows[:, hopeful], leave, block=member[hopeful], work=_WAIT_WORK, factors={})
    chance, steps = hopeful.astype(np.float64), np.zeros(len(start))  # Steps count only in the runs that accept.
    if np.any(hopeful & risky):
        chance[hopeful] = np.where(risky[hopeful], solve(accepts[hopeful, None])[:, 0], 1)
    steps[hopeful] = solve((rows @ chance)[:, None])[:, 0]
    with np.errstate(all="ignore"):
        wait = from_start(steps, start, member) / from_start(chance, start, member)
    return np.where(np.bincount(member, start * hopeful) > 0, np.where(np.isnan(wait), np.inf, wait), np.nan)


def acceptance_period(loop: ClosedLoop) -> Floats:
    """The long-run mean steps from one acceptance to the next, averaged over the runs that accept forever."""
    component, count = components(loop.moves), int(loop.member[-1]) + 1
    lasting = closed_classes(loop.moves, loop.accepts > 0, component)
    periods = _class_periods(loop, component, lasting)[component]
    least, most = np.full(count, np.nan), np.full(count, np.nan)
    np.fmin.at(least, loop.member[lasting], periods[lasting])
    np.fmax.at(most, loop.member[lasting], periods[lasting])
    most[loop.member[np.isnan(periods)]] = np.nan
    mixed = least < most
    if not mixed.any():
        return most
    ends = np.column_stack((lasting, np.where(lasting, periods, 0)))
    inner = mixed[loop.member] & ~lasting & reaching(loop.moves, lasting)
    rows = loop.moves[inner]
    ends[inner] = totals(
        rows[:, inner], rows @ (~inner).astype(np.float64), rows @ ends, loop.member[inner], _WAIT_WORK
    )
    with np.errstate(all="ignore"):
        chance, total = (from_start(end, loop.start, loop.member) for end in ends.T)
        return np.where(mixed, np.nan_to_num(total / chance, nan=np.inf, posinf=np.inf), most)


def _class_periods(loop: ClosedLoop, component: Ints, lasting: Mask) -> Floats:
    """For each `lasting` component, the steps over the acceptances on a round trip from one of its nodes.

    Runs may come by that node so seldom that the trip would pass the range of a float. So any step may also end it,
    with a chance too small to bear on the ratio.
    """
    periods = np.ones(component.max() + 1)
    nodes = np.flatnonzero(np.isin(component, component[lasting & (np.diff(loop.waiting.indptr) > 0)]))
    if len(nodes):
        order = np.lexsort((-loop.accepts[nodes], component[nodes]))
        home = np.zeros(len(nodes), bool)
        home[order[np.diff(component[nodes[order]], prepend=-1) > 0]] = True
        moves, gains = loop.moves[nodes][:, nodes], np.column_stack((np.ones(len(nodes)), loop.accepts[nodes]))
        away, leave = keep_entries(moves, ~home[moves.indices]), moves @ home.astype(np.float64) + _CUT_SHORT
        steps, accepts = totals(away, leave, gains, loop.member[nodes], _WAIT_WORK)[home].T
        with np.errstate(all="ignore"):
            periods[component[nodes[home]]] = np.where(steps / accepts > _LONGEST_PERIOD, np.inf, steps / accepts)
    return periods


def from_start(values: Floats, start: Floats, member: Ints) -> Floats:
    """Each controller's mean over its start nodes. Dividing by the weights keeps a sure 1 exact."""
    at = start > 0
    return np.bincount(member[at], start[at] * values[at]) / np.bincount(member[at], start[at])

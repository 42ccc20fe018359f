"""Each way of solving a chain, against fractions and against the formula for a chain of births and deaths."""

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, kron, kronsum

from lexjax.exact.numerics import linear, lu
from lexjax.exact.numerics.linear import totals
from lexjax.exact.numerics.shortcuts import quicken
from tests.exact.models import exact_totals


def random_chain(rng, size, leak):
    moves = np.zeros((size, size))
    moves[np.arange(size), (np.arange(size) + 1) % size] = 1
    moves[np.arange(size), rng.integers(size, size=size)] += rng.integers(1, 8, size)
    leave = leak * rng.integers(1, 5, size)
    return moves / moves.sum(axis=1, keepdims=True) * (1 - leave)[:, None], leave, rng.random(size)


@pytest.mark.parametrize(("size", "leak"), [(1, 0.1), (7, 0.1), (7, 1e-40), (7, 1e-300), (26, 1e-5), (26, 1e-9)])
def test_small_chains(size, leak):
    moves, leave, gains = random_chain(np.random.default_rng(size), size, leak)
    found = totals(csr_array(moves), leave, gains[:, None])[:, 0]
    assert found == pytest.approx(list(map(float, exact_totals(moves, leave, gains))), rel=1e-13)


@pytest.mark.parametrize(
    ("wells", "depth", "drift", "unused"),
    [
        (1, 150, 1, ["eliminate_sparse"]),
        (1, 70, 1.25, ["eliminate_sparse"]),
        (1, 100, 4, ["eliminate_sparse"]),
        (3, 40, 8, ["eliminate_sparse"]),
        (60, 20, 8, []),
        (1, 400, 8, ["eliminate_sparse"]),
    ],
)
def test_long_chains_with_deep_wells(wells, depth, drift, unused, monkeypatch):
    for name in unused:
        monkeypatch.delattr(linear, name)
    up = np.tile(np.repeat([drift, 1 / drift], depth), wells) * np.random.default_rng(0).choice(
        [1, 1 + 2**-5], 2 * depth * wells
    )
    up, down = up / (1 + up), 1 / (1 + up)
    leave, win = np.zeros((2, len(up)))
    leave[0], leave[-1], win[-1] = down[0], up[-1], up[-1]
    found = totals(csr_array(diags_array([down[1:], up[:-1]], offsets=[-1, 1])), leave, win[:, None])[:, 0]

    # The chance of leaving at the top is a ratio of sums of products of the odds.
    logs = np.concatenate(([0], np.cumsum(np.log(np.longdouble(down) / up))))
    sums = np.logaddexp.accumulate(logs)
    assert found == pytest.approx(np.exp(sums[:-1] - sums[-1]).astype(float), rel=1e-10)


@pytest.mark.parametrize("narrow", [False, True])
def test_shortcuts_keep_the_chances_of_each_end(narrow):
    odds = np.tile(np.repeat([1 / 7, 7.5], 25), 3)  # of going down rather than up: three wells
    size, up = len(odds), 1 / (1 + odds)
    rows = diags_array([(odds * up)[1:], up], offsets=[-1, 1], shape=(size, size + 2)).tolil()
    rows[0, -1] = odds[0] * up[0]
    chain = quicken(csr_array(rows), narrow)
    sums = np.cumsum(np.cumprod(np.append(1, odds)))
    assert chain.shortened
    assert chain.factors.solve(chain.rows.toarray()[:, size]) == pytest.approx(sums[:-1] / sums[-1], rel=1e-4)


def test_a_chain_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(0)
    sizes = [(3, 0.1), (40, 0.01), (40, 1e-20), (150, 0.01), (5, 1e-300), (450, 0.01), (120, 1e-20)]
    chains = [random_chain(rng, size, leak) for size, leak in sizes]
    alone = [totals(csr_array(moves), leave, gains[:, None]) for moves, leave, gains in chains]
    moves, leave, gains = zip(*chains, strict=True)
    block = np.repeat(np.arange(len(sizes)), [size for size, _ in sizes])
    together = totals(
        block_diag(list(map(csr_array, moves)), "csr"), np.concatenate(leave), np.concatenate(gains)[:, None], block
    )
    np.testing.assert_array_equal(together, np.concatenate(alone))


def test_a_chain_past_every_method_gives_nan():
    moves, leave, gains = random_chain(np.random.default_rng(0), 7, 1e-300)
    assert np.isnan(totals(csr_array(moves), leave, gains[:, None], work=0)).all()


def test_a_chain_that_is_factored_in_parts(monkeypatch):
    rng, layer = np.random.default_rng(0), np.repeat(np.arange(7), [1, 30, 1, 1, 40, 26, 1])
    moves = rng.random((100, 100)) * (layer[:, None] <= layer) * (1 - np.eye(100)) / 100
    order, sides = rng.permutation(100), rng.random(100)
    moves = moves[order][:, order]
    monkeypatch.setattr(lu, "_IN_PARTS", 0)
    monkeypatch.setattr(lu, "_LARGE", 3)
    factors, system = lu.factorise(csr_array(moves)), np.eye(100) - moves
    assert sorted(len(nodes) for nodes, *_ in factors.parts) == [1, 1, 2, 26, 30, 40]
    assert factors.solve(sides) == pytest.approx(np.linalg.solve(system, sides))
    assert factors.visits() == pytest.approx(np.linalg.solve(system.T, np.ones(100)))


def test_the_steps_of_a_deadline_cause_no_fill():
    side = eye_array(20, k=1) + eye_array(20, k=-1)
    moves = csr_array(kron(eye_array(30, k=1), kronsum(side, side) / 5))
    moves.eliminate_zeros()
    factors, gains = lu.factorise(moves), np.random.default_rng(0).random(12_000)
    assert sum(part.nnz for _, part, _ in factors.parts) <= moves.nnz + 2 * 12_000
    totals = factors.solve(gains)
    assert totals == pytest.approx(gains + moves @ totals)


@pytest.mark.parametrize("inward", [True, False])
def test_a_hub_causes_no_fill(inward):
    size, gains = 600, np.random.default_rng(0).random(600)
    moves = 0.4 * (np.eye(size, k=1) + np.eye(size, k=-1))
    (moves.T if inward else moves)[0, 2:] = 0.1 / size
    factors = lu.factorise(csr_array(moves))
    assert factors.parts[0][1].nnz < 10 * size
    assert factors.solve(gains) == pytest.approx(np.linalg.solve(np.eye(size) - moves, gains))


@pytest.mark.parametrize(("change", "factorisations"), [(1e-4, 1), (0.5, 2)])
def test_a_nearby_chain_is_solved_with_the_same_factors(change, factorisations, monkeypatch):
    rng, made, factors = np.random.default_rng(0), [], {}
    monkeypatch.setattr(linear, "factorise", lambda moves: made.append(moves) or lu.factorise(moves))
    (moves, leave, _), other = random_chain(rng, 500, 0.004), rng.permutation(np.eye(500))
    gains = np.column_stack((rng.random(500), rng.normal(size=500)))
    for chain in (moves, (1 - change) * moves + change * other * (1 - leave)[:, None]):
        found = totals(csr_array(chain), leave, gains, factors=factors, nearby=True)
        assert found == pytest.approx(np.linalg.solve(np.eye(500) - chain, gains), rel=1e-11, abs=1e-11)
    assert len(made) == factorisations

"""Exact answers from a known model, in float64 on the host. Never imports the learner.

- `solve`, `evaluate`, `safety`, `verdict`: The entry points, and what counts as solved.
- `explain`, `failures`: Each action's values; the likeliest way that a formula fails.
- `product`, `align`, `policies`, `closed_loop`, `measures`: The product; a controller or a plain policy on it; the
  figures of the chain that results.
- `budget`, `tradeoff`, `prices`, `lapse`: A budget, and the whole curve, by a price on its probability; the warning
  about deadlines.
- `earning`, `spending`: The best reward at a price, and its bound; the controllers that earn it.
- `fold`, `ranks`, `costs`, `pursuit`, `noise`: Each rank, over the choices that the one above keeps; the way to the
  task; ties on an estimate.
- In `numerics/`: `graph`, `iteration`, `sweeps`: What the graph alone decides; policy iteration in float64, and the
  policies that it starts from.
- `optimum`, `ties`, `differences`, `shortcuts`, `decimals`: Confirming its result: bounds on what rounding can hide;
  failing that, differences between neighbours' chances; then decimals.
- `linear`, `lu`, `elimination`: Chains: LU where they are left soon, and elimination without subtraction where not.

What each check compares:

- `python -m experiments.solver_agreement`: On random MDPs, formulas and controllers: `solve` with Storm's `Pmax`, which
  also shows that the automata are suitable; all three ranks of `solve` and `evaluate` with Spot's deterministic
  automata and linear programs; and `period` with Storm's long-run shares.
- `python -m experiments.solver_scaling`: The time of `solve` with Storm's, on lakes and grids as they grow and on any
  folders of problem files; it also times `evaluate` on a batch.
- `python -m experiments.solver_deadlines`: The time of `solve` with the size of the product, as a deadline grows.
- `pytest tests/exact`: The same on fewer problems; long simulations; slow chains with exact fractions. It also shows
  that the comparison with Storm catches an automaton that has the right language but guesses too early.
"""

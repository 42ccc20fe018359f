"""Graph searches, linear solves and policy iteration, on sparse arrays. They know nothing of formulas.

What is done about each difficulty:

- Probabilities 0 and 1: They come from the graph, so a risk of 1e-200 is never taken for none.
- Chains that take 1e30 steps to leave: The slow part is eliminated without subtraction; past 1e280 steps, in decimals.
- Equal actions, typed as `0.3` and as `0.1 + 0.2`: Choices tie when they differ by under about 1e-12 of the smaller of
  the chances to win and to lose.
- A difference below rounding that can be had 1e30 times: `solve` bounds what all such differences can add up to. If
  that is too much, it takes each plateau of equal chances as one state; then it works with the differences between
  neighbours' chances, which keep their digits down to 1e-280; past that, in decimals.

Value iteration suggests each policy, and sparse LU gives its values, one strongly connected component at a time. Those
factors are the largest cost. Where reward is paid, they are mostly for the pursuit and the controller's own figures,
not for the two probabilities. If the patience must grow, the controller's reward is refined with the factors it already
has. The steps of a deadline form no cycle, so they are solved by backward induction, and their factors have no fill.

Decimals are slow. Their work is capped, by a count that is the same on every machine. Past the cap, `solve` keeps no
ties at that rank.
"""

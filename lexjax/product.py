"""One step in the product of an environment and its automata. The product's table is never built.

A choice is one of the A actions of the environment, or `A + e` for ε-move `e`.
"""

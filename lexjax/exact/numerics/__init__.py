"""Graph searches, linear solves and policy iteration, on sparse arrays. They know nothing of formulas."""

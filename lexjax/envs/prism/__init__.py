"""PRISM models.

Storm reads some valid models otherwise than PRISM does, or not at all, so it never sees the user's text. In
`envs/prism/`, `syntax` parses a model, `program` resolves and checks it, and `writer` spells it so that Storm can read
it in only one way. `storm` has Storm explore that. `expression` evaluates expressions in NumPy, for the labels, for
PRISM's checks in each state (`states`), and for the atoms of formulas (`atoms`).
"""

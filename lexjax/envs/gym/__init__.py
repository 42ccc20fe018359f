"""Gymnasium's and gymnax's environments.

`estimate`, `assess`, `Shield` and `ProductEnv` play an environment through `envs/gym/reader.py` alone. It gives the
labels, the mask and `info` of each step, and numbers nothing. `envs/spaces.py` numbers observations, and the exports
repeat its rules.
"""

"""Estimating a table from samples of a black box."""

"""Exact answers from a known model, in float64 on the host. Never imports the learner."""

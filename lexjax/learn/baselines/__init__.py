"""The usual rivals: Q-learning on one reward, which a scheme makes of all the ranks."""

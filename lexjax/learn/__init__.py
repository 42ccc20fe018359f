"""The model-free learner: settings, action choice, update and loop. Never imports the exact solver."""

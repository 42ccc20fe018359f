"""The model-free learner: settings, action choice, update and loop. Never imports the exact solver.

- `learner`, `learners`, `train`, `extract`: The `Learner` record, which is all that a study knows; ours, and the
  presets; the entry points.
- `settings`, `tuning`, `budget`, `table`, `run`: Dotted names and checks; rounds; the layout of a result.
- `synchronous/`: The default learner. Read `passes`, then `stages`.
- `episodes/`: The paper's learner. Read `algorithm`.
- `baselines/`: Q-learning on a scheme's reward. Read `q_learning`.
- `_xla/`: What keeps a run fast, and the same in every batch.
"""

"""The names in a study's folder."""

MANIFEST = "study.npz"  # the plan, with the problems themselves
RUNS = "runs"  # finished runs, a file a part
CHECKPOINTS = "checkpoints"  # runs under way; gone when the study ends
RUNS_TABLE, CURVES_TABLE = "runs.csv", "curves.csv"  # for other programs; never read back
SUMMARY = "summary"  # .csv, .md and .tex: a paper's table
RENEWED = "new"  # within CHECKPOINTS, if those of an earlier learner stand there; they are kept for good
LOCK = ".lock"

OWN_FILES = (MANIFEST, RUNS, CHECKPOINTS, RUNS_TABLE, CURVES_TABLE)

"""Before format 3, a checkpoint counted no violations."""

import numpy as np

from lexjax._util.archive import Arrays


def with_counts(arrays: Arrays) -> Arrays:
    """A checkpoint's arrays, with counts that are marked as unknown if it had none."""
    if "violations" in arrays:
        return arrays
    counts = {"violations": np.full(arrays["values"].shape[:2], np.nan)}
    if "state.met" in arrays:  # Episodes go on counting, from so far below 0 that they stay there.
        counts["state.violations"] = np.full_like(arrays["state.met"], np.iinfo(np.int32).min)
    return arrays | counts

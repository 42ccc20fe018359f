"""Timing work that runs on one core."""

import time


def least_time(repeats, function, *args):
    """The least processor time of some calls, and the result of the last."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = function(*args)
        times.append(time.process_time() - began)
    return min(times), result

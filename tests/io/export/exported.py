"""Running exported controllers, with the standard library alone. As a script, it samples episodes of a table."""

import ctypes
import json
import random
import runpy
import sys
import warnings


class Compiled:
    """A header that was compiled with `SHIM`, behind the interface of the Python file."""

    def __init__(self, library, labels, seed=0):
        self.library, self.labels = ctypes.CDLL(str(library)), labels
        self.library.init(seed)

    def reset(self):
        self.library.reset()

    def step(self, observation, labels=None):
        values = observation if isinstance(observation, list) else [observation]
        flags = None if labels is None else (ctypes.c_bool * len(self.labels))(*(x in labels for x in self.labels))
        return self.library.step((ctypes.c_double * len(values))(*values), flags)

    known = property(lambda self: bool(self.library.known()))
    memory = property(lambda self: self.library.memory())


SHIM = """
#include "c.h"
static c_controller one;
void init(int seed) { c_init(&one, (uint32_t)seed); }
void reset(void) { c_reset(&one); }
int known(void) { return one.known; }
int memory(void) { return (int)one.memory; }
int step(const double *v, const bool *labels) { %s }
"""


def episodes(controller, table, count, steps):
    """For each episode: its states, and its discounted reward."""
    rng = random.Random(0)
    for _ in range(count):
        controller.reset()
        states, reward = rng.choices(range(len(table["start"])), table["start"]), 0
        for step in range(steps):
            state = states[-1]
            action = controller.step(state)
            (outcome,) = rng.choices(range(len(table["successors"][0][0])), table["probabilities"][state][action])
            reward += table["discount"] ** step * table["rewards"][state][action][outcome]
            states.append(table["successors"][state][action][outcome])
            assert controller.known
        yield states, reward


if __name__ == "__main__":
    warnings.simplefilter("error")
    path, count, steps = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    controller = runpy.run_path(path)["Controller"](seed=1) if path.endswith(".py") else Compiled(path, (), seed=1)
    print(json.dumps(list(episodes(controller, json.load(sys.stdin), count, steps))))

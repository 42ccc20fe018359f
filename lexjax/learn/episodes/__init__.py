"""The episodic learner: the paper's walk, with restarts and undoing, and the speed tricks that only it needs.

- The code is for one run. Under `vmap`, `read` and `write` take the tables of all the runs as one flat array.
  Simulators are not cut into blocks, since their functions may close over traced values.
- Write, then read. A step's update is applied at the start of the next step. A read before a write makes XLA copy the
  table.
- One kernel. JAX 0.12 compiles the loop so unasked; for older versions `one_kernel.py` asks through an experimental
  API.
- Barriers. Table reads are kept apart from arithmetic, which then runs in vector instructions across the runs. Up to 16
  choices are unrolled; more are reduced as a vector.
"""

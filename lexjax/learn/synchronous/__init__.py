"""The synchronous learner: passes over the whole table.

`passes` has what one pass does, `stages` their order, and `loop` the budget and the batch. `sampling` and `simulators`
draw the steps, and `result` makes a `Run`.

Runs are on the last axis, so a read is a copy of a row, and all else is elementwise. With up to 6 successors an action,
all are read and one is selected; more, or a simulator, need a read for each run.
"""

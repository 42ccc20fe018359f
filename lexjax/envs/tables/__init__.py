"""Tables that a user writes out: grids, named states and arrays."""

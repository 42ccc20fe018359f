"""What keeps a run fast, and the same in every batch. None of it changes what is learned.

- One batch. A rule for `vmap` merges any nest of batches into one. A CPU takes 32 runs at a time, to keep their tables
  in its cache.
- A counter hash replaces Threefry. `tests/learn/xla/test_bits.py` checks it for uniformity and independence.
- No fused multiply-add in the update, or a run's last bits would depend on the batch around it. For that reason it does
  not use `optax.incremental_update`.
"""

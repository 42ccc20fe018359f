import jax

jax.config.update("jax_num_cpu_devices", 2)  # Studies are then sharded, as they are on the command line.
jax.config.update("jax_numpy_rank_promotion", "raise")

"""Many runs at once: sweeps, devices, hosts, checkpoints and result tables."""

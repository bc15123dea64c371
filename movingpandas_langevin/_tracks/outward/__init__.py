"""The way out: a `Solution` as trajectories and tables."""

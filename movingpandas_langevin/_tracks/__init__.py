"""A Trajectory to arrays, and a posterior back to a Trajectory. `fitting.py` shows a whole fit."""

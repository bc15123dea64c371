"""Files to a TrajectoryCollection. `reader.py` is the way in, and nothing here needs the model."""

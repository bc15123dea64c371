"""Files, columns, times and coordinate systems in; Trajectories out."""

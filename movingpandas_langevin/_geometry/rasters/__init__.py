"""A user's rasters: opening them, what their cells mean, and their values on a track's plane."""

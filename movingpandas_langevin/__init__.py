"""Clean Argos and GPS animal tracks with a penalized Langevin model."""

"""The state-space model: dynamics, potentials, errors and proposals."""

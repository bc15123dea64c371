"""The state-space model: its dynamics, potentials and errors, and the form in which inference is handed it."""

"""The coefficients of a habitat. `selection.py` leads."""

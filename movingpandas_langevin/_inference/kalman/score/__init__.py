"""The slopes of the switching filter's likelihood. `backwards.py` has the method."""

"""The twisted particle filter and smoother. `proposal.py` is their one step."""

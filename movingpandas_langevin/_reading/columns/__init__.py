"""Which column holds what. `layouts.py` is the table of the services' names."""

"""The way in: what the user gave, as the arrays and the starting model of a `Job`."""

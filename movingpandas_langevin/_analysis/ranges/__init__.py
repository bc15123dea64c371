"""Home ranges: where animals will be in the long run, and how far their ranges overlap."""

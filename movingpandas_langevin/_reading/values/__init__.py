"""From cells to text, numbers and times."""

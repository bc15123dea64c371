"""The answers that a study reports: where the time was spent, how much of it in a zone, and how far the animal went."""

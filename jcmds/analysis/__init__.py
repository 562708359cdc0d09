"""Statistics about the data and about fits: tests, checks and comparisons."""

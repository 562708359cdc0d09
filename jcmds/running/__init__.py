"""Compiled programs, and many runs through them. It knows nothing of labels."""

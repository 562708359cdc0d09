"""The folder that a result is saved in."""

"""New objects against the fixed points of a map."""

"""How pairs are stored, the one loop over them, and the Laplacian of their weights."""

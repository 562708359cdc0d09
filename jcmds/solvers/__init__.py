"""Layer 2, pure JAX: one loop, the solvers that step in it, and the starts."""

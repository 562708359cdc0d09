"""Layer 1, pure JAX: the problem, its stress, and one majorization step."""

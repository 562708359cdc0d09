"""Layer 3, on the host: checks, labels, encoding, precision, and `fit`."""

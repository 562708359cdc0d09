"""What a fit found, and what follows from that alone."""

"""Predictions of the known features and their errors, as functions of arrays."""

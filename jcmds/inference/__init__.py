"""Statistics about the known features: imputation, and tests."""

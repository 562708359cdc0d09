"""Compiling, the cache of programs, devices and progress. It knows nothing of MDS."""

"""Read users' files into frames that `jcmds.fit` takes. Reading never imports JAX.

Each frame's `attrs["description"]` says what was read, and as what.
"""

from jcmds.io.dissimilarities import read_dissimilarities
from jcmds.io.tables import read_features, read_known

__all__ = ["read_dissimilarities", "read_features", "read_known"]

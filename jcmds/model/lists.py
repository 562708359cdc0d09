"""Pairs as a list, in memory linear in their number."""

from dataclasses import dataclass, field

from jax.tree_util import register_dataclass
from jax.typing import ArrayLike


@register_dataclass
@dataclass(frozen=True)
class Pairs:
    """The observed pairs among `n_objects`, each given once. It is a pytree.

    Attributes:
        first, second: The positions of the two objects, from 0, (M,).
        values: Their dissimilarity, (M,).
    """

    first: ArrayLike
    second: ArrayLike
    values: ArrayLike
    n_objects: int = field(metadata={"static": True})

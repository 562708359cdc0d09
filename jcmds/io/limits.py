"""How large a file may be. Readers ask as soon as they know a size, before they allocate."""

from jcmds.errors import InputError
from jcmds.inputs.capacity import LANDMARKS, check_memory, memory

MAX_OBJECTS = 50_000
MAX_LINE = 2**24  # characters: ten times a row of the largest matrix


def check_objects(n_objects: int) -> None:
    """Refuse a matrix above the limit, or one that this machine cannot hold twice."""
    limit = min(MAX_OBJECTS, int((memory() / 16) ** 0.5))
    if n_objects > limit:
        raise InputError(
            f"It holds at least {n_objects:,} objects, and the limit here is {limit:,}. A dense "
            f"fit would need about {3 * 8 * n_objects**2 / 1e9:,.0f} GB of memory. {LANDMARKS}"
        )


def check_bytes(n_bytes: int) -> None:
    """Refuse a file that, unpacked, would need more than this machine's memory."""
    check_memory(n_bytes, "Reading it", LANDMARKS)

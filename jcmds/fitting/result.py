"""What `fit` returns and `load` restores."""

import os
from dataclasses import dataclass, fields
from typing import Self

from jcmds.results.record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """A fitted map, in the user's order and units."""

    @classmethod
    def of(cls, record: Record) -> Self:
        """The same members, as a result.

        Args:
            record: What a fit found.

        Returns:
            A result that shares its arrays.
        """
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the folder that the command line writes, and that `jcmds.load` reads.

        Args:
            folder: It is made if need be. An earlier result in it is replaced.
        """
        from jcmds.saving.folder import save  # it loads pandas, which a fit does without

        save(self, folder)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read the fit that `Result.save` or the command line wrote to a folder.

    Args:
        folder: From this release or any earlier one.

    Returns:
        The `Result`, exactly as it was saved.
    """
    from jcmds.saving.folder import read

    return Result.of(read(folder))

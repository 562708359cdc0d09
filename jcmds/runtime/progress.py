"""A progress bar for long work."""

import sys
import time
from types import TracebackType
from typing import Any, Self

PATIENCE = 2.0  # seconds before an unrequested bar appears


class Progress:
    """Counts finished units. `show=None` draws a bar on long work, in a terminal or a notebook."""

    def __init__(self, show: bool | None, total: int, unit: str) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.wanted = watched if show is None else show
        self.due = time.monotonic() + (PATIENCE if show is None else 0)
        self.total, self.unit, self.done, self.text = total, unit, 0, ""
        self.bar: Any = None

    def note(self, text: str) -> None:
        self.text = text
        self.update(0)

    def update(self, n_done: int) -> None:
        self.done += n_done
        if self.bar is None and self.wanted and time.monotonic() >= self.due:
            from tqdm import tqdm

            self.bar = tqdm(
                total=self.total,
                initial=self.done - n_done,
                unit=self.unit,
                leave=False,
                miniters=0,
            )
        if self.bar is not None:
            self.bar.set_postfix_str(self.text, refresh=False)
            self.bar.update(n_done)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self.bar is not None:
            self.bar.close()

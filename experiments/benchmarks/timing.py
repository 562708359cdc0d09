"""Stopwatches."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Timing:
    """Times in seconds, the last value computed, and the time of a first call before them."""

    seconds: list[float]
    value: Any = None
    first: float = 0.0

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))

    def __str__(self) -> str:
        scale, unit = (1000, "ms") if max(self.seconds) < 0.9995 else (1, "s")
        low, middle, high = (f"{scale * f(self.seconds):.3g}" for f in (min, np.median, max))
        return f"{middle} {unit}" + (f" ({low}–{high})" if len(self.seconds) > 1 else "")


def once(work: Callable[[], Any]) -> Timing:
    start = time.perf_counter()
    value = work()
    return Timing([time.perf_counter() - start], value)


def repeated(work: Callable[[], Any], n_repeats: int) -> Timing:
    timings = [once(work) for _ in range(n_repeats)]
    return Timing([timing.median for timing in timings], timings[-1].value)


def warm(work: Callable[[], Any], n_repeats: int) -> Timing:
    first, rest = once(work), repeated(work, n_repeats)
    return Timing(rest.seconds, rest.value, first.median)


def per_step(seconds_for: Callable[[int], float], n_steps: int, n_repeats: int) -> Timing:
    """The time of one step, as the difference between a longer run and a shorter one."""
    seconds_for(2)
    extra = [seconds_for(2 + n_steps) - seconds_for(2) for _ in range(n_repeats)]
    return Timing([seconds / n_steps for seconds in extra])

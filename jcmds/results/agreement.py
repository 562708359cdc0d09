"""Whether a fit's starts agree: the one rule for its summary, its checks and their pictures."""

import numpy as np

from jcmds.results.record import Record

SAME_MAP = 0.02  # the Procrustes disparity up to which two maps look alike


def agreeing(result: Record) -> np.ndarray:
    """For each start, whether it reached the best stress or gave nearly the best start's map."""
    found = result.restart_stress <= np.sort(result.restart_stress)[result.n_agreeing - 1]
    if result.restart_difference is not None:
        found |= result.restart_difference <= SAME_MAP
    return found


def starts_disagree(result: Record) -> bool:
    """Whether there were several starts, and no other found the best one's map."""
    return len(result.restart_stress) > 1 and int(agreeing(result).sum()) == 1


def agreement(result: Record) -> str:
    """In words. Only the best few maps are compared, so a count may be too low."""
    count, n_starts = agreeing(result).sum(), len(result.restart_stress)
    if n_starts == 1:
        return "one start"
    if count > 1:
        return f"{'at least ' * int(count < n_starts)}{count} of {n_starts} starts found this map"
    text = f"only 1 of {n_starts} starts found this map"
    if result.restart_difference is not None:
        rival = result.restart_difference[np.argsort(result.restart_stress)[1]]
        text += f"; the next best has a Procrustes disparity of {rival:#.2g}" * bool(rival >= 0)
    return text

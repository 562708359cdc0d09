"""How fast solvers lower the stress."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jcmds.errors import InputError, check_choice
from jcmds.plot.common import axes, count_along, literal, minimized
from jcmds.results.record import Record
from jcmds.solvers.solve import Solution

Runs = Record | Solution


def convergence(
    results: Mapping[Any, Runs] | Runs, *, against: str = "steps", ax: Axes | None = None
) -> Axes:
    """Draw how far each run of one problem is above the lowest value that any of them reached.

    The value is that of `history`: stress or another loss, plus any penalty.

    Args:
        results: What `compare` returns; a `Result`; a `Solution`, which may be stacked by start;
            or a mapping from names to those two. Each name gets a colour, and each start a line.
        against: "steps", or "passes" over the pairs, which count line searches and rejected trials
            too. A `Result` keeps only its total of passes, so it is drawn against steps.
        ax: Where to draw. None makes a new figure.

    Returns:
        The axes. The legend gives the passes of a whole run, or their median over the starts.
    """
    check_choice("against", against, ("steps", "passes"))
    named = {"fit": results} if isinstance(results, Runs) else results
    if not isinstance(named, Mapping) or {isinstance(x, Runs) for x in named.values()} != {True}:
        raise InputError(
            "convergence needs a result, a solution, a comparison, or a mapping from names to "
            "results or solutions."
        )
    curves = {name: _curves(runs, against) for name, runs in named.items()}
    values = np.concatenate([value for own in curves.values() for _, value in own])
    lowest = values.min(initial=np.inf, where=np.isfinite(values))

    ax = axes(ax)
    ceiling = 100 * max(1, *(abs(value[0]) for own in curves.values() for _, value in own))
    if (values > ceiling).any():  # a run that diverges leaves the picture, or it would be all of it
        ax.set_ylim(values.min(initial=ceiling, where=values > lowest) - lowest, ceiling)
    handles, names = [], []
    for name, own in curves.items():
        style: dict[str, Any] = {"linewidth": 1, "alpha": 0.6} if len(own) > 1 else {}
        for count, value in own:
            (line,) = ax.plot(count, np.where(value > lowest, value, np.nan) - lowest, **style)
            style["color"] = line.get_color()
        handles.append(line)
        names.append(f"{name} ({np.median(named[name].n_passes):,.0f} passes)")

    kinds = (minimized(runs) if isinstance(runs, Record) else "loss" for runs in named.values())
    what = " or ".join(dict.fromkeys(kinds))
    ax.set(ylabel=f"{what} above the lowest, {lowest:.5g}", yscale="log")
    ax.set_xlabel("step" if against == "steps" else "passes over the pairs")
    ends = [max(count[-1] for count, _ in own) for own in curves.values()]
    if max(ends) > 10 * max(min(ends), 10):  # or the quickest would be a sliver at the left
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    else:
        count_along(ax)
    ax.set_xlim(left=0)
    literal(ax.legend(handles, names, frameon=False).get_texts())
    return ax


def _curves(runs: Runs, against: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each start, the steps or passes so far and the history, up to its last step."""
    if isinstance(runs, Record):
        if against == "passes":
            raise InputError("A Result has no passes by step. Use against='steps', or `compare`.")
        return [(np.arange(len(runs.history)), runs.history)]
    shape = -1, runs.history.shape[-1]
    history, passes = (np.asarray(x).reshape(shape) for x in (runs.history, runs.passes))
    counts = passes if against == "passes" else np.indices(history.shape)[1]
    return [(counts[k, : n + 1], history[k, : n + 1]) for k, n in enumerate(np.ravel(runs.n_iter))]

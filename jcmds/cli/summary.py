"""Save a fit or a placement, and sum it up in a few lines."""

import argparse
import os
import signal

import numpy as np

from jcmds.cli import terminal
from jcmds.fitting.result import Result
from jcmds.results.points import Placement, Points
from jcmds.saving import folder

_SHOWN = 4  # imputed values for each feature


def finish(points: Result | Placement, args: argparse.Namespace) -> None:
    with terminal.on_interrupt(signal.default_int_handler):  # a save clears up after itself
        if isinstance(points, Result):
            folder.save(points, args.out)
        else:
            folder.save_placement(points, args.out)
    if args.quiet:
        return
    is_fit = isinstance(points, Result)
    entries = _fit(points) if isinstance(points, Result) else _placement(points)
    entries["Imputed"] = _imputed(points)
    files = ["map.png"] * is_fit + ["embedding.csv"] + ["imputed.csv"] * bool(points.features)
    entries["Saved"] = f"{', '.join(files)} and more in {os.path.join(args.out, '')}"
    for heading, text in entries.items():
        if text:
            terminal.say(heading, text)


def _fit(result: Result) -> dict[str, str]:
    n_starts = len(result.restart_stress)
    stress = f"{result.stress:.4g} (Stress-1 {result.stress1:.3g})"
    stress += f" in {_several(result.embedding.shape[1], 'dimension')}"
    if result.landmarks is not None:
        stress += f", an estimate from {len(result.landmarks):,} landmarks"
    ending = {"converged": "converged", "small_decrease": "stopped at --min-decrease"}
    solver = f"{ending.get(result.status, 'not converged')} after {_several(result.n_iter, 'step')}"
    solver += f"; {result.n_agreeing} of {n_starts} starts agree" if n_starts > 1 else "; one start"
    effects = ", ".join(f"{name} {size:.2f}" for name, size in result.effect_sizes.items())
    effects += " (as a share of the typical distance)" if effects else ""
    return {"Stress": stress, "Solver": solver, "Effects": effects}


def _placement(placement: Placement) -> dict[str, str]:
    stress, worst = placement.stress, int(placement.stress.argmax())
    if len(stress) == 1:
        return {"Placed": f"{placement.labels[0]}, with stress {stress[0]:.4g}"}
    return {
        "Placed": f"{len(stress):,} objects, with median stress {np.median(stress):.4g}; "
        f"the highest is {stress[worst]:.4g}, for {placement.labels[worst]}"
    }


def _imputed(points: Points) -> str:
    lines = []
    for name, values, gaps in zip(
        points.feature_names, points.imputed.T, points.gaps.T, strict=True
    ):
        rows = np.flatnonzero(gaps)
        if len(rows) > _SHOWN:
            lines.append(f"{name}: {len(rows):,} of {len(gaps):,} values")
        elif len(rows):
            filled = (f"{points.labels[row]} = {_rounded(values[row])}" for row in rows)
            lines.append(f"{name}: {', '.join(filled)}")
    return "\n".join(lines) or "nothing" * bool(points.features)


def _rounded(value: object) -> str:
    """Three digits, but all that stand before the point, as in a year."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"

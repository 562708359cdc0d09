"""Save a fit or a placement, and sum it up in a few lines."""

import argparse
import datetime
import os
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jcmds.cli import evidence, pictures, terminal
from jcmds.cli.evidence import Evidence
from jcmds.cli.inputs import Study
from jcmds.fitting.result import Result
from jcmds.results.leftovers import much_left
from jcmds.results.points import Placement, Points
from jcmds.saving import exact, folder

_SHOWN = 4  # imputed values for each feature, and discounted pairs
_DIFFERENT = 0.02  # the Procrustes statistic beyond which two maps look different


def finish(
    points: Result | Placement,
    args: argparse.Namespace,
    study: Study | None = None,
    found: Evidence | None = None,
) -> None:
    """`found` stands in for the evidence of a `study`, where there is none."""
    extras: dict[str, Callable[[Path], object]] = {}
    if isinstance(points, Result):
        found = evidence.of_study(points, study) if study else found or Evidence()
        extras |= pictures.extras(points, args, study)
        if found.tests:
            extras["permanova.csv"] = partial(_write_tests, found)
        entries, save = _fit(points, found), partial(folder.save, points, args.out, extras)
    else:
        entries, save = _placement(points), partial(folder.save_placement, points, args.out)
    with terminal.on_interrupt(signal.default_int_handler):  # a save clears up after itself
        save()
    files = [name for name in extras if name.startswith("map.")] + ["embedding.csv"]
    files += ["adjusted.csv", "imputed.csv"] * bool(points.features)
    entries["Saved"] = f"{', '.join(files)} and more in {os.path.join(args.out, '')}"
    for heading, text in entries.items():
        if text and not args.quiet:
            terminal.say(heading, text)


def _fit(result: Result, found: Evidence) -> dict[str, str]:
    stress = f"{result.stress1:.3g} in {_several(result.embedding.shape[1], 'dimension')}"
    stress += f" (normalized stress {result.stress:.4g})"
    if result.landmarks is not None:
        stress += f", an estimate from {len(result.landmarks):,} landmarks"
    effects = ", ".join(f"{name} {size:.2f}" for name, size in result.effect_sizes.items())
    advice = (
        "Most of what sets the objects apart lies in other dimensions, which swells the map\n"
        "into a disc. --specificities holds that apart, and may show more."
    )
    return {
        "Stress-1": stress,
        "Explains": _explains(found),
        "In map": _left(result),
        "Effects": effects and f"{effects} (of the typical fitted distance; this is no test)",
        "Imputed": _imputed(result),
        "Loss": _loss(result),
        "Solver": _solver(result),
        "Advice": advice * found.is_disc,
    }


def _explains(found: Evidence) -> str:
    shares, tests = found.shares, found.tests
    if shares is None or tests is None:
        return found.obstacle and f"not tested: {found.obstacle}"
    lines = []
    for name, df, share, p in zip(shares.feature_names, shares.df, shares.r2, tests.p, strict=True):
        chance = "" if np.isnan(p) else f" (p = {p:.3f})"
        lines.append(f"{name} {share:.1%}{chance}" if df else f"{name} nothing beyond the others")
    basis = "of the dissimilarities' variation" + ", each given the others" * (len(lines) > 1)
    basis += " (PERMANOVA"
    if shares.n_left_out:
        basis += f" on {shares.n_objects:,} of {shares.n_objects + shares.n_left_out:,} objects"
    if tests.n_objects < shares.n_objects:
        basis += f"; p from {tests.n_objects:,} at random"
    return f"{', '.join(lines)}\n{basis})"


def _write_tests(found: Evidence, path: Path) -> None:
    shares, tests = found.shares, found.tests
    assert shares is not None
    assert tests is not None
    columns: dict[str, Any] = {"df": shares.df, "r2": shares.r2, "f": shares.f, "p": tests.p}
    columns |= {"n_objects": shares.n_objects, "n_objects_for_p": tests.n_objects}
    columns |= {"n_permutations": tests.n_permutations}
    table = np.array(np.broadcast_arrays(*columns.values()), object).T
    names = exact.cells([str(name) for name in shares.feature_names])
    exact.write_array(path, table, ["feature", *columns], [names])


def _left(result: Result) -> str:
    shares = ", ".join(f"{name} {share:.0%}" for name, share in result.left_in_map.items())
    remedy = "\nThat is much, and beyond chance. The adjusted map has no linear trace of it."
    return shares and f"{shares} of the map's variance is left{remedy * bool(much_left(result))}"


def _loss(result: Result) -> str:
    if result.loss is None:
        return ""
    threshold = result.settings.get("threshold")
    text = f"{result.settings['loss']} {result.loss:.4g}"
    text += f", with a threshold of {_rounded(threshold)}" if threshold else ""
    pairs = result.discounted
    if pairs.empty:
        return f"{text}; no pair is discounted"
    worst = (f"({a}, {b}) {share:.0%}" for a, b, _, share in pairs[:_SHOWN].itertuples(False))
    listed = f"discounts.csv lists {_several(len(pairs), 'discounted pair')}"
    return f"{text}; {listed}\nThese kept least of their weight: {', '.join(worst)}"


def _solver(result: Result) -> str:
    ending = {"converged": "converged", "small_decrease": "stopped at --min-decrease"}
    text = f"{ending.get(result.status, 'not converged')} after {_several(result.n_iter, 'step')}"
    return f"{text}; {agreement(result)}"


def agreement(result: Result) -> str:
    """How many starts agree. One alone is a worry only if the next best found another map."""
    n_starts = len(result.restart_stress)
    if n_starts == 1:
        return "one start"
    rivals = np.argsort(result.restart_stress)[1:]
    differences = result.restart_difference
    if result.n_agreeing > 1 or differences is None or np.isnan(differences[rivals[0]]):
        return f"{result.n_agreeing} of {n_starts} starts agree"
    if differences[rivals[0]] <= _DIFFERENT:
        n_alike = 1 + np.sum(differences[rivals] <= _DIFFERENT)
        return f"at least {n_alike} of {n_starts} starts give nearly the same map"
    return (
        f"only 1 of {n_starts} starts found this map\nThe next best differs by "
        f"{differences[rivals[0]]:.0%} of the variance. More --restarts may find a better one."
    )


def _placement(placement: Placement) -> dict[str, str]:
    stress, worst = placement.stress, int(placement.stress.argmax())
    placed = f"{placement.labels[0]}, with stress {stress[0]:.4g}"
    if len(stress) > 1:
        placed = f"{len(stress):,} objects, with median stress {np.median(stress):.4g}; "
        placed += f"the highest is {stress[worst]:.4g}, for {placement.labels[worst]}"
    return {"Placed": placed, "Imputed": _imputed(placement)}


def _imputed(points: Points) -> str:
    lines, held_out = [], getattr(points, "held_out", None)
    for column, feature in enumerate(points.features):
        values, rows = points.imputed[:, column], np.flatnonzero(points.gaps[:, column])
        if not len(rows):
            continue
        filled = (f"{points.labels[row]} = {_rounded(values[row])}" for row in rows)
        text = (
            f"{len(rows):,} of {len(values):,} values" if rows[_SHOWN:].size else ", ".join(filled)
        )
        error, baseline = (np.nan, np.nan) if held_out is None else held_out[column]
        if feature.levels is not None and not np.isnan(error):
            text += f"; {error:.0%} wrong when held out (the commonest level: {baseline:.0%})"
        elif not np.isnan(error):
            text += f"; held-out error {_rounded(error)}{' days' * feature.is_time}"
            text += f" (the mean: {_rounded(baseline)})"
        lines.append(f"{feature.name}: {text}")
    return "\n".join(lines) or "nothing" * bool(points.features)


def _rounded(value: object) -> str:
    """Three digits, but all that stand before the point, as in a year. A time shows its day."""
    if isinstance(value, datetime.datetime):
        return str(value.date())
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"

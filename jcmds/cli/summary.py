"""Save a fit or a placement, and sum it up in a few lines."""

import argparse
import datetime
import os
import signal
from typing import Any

import numpy as np

from jcmds.analysis import blocks
from jcmds.cli import pictures, terminal
from jcmds.cli.arguments import FLAGS
from jcmds.cli.inputs import Study
from jcmds.cli.significance import describe, fill, pairs_of
from jcmds.fitting.result import Result
from jcmds.inputs.observed import Observed
from jcmds.results.advice import advice
from jcmds.results.agreement import agreement
from jcmds.results.caveats import is_overstated
from jcmds.results.leftovers import LITTLE, leftovers
from jcmds.results.misfit import Misfit, kept_limit
from jcmds.results.points import Placement, Points, axis_names
from jcmds.saving import folder

_SHOWN = 4  # imputed values for each feature, and discounted pairs
_MAIN_FILES = ("map.", "saliences.", "embedding.", "adjusted.", "imputed.")


def finish(points: Result | Placement, args: argparse.Namespace, source: Any = None) -> None:
    """The `source` of a fit is its `Study`, or else its dissimilarities."""
    tests, extras = ({}, {}) if isinstance(points, Placement) else describe(points, source)
    if isinstance(points, Result):
        extras |= pictures.extras(points, args, source if isinstance(source, Study) else None)
    with terminal.on_interrupt(signal.default_int_handler):  # a save clears up after itself
        saved = folder.save(points, args.out, extras)
    if args.quiet:
        return
    entries = _fit(points, source, tests) if isinstance(points, Result) else _placement(points)
    main = _MAIN_FILES if points.features else _MAIN_FILES[:-2]
    files = [name for start in main for name in saved if name.startswith(start)]
    entries["Saved"] = f"{', '.join(files)} and more in {os.path.join(args.out, '')}"
    for heading, text in entries.items():
        if text:
            terminal.say(heading, text)


def _fit(result: Result, source: Any, tests: dict[str, str]) -> dict[str, str]:
    misfit = None if result.raters else _misfit(result, source)
    effects = ", ".join(f"{name} {size:.2f}" for name, size in result.effect_sizes.items())
    by_position = "The sheet's rows were matched to the objects by position, for want of labels."
    ending = {"converged": "converged", "small_decrease": "stopped at --min-decrease"}
    solver = f"{ending.get(result.status, 'not converged')} after {_several(result.n_iter, 'step')}"
    return {
        "Known": _ranges(result),
        "Rows": by_position * (isinstance(source, Study) and source.by_position),
        "Shows": _shows(result),
        "Stress-1": _stress(result, misfit),
        **tests,
        "In map": _left(result),
        "Effects": effects and f"{effects} (of the typical fitted distance; this is no test)",
        "Imputed": _imputed(result),
        "Loss": _loss(result),
        **_raters(result),
        "Solver": f"{solver}; {agreement(result)}",
        "Advice": terminal.in_flags(advice(result, misfit), FLAGS),
    }


def _misfit(result: Result, source: Any) -> Misfit:
    pairs = pairs_of(source)
    if isinstance(pairs, Observed):
        return Misfit.of(result, pairs)
    rows = blocks.sample(np.arange(len(result.labels)))
    return Misfit(result, blocks.among(pairs, rows), rows)


def _ranges(result: Result) -> str:
    """Of the observed values, where a code for a missing one would stand out."""
    ranges = []
    for feature, values, gaps in zip(result.features, result.imputed.T, result.gaps.T, strict=True):
        if feature.levels is None:
            ends = (_rounded(end(values[~gaps])) for end in (np.min, np.max))
            ranges.append(f"{feature.name} {' to '.join(ends)}")
        else:
            ranges.append(f"{feature.name} with {_several(len(feature.levels), 'level')}")
    return ", ".join(ranges)


def _shows(result: Result) -> str:
    if (shares := result.explained_variance_ratio) is None:
        return ""
    each = ", ".join(map("{} {:.1%}".format, axis_names(result), shares))
    whole = "variation that the known features leave" if result.features else "variation"
    over = "\nIt passes 100% as the data is not Euclidean: negative eigenvalues lower the total."
    return f"{shares.sum():.1%} of the {whole} ({each}){over * is_overstated(shares)}"


def _stress(result: Result, misfit: Misfit | None) -> str:
    text = f"{result.stress1:.3g} in {_several(result.embedding.shape[1], 'dimension')}"
    others = ["the known features' axes"] * bool(result.features)
    others += ["the specificities"] * (result.specificities is not None)
    text += f" plus {' and '.join(others)}" * bool(others)
    text += f" (normalized stress {result.stress:.4g})"
    if result.landmarks is not None:
        text += f", an estimate from {len(result.landmarks):,} landmarks"
    if misfit is not None and (limit := kept_limit(result)) is not None:
        share, stress1 = misfit.within(limit)
        text += f"\n{stress1:.3g} over the {share:.1%} of pairs that kept half their weight or more"
    return text


def _left(result: Result) -> str:
    wholes, lines = result.left_in_map, []
    for left in leftovers(result):
        lines.append(f"{left.name} still explains {left} ({wholes[left.name]:.0%} of the map)")
    if lines:
        return "\n".join([*lines, "The adjusted map has no linear trace of the known features."])
    return f"taken out: no known feature explains {LITTLE:.0%} of any axis" * bool(wholes)


def _raters(result: Result) -> dict[str, str]:
    if result.raters is None or result.rater_stress is None:
        return {}
    stresses = map("{}={:.3g}".format, result.raters, result.rater_stress)
    regions = "say where other raters would put each object, and nothing of the model's misfit"
    return {
        "Raters": fill(f"{len(result.raters)}, with normalized stress {', '.join(stresses)}"),
        "Regions": regions * (result.covariances is not None),
    }


def _loss(result: Result) -> str:
    if result.loss is None or result.discounts is None:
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

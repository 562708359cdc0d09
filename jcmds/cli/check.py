"""`jcmds check`: fit each number of dimensions, suggest one, and show how far to trust that fit."""

import argparse
import dataclasses
import os
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from jcmds.analysis import dimensions
from jcmds.cli import inputs, summary, terminal
from jcmds.cli.inputs import Study
from jcmds.errors import InputError
from jcmds.fitting.gaps import held_out_errors
from jcmds.fitting.result import Result
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed
from jcmds.plot import checks
from jcmds.plot.common import shorten, write
from jcmds.plot.misfit import Misfit

_MOST, _LEAST = 6, 3  # dimensions that are tried unasked
_WORST = 3  # objects that are named
_SAMPLE = 2000  # objects whose pairs are looked at, after a landmark fit


def run(args: argparse.Namespace) -> None:
    folder = Path(args.out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    study = inputs.read_study(args)
    if not isinstance(study.options.get("init", ""), str):
        raise InputError("check tries several dimensions, so --init cannot be an earlier fit.")
    folder.mkdir(parents=True, exist_ok=True)

    fits, caveats, misfit, n_pairs = _fit_each(study, args.n_components)
    count, reason = dimensions.suggest(fits, n_pairs)
    shown, fair = fits[count - 1], dimensions.fewest_fair(fits) or count
    if fair < count:
        reason += f"\nFor a picture, {fair} give a fair fit (Stress-1 at most {dimensions.FAIR})."
        if shown.stress1 < dimensions.EXACT:  # which leaves nothing to examine
            shown, reason = fits[fair - 1], f"{reason} The checks are of that fit."
    elif count > _LEAST and shown.specificities is None and not dimensions.supported(fits, n_pairs):
        reason += "\nFor a picture in two or three, --specificities holds apart what they cannot."
    for caveat in caveats[fits.index(shown)]:  # the other fits are not for use
        warnings.warn(caveat.message, stacklevel=1)

    misfit = dataclasses.replace(misfit, result=shown)
    shares, errors = _shares(misfit), [held_out_errors(fit) for fit in fits]
    table = _table(fits, errors, n_pairs)
    table.to_csv(folder / "check.csv")
    shares.to_csv(folder / "check_objects.csv")
    write(checks.overview(fits, count, misfit, shares), folder / "check.png")
    entries = {
        "Fits": _printed(table),
        "Held out": _held_out(shown, errors[fits.index(shown)]),
        "Starts": summary.agreement(shown),
        "Worst": _worst(shown, shares),
        "Suggested": f"--dims {count}: {reason}",
        "Saved": f"check.png, check.csv and check_objects.csv in {os.path.join(args.out, '')}",
    }
    for heading, text in entries.items():
        if text and not args.quiet:
            terminal.say(heading, text)


def _fit_each(
    study: Study, most: int | None
) -> tuple[list[Result], list[list[warnings.WarningMessage]], Misfit, int]:
    """The fits and the warnings of each, the first one's misfit, and how many pairs they saw."""
    fits, caveats = [], []

    def fit(count: int) -> Result:
        with warnings.catch_warnings(record=True, action="always") as caught:
            fits.append(study.fit(n_components=count))
        caveats.append(caught or [])
        return fits[-1]

    first = fit(1)
    with warnings.catch_warnings(action="ignore"):  # the fit has read them too
        misfit = _misfit(first, study)
    n_objects = len(first.labels if first.landmarks is None else first.landmarks)
    n_pairs = (
        misfit.observed.n_pairs if first.landmarks is None else n_objects * (n_objects - 1) // 2
    )
    for count in range(2, min(most or _MOST, n_objects - 1 - len(first.effects)) + 1):
        if most is None and count > _LEAST and dimensions.supported(fits, n_pairs):
            break  # each further fit would compile anew
        fit(count)
    return fits, caveats, misfit, n_pairs


def _misfit(result: Result, study: Study) -> Misfit:
    if study.dissimilarities is not None:
        return Misfit.of(result, study.dissimilarities, study.options.get("weights"))
    rows = np.sort(np.random.default_rng(0).permutation(len(result.labels))[:_SAMPLE])
    square = Metric(study.features, study.metric).between(rows, rows)
    np.fill_diagonal(square, 0)
    return Misfit(result, Observed(square, None, None, len(rows)), rows)


def _shares(misfit: Misfit) -> pd.Series:
    """Each object's share of the stress, largest first."""
    parts = misfit.stress_by_object()[misfit.rows]
    labels = pd.Index([misfit.result.labels[row] for row in misfit.rows], name="label")
    shares = pd.Series(parts / (parts.sum() or 1), labels, name="share_of_stress")
    return shares.sort_values(ascending=False, kind="stable")


def _table(fits: list[Result], errors: list[np.ndarray | None], n_pairs: int) -> pd.DataFrame:
    """By dimensions: the measures of each fit, and each feature's held-out error."""
    table = pd.DataFrame(index=pd.RangeIndex(1, len(fits) + 1, name="dims"))
    for name in ("stress1", "stress", *["loss"] * (fits[0].loss is not None)):
        table[name] = [getattr(fit, name) for fit in fits]
    table["f_ratio"] = dimensions.f_ratios(fits, n_pairs)
    if any(error is not None for error in errors):
        for column, feature in enumerate(fits[0].feature_names):
            table[f"error:{feature}"] = [np.nan if e is None else e[column, 0] for e in errors]
    return table


def _printed(table: pd.DataFrame) -> str:
    table = table.rename(columns={"stress1": "Stress-1", "f_ratio": "F"}).reset_index()
    table = table.rename(columns=lambda name: f" {shorten(name, 24)}")
    text = table.to_string(index=False, na_rep="", float_format=_rounded, col_space=9)
    lines = textwrap.dedent(text).splitlines()
    note = f"A dimension that fits only noise has an F below {dimensions.NOISE:g}."
    return "\n".join([*map(str.rstrip, lines), note])


def _worst(result: Result, shares: pd.Series) -> str:
    if result.stress1 < dimensions.EXACT:
        return ""
    among = f", among a random {len(shares):,}" * (len(shares) < len(result.labels))
    worst = ", ".join(f"{label} ({share:.1%})" for label, share in shares.iloc[:_WORST].items())
    return f"{worst} of the stress{among}; an even share is {1 / len(shares):.2%}"


def _held_out(result: Result, errors: np.ndarray | None) -> str:
    if errors is None:
        return "errors are measured only with --missing auto" * bool(result.features)
    lines = []
    for feature, (error, baseline) in zip(result.features, errors, strict=True):
        if np.isnan(error):
            lines.append(f"{feature.name}: too few values to tell")
        elif feature.levels is None:
            errs = f"{_rounded(error)}{' days' * feature.is_time}"
            lines.append(f"{feature.name}: off by {errs} (the mean: {_rounded(baseline)})")
        else:
            lines.append(f"{feature.name}: {error:.0%} wrong (the commonest level: {baseline:.0%})")
    return "\n".join(lines)


def _rounded(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"

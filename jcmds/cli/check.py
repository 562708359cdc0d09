"""`jcmds check`: print and draw what `jcmds.check` finds, and how good the suggested fit is."""

import argparse
import os
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from jcmds.analysis import blocks
from jcmds.analysis.check import EXACT, FAIR, MAX_COMPONENTS, Check, check_fits
from jcmds.cli import inputs, terminal
from jcmds.cli.significance import fill, pairs_of
from jcmds.errors import InputError
from jcmds.fitting.gaps import held_out_errors
from jcmds.fitting.result import Result
from jcmds.inputs.metric import Metric
from jcmds.plot.common import shorten, write
from jcmds.plot.overview import overview
from jcmds.results.agreement import agreement
from jcmds.results.misfit import Misfit

_WORST = 3  # objects that are named
_FEW = 50  # objects: with fewer, the rule often misses clear dimensions (docs/claims.md)


def run(args: argparse.Namespace) -> None:
    folder = Path(args.out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    study = inputs.read_study(args)
    if not isinstance(study.options.get("init", ""), str):
        raise InputError("check tries several dimensions, so --init cannot be an earlier fit.")
    folder.mkdir(parents=True, exist_ok=True)

    pairs = pairs_of(study)
    most = MAX_COMPONENTS if args.n_components is None else args.n_components
    found = check_fits(lambda count: study.fit(n_components=count), lambda: pairs, most)
    result, table = found.fits[found.suggested - 1], found.to_frame()
    rows = np.arange(len(result.labels))
    if isinstance(pairs, Metric):
        rows = blocks.sample(rows)
        pairs = blocks.among(pairs, rows)
    misfit = Misfit(result, pairs, rows)
    shares = _shares(misfit)

    table.to_csv(folder / "check.csv")
    shares.to_csv(folder / "check_objects.csv")
    figure = overview(found.fits, found.eigenvalues, found.n_supported, misfit, shares)
    write(figure, folder / "check.png")
    entries = {
        "Fits": _printed(table),
        "Structure": fill(_structure(found)),
        "Suggested": fill(_suggestion(found)),
        "Held out": _held_out(result),
        "Starts": agreement(result),
        "Worst": _worst(result, shares),
        "Saved": f"check.png, check.csv and check_objects.csv in {os.path.join(args.out, '')}",
    }
    for heading, text in entries.items():
        if text and not args.quiet:
            terminal.say(heading, text)


def _structure(found: Check) -> str:
    count, last = found.n_supported, found.fits[-1]
    if count is None:
        return "not tested: that needs half of the pairs, and 12 objects beyond the known columns"
    text = "no structure stands out from noise"
    if count:
        text = f"{count} dimensions stand" if count > 1 else "1 dimension stands"
        text = f"{'at least ' * (count == len(found.fits))}{text} out from noise"
    text += " beyond the known features" * bool(last.features) + " (Onatski's eigenvalue rule"
    text += f", on {found.n_objects:,} objects)." if found.n_objects < len(last.labels) else ")."
    if found.n_objects < _FEW:
        return f"{text} With only {found.n_objects} objects, it misses all but very strong ones."
    return text + " Patterns on a map may be chance; --test tests a feature." * (count == 0)


def _suggestion(found: Check) -> str:
    count = found.suggested
    fair = next((p for p, result in enumerate(found.fits, 1) if result.stress1 <= FAIR), None)
    if found.fits[count - 1].stress1 <= EXACT:
        return f"--dims {count}: the fit is exact"
    reason = {None: "by stress alone", 0: "for a picture, since no number is better supported"}
    text = f"--dims {count}: {reason.get(found.n_supported, 'as many as stand out')}."
    return text + (f" Stress-1 is at most {FAIR} from --dims {fair} on." if fair else "")


def _shares(misfit: Misfit) -> pd.Series:
    """Each object's share of the stress, largest first."""
    parts = misfit.stress_by_object()[misfit.rows]
    labels = pd.Index([misfit.result.labels[row] for row in misfit.rows], name="label")
    shares = pd.Series(parts / (parts.sum() or 1), labels, name="share_of_stress")
    return shares.sort_values(ascending=False, kind="stable")


def _printed(table: pd.DataFrame) -> str:
    varies = table.round(12).nunique() >= min(len(table), 2)
    table = table.loc[:, varies | (table.columns == "stress1")].drop(
        columns="stress", errors="ignore"
    )
    table = table.reset_index()
    for name in table.columns.intersection(["explained", "eigenvalue"]):
        table[name] = table[name].map("{:.1%}".format, na_action="ignore")
    table = table.rename(columns={"stress1": "Stress-1"})
    table = table.rename(columns=lambda name: f" {shorten(name, 24)}")
    text = table.to_string(index=False, na_rep="", float_format=_rounded, col_space=9)
    return "\n".join(map(str.rstrip, textwrap.dedent(text).splitlines()))


def _worst(result: Result, shares: pd.Series) -> str:
    if result.stress1 < EXACT:
        return ""
    among = f", among a random {len(shares):,}" * (len(shares) < len(result.labels))
    worst = ", ".join(f"{label} ({share:.1%})" for label, share in shares.iloc[:_WORST].items())
    return f"{worst} of the stress{among}; an even share is {1 / len(shares):.2%}"


def _held_out(result: Result) -> str:
    if (errors := held_out_errors(result)) is None:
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

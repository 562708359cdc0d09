"""The summary's lines on what each feature explains, and `permanova.csv`."""

import shlex
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcmds.analysis import blocks
from jcmds.analysis.permanova import Permanova, permanova
from jcmds.analysis.subjects import likely_subject
from jcmds.cli.inputs import Study
from jcmds.errors import InputError
from jcmds.inputs.capacity import check_square
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed, read_observed
from jcmds.results.record import Record
from jcmds.saving import exact

# A test that was not asked for gets a second or two, and a square that is small beside memory.
MOST_WORK, MOST_OBJECTS = 3e10, 5000  # multiplications; objects
COUNTS = (999, 199, 99)  # of permutations
LEVEL = 0.05


def pairs_of(study: Any) -> Observed | Metric:
    """The pairs of a `Study`, or of bare dissimilarities. With landmarks, a way to compute them."""
    with warnings.catch_warnings(action="ignore"):  # a fit gives them
        if not isinstance(study, Study):
            return read_observed(study, screen=False)
        if study.dissimilarities is None:
            return Metric(study.features, study.metric)
        weights, level = study.options.get("weights"), study.options.get("level", "ratio")
        return read_observed(study.dissimilarities, weights, level, screen=False)


def describe(
    result: Record, study: Any
) -> tuple[dict[str, str], dict[str, Callable[[Path], object]]]:
    """The entries by heading and the files by name, for a `Study` or bare dissimilarities."""
    if isinstance(study, Study):
        tested, strata, progress = study.tested, study.strata, study.options.get("progress")
        tables = [x.reindex(study.labels) for x in (study.known, tested) if x is not None]
    else:
        tested = strata = progress = None
        tables = [result.to_frame()[result.feature_names].mask(result.gaps)] * bool(result.features)
    if not tables:
        return {}, {}
    known = pd.concat(tables, axis=1).pipe(lambda frame: frame.loc[:, ~frame.columns.duplicated()])
    asked = [] if tested is None else list(tested)
    try:
        with warnings.catch_warnings(action="ignore"):  # the lines say how many were left out
            test = _test(pairs_of(study), known, strata, bool(asked), progress)
    except InputError as error:
        return {"Explains": fill(f"not tested: {error}")}, {}

    frame = test.to_frame()
    extra = {name: getattr(test, name) for name in ("r2_alone", "confounding", "n_permuted")}
    frame = frame.assign(**extra, n_objects=test.n_objects, n_permutations=test.n_permutations)
    frame.loc[frame.n_permuted <= frame.df + 1, "p"] = np.nan  # all orders are the same model
    entries = {
        "Explains": _explains(frame, test, len(known), strata),
        "Test": "\n".join(_confounding(frame, name) for name in asked if len(frame) > 1),
        "Spread": _spread(frame),
        "Subjects": _subjects(frame, known, study) if strata is None else "",
    }
    names = [exact.cells([str(name) for name in frame.index])]
    table, header = frame.to_numpy(object), ["feature", *frame]
    return entries, {"permanova.csv": lambda path: exact.write_array(path, table, header, names)}


def _test(
    pairs: Observed | Metric, known: pd.DataFrame, strata: Any, asked: bool, progress: bool | None
) -> Permanova:
    """On all the objects that have their values. If that is too much, the shares of a sample."""
    rows = np.flatnonzero(known.notna().all(axis=1))
    width = sum(x.nunique() - 1 if x.dtype.kind == "O" else 1 for _, x in known.items())
    counts = [n for n in COUNTS if n * width * len(rows) ** 2 <= MOST_WORK]
    count = COUNTS[0] if asked else max(counts, default=0) * (len(rows) <= MOST_OBJECTS)
    if isinstance(pairs, Metric) and count:
        check_square(len(rows), "Without --test, it gives the shares of a sample.")
    if isinstance(pairs, Metric) or not count:
        rows = rows if count else blocks.sample(rows)
        pairs, known = blocks.among(pairs, rows), known.iloc[rows]
        strata = None if strata is None else strata.iloc[rows]
    known = known.reset_index(drop=True) if pairs.labels is None else known
    strata = None if strata is None else strata.set_axis(known.index)
    return permanova(pairs, known, n_permutations=count, strata=strata, progress=progress)


def _explains(frame: pd.DataFrame, test: Permanova, n_objects: int, strata: Any) -> str:
    parts = []
    for name, df, r2, p, units in frame[["df", "r2", "p", "n_permuted"]].itertuples():
        notes = [f"p = {p:.3f}"] * (p >= 0)
        if units < test.n_objects and test.n_permutations:
            notes.append(f"among {units} whole strata" if p >= 0 else f"no test in {units} strata")
        share = f"{r2:.1%}" + f" ({', '.join(notes)})" * bool(notes)
        parts.append(f"{name} {share if df else 'nothing beyond the others'}")
    text = "of the dissimilarities' variation" + ", each given the others" * (len(parts) > 1)
    text += " (PERMANOVA"
    if test.n_objects < n_objects:
        text += f" on {test.n_objects:,} of {n_objects:,} objects"
    if test.n_permutations:
        text += f", {test.n_permutations} permutations"
        text += ")" if strata is None else f" with {strata.name} as strata)"
    else:
        names = shlex.quote(",".join(map(str, frame.index)))
        text += (
            f")\nP-values need all the objects, which is slow. Add --columns {names} --test {names}"
        )
    return f"{', '.join(parts)}\n{text}"


def _confounding(frame: pd.DataFrame, name: Any) -> str:
    row, others = frame.loc[name], ", ".join(str(other) for other in frame.index if other != name)
    if not row.df:
        return fill(
            f"{name} cannot be told from {others}: they are wholly confounded. If that is a "
            "subject, give it to --strata and not to --columns."
        )
    return fill(
        f"{name} explains {row.r2:.1%} given {others}, and {row.r2_alone:.1%} alone. They are "
        f"{row.confounding:.0%} confounded (the share of {name} that the rest predicts)."
    )


def _spread(frame: pd.DataFrame) -> str:
    both = frame.p_spread[(frame.p <= LEVEL) & (frame.p_spread <= LEVEL)]
    names = ", ".join(f"{name} (p = {p:.3f})" for name, p in both.items())
    note = "That can make PERMANOVA's p small, even if their centres are the same."
    return names and f"{fill(f'the groups differ in spread: {names}')}\n{note}"


def _subjects(frame: pd.DataFrame, known: pd.DataFrame, study: Any) -> str:
    """For the features that have a p-value, which would be too small."""
    if not isinstance(study, Study):
        return ""
    sheet, by_subject = study.sheet(), dict[Any, list[str]]()
    for name, df in frame.df[frame.p.notna()].items():
        if (subject := likely_subject(sheet, known[name], df)) is not None:
            by_subject.setdefault(subject, []).append(str(name))
    return "\n".join(
        fill(
            f"each {subject} has one value of {', '.join(names)}. If its objects are repeated "
            f"measures, p is too small: add --strata {shlex.quote(str(subject))}"
        )
        for subject, names in by_subject.items()
    )


def fill(text: str) -> str:
    """In lines that fit beside a heading."""
    return textwrap.fill(text, 90, break_on_hyphens=False, break_long_words=False)

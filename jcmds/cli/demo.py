"""`jcmds demo`."""

import argparse
import dataclasses
from typing import Any

import numpy as np

import jcmds
from jcmds import datasets, metrics
from jcmds.cli import summary, terminal
from jcmds.fitting.result import Result
from jcmds.inputs.features import Feature
from jcmds.saving import folder


def run(args: argparse.Namespace) -> None:
    folder.check_destination(args.out)
    result, dissimilarities, story = {"cars": _cars, "kinship": _kinship}[args.name](args.progress)
    if not args.quiet:
        for heading, text in story.items():
            terminal.say(heading, text)
    summary.finish(result, args, dissimilarities)


def _cars(progress: bool | None) -> tuple[Result, Any, dict[str, str]]:
    cars = datasets.car_brands(100, complete=0.5)
    # One start is enough for so many objects, and it compiles sooner.
    result = jcmds.fit(cars.dissimilarities, cars.known, 3, init="spectral", progress=progress)
    result = dataclasses.replace(result, features=tuple(map(Feature, cars.feature_names)))

    agreement = metrics.average_canonical_correlation(result.embedding, cars.true_embedding)
    means = np.where(result.gaps, np.nanmean(cars.known, axis=0), cars.known)
    ours, plain = (
        metrics.imputation_mse(filled, cars.true_known, result.gaps) ** 0.5
        for filled in (result.imputed, means)
    )
    story = {
        "Data": "100 simulated car brands that differ in 7 features, compared with 20% noise.\n"
        "The fit is given 4 of the features, for only half of the brands.",
        "Recovered": f"the other 3 features with a correlation (ACC) of {agreement:.3f}\n"
        f"the hidden values with a typical error of {ours:.3f} (filling in means: {plain:.3f})",
    }
    return result, cars.dissimilarities, story


def _kinship(progress: bool | None) -> tuple[Result, Any, dict[str, str]]:
    kinship = datasets.kinship()
    result = jcmds.fit(kinship.dissimilarities, kinship.known[["Gender"]], progress=progress)
    story = {
        "Data": "15 kinship terms, sorted by students (Rosenberg and Kim, 1975).\n"
        "Gender is known (1 is male, 2 is female), except for Cousin.\n"
        "The map shows what else sets the terms apart."
    }
    return result, kinship.dissimilarities, story

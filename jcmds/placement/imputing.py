"""New objects on a fitted map, with their gaps filled as the fit filled its own."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from jcmds.imputation import tuning
from jcmds.imputation.cells import as_cells, as_known
from jcmds.imputation.estimates import FreeCells, estimate, freedom, judge, predictive_scales
from jcmds.imputation.predictors import Predictors
from jcmds.imputation.scaling import Coordinates
from jcmds.inputs.features import encode
from jcmds.inputs.known import Table
from jcmds.placement.placer import Placer
from jcmds.placement.survey import from_points, locate_new
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.points import Placement
from jcmds.results.record import Record

_PREDICTORS: WeakKeyDictionary[Imputer, Predictors] = WeakKeyDictionary()  # for repeated calls


def place_and_impute(
    record: Record,
    columns: np.ndarray,
    dissimilarities: np.ndarray,
    table: Table,
    weights: np.ndarray | None = None,
) -> Placement:
    """Place the objects of `table` by their dissimilarities to some `columns` of the map."""
    placer, features, imputer = Placer(record, columns), table.features, imputer_of(record)
    calibrated = record.settings["missing"] == "auto" and record.imputer is not None
    is_number = np.array([feature.levels is None for feature in features], bool)
    if imputer is None or not (calibrated or table.gaps[:, ~is_number].any()):
        return placer.place(dissimilarities, table, table.known, weights)

    predictors, cells = predictors_of(record, imputer), as_cells(features, table.known)
    free = free_cells_of(record, imputer) if calibrated else None
    skip = is_number if free is None else free.better
    # Locating costs nearly as much as placing, and free cells need it only if their pairs are few.
    few = np.sum(~np.isnan(dissimilarities), 1) < min(len(imputer.rows), tuning.PATCHY_CORE)
    rows = (table.gaps & (few[:, None] | ~skip)).any(1)
    objects = Coordinates(np.zeros((len(rows), imputer.points.shape[1])), np.zeros(len(rows)))
    found = locate_new(record, imputer, columns, dissimilarities[rows])
    objects.points[rows], objects.heights[rows] = found
    estimates = estimate(predictors, objects, cells, skip)
    placed = placer.place(dissimilarities, table, as_known(features, estimates.cells), weights)
    if free is None:
        return placed
    scales = predictive_scales(predictors, objects, cells, estimates, estimates.cells, free)
    beliefs = Beliefs(scales, freedom(predictors), estimates.probabilities, predictors.nonnegative)
    return replace(placed, beliefs=beliefs)


def imputer_of(record: Record) -> Imputer | None:
    """A fit of jcmds 0.1 has none, but knows where its objects fall by their dissimilarities."""
    if record.imputer is not None or record.trilaterated is None:
        return record.imputer
    rows = np.arange(len(record.labels)) if record.landmarks is None else record.landmarks
    return from_points(rows, record.trilaterated, record.transformation, len(record.features))


def predictors_of(record: Record, imputer: Imputer) -> Predictors:
    if imputer not in _PREDICTORS:
        known = encode(record.features, record.imputed[imputer.rows], record.gaps[imputer.rows])
        cells = as_cells(record.features, known)
        _PREDICTORS[imputer] = Predictors(imputer.coordinates, record.features, cells)
    return _PREDICTORS[imputer]


def free_cells_of(record: Record, imputer: Imputer) -> FreeCells:
    n_map_axes, fixed = record.embedding.shape[1] + len(record.effects), record.settings["held"]
    return judge(predictors_of(record, imputer), imputer.trials, n_map_axes, fixed)

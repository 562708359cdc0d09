"""New objects on a fitted map, with their gaps filled as the fit filled its own."""

from dataclasses import fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jcmds.imputation.evidence import as_cells, as_known
from jcmds.imputation.learner import Learner
from jcmds.imputation.scaling import CORE, N_AXES, Located, locate
from jcmds.inputs.features import encode
from jcmds.inputs.known import Table
from jcmds.placement import discriminant
from jcmds.placement.placer import Placer
from jcmds.placement.trials import N_TRIED, Partners, free_cells
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.points import Placement
from jcmds.results.record import Record

_LEARNERS: WeakKeyDictionary[Imputer, Learner] = WeakKeyDictionary()  # for objects one at a time


def learner_of(record: Record) -> Learner:
    imputer = record.imputer
    assert imputer is not None
    if imputer not in _LEARNERS:
        known = encode(record.features, record.imputed[imputer.rows], record.gaps[imputer.rows])
        _LEARNERS[imputer] = _learn(imputer, record, known)
    return _LEARNERS[imputer]


def _learn(imputer: Imputer, record: Record, known: np.ndarray) -> Learner:
    learner = Learner(imputer, record.features, as_cells(record.features, known))
    learner.hear_trials(imputer, record.embedding.shape[1] + known.shape[1])
    return learner


class Newcomers:
    """Places objects by their dissimilarities to some `columns` of a record."""

    def __init__(self, record: Record, columns: np.ndarray) -> None:
        self.record, self.columns, self.placer = record, columns, Placer(record, columns)
        self.calibrated = record.settings["missing"] == "auto" and record.imputer is not None
        self.learner = None if record.imputer is None else learner_of(record)

    def teach(self, targets: np.ndarray, table: Table) -> Imputer:
        """Learn from these objects too. The imputer that has them numbers them after the fit's."""
        record, imputer, features = self.record, self.record.imputer, table.features
        assert imputer is not None
        n, trials = len(targets), np.full(table.gaps.shape, np.nan)
        if self.calibrated:
            rows = np.arange(min(n, 3 * N_TRIED))
            placed = self.place(targets[rows], table.take(rows))
            trials[rows] = free_cells(
                record, placed, Partners(self.columns[None], targets[rows], None)
            )
        points, heights = self.locate(targets, np.arange(n))
        known = np.vstack(
            [encode(features, record.imputed, record.gaps)[imputer.rows], table.known]
        )
        imputer = replace(
            imputer,
            rows=np.append(imputer.rows, len(record.labels) + np.arange(n)),
            points=np.vstack([imputer.points, points]),
            heights=np.append(imputer.heights, heights),
            trials=np.vstack([imputer.trials * (np.nan if n >= N_TRIED else 1), trials]),
        )
        self.learner = _learn(imputer, record, known)
        return imputer

    def held_out(self, table: Table) -> np.ndarray:
        """`Record.held_out`, for gaps like those of `table`."""
        assert self.learner is not None
        cells = as_cells(table.features, table.known)
        blended = bool(self._verdicts(self.learner, cells)[1].any())
        return self.learner.held_out(cells, blended)

    def place(
        self, targets: np.ndarray, table: Table, weights: np.ndarray | None = None
    ) -> Placement:
        learner, known, features = self.learner, table.known, table.features
        if learner is None:
            known = discriminant.levels_for(self.placer, targets, table, weights)
            return self.placer.place(targets, table, known, weights)

        cells = as_cells(features, known)
        lacking = table.gaps & (self.calibrated | ~learner.is_number)
        rows = np.flatnonzero(lacking.any(1))
        trust, hold = np.full(cells.shape, np.nan), np.zeros(len(cells), dtype=bool)
        if self.calibrated:
            trust, hold = self._verdicts(learner, cells)
        # Where only free cells count, it is enough to know how far out an object lies.
        n_axes = N_AXES if (lacking & (trust != 1)).any() else 0
        objects = self.locate(targets, rows, n_axes)
        chosen, chances = learner.choose_levels(objects, cells)
        if not self.calibrated:
            return self.placer.place(targets, table, as_known(features, chosen), weights)

        # An object is placed twice only if its free cells have a say in the values that it holds.
        again = hold & (trust > 0).any(1)
        once = hold & ~again
        scales = np.zeros(cells.shape)
        chosen[once], scales[once] = learner.estimate(objects.take(once), cells[once], chosen[once])
        placed = self.placer.place(targets, table, as_known(features, chosen), weights)

        rest = np.flatnonzero(~once & ~np.isnan(trust).all(1))
        chosen[rest] = as_cells(
            features, encode(features, placed.imputed[rest], np.zeros_like(lacking[rest]))
        )
        blend, scales[rest] = learner.estimate(objects.take(rest), cells[rest], chosen[rest])
        scales[rest] = np.hypot(scales[rest], np.where(hold[rest, None], 0, blend - chosen[rest]))
        if again.any():
            known, rows = as_known(features, blend[again[rest]]), np.flatnonzero(again)
            own = None if weights is None else weights[rows]
            placed = _amended(
                placed, rows, self.placer.place(targets[rows], table.take(rows), known, own)
            )
        return replace(placed, beliefs=Beliefs(scales, learner.freedom(cells), chances))

    def locate(self, targets: np.ndarray, rows: np.ndarray, n_axes: int = N_AXES) -> Located:
        """The objects among the first `n_axes` classical axes. All but `rows` are left at 0."""
        record, imputer = self.record, self.record.imputer
        assert imputer is not None
        rank = np.full(len(record.labels), len(imputer.rows))
        rank[imputer.rows] = np.arange(len(imputer.rows))
        rank = rank[self.columns]
        scaled = Located(imputer.points, imputer.heights).leading(n_axes)
        found = Located(np.zeros((len(targets), scaled.points.shape[1])), np.zeros(len(targets)))

        def settle(rows: np.ndarray, anchors: Located, block: np.ndarray) -> None:
            found.points[rows], found.heights[rows] = locate(imputer, anchors, block)

        # The fitted objects were located from the core, so the new ones are too if they can be.
        size = min(CORE, len(imputer.rows if record.landmarks is None else record.landmarks))
        if (core := rank < size).sum() == size:
            block = targets[rows] if core.all() else targets[np.ix_(rows, core)]
            whole = ~np.isnan(block.sum(1))
            settle(rows[whole], scaled.take(rank[core]), block if whole.all() else block[whole])
            rows = rows[~whole]
        if len(rows) and (inside := rank < len(imputer.rows)).sum() >= min(len(rank), N_AXES):
            settle(rows, scaled.take(rank[inside]), targets[np.ix_(rows, inside)])
        elif len(rows):  # a landmark fit scaled too few of the columns, so its map stands in
            inputs = np.column_stack([record.configuration, np.ones(len(record.labels))])
            points = inputs[self.columns] @ np.linalg.lstsq(inputs[imputer.rows], scaled.points)[0]
            height = max(scaled.squares.mean() - (points**2).sum(1).mean(), 0)
            settle(rows, Located(points, np.full(len(points), height)), targets[rows])
        return found

    def _verdicts(self, learner: Learner, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The trust in each free cell, and whether each object holds its numbers.

        No map is at stake, so any better value is held, unless the fit chose to leave its own free.
        """
        trust, overruled = learner.verdicts(cells)
        had_gaps = np.flatnonzero(self.record.gaps.any(0) & learner.is_number)
        left_free = bool(set(had_gaps.tolist()) - set(self.record.settings["held"]))
        return trust, (overruled if left_free else trust < 1).any(1)


def _amended(placed: Placement, rows: np.ndarray, some: Placement) -> Placement:
    """`placed` with `some` other placements for its `rows`."""
    changes: dict[str, Any] = {}
    for name in (field.name for field in fields(placed) if field.name != "trend"):
        if isinstance(values := getattr(placed, name), np.ndarray):
            changes[name] = values.copy()
            changes[name][rows] = getattr(some, name)
    return replace(placed, **changes)

import dataclasses

import numpy as np
import pytest

import jcmds
from jcmds.results.alignment import keep_orientation
from tests.plot.examples import example

MIRROR = np.array([[0.6, 0.8], [0.8, -0.6]])


def mirrored(result, rows, shift=0.0):
    return example(
        len(rows),
        labels=[result.labels[row] for row in rows],
        embedding=result.embedding[rows] @ MIRROR + shift,
    )


def test_a_map_is_laid_on_another_by_their_common_labels():
    reference, rows = example(), [9, 2, 7, 4, 11, 0]
    moved = mirrored(reference, rows, shift=3)
    moved.labels[-1] = "stranger"
    moved = dataclasses.replace(moved, trilaterated=moved.configuration)
    aligned = jcmds.align(moved, reference)
    assert type(aligned) is jcmds.Result
    np.testing.assert_allclose(aligned.embedding, reference.embedding[rows])
    np.testing.assert_allclose(aligned.trilaterated, aligned.configuration)
    np.testing.assert_allclose(aligned.adjusted, moved.adjusted @ MIRROR, atol=1e-12)
    assert not np.allclose(moved.embedding, aligned.embedding)


def test_axes_with_saliences_are_only_reordered_and_reflected():
    result = dataclasses.replace(
        example(),
        saliences=np.array([[1.0, 2, 3, 4]]),
        covariances=np.tile([[1.0, 0.5], [0.5, 4]], (15, 1, 1)),
        explained_variance_ratio=np.array([0.5, 0.2]),
    )
    swapped = result.embedding[:, ::-1] * [1, -1]
    reference = dataclasses.replace(example(), embedding=swapped @ [[1, 0.1], [-0.1, 1]])
    aligned = jcmds.align(result, reference)
    np.testing.assert_allclose(np.ptp(aligned.embedding - swapped, axis=0), 0, atol=1e-12)
    assert aligned.saliences.tolist() == [[2, 1, 3, 4]]
    assert aligned.covariances[0].tolist() == [[4, -0.5], [-0.5, 1]]
    assert aligned.explained_variance_ratio is None


def test_nothing_is_scaled():
    result = example()
    larger = dataclasses.replace(result, embedding=5 * result.embedding)
    np.testing.assert_allclose(jcmds.align(result, larger).adjusted, result.adjusted)


@pytest.mark.parametrize("labels", [None, list(range(15))], ids=["by label", "by position"])
def test_a_refit_keeps_the_orientation_of_its_start(labels):
    start = example()
    refit = mirrored(start, range(15))
    refit = dataclasses.replace(refit, labels=labels or refit.labels)
    np.testing.assert_allclose(keep_orientation(refit, start).embedding, start.embedding)
    assert keep_orientation(refit, "auto") is refit


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (example(2), "takes 3 common labels.*have 2"),
        (example(n_components=3), "2 components and the reference has 3"),
        (np.eye(2), "two results, not Result and ndarray"),
    ],
)
def test_bad_input_is_named(reference, message):
    with pytest.raises(jcmds.InputError, match=message):
        jcmds.align(example(), reference)

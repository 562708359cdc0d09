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

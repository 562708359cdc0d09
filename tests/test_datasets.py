import tracemalloc

import numpy as np
import pooch
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds import InputError, datasets


def test_without_noise_the_truth_explains_the_dissimilarities():
    cars = datasets.car_brands(30, noise=0, feature_noise=0)
    configuration = np.hstack([cars.true_known @ cars.true_effects, cars.true_embedding])
    np.testing.assert_allclose(configuration, cars.features)
    np.testing.assert_allclose(cars.dissimilarities, squareform(pdist(configuration)))
    np.testing.assert_allclose(np.diag(cars.true_effects) ** 2 * 562, [90, 88, 83, 82])


def test_noise_is_relative():
    cars = datasets.car_brands(300)
    assert np.std(squareform(cars.dissimilarities) / pdist(cars.features)) == pytest.approx(
        0.2, rel=0.02
    )
    ratios = cars.known @ cars.true_effects / cars.features[:, :4]
    assert ratios.std() == pytest.approx(0.05, rel=0.1)


def test_heavy_noise_is_clipped_at_zero():
    assert squareform(datasets.car_brands(noise=0.6).dissimilarities).min() == 0


def test_hiding_is_exact_and_nested_and_changes_nothing_else():
    most, few = (datasets.car_brands(complete=share) for share in (0.7, 0.29))
    assert np.isnan(few.known).sum(1).tolist().count(4) == 71
    assert np.isnan(few.known[np.isnan(most.known)]).all()
    np.testing.assert_array_equal(few.dissimilarities, most.dissimilarities)
    assert np.isnan(datasets.car_brands(missing_cells=0.1).known).sum() == 40


def test_random_weights_differ_by_seed_and_stay_in_range():
    first, second = (
        np.diag(datasets.car_brands(random_weights=True, seed=seed).true_effects) ** 2
        for seed in (0, 1)
    )
    assert (first != second).all()
    assert ((first > 1 / 15) & (first < 7 / 25)).all()


def test_the_matrix_is_built_once_on_demand_with_little_to_spare():
    tracemalloc.start()
    cars = datasets.car_brands(1000)
    before = tracemalloc.get_traced_memory()[1]
    size = cars.dissimilarities.nbytes
    after = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert before < 0.1 * size
    assert after < 1.1 * size
    assert cars.dissimilarities is cars.dissimilarities


@pytest.mark.parametrize(
    "option", [{"n_objects": 2.5}, {"complete": 50}, {"noise": -1}, {"seed": -1}]
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        datasets.car_brands(**option)


def test_kinship_is_labelled_and_lacks_one_value(kinship):
    terms = kinship.known.index.tolist()
    assert len(terms) == 15
    assert terms == kinship.dissimilarities.index.tolist() == list(kinship.dissimilarities)
    assert list(kinship.known) == ["Gender", "Generation", "Degree"]
    assert kinship.known.isna().to_numpy().sum() == 1
    assert np.isnan(kinship.known.loc["Cousin", "Gender"])


class TestKinshipFiles:
    @pytest.fixture(autouse=True)
    def downloads(self, monkeypatch, tmp_path):
        """Stand in for the network, which is down, and list what was asked of it."""
        asked = []

        def retrieve(url, *_):
            asked.append(url)
            raise ConnectionError

        monkeypatch.setattr(pooch, "retrieve", retrieve)
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / name)
        monkeypatch.delenv("JCMDS_DATA_DIR", raising=False)
        return asked

    def test_offline_the_message_says_what_to_put_where(self, tmp_path, downloads):
        with pytest.raises(InputError) as error:
            datasets.kinship()
        for part in (downloads[0], "kinshipscales.rda", str(tmp_path / "jcmds"), "JCMDS_DATA_DIR"):
            assert part in str(error.value)

    def test_a_chosen_folder_is_checked_and_never_filled(self, monkeypatch, tmp_path, downloads):
        monkeypatch.setenv("JCMDS_DATA_DIR", str(tmp_path))
        with pytest.raises(InputError, match="holds no kinshipdelta"):
            datasets.kinship()
        (tmp_path / "kinshipdelta.rda").write_text("<html>")
        with pytest.raises(InputError, match="wrong checksum"):
            datasets.kinship()
        assert not downloads

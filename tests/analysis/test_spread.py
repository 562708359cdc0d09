import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.stats import f_oneway

import jcmds
from jcmds.analysis.spread import to_median

GROUPS = np.repeat(list("abc"), [8, 12, 20])
# F and p of vegan 2.7-5's permutest(betadisper(d, GROUPS, bias.adjust = TRUE), permutations = 9999)
# for `simulated`. Where δ is not Euclidean, vegan finds the medians of the real and the imaginary
# axes apart, so F differs a little.
VEGAN = [("euclidean", 3.201763, 0.0531, 1e-3), ("braycurtis", 2.039763, 0.148, 0.05)]


def simulated(metric):
    spread = np.where(GROUPS == "a", 0.65, 0.5)[:, None]
    return pdist(np.exp(spread * np.random.default_rng(0).normal(size=(40, 12))), metric)


@pytest.mark.parametrize(("metric", "f", "p", "tolerance"), VEGAN)
def test_it_agrees_with_betadisper(metric, f, p, tolerance):
    squares = squareform(simulated(metric)) ** 2
    distances = [to_median(squares[x == GROUPS][:, x == GROUPS]) for x in "abc"]
    assert f_oneway(*distances).statistic == pytest.approx(f, rel=tolerance)
    test = jcmds.permanova(simulated(metric), GROUPS, n_permutations=9999)
    assert test.to_frame().p_spread.iloc[0] == pytest.approx(p, abs=0.015)


def test_a_small_group_does_not_look_tighter_in_many_dimensions():
    clouds = np.random.default_rng(0).normal(size=(200, 40, 200))
    p = [jcmds.permanova(pdist(x), GROUPS, n_permutations=99).p_spread[0] for x in clouds]
    assert np.mean(np.array(p) <= 0.05) <= 0.08


def test_numbers_and_tiny_groups_have_no_spread():
    known = {"dose": np.arange(40.0), "rare": np.arange(40) < 2, "group": GROUPS}
    assert np.isnan(jcmds.permanova(simulated("euclidean"), known).p_spread).tolist() == [1, 1, 0]


def test_whole_strata_are_compared_by_their_centroids():
    random = np.random.default_rng(0)
    subject = np.repeat(np.arange(40), random.integers(1, 4, 40))
    vectors = random.normal(size=(len(subject), 5))
    centroids = [vectors[subject == x].mean(0) for x in range(40)]
    nested = jcmds.permanova(pdist(vectors), GROUPS[subject], strata=subject)
    assert nested.p_spread == pytest.approx(jcmds.permanova(pdist(centroids), GROUPS).p_spread)

"""The choice of objects to measure, against the definition that it shortens."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.analysis.design import NOISE, greedy_design
from jcmds.cli import main

POINTS = np.random.default_rng(0).normal(size=(30, 3)) * [3, 2, 1]
LABELS = [f"o{at}" for at in range(30)]
SQUARE = pd.DataFrame(squareform(pdist(POINTS)), LABELS, LABELS)


def summed_variance(axes, gaps):
    kernel, total = axes @ axes.T + 1, 0
    for seen in ~gaps.T:
        inner = kernel[np.ix_(seen, seen)] + NOISE * np.eye(seen.sum())
        total += np.trace(kernel - kernel[:, seen] @ np.linalg.solve(inner, kernel[seen]))
    return total


def test_each_choice_lowers_the_summed_posterior_variance_most():
    axes = np.linalg.qr(POINTS - POINTS.mean(0))[0] * [4, 3, 1]
    gaps = (np.random.default_rng(1).random((30, 2)) < [0.95, 0.8])[:, [0, 1, 1]]
    gaps[5] = False
    order = list(greedy_design(axes, gaps))
    assert sorted(order) == np.flatnonzero(gaps.any(1)).tolist()
    for chosen in order[:8]:
        after = [summed_variance(axes, gaps & (np.arange(30) != at)[:, None]) for at in range(30)]
        assert chosen == np.argmin(after)
        gaps[chosen] = False


def test_the_choice_goes_on_from_what_is_known_in_any_order_and_unit():
    chosen = jcmds.choose_to_measure(SQUARE, 7)
    known = pd.DataFrame({"site": [*"abcd", "not collected"]}, chosen[:5])
    assert jcmds.choose_to_measure(1e6 * SQUARE[::-1], 3, known) == chosen[4:]
    assert [LABELS[at] for at in jcmds.choose_to_measure(pdist(POINTS), 7)] == chosen


@pytest.mark.parametrize("share", [0.8, pytest.param(0.15, marks=pytest.mark.slow)])
def test_every_cluster_is_measured_first_even_with_missing_pairs(share):
    random, cluster = np.random.default_rng(0), np.repeat(range(3), [70, 15, 15])
    values = pdist(10 * np.eye(3)[cluster] + 0.3 * random.normal(size=(100, 3)))
    values[random.random(len(values)) > share] = np.nan
    assert sorted(cluster[jcmds.choose_to_measure(values, 3)]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SQUARE, 0), "n must be a whole number"),
        ((SQUARE, 31), "only 30 objects lack a value"),
        ((SQUARE, 2, [np.nan, *range(29)]), "only 1 objects lack"),
        ((0 * SQUARE, 2), "are zero"),
        ((jcmds.Pairs([0, 2], [1, 3], [1, 1], 4), 2), "2 groups"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(jcmds.InputError, match=message):
        jcmds.choose_to_measure(*arguments)


def test_the_command_prints_a_label_a_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    chosen = jcmds.choose_to_measure(SQUARE, 7)
    SQUARE.to_csv("d.csv")
    pd.DataFrame({"age": [3, 1, 4, 2]}, chosen[:4]).to_csv("known.csv")
    assert main(["choose", "d.csv", "-n", "3", "--known", "known.csv", "--quiet"]) == 0
    assert capsys.readouterr() == ("\n".join([*chosen[4:], ""]), "")
    np.save("d.npy", SQUARE)
    assert main(["choose", "d.npy", "-n", "1"]) == 0
    assert capsys.readouterr().out.endswith(f"by row from 1:\n{LABELS.index(chosen[0]) + 1}\n")

"""Files that invite a plausible, wrong map. Each gives its right value, or the flag that does."""

import gzip
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import jcmds
from jcmds import io
from jcmds.cli import inputs, main, summary

TRAPS = Path(__file__).parents[1] / "data" / "traps"


class Reached(Exception):
    """Carries the arguments of the call at which a command was stopped."""


@pytest.fixture(autouse=True)
def _among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(TRAPS, tmp_path / "work"))


@pytest.fixture
def run(capsys, monkeypatch):
    """What a command would fit or place, or None if it is refused; and all that it printed."""

    def stop(*arguments, **options):
        raise Reached(*arguments)

    def checked(study, **_):
        """A PERMANOVA reads its input as a fit does, and compiles nothing."""
        known = {"any": np.arange(len(study.labels))} if study.known is None else study.known
        test = jcmds.permanova(study.dissimilarities, known, n_permutations=1)
        study.options["explained"] = test.to_frame()["r2"].iloc[0]
        stop(study)

    def run(command):
        with monkeypatch.context() as patch:
            patch.setattr(inputs.Study, "fit", checked)
            patch.setitem(vars(jcmds), "place", lambda _, given, *__, **___: stop(given))
            try:
                assert main(shlex.split(command)) == 2
                reached = None
            except Reached as call:
                reached = call.args[0]
        return reached, "".join(capsys.readouterr())

    return run


@pytest.fixture
def fit(capsys, monkeypatch):
    def fit(command):
        results = []
        monkeypatch.setattr(summary, "finish", lambda result, *_, **__: results.append(result))
        assert main(shlex.split(f"fit {command} --init spectral")) == 0
        return results[0], "".join(capsys.readouterr())

    return fit


def percent(study):
    return round(100 * study.options["explained"], 1)


def pairs(study):
    return study.dissimilarities.to_numpy()[np.triu_indices(len(study.labels), 1)]


def off_the_plane(square):
    """The third eigenvalue of classical scaling, over the first."""
    centring = np.eye(len(square)) - 1 / len(square)
    values = np.linalg.eigvalsh(-centring @ np.square(square.to_numpy()) @ centring)
    return values[-3] / values[-1]


def test_labels_beside_a_matrix_are_used(run):
    study, said = run("fit sourmash --similarities --known sourmash_sheet.csv")
    assert (percent(study), study.by_position) == (93.7, False)
    assert "labels from sourmash.labels.txt" in said
    Path("sourmash.labels.txt").unlink()
    assert run("fit sourmash --similarities --known sourmash_sheet.csv")[0].by_position


def test_a_row_of_na_keeps_its_place(run):
    study, _ = run("fit subset_d.rds --known subset_sheet.rds")
    assert study.known["age"].to_dict() == {label: 10 * int(label) for label in study.labels}
    assert "4" in study.labels
    assert len(io.read_known("subset_sheet.rds")) == 12


def test_r_keeps_its_names_labels_and_encoding():
    for table in io.read_features("year_columns.rds"), io.read_known("year_columns.rds"):
        assert (len(table), list(table)) == (6, ["2019", "2020"])
    assert io.read_dissimilarities("numeric_labels.rds").index[0] == "201"
    assert {"Zürich", "Genève"} <= set(io.read_known("cp1252.rds").index)
    with pytest.raises(jcmds.InputError, match=r"not utf-8 text.* encoding="):
        io.read_known("cp1252.rds", encoding="utf-8")


def test_qiime_metadata_by_its_specification():
    assert io.read_known("q2_bare_id.tsv").loc["s 2"].isna().all()
    assert list(io.read_known("q2_comment_above.tsv")) == ["region", "age"]
    region = io.read_known("q2_insdc.tsv")["region"]
    assert list(region.cat.categories) == ["EU", "NA", "unknown"]
    assert list(region.index[region.isna()]) == ["s4"]


def test_an_id_of_two_columns(run):
    study, _ = run("fit fam.mdist --known fam.cov")
    assert (len(study.labels), list(study.known), percent(study)) == (12, ["sex"], 46.8)
    for id_column in (None, "FID,IID", ["1", "2"]):
        assert set(io.read_known("fam.cov", id_column=id_column).index) == set(study.labels)

    command = "fit fam.genome --known fam.cov --similarities --maximum 1 "
    refused, said = run(command + "--pair-columns IID1,IID2,DST")
    assert refused is None
    study, _ = run(command + re.search(r"--pair-columns \S+DST", said)[0])
    assert (len(study.labels), percent(study)) == (12, 46.8)


@pytest.fixture(scope="module")
def counts_map(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts") / "map"
    command = [str(TRAPS / "counts.csv"), "--metric", "braycurtis", "--init", "spectral"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summary, "finish", lambda result, *_, **__: result.save(folder))
        assert main(["fit", *command]) == 0
    return shlex.quote(str(folder))


def test_new_and_absent_species(run, counts_map):
    given, said = run(f"place {counts_map} counts_new_species.csv --reference counts.csv")
    assert given["r00"].round(2).tolist() == [0, 0.38, 0.86]
    assert re.search("Note +counts.csv lacks 'invader', which counts as 0", said)
    given, said = run(f"place {counts_map} counts_fewer_species.csv --reference counts.csv")
    assert given["r00"].tolist() == [0, 0, 0]
    assert re.search("Note +counts_fewer_species.csv lacks 'sp03'", said)


def test_words_and_excluded_columns_are_no_new_species(run, counts_map):
    table = pd.read_csv("counts_new_species.csv").assign(note=["a", "b", ""])
    table.to_csv("new.csv", index=False)
    given, _ = run(f"place {counts_map} new.csv --reference counts.csv --exclude invader")
    assert given["r00"].tolist() == [0, 0, 0]
    assert "Only one of" in run(f"place {counts_map} ages.csv --reference counts.csv")[1]


def test_a_map_of_named_ranks_is_placed_on_by_those_ranks(run, fit):
    phyla = "--features 'k__B|p__P0,k__B|p__P1'"
    result, _ = fit(f"metaphlan.txt --metric braycurtis --transpose {phyla}")
    result.save("map")
    given, said = run("place map metaphlan.txt --reference metaphlan.txt")
    assert np.diag(given).tolist() == [0] * 10
    assert given.loc["s00", "s01"] == pytest.approx(0.9103241 - 0.4382262)
    assert "Note" not in said


def test_a_map_that_counted_the_bookkeeping_is_not_placed_on(run, fit):
    result, _ = fit("metaphlan.txt --metric braycurtis --transpose")
    del result.settings["input"]["n_left_out"]  # as an earlier version saved it
    result.save("map")
    assert "Fit it again" in run("place map metaphlan.txt --reference metaphlan.txt")[1]


def test_a_code_among_the_ages(run):
    command = "fit ages.csv --known ages_sheet.csv"
    assert re.search("warning: .*-999.* add --known-na -999\n", run(command)[1])
    study, said = run(command + " --known-na -999")
    assert percent(study) == 60.7
    assert "warning" not in said


def test_a_code_among_the_pairs(run):
    assert re.search("warning: .*'s03', 's11'.* add --na 1000\n", run("fit tn93.csv")[1])
    square = io.read_dissimilarities("tn93.csv", na=["1000"])
    assert square.isna().sum(axis=None) == 2
    assert square.max(axis=None) < 0.06
    np.save("tn93.npy", io.read_dissimilarities("tn93.csv"))
    np.testing.assert_array_equal(io.read_dissimilarities("tn93.npy", na=["1000"]), square)


def test_births_lie_in_the_past(run):
    study, _ = run("fit births.csv --known births_sheet.csv")
    assert percent(study) == 71.8


@pytest.mark.parametrize("flag", ["", "--id-column Group"])
def test_mothur(run, flag):
    study, said = run(f"fit mothur.shared --metric braycurtis --known mothur_sheet.csv {flag}")
    assert (pairs(study).mean().round(2), percent(study)) == (0.67, 76.1)
    assert re.search("Note +Left out as the bookkeeping of mothur: 'label', 'numOtus'", said)


def test_star_and_htseq(run):
    command = "fit star_counts.tsv --metric braycurtis --transpose --known genes_sheet.csv"
    study, said = run(command)
    assert percent(study) == 89.9
    assert "bookkeeping of STAR: 'N_unmapped'" in said
    text = Path("star_counts.tsv").read_text().replace("N_noFeature", "N_no_feature")
    Path("star_counts.tsv").write_text(text.replace("N_", "__"))
    assert percent(run(command)[0]) == 89.9


def test_featurecounts(run):
    study, _ = run("fit featurecounts.txt --metric braycurtis --transpose")
    assert list(study.labels) == [f"s{at}" for at in range(8)]


def test_metaphlan(run):
    command = "fit metaphlan.txt --metric braycurtis --transpose"
    study, said = run(command)
    assert pairs(study).mean().round(2) == 0.66
    assert all("|s__" in name for name in study.features)
    assert re.search("Note +Left out as ranks .*: 'k__B', ", said)
    with open("metaphlan.txt", "a") as file:
        file.write("k__B|p__P0|g__G0|s__S0|t__SGB1" + "\t1" * 10)
    pd.testing.assert_frame_equal(run(command)[0].features, study.features)
    assert (
        list(run(command + " --features 'k__B|p__P0,k__B|p__P1'")[0].features.sum(axis=1).round())
        == [100] * 10
    )


def test_rows_and_columns_may_be_named_after_transposing(run):
    command = "fit star_counts.tsv --metric euclidean --transpose "
    assert run(command + "--exclude G0,G1,s7")[0].features.shape == (7, 58)
    features = run(command + "--features G1,N_unmapped,s0,s1,s2,s3")[0].features
    assert (len(features), set(features)) == (4, {"G1", "N_unmapped"})
    assert "'G99'" in run(command + "--exclude G99")[1]


def test_identities_without_a_diagonal(run):
    assert re.search("warning: .*--similarities", run("fit ani.matrix")[1])
    study, said = run("fit ani.matrix --similarities --maximum 100")
    assert off_the_plane(study.dissimilarities) < 1e-4
    assert "warning" not in said


def test_plinks_shares_of_alleles(run):
    command = "fit dst.genome --pair-columns IID1,IID2,DST"
    assert re.search("warning: .*--similarities", run(command)[1])
    study, said = run(command + " --similarities --maximum 1")
    np.testing.assert_allclose(pairs(study), 1 - pd.read_csv("dst.genome", sep=r"\s+")["DST"])
    assert "warning" not in said


def test_a_triangle_of_inner_products(run):
    refused, said = run("fit plink.rel")
    assert refused is None
    assert "--similarities --conversion inner_product" in said
    command = "fit plink.rel --similarities --conversion inner_product"
    square = run(command)[0].dissimilarities
    assert square.shape == (10, 10)
    assert square.loc["s00", "s01"] ** 2 == pytest.approx(0.78669 + 0.74836 + 2 * 0.111633)
    Path("plink.rel.id").unlink()
    np.testing.assert_array_equal(run(command)[0].dissimilarities, square)
    assert len(run("fit plink.rel --similarities --with-diagonal")[0].labels) == 10


def test_one_triangle_of_a_square(run):
    assert re.search("warning: .*not symmetric.*--triangle lower", run("fit fst_p.csv")[1])
    study, said = run("fit fst_p.csv --triangle lower")
    assert off_the_plane(study.dissimilarities) < 0.01
    assert "warning" not in said
    assert run("fit fst_p.csv --triangle upper")[0].dissimilarities.loc["p1", "p0"] == 0.0458


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "stress1"),
    [
        ("tn93.csv --na 1000", pytest.approx(0, abs=1e-4)),
        ("fst_p.csv --triangle lower", pytest.approx(0.0004, abs=5e-5)),
        (
            "dst.genome --pair-columns IID1,IID2,DST --similarities --maximum 1",
            pytest.approx(0.16, abs=0.005),
        ),
    ],
)
def test_the_flag_gives_the_right_fit(fit, command, stress1):
    assert fit(command)[0].stress1 == stress1


@pytest.mark.parametrize("flag", ["", "--transpose"])
def test_the_samples_of_a_biom_table_are_the_objects(run, flag):
    pytest.importorskip("biom")
    counts = np.zeros((5, 6))
    for row, column, count in json.loads(Path("table.biom").read_text())["data"]:
        counts[column, row] = count
    Path("packed").write_bytes(gzip.compress(Path("table.biom").read_bytes()))
    for name in ("table.biom", "packed"):
        study, _ = run(f"fit {name} --metric braycurtis {flag}")
        np.testing.assert_allclose(pairs(study), pdist(counts, "braycurtis"))
        assert study.sheet().shape == (5, 0)
    assert "--metric" in run("fit table.biom")[1]


@pytest.mark.parametrize(
    ("name", "message"),
    [("distances.nex", "a NEXUS file.*read.nexus.dist"), ("distances.meg", "a MEGA file.*CSV")],
)
def test_other_formats_are_named_with_a_way_to_convert_them(run, name, message):
    assert re.fullmatch(f"jcmds: error: {name}: It is {message}.*\n", run(f"fit {name}")[1])

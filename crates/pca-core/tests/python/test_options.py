"""Every option of the command, from Python."""

import inspect
import json
import re

import h5py
import numpy as np
import pandas as pd
import pca_core
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pca_core import PCA, IncrementalPCA, PCANote, PCAWarning, TruncatedSVD, _native, _options, read
from sklearn import clone
from sklearn.exceptions import ConvergenceWarning

ESTIMATORS = [PCA, TruncatedSVD, IncrementalPCA]
COUNTS = np.random.default_rng(0).poisson(np.linspace(0.5, 9, 20), (200, 20)).astype(float)
LOGGED = np.log1p(COUNTS / COUNTS.sum(axis=1, keepdims=True) * 100)
# The flags that have another name here, and those of the command alone.
RENAMED = {
    "rank": "n_components",
    "variance": "n_components",
    "no_center": "center",
    "no_header": "header",
    "tolerance": "tol",
    "seed": "random_state",
    "threads": "n_jobs",
    "weights": "sample_weight",
    "completed": "complete",
    "out": "save",
}
OF_THE_COMMAND = {"plot", "color_by", "json", "mpi", "split", "mass", "help"}


def values_of(rows, rank, center=True):
    return np.linalg.svd(rows - center * rows.mean(axis=0), compute_uv=False)[:rank]


def parameters(*functions):
    return {name for function in functions for name in inspect.signature(function).parameters}


def test_no_flag_of_the_command_is_missing(command):
    flags = {
        flag.replace("-", "_")
        for flag in re.findall(r"(?m)^ +(?:-\w, )?--([\w-]+)", command("fit", "-h").stdout.decode())
    }
    assert {"log1p", "array"} < flags
    assert {RENAMED.get(flag, flag) for flag in flags - OF_THE_COMMAND} <= parameters(
        PCA, IncrementalPCA, PCA.fit, read
    ) | set(dir(PCA))


def test_no_option_of_the_library_is_missing():
    assert _options.DEFAULTS.keys() - _options.DERIVED <= parameters(PCA) | {"sketch"} & parameters(IncrementalPCA)
    assert parameters(PCA) - parameters(TruncatedSVD) == {"center", "copy", "iterated_power", "svd_solver"}


def test_advice_names_only_parameters():
    for advice in _native.ADVICE:
        for reading, name in re.findall(r"(read\()?(\w+)=", advice):
            assert name in (parameters(read) if reading else parameters(PCA, IncrementalPCA))


@pytest.mark.parametrize("name", ["PCA", "TruncatedSVD", "IncrementalPCA", "read"])
def test_help_lists_each_parameter(name):
    item = getattr(pca_core, name)
    assert set(re.findall(r"(?m)^(\w+) : ", inspect.getdoc(item))) >= parameters(item)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_preparation_is_done_saved_and_shown(estimator, tmp_path):
    weights, mask = np.linspace(1, 2, 20), np.arange(20) % 3 > 0
    model = estimator(3, normalize_rows=100, log1p=True, column_weights=weights, mask=mask, memory="1G")
    known = values_of(LOGGED * np.sqrt(weights * mask), 3, estimator is not TruncatedSVD)
    assert_allclose(model.fit(sp.csr_array(COUNTS)).singular_values_, known)
    model.save(tmp_path)
    loaded = estimator.load(tmp_path)
    assert (loaded.n_components, loaded.normalize_rows, loaded.log1p) == (3, 100, True)
    assert_allclose(loaded.explained_variance_, model.explained_variance_)
    assert_allclose(clone(loaded).fit(COUNTS).singular_values_, known)


def test_the_solver_s_options_are_the_command_s(tmp_path, command):
    np.save(path := tmp_path / "a.npy", COUNTS)
    flags = "--method=six-step --iterations=1 --oversample=2 --variates=uniform --seed=4 --precision=single --no-center"
    report = json.loads(command("fit", path, "-k2", *flags.split(), "--json", "--out", tmp_path / "model").stdout)
    ours = PCA(2, method="six-step", iterations=1, oversample=2, variates="uniform", random_state=4, precision="single")
    assert_allclose(ours.set_params(center=False).fit(COUNTS).singular_values_, report["singular_values"], 1e-5)
    assert repr(PCA.load(tmp_path / "model")) == repr(ours.set_params(precision=None, confidence=0.95))
    with pytest.warns(ConvergenceWarning, match="after 3 passes"):
        PCA(2, method="lanczos", max_passes=3).fit(COUNTS)
    with pytest.raises(ValueError, match="iterations=.*method='five-step'"):
        PCA(2, iterations=1).fit(COUNTS)
    with pytest.raises(ValueError, match="size like 512M"):
        PCA(2, memory="much").fit(COUNTS)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_relative_weights_have_no_scale(estimator, tmp_path):
    model = estimator(2, relative_weights=True).fit(COUNTS, sample_weight=np.full(200, 1e-3))
    model.save(tmp_path)
    assert estimator.load(tmp_path).relative_weights
    assert_allclose(model.explained_variance_, estimator(2).fit(COUNTS).explained_variance_)


def test_several_files_are_read_with_flags(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["counts"], file["other"], file["even"] = COUNTS, LOGGED, np.arange(20) % 2 == 0
    with pytest.raises(ValueError, match=r"pca_core.read\(array=...\)"):
        PCA(2).fit(path)
    known = np.sqrt(2) * values_of(COUNTS[:, ::2], 10)
    assert_allclose(PCA(mask="even").fit(read([path, path], array="counts")).singular_values_, known)
    (path := tmp_path / "a.txt").write_text("title\na|b|c\n1,5|2|-9\n3|5|1\n0|1|4\n7|2|2\ntotal\n")
    files = read(path, skip=1, separator="|", decimal=",", na=-9, drop="b", max_rows=4)
    assert_allclose(PCA(1, missing="mean").fit(files).mean_, [11.5 / 4, 7 / 3])


def test_notes_and_a_dominant_column_are_told(tmp_path, table):
    frame = pd.DataFrame(table[:, :3], columns=list("abc"))
    frame.assign(zinc="<LOD").to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(PCANote, match="zinc"):
        PCA(2).fit(tmp_path / "a.csv")
    with pytest.warns(PCAWarning, match='"price" holds 100.0% .* scale=True') as caught:
        PCA(2).fit_transform(frame.assign(price=1e5 * table[:, 3]))
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_clean_file_gives_no_warning(tmp_path, table):
    pd.DataFrame(table).add_prefix("x").to_csv(tmp_path / "a.csv", index=False)
    assert PCA(2).fit(tmp_path / "a.csv").n_features_in_ == 12


def test_outliers_and_the_completed_matrix_are_the_command_s(tmp_path, command, table):
    table[5, 2] = np.nan
    np.save(path := tmp_path / "a.npy", table)
    command("fit", path, "-k3", "--missing=iterate", "--completed", "--out", tmp_path / "model")
    model = PCA(3, missing="iterate").fit(table)
    assert model.report_.converged
    assert_allclose(model.outlier_statistics(table), np.load(tmp_path / "model/outliers.npy"), 1e-6)
    assert_allclose(model.complete(table), np.load(tmp_path / "model/completed.npy"), 1e-6)


def test_a_missing_genotype_is_filled_as_by_the_command(tmp_path, command):
    (tmp_path / "a.bed").write_bytes(b"\x6c\x1b\x01" + np.random.default_rng(1).bytes(5 * 30))
    (tmp_path / "a.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(30)))
    (tmp_path / "a.fam").write_text("".join(f"f{i} i{i} 0 0 1 -9\n" for i in range(20)))
    report = json.loads(command("fit", tmp_path / "a.bed", "-k2", "--json").stdout)
    model = PCA(2).fit(tmp_path / "a.bed")
    assert model.report_.missing > 0
    assert_allclose(model.singular_values_, report["singular_values"], 1e-6)


def test_a_progress_bar_is_drawn_only_on_request(capsys):
    PCA(2).fit(COUNTS)
    assert not capsys.readouterr().err
    model = PCA(2, verbose=True).fit(COUNTS)
    assert f"pass {model.report_.passes}," in capsys.readouterr().err


def test_a_cutoff_or_a_sketch_sets_the_size(table):
    known = np.linalg.svd(table - table.mean(axis=0), compute_uv=False)
    wanted = known[known >= 0.05 * known[0]]
    assert 2 < len(wanted) < 12
    for model in (PCA(cutoff=0.05), IncrementalPCA(cutoff=0.05), IncrementalPCA(len(wanted), sketch=12)):
        assert_allclose(model.fit(table).singular_values_, wanted, 1e-6)
    assert PCA(2, cutoff=0.05).fit(table).n_components_ == 2

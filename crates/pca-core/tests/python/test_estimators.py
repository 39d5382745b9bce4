"""The estimators beside scikit-learn's."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pca_core import PCA, IncrementalPCA, PCAWarning, TruncatedSVD
from sklearn import decomposition
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

ATTRIBUTES = "components_ singular_values_ explained_variance_ explained_variance_ratio_".split()
OF_PCA = [*ATTRIBUTES, "mean_", "noise_variance_", "n_components_"]


def assert_same(ours, theirs, names, tolerance=1e-8):
    for name in names:
        found, known = np.asarray(getattr(ours, name)), np.asarray(getattr(theirs, name))
        assert (found.dtype, found.shape) == (known.dtype, known.shape), name
        assert_allclose(found, known, atol=tolerance * np.abs(known).max(initial=0), err_msg=name)


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks([PCA(), PCA(1, whiten=True, missing="mean"), TruncatedSVD(1), IncrementalPCA()])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("size", [None, 0, 3, 0.9, "mle"])
@pytest.mark.parametrize("whiten", [False, True])
def test_pca_is_that_of_scikit_learn(table, size, whiten):
    table = table + 0.2 * np.random.default_rng(1).standard_normal(table.shape)
    ours, theirs = PCA(size, whiten=whiten), decomposition.PCA(size, whiten=whiten, svd_solver="full")
    scores = theirs.fit_transform(table)
    assert_allclose(ours.fit_transform(table), scores, atol=1e-8)
    assert_same(ours, theirs, [*OF_PCA, "n_samples_"])
    assert_allclose(ours.transform(table[:5]), scores[:5], atol=1e-8)
    for method in ("get_covariance", "get_precision"):
        assert_allclose(getattr(ours, method)(), getattr(theirs, method)(), atol=1e-7)
    assert_allclose(ours.score_samples(table), theirs.score_samples(table), rtol=1e-7)
    if size != 0:
        assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_minkas_rank_is_that_of_scikit_learn(seed):
    random = np.random.default_rng(seed)
    rows = random.standard_normal((30 + 20 * seed, 15)) * (1 + 3 * 0.6 ** np.arange(15))
    assert PCA("mle").fit(rows).n_components_ == decomposition.PCA("mle").fit(rows).n_components_


@pytest.mark.parametrize(
    ("parameters", "method"),
    [
        ({"svd_solver": "full"}, "exact"),
        ({"svd_solver": "covariance_eigh"}, "exact"),
        ({"svd_solver": "arpack"}, "lanczos"),
        ({"svd_solver": "randomized", "iterated_power": 7, "random_state": np.random.RandomState(0)}, "exact"),
    ],
)
def test_solvers_are_mapped_to_our_methods(table, parameters, method):
    ours = PCA(2, **parameters).fit(table)
    assert ours.report_.method == method
    assert_same(ours, decomposition.PCA(2).fit(table), OF_PCA)


def test_single_precision_stays_single_and_within_its_bounds(table):
    single = table.astype(np.float32)
    ours = PCA(3).fit(single)
    assert_same(ours, decomposition.PCA(3, svd_solver="full").fit(single), OF_PCA, 1e-4)
    assert [ours.transform(rows).dtype for rows in (single, table)] == [np.float32, np.float64]
    truth = decomposition.PCA(3).fit(single.astype(float)).singular_values_
    assert (np.abs(ours.singular_values_ - truth) <= ours.error_bounds_).all()


@pytest.mark.parametrize("size", [3, None])
def test_scaling_is_that_of_standardized_columns(table, size):
    deviations = table.std(axis=0, ddof=1)
    ours, theirs = PCA(size, scale=True).fit(table), decomposition.PCA(size, svd_solver="full").fit(table / deviations)
    assert_same(ours, theirs, ATTRIBUTES)
    assert_allclose(ours.scale_, deviations)
    assert_allclose(ours.get_covariance() @ ours.get_precision(), np.eye(12), atol=1e-6)
    assert_allclose(
        ours.score_samples(table), theirs.score_samples(table / deviations) - np.log(deviations).sum(), 1e-6
    )


def test_null_components_are_orthonormal_and_do_not_depend_on_the_order_of_the_rows(table):
    ours, reversed_ = PCA().fit(table[:6]), PCA(svd_solver="arpack").fit(table[5::-1])
    assert_allclose(ours.components_ @ ours.components_.T, np.eye(6), atol=1e-12)
    assert_allclose(ours.components_, reversed_.components_, atol=1e-8)
    assert np.linalg.norm((table[:6] - ours.mean_) @ ours.components_[-1]) <= ours.residuals_[-1] < 1e-9


def test_missing_cells_are_refused_filled_or_dropped(table):
    table[7, 2] = np.nan
    with pytest.raises(ValueError, match="NaN.*row 8, column 3"):
        PCA(2).fit(table)
    filled = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
    for gappy in (table, np.ma.array(filled, mask=np.isnan(table)), pd.DataFrame(table).astype("Float64")):
        assert_allclose(
            PCA(2, missing="mean").fit_transform(gappy), decomposition.PCA(2).fit_transform(filled), atol=1e-8
        )
    with pytest.warns(PCAWarning, match="row 8 lacks values"):
        scores = PCA(2, missing="drop-rows").fit_transform(table)
    assert np.isnan(scores[7]).all()
    assert_allclose(np.delete(scores, 7, 0), decomposition.PCA(2).fit_transform(np.delete(table, 7, 0)), atol=1e-8)


def test_changed_attributes_are_followed(table):
    ours = PCA(3).fit(table)
    scores = ours.transform(table)
    ours.components_[1] *= -1
    assert_allclose(ours.transform(table), scores * [1, -1, 1], atol=1e-10)
    ours.components_[1] *= 2
    with pytest.raises(ValueError, match="make no model"):
        ours.transform(table)


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array, sp.coo_matrix])
def test_truncated_svd_is_that_of_scikit_learn(table, convert):
    ours, theirs = TruncatedSVD(3), decomposition.TruncatedSVD(3, algorithm="arpack")
    scores = theirs.fit_transform(table)
    assert_allclose(ours.fit_transform(convert(table)), scores, atol=1e-8)
    assert_same(ours, theirs, ATTRIBUTES)
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-8)
    assert list(ours.get_feature_names_out()) == list(theirs.get_feature_names_out())


def test_batches_of_any_size_give_the_pca_of_all_rows(table):
    early, late = IncrementalPCA(3), IncrementalPCA(3)
    with pytest.raises(NotFittedError):
        early.transform(table)
    for row in table[:40]:
        early.partial_fit(row[None])
    assert_same(early, decomposition.PCA(3).fit(table[:40]), OF_PCA)
    late.partial_fit(sp.csr_array(table[40:200]))
    early = pickle.loads(pickle.dumps(early.merge(late))).partial_fit(table[200:])
    with pytest.raises(ValueError, match="NaN"):
        early.partial_fit(table * np.r_[np.ones(299), np.nan][:, None])
    assert_same(early, decomposition.PCA(3).fit(table), OF_PCA)
    assert early.n_samples_seen_ == 300
    assert_allclose(early.var_, table.var(axis=0))


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("estimator", [PCA, IncrementalPCA, TruncatedSVD])
def test_every_pickle_protocol_keeps_the_model(table, estimator, protocol):
    model = estimator(3).fit(table)
    assert np.array_equal(pickle.loads(pickle.dumps(model, protocol)).transform(table), model.transform(table))


def test_a_copy_does_not_share_the_rows_and_one_row_can_be_shown(table):
    first = IncrementalPCA(2).partial_fit(table[:1])
    assert (copy.copy(first).partial_fit(table).n_samples_seen_, first.n_samples_seen_) == (301, 1)
    assert "IncrementalPCA" in first._repr_html_()


def test_a_variance_that_overflows_is_infinite(table):
    assert PCA(2).fit(table * 1e200).noise_variance_ == np.inf


def test_a_sketch_warns_and_bounds_its_error():
    rows = np.random.default_rng(2).standard_normal((400, 600))
    with pytest.warns(PCAWarning, match="sketch"):
        ours = IncrementalPCA(3, memory=2**21).fit(rows)
    assert (
        np.abs(ours.singular_values_ - decomposition.PCA(3, svd_solver="full").fit(rows).singular_values_)
        <= ours.error_bounds_
    ).all()


@pytest.mark.parametrize("estimator", [PCA(13), PCA(1.5), PCA(missing="guess"), TruncatedSVD(13), IncrementalPCA(13)])
def test_bad_parameters_are_value_errors(table, estimator):
    with pytest.raises(ValueError, match="n_components|missing"):
        estimator.fit(table)

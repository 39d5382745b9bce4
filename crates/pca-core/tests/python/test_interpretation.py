"""How many components, how sure, rotated, the odd rows and the page, judged by NumPy."""

import json
import pickle
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pca_core import PCA, IncrementalPCA, TruncatedSVD
from sklearn.base import clone
from sklearn.datasets import load_iris

pytestmark = pytest.mark.filterwarnings("ignore::pca_core.PCAWarning", "ignore::pca_core.PCANote")
ESTIMATORS = [PCA, IncrementalPCA, TruncatedSVD]


def factors(rows, columns, rank, seed=0):
    """Each column follows one factor, with noise of deviation 1."""
    random = np.random.default_rng(seed)
    loadings = (np.arange(columns) % rank == np.arange(rank)[:, None]) * random.uniform(1, 2, columns)
    drawn = random.standard_normal((rows, rank + columns))
    return drawn[:, :rank] @ (loadings + 0.1 * np.roll(loadings, 1, axis=0)) + drawn[:, rank:]


@pytest.fixture
def survey():
    return pd.DataFrame(factors(600, 20, 4), [f"r{i}" for i in range(600)], [f"q{j}" for j in range(20)])


@pytest.mark.parametrize("rule", ["parallel", "noise"])
@pytest.mark.parametrize("shape", [(400, 30), (120, 900), (1500, 600)])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_rules_find_the_factors(estimator, shape, rule):
    model = estimator(20, choose=rule).fit(factors(*shape, 5))
    assert len(model.components_) == 5 and (model.singular_values_ > model.thresholds_).all()
    assert len(estimator(3, choose=rule).fit(factors(*shape, 5)).components_) == 3


@pytest.mark.parametrize(("shape", "closeness"), [((301, 150), 1e-3), ((1401, 700), 0.04)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_the_noise_threshold_is_a_multiple_of_the_median(shape, closeness, form):
    """Centring leaves twice as many rows as columns, for which the paper's table has the factor."""
    a = factors(*shape, 3)
    median = np.median(np.linalg.svd(a - a.mean(axis=0), compute_uv=False))
    assert PCA(choose="noise").fit(form(a)).thresholds_[0] == pytest.approx(2.171 * median, rel=closeness)


def test_the_parallel_thresholds_are_those_of_whole_random_matrices():
    random = np.random.default_rng(1)
    draws = [np.linalg.eigvalsh(np.corrcoef(random.standard_normal((24, 200))))[::-1] for _ in range(1000)]
    found = PCA(choose="parallel", scale=True).fit(factors(200, 24, 4)).thresholds_ ** 2 / 199
    np.testing.assert_allclose(found, np.quantile(draws, 0.95, axis=0)[:4], rtol=0.03)


def test_sampling_errors_are_norths_and_equal_variances_overlap():
    # Of 800 rows the error is 5%. The middle variances are 8% apart, and those after them 12%.
    a = np.cos(np.outer(np.arange(800), np.arange(1, 6)) * np.pi / 400) * np.sqrt([9, 1.08, 1, 0.88, 0.1])
    model = PCA(4).fit(a)
    np.testing.assert_allclose(model.sampling_errors_, model.explained_variance_ * np.sqrt(2 / 800))
    assert list(model.overlaps_) == [False, True, False, False]
    assert model.thresholds_ is model.outlier_limits_ is model.rotation_ is None


@pytest.mark.parametrize("options", [{}, {"scale": True}, {"whiten": True, "column_weights": np.arange(1, 21)}])
def test_the_columns_tables(survey, options):
    model = PCA(4, **options).fit(survey)
    known = np.corrcoef(survey.T, model.transform(survey).T)[:20, 20:]
    np.testing.assert_allclose(model.loadings("correlations"), known, atol=1e-10)
    np.testing.assert_allclose(model.loadings("squared_cosines"), known**2, atol=1e-10)
    np.testing.assert_allclose(model.loadings("contributions"), 100 * model.components_.T**2)
    np.testing.assert_allclose((model.loadings() ** 2).sum(), model.explained_variance_)
    assert model.loadings("unit").loc["q3", "PC2"] == model.components_[1, 3]


def varimax_by_pairs(loadings):
    """Kaiser's own way: the best angle for each pair of components in turn."""
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    turned = loadings / lengths
    for _ in range(200):
        for i, j in zip(*np.triu_indices(turned.shape[1], 1), strict=True):
            points = turned[:, i] + 1j * turned[:, j]
            points *= np.exp(-1j * np.angle((points**4).mean() - (points**2).mean() ** 2) / 4)
            turned[:, i], turned[:, j] = points.real, points.imag
    return turned * lengths


@pytest.mark.parametrize("rotate", ["varimax", "promax"])
@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("estimator", [PCA, IncrementalPCA])
def test_rotations(survey, estimator, rotate, whiten):
    model = estimator(4, scale=True, rotate=rotate, whiten=whiten).fit(survey)
    known = varimax_by_pairs(model.loadings().to_numpy())
    if rotate == "promax":
        fit = np.linalg.lstsq(known, known * np.abs(known) ** 3)[0]
        known = known @ fit * np.linalg.norm(np.linalg.inv(fit), axis=1)
    found, scores = model.loadings("rotated").to_numpy(), model.rotated_scores(survey)
    np.testing.assert_allclose(np.sort(np.abs(found)), np.sort(np.abs(known)), atol=1e-8)
    np.testing.assert_allclose(np.cov(scores.T), model.rotation_.correlations, atol=1e-10)
    rebuilt = (model.inverse_transform(model.transform(survey)) - model.mean_) / model.scale_
    np.testing.assert_allclose(scores @ found.T, rebuilt, atol=1e-10)


@pytest.mark.parametrize("estimator", [PCA, IncrementalPCA])
@pytest.mark.parametrize("shape", [(3000, 12), (150, 600)])
def test_false_alarms_come_as_often_as_the_limits_say(estimator, shape):
    rates = []
    for seed in range(8):
        a = factors(shape[0] + 2000, shape[1], 3, seed)
        model = estimator(3, scale=True, confidence=0.9).fit(a[: shape[0]])
        limits = [model.outlier_limits_.t_squared, model.outlier_limits_.squared_distance]
        rates.append((model.outlier_statistics(a[shape[0] :]) > limits).mean(axis=0))
    np.testing.assert_allclose(np.mean(rates, axis=0), 0.1, atol=0.03)


def test_rare_counts_raise_few_false_alarms():
    random = np.random.default_rng(0)
    new = random.poisson(0.01, (5000, 100))
    models = [PCA(3, confidence=0.95).fit(random.poisson(0.01, (300, 100))) for _ in range(20)]
    assert np.mean([model.outlier_statistics(new)[:, 0] > model.outlier_limits_.t_squared for model in models]) < 0.1


def test_uneven_shares_do_not_make_noise_into_signal():
    random = np.random.default_rng(0)
    model, found = PCA(choose="parallel", relative_weights=True), 0
    for _ in range(20):
        model.fit(random.standard_normal((60, 150)), sample_weight=random.exponential(size=60))
        found += model.singular_values_[0] > model.thresholds_[0]
    assert found <= 4


def test_what_means_little_is_warned_of(survey):
    with pytest.warns(UserWarning, match="no noise is seen"):
        PCA(choose="noise").fit(np.tile(survey, 3))
    with pytest.warns(UserWarning, match="distance means nothing"):
        PCA(confidence=0.9).fit(survey).alarms(survey)
    with pytest.warns(UserWarning, match="promax has made"):
        PCA(rotate="promax").fit(load_iris().data).loadings("rotated")


def test_an_alarm_names_its_row_and_its_column(survey):
    model = PCA(4, confidence=0.9999, missing="drop-rows").fit(survey)
    new = survey.iloc[:30].copy()
    new.loc["r2", "q0"], new.loc["r7", "q11"] = np.nan, 40
    alarms = model.alarms(new)
    assert alarms.index[0] == "r7" and alarms.squared_distance_columns.iloc[0].startswith("q11 (")
    np.testing.assert_allclose(alarms.iloc[0, :2].astype(float), model.outlier_statistics(new)[7])
    assert model.alarms(survey.mean().to_frame().T).empty
    assert PCA(confidence=0.9).fit(survey).outlier_limits_.squared_distance is None
    with pytest.raises(ValueError, match="confidence"):
        PCA(2).fit(survey).alarms(survey)


def test_minkas_choice_gets_its_own_limits(survey):
    found, known = (PCA(size, confidence=0.9).fit(survey) for size in ("mle", 4))
    assert found.n_components_ == 4 and dict(found.outlier_limits_) == pytest.approx(dict(known.outlier_limits_))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_all_is_kept_in_a_folder_and_in_a_pickle(survey, estimator, tmp_path):
    model = estimator(9, choose="noise", rotate="promax", confidence=0.99).fit(survey)
    model.save(tmp_path / "m")
    for other in (estimator.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert (other.n_components, other.choose, other.rotate, other.confidence) == (9, "noise", "promax", 0.99)
        assert other.outlier_limits_ == model.outlier_limits_ and other.summary().table == model.summary().table
        assert other.loadings("correlations").equals(model.loadings("correlations"))
        assert len(clone(other).fit(survey).components_) == 4


def test_the_command_gives_the_same(survey, command, tmp_path):
    survey.to_csv(path := tmp_path / "survey.csv")
    flags = ["--choose=parallel", "--scale", "--rotate=varimax", "--confidence=0.99", "--json"]
    report = json.loads(command("fit", path, "--out", tmp_path / "m", *flags).stdout)
    model = PCA(choose="parallel", scale=True, rotate="varimax", confidence=0.99).fit(survey)
    assert report["outlier_limits"] == pytest.approx(dict(model.outlier_limits_), rel=1e-6)
    np.testing.assert_allclose(report["thresholds"], model.thresholds_)
    np.testing.assert_allclose(np.load(tmp_path / "m/rotated_scores.npy"), model.rotated_scores(survey), atol=1e-6)
    command("transform", tmp_path / "m", path, "--out", tmp_path / "s.npy", "--outliers", tmp_path / "odd.csv")
    odd = pd.read_csv(tmp_path / "odd.csv", index_col=0).dropna(subset="beyond")
    assert set(odd.index) == set(model.alarms(survey).index) and 0 < len(odd) < 30


def test_a_summary_keeps_text_as_text_and_needs_no_other_file(survey, tmp_path):
    survey = survey.rename(columns={"q0": "</td><script>x</script>"}, index=lambda name: f"<img src={name}>")
    model = PCA(4, rotate="varimax", confidence=0.95).fit(survey)
    summary = model.summary(survey, color_by=["<b>", '"&'] * 300, title="<i>")
    assert set(summary.plots) == {"scree", "loadings", "scores", "biplot", "outliers"}
    assert not re.search(r"<(script|img|b|i)\b|(src|href)=\"(?!data:|#)", summary.html)
    assert "&lt;img src=r" in summary.html and "<style" not in summary._repr_html_()
    assert "<b>" in [text.strip() for text in ET.fromstring(summary.plots["scores"].svg).itertext()]
    assert repr(summary).startswith("600 rows × 20 columns") and set(model.summary().plots) == {"scree", "loadings"}
    summary.save(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == summary.html


def test_the_page_of_a_million_rows_is_small():
    a = np.random.default_rng(0).standard_normal((1_000_000, 3)) * [3, 2, 1]
    assert len(PCA(2, confidence=0.99).fit(a).summary(a, color_by=a[:, 2]).html.encode()) < 2_000_000


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda model, a: model.loadings("rotated"), "without rotate"),
        (lambda model, a: model.loadings("other"), "kind must be"),
        (lambda model, a: model.summary(a, color_by="none"), "no column"),
        (lambda model, a: model.summary(a, color_by=[1, 2]), "600 rows"),
        (lambda model, a: model.summary(components=(1, 4)), "from 1 to 3"),
        (lambda model, a: PCA(0.9, choose="noise").fit(a), "choose"),
        (lambda model, a: PCA("mle", choose="noise").fit(a), "give one"),
    ],
)
def test_refusals(survey, action, words):
    with pytest.raises(ValueError, match=words):
        action(PCA(3).fit(survey), survey)


@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), ("f8", "F"), ("f4", "C")])
def test_the_fitted_rows_distances_keep_their_digits_near_the_model(dtype, order, command, tmp_path):
    """Most follow from the rows' norms, which would cancel for the last few."""
    random = np.random.default_rng(0)
    noise = random.standard_normal((300, 1100))
    noise[-3:] *= 1e-3
    a = (random.standard_normal((300, 2)) @ random.standard_normal((2, 1100)) + noise).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", a)
    command("fit", tmp_path / "a.npy", "-k2", "--no-center", "--out", tmp_path / "model")
    components = np.linalg.qr(np.load(tmp_path / "model/components.npy").astype(float).T)[0]
    squares = ((a - a @ components @ components.T) ** 2).sum(axis=1)
    assert_allclose(np.load(tmp_path / "model/outliers.npy")[:, 1], squares, 1e-11 if dtype == "f8" else 1e-5)


@pytest.mark.parametrize("count", [3, 12, 70])
def test_equal_factors_beyond_a_narrow_block_are_all_found(count):
    random = np.random.default_rng(count)
    left, right = (np.linalg.qr(random.standard_normal((side, count)))[0] for side in (1500, 1100))
    assert PCA(choose="noise").fit(300 * left @ right.T + random.standard_normal((1500, 1100))).n_components_ == count

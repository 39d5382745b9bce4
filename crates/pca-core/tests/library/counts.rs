//! Raw counts and allele counts: normalizing rows, the logarithm, masks, and binomial scaling.

use ndarray::{Array2, Axis, array};
use pca_core::{Block, Error, Layout, MatrixFree, Missing, Operator, Pca, PcaModel, Result, RowSource, Rows, Scalar};
use proptest::prelude::*;
use sprs::CsMatI;

use crate::oracle::*;

/// Mostly zeros, with an empty row.
fn counts(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut a = gaussian::<f64>(rows, columns, seed);
    a.indexed_iter_mut().for_each(|((i, j), x)| *x = (*x + (i % 3 * (j % 4)) as f64 / 2.0 - 1.5).exp().floor());
    a.row_mut(rows / 2).fill(0.0);
    a
}

fn logged(a: &Array2<f64>, total: f64) -> Array2<f64> {
    let sum = |i: usize| a.row(i).iter().filter(|x| !x.is_nan()).sum::<f64>().max(f64::MIN_POSITIVE);
    Array2::from_shape_fn(a.dim(), |(i, j)| (a[[i, j]] / sum(i) * total).ln_1p())
}

#[track_caller]
fn assert_same<T: Scalar>(found: &Array2<T>, known: &Array2<f64>, tolerance: f64) {
    let size = known.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let error = found.iter().zip(known).fold(0.0, |error: f64, (a, b)| error.max((a.to_complex64().re - b).abs()));
    assert!(found.dim() == known.dim() && error <= tolerance * size, "off by {error} of {size}");
}

/// The fit of raw counts, and all that its model does with them, is that of `prepared`.
#[track_caller]
fn assert_prepares<T: Scalar>(pca: &Pca, raw: &impl Operator<Scalar = T>, prepared: &Array2<f64>, tolerance: f64) {
    let (known, known_scores) = pca.fit_transform(prepared).unwrap();
    let (model, scores) = pca.clone().normalize_rows(100.0).log1p(true).fit_transform(raw).unwrap();
    assert_same(&scores, &known_scores, tolerance);
    assert_same(&model.transform(raw).unwrap(), &known_scores, tolerance);
    assert_same(&model.outlier_statistics(raw).unwrap(), &known.outlier_statistics(prepared).unwrap(), tolerance);
    assert_same(&model.complete(raw).unwrap(), &known.complete(prepared).unwrap(), tolerance);
}

struct InBlocks(Array2<u16>);

impl RowSource for InBlocks {
    fn shape(&self) -> (usize, usize) {
        self.0.dim()
    }

    fn layout(&self) -> Layout {
        Layout::dense::<u16>(self.0.dim()).streamed(2000)
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        self.0.axis_chunks_iter(Axis(0), 17).try_for_each(|rows| visit(Block::dense(rows)))
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: prop::test_runner::RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_storage_of_counts_gives_the_fit_of_their_logarithms(rows in 20_usize..400, columns in 8_usize..700, seed in 0_u64..99, method in 0..2_usize) {
        let a = counts(rows, columns, seed);
        let (pca, prepared) = (Pca::new(1).method(ADAPTIVE[method]).tolerance(1e-10), logged(&a, 100.0));
        assert_prepares(&pca, &a, &prepared, 1e-7);
        assert_prepares(&pca, &sparse(&a), &prepared, 1e-7);
        assert_prepares(&pca, &sparse(&a).to_csc(), &prepared, 1e-7);
        assert_prepares(&pca, &sparse(&a.mapv(|x| x as f32)), &prepared, 1e-4);
        let many = a.mapv(|x| (x + 1.0).powi(3).min(60_000.0));
        let short = sparse(&many).map(|&x| x as u16);
        assert_prepares(&pca, &Rows::<f64, _>::new(&short), &logged(&many, 100.0), 1e-7);
        assert_prepares(&pca, &Rows::<f64, _>::new(InBlocks(a.mapv(|x| x as u16))), &prepared, 1e-7);
    }
}

#[test]
fn the_mask_comes_after_the_totals_and_masked_columns_keep_their_means() {
    let a = counts(500, 300, 1);
    for kept in [2, 30] {
        let pca = Pca::new(2).tolerance(1e-10).column_weights((0..300).map(|j| f64::from(j % kept == 1)));
        assert_prepares(&pca, &sparse(&a), &logged(&a, 100.0), 1e-7);
        let mean = pca.fit(&sparse(&a)).unwrap().mean().to_owned().insert_axis(Axis(0));
        assert_same(&mean, &a.mean_axis(Axis(0)).unwrap().insert_axis(Axis(0)), 1e-12);
    }
}

#[test]
fn missing_cells_do_not_count_toward_a_total() {
    let mut a = counts(90, 40, 2);
    (0..40).for_each(|j| a[[j, j]] = f64::NAN);
    for missing in [Missing::Mean, Missing::Iterate] {
        let pca = Pca::new(1).tolerance(1e-9).missing(missing);
        assert_prepares(&pca, &a, &logged(&a, 100.0), 1e-6);
        assert_prepares(&pca, &sparse(&a), &logged(&a, 100.0), 1e-6);
    }
}

#[test]
fn the_logarithm_of_a_cell_that_is_stored_twice_is_that_of_its_sum() {
    let (starts, places, values) =
        (vec![0_u32, 3, 4, 6], vec![1_u32, 0, 1, 0, 0, 1], vec![1.0, 4.0, 2.0, 5.0, 1.0, 9.0]);
    // SAFETY: the indices are in range, which is all that our kernels rely on.
    let repeated = unsafe { CsMatI::new_unchecked(sprs::CSR, (3, 2), starts, places, values) };
    assert_prepares(&Pca::new(1), &repeated, &logged(&array![[4.0, 3.0], [5.0, 0.0], [1.0, 9.0]], 100.0), 1e-9);
}

#[test]
fn a_saved_model_prepares_new_rows() {
    let (a, folder) = (counts(50, 9, 3), tempfile::tempdir().unwrap());
    let model = Pca::new(2).normalize_rows(100.0).log1p(true).fit(&a).unwrap().with_alleles("A G\n".repeat(9)).unwrap();
    model.save(&folder).unwrap();
    let loaded = PcaModel::<f64>::load(&folder).unwrap();
    assert!(loaded == model && loaded.row_total() == Some(100.0) && loaded.is_log1p());
    assert_same(&loaded.transform(&(&a * 7.0)).unwrap(), &model.transform(&a).unwrap(), 1e-12);
    let manifest = folder.path().join("model.json");
    let changed = std::fs::read_to_string(&manifest).unwrap().replace("\"log1p\": true", "\"log1p\": false");
    std::fs::write(manifest, changed).unwrap();
    assert!(PcaModel::<f64>::load(&folder).unwrap_err().to_string().contains("checksum"));
}

#[test]
fn what_has_no_total_or_no_logarithm_is_named() {
    let refusal = |pca: Pca, row: [f64; 3]| {
        let a = array![[1.0, 2.0, 3.0], row, [0.0, 1.0, 0.0]];
        let [dense, csr, csc] =
            [pca.fit(&a), pca.fit(&sparse(&a)), pca.fit(&sparse(&a).to_csc())].map(|fit| fit.unwrap_err().to_string());
        assert!(dense == csr && dense == csc, "{dense}; {csr}; {csc}");
        dense
    };
    let (normalized, logged) = (Pca::new(1).normalize_rows(10.0).missing(Missing::Mean), Pca::new(1).log1p(true));
    assert!(refusal(normalized.clone(), [1.0, -1.0, 0.0]).contains("row 2 adds up to 0"));
    assert!(refusal(normalized, [1.0, 0.0, f64::INFINITY]).contains("row 2, column 3"));
    assert!(refusal(logged.clone(), [-0.5, -1.0, 0.0]).contains("row 2, column 2"));
    assert!(refusal(Pca::new(1).normalize_rows(0.0), [1.0; 3]).contains("positive"));
    let opaque =
        MatrixFree::new((3, 3), |x: ndarray::ArrayView2<f64>| x.to_owned(), |y: ndarray::ArrayView2<f64>| y.to_owned());
    assert!(matches!(logged.fit(&opaque), Err(Error::Parameter(_))));
}

#[test]
fn allele_counts_are_scaled_by_their_binomial_deviation() {
    let calls = array![[0_u8, 2, 1], [1, 2, 1], [2, 2, 0], [1, 2, 0]];
    let model = Pca::new(1).binomial_scale().fit(&Rows::<f64, _>::new(&calls)).unwrap();
    assert_same(
        &model.scale().to_owned().insert_axis(Axis(0)),
        &array![[0.5_f64.sqrt(), 1.0, 0.375_f64.sqrt()]],
        1e-15,
    );
    let refusal = Pca::new(1).binomial_scale().fit(&calls.mapv(|count| 1.5 * f64::from(count))).unwrap_err();
    assert!(refusal.to_string().contains("column 2"));
}

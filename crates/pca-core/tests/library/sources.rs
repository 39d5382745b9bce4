//! Sources of rows: every stored type, a caller's own type, and sources that break their word.

use ndarray::{Array2, ArrayView2, Axis};
use num_complex::Complex64;
use pca_core::{Block, Error, Layout, Method, Operator, Pca, Result, RowSource, Rows, Standardized, Stored};
use sprs::CsMatI;

use crate::oracle::*;

/// Whole numbers from 0 to `greatest`, in correlated columns.
pub fn counts(rows: usize, columns: usize, greatest: f64, seed: u64) -> Array2<f64> {
    let mixed = gaussian::<f64>(rows, columns, seed) + gaussian::<f64>(rows, 3, seed + 1).dot(&gaussian(3, columns, 9));
    mixed.mapv(|entry| (greatest * (0.4 + entry / 8.0)).round().clamp(0.0, greatest))
}

pub fn centred_values(a: &Array2<f64>) -> Vec<f64> {
    all_singular_values(&wide((a - &a.mean_axis(Axis(0)).unwrap()).view()))
}

fn stages(pca: &Pca, a: &dyn Operator<Scalar = f64>) -> Vec<(String, usize)> {
    pca.fit(a).unwrap().report().stages().iter().map(|stage| (stage.name().into(), stage.passes())).collect()
}

#[track_caller]
fn assert_fits(source: &dyn RowSource, a: &Array2<f64>) {
    let known = centred_values(a);
    for method in ADAPTIVE {
        let (model, scores) = Pca::new(4).method(method).fit_transform(&Rows::<f64, _>::new(source)).unwrap();
        assert_close(model.singular_values(), &known[..4], 1e-7);
        assert_close(&scores, &(a - &model.mean()).dot(&model.components().t()), 1e-12);
        let single = Pca::new(4).method(method).fit(&Rows::<f32, _>::new(source)).unwrap();
        assert_close(single.singular_values(), &known[..4], 1e-5);
    }
}

#[test]
fn every_stored_type_gives_the_fit_of_its_values() {
    fn check<S: Stored>(low: f64, span: f64, store: fn(f64) -> S) {
        for (rows, columns) in [(700, 45), (45, 700)] {
            let a = counts(rows, columns, span, 1) + low;
            assert_fits(&a.mapv(store), &a);
            assert_fits(&a.t().as_standard_layout().mapv(store).t(), &a);
        }
    }
    check(0.0, 1.0, |entry| entry == 1.0);
    check(0.0, 255.0, |entry| entry as u8);
    check(-128.0, 255.0, |entry| entry as i8);
    check(0.0, 2.0, |entry| entry as i8);
    check(0.0, 65_535.0, |entry| entry as u16);
    check(-2000.0, 4000.0, |entry| entry as i16);
    check(-1e6, 2e6, |entry| entry as i32);
    check(0.0, 2000.0, half::f16::from_f64);
}

#[test]
fn sparse_counts_with_short_indices_are_read_as_they_are() {
    let a = counts(500, 60, 9.0, 2).mapv(|entry| (entry - 4.0).max(0.0));
    let short = CsMatI::<f64, u16>::csr_from_dense(a.view(), 0.0);
    let narrow = short.map(|&entry| entry as u16);
    assert_fits(&narrow, &a);
    assert_fits(&narrow.to_csc(), &a);
    // A matrix-free operator would take a product with each column for its statistics.
    assert_eq!(stages(&Pca::new(2), &short)[0], ("statistics".into(), 1));
}

/// Claims `shape`, and hands out `blocks`.
struct Batches<'a, S> {
    shape: (usize, usize),
    blocks: Vec<ArrayView2<'a, S>>,
}

impl<S: Stored> RowSource for Batches<'_, S> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn layout(&self) -> Layout {
        Layout::dense::<S>(self.shape)
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        self.blocks.iter().try_for_each(|block| visit(Block::dense(*block)))
    }
}

fn batches<S>(a: &Array2<S>, rows: usize) -> Batches<'_, S> {
    Batches { shape: a.dim(), blocks: a.axis_chunks_iter(Axis(0), rows).collect() }
}

#[test]
fn a_callers_source_takes_the_stages_that_an_array_does() {
    let mut a = gaussian::<f64>(900, 70, 3) * &gaussian::<f64>(1, 70, 4) + 1e6;
    a.slice_mut(ndarray::s![..300, ..]).mapv_inplace(|entry| entry + 50.0);
    for rows in [1, 7, 300, 900] {
        for method in ADAPTIVE {
            let (pca, source) = (Pca::new(3).method(method), Rows::<f64, _>::new(batches(&a, rows)));
            assert_close(pca.fit(&source).unwrap().singular_values(), &centred_values(&a)[..3], 1e-8);
            assert_eq!(stages(&pca, &source)[0], stages(&pca, &a)[0]);
        }
    }
}

#[test]
fn a_source_that_breaks_its_word_is_an_error() {
    let a = gaussian::<f64>(60, 8, 5);
    for (shape, words) in [((61, 8), "only 60 rows"), ((59, 8), "after 40 rows"), ((60, 9), "block of 20 × 8")] {
        for method in ADAPTIVE {
            let error = Pca::new(2).method(method).fit(&Rows::<f64, _>::new(Batches { shape, ..batches(&a, 20) }));
            assert!(matches!(&error, Err(Error::Shape(message)) if message.contains(words)), "{error:?}");
        }
    }
    let complex = gaussian::<Complex64>(60, 8, 5);
    assert!(matches!(Pca::new(2).fit(&Rows::<f64, _>::new(&complex)), Err(Error::Data(_))));
}

#[test]
fn a_standardized_matrix_keeps_the_routes_of_what_it_wraps() {
    let a = counts(600, 40, 100.0, 6);
    let (shift, scale): (Vec<f64>, Vec<f64>) = (0..40).map(|j| (f64::from(j), 1.0 + f64::from(j % 3))).unzip();
    let wrapped = Standardized::new(&a).center(&shift).unwrap().scale(&scale).unwrap();
    let known = centred_values(&((&a - &ndarray::aview1(&shift)) / ndarray::aview1(&scale)));
    let model = Pca::new(3).method(Method::Exact).fit(&wrapped).unwrap();
    assert_close(model.singular_values(), &known[..3], 1e-10);
    assert_eq!(model.report().passes(), 2);
}

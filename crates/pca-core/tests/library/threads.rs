//! Fits that are large enough to be shared out in every way have the same bits on any number of threads.

use ndarray::{Array1, Array2};
use num_complex::Complex64;
use pca_core::{IncrementalPca, Method, Operator, Pca, Scalar};

use crate::oracle::*;

fn assert_alike<R: PartialEq + Send>(case: &str, work: impl Fn() -> R + Sync) {
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(&work);
    let alone = on(1);
    assert!([3, 40].into_iter().all(|threads| on(threads) == alone), "{case}");
}

fn assert_fits_alike<T: Scalar>(case: &str, pca: Pca, a: &(impl Operator<Scalar = T> + Sync)) {
    assert_alike(case, || {
        let (model, scores) = pca.fit_transform(a).unwrap();
        (model.components().to_owned(), model.report().error_bounds().to_vec(), scores)
    });
}

fn falling(rows: usize, columns: usize) -> Array2<f64> {
    gaussian::<f64>(rows, columns, 1) / Array1::range(1.0, columns as f64 + 0.5, 1.0).sqrt()
}

#[test]
fn dense_fits_with_many_components() {
    let a = falling(1500, 600);
    assert_fits_alike("all components", Pca::new(600), &a);
    assert_fits_alike("a rounded Gram matrix", Pca::new(280).method(Method::Exact), &a);
    assert_fits_alike("wide and single", Pca::new(140), &a.t().mapv(|entry| entry as f32));
    assert_fits_alike("complex", Pca::new(100), &gaussian::<Complex64>(900, 220, 2));
    let deficient = a.dot(&gaussian::<f64>(600, 200, 3)).dot(&gaussian::<f64>(200, 300, 4));
    assert_fits_alike("of deficient rank", Pca::new(300), &deficient);
    assert_fits_alike("on the copy", Pca::new(4).tolerance(1e-3).forced_stages(&["short-lanczos"]), &a);
}

#[test]
fn sparse_fits_at_any_density() {
    for least in [0.5, 1.3, 1.9] {
        let a = gaussian::<f64>(2000, 2500, 5).mapv(|entry| if entry > least { entry } else { 0.0 });
        assert_fits_alike("sparse", Pca::new(3).method(Method::Lanczos).tolerance(1e-2), &sparse(&a));
    }
}

#[test]
fn incremental_fits_of_both_forms() {
    let a = falling(900, 400);
    for memory in [1 << 30, 3 << 20] {
        assert_alike("incremental", || {
            let mut state = IncrementalPca::<f64>::new(Pca::new(20).memory(memory)).unwrap();
            state.add(&a).unwrap();
            state.model().unwrap().components().to_owned()
        });
    }
}

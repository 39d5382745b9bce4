//! Safe code, however wrong, must not reach LAPACK or a kernel with arrays of the wrong size.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use pca_core::{FiveStep, Method, Operator, Pca, PivotedQr, Result, TruncatedEigen, TruncatedSvd};

/// Has one shape for so many questions, and then another.
struct Fickle {
    shapes: [(usize, usize); 2],
    questions: Cell<usize>,
}

impl Operator for Fickle {
    type Scalar = f64;

    fn shape(&self) -> (usize, usize) {
        self.shapes[usize::from(self.questions.replace(self.questions.get().saturating_sub(1)) == 0)]
    }

    fn apply(&self, x: ArrayView2<f64>, mut y: ArrayViewMut2<f64>) -> Result<()> {
        y.indexed_iter_mut().for_each(|((i, j), entry)| *entry = x.get((i, j)).map_or(0.0, |x| x / (1.0 + i as f64)));
        Ok(())
    }

    fn apply_adjoint(&self, y: ArrayView2<f64>, x: ArrayViewMut2<f64>) -> Result<()> {
        self.apply(y, x)
    }
}

#[test]
fn an_operator_that_changes_its_shape_causes_no_panic() {
    let mut panics = Vec::new();
    for shapes in [[(400, 400), (3, 3)], [(40, 40), (500, 500)], [(60, 60), (60, 5)], [(60, 60), (5, 60)]] {
        for questions in 1..12 {
            let fickle = || Fickle { shapes, questions: questions.into() };
            let qr = PivotedQr::new(&fickle(), 20).unwrap();
            assert_eq!((qr.q().nrows(), qr.r().ncols()), shapes[0]);
            for method in [Method::Exact, Method::Lanczos, FiveStep::new().into()] {
                let fits = || {
                    drop(Pca::new(4).method(method).max_passes(30).fit_transform(&fickle()));
                    drop(TruncatedSvd::new(4).method(method).max_passes(30).fit(&fickle()));
                    drop(TruncatedEigen::new(4).max_passes(30).fit(&fickle()));
                };
                panics.extend(catch_unwind(AssertUnwindSafe(fits)).err().map(|_| (shapes, questions, method)));
            }
        }
    }
    assert_eq!(panics, []);
}

/// The last columns are nearly parallel to the pivot, so laqps lists them by number to measure them again.
#[test]
fn pivoted_qr_takes_more_columns_than_single_precision_counts() {
    let columns = (1 << 24) + 4;
    let mut a = Array2::<f32>::zeros((2, columns));
    a.column_mut(0).assign(&ndarray::aview1(&[9.0, 0.0]));
    a.column_mut(columns - 1).assign(&ndarray::aview1(&[5.0, 1e-4]));
    a.column_mut(columns - 3).assign(&ndarray::aview1(&[5.0, 1e-3]));
    assert_eq!(PivotedQr::new(&a, 2).unwrap().pivots(), [0, columns - 3]);
}
